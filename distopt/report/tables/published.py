"""A paper's figures beside ours."""

import pandas as pd

from distopt.report.statistics.verdicts import VERDICTS
from distopt.report.tables.table import PROBLEM, Cell, Table, table_of
from distopt.report.view import View


def published(view: View) -> Table:
    data = view.published
    columns = {
        PROBLEM: data["problem_label"],
        "method": data["label"],
        "figure": data["figure"].map(lambda name: name.replace("_", " ")),
        "published": [Cell(text, _leading_number(text)) for text in data["published"]],
        "measured": [Cell(text, _leading_number(text)) for text in data["measured"]],
        **{name: data[name] for name in ("rule", "verdict", "note")},
    }
    caption = (
        f"{verdict_totals(data)} The rule says how close the measured figure must be to count as "
        "reproduced. Better and worse describe the measured figure."
    )
    if data["measured"].str.contains("[", regex=False).any():
        caption += " A count over several trials is shown as the median [minimum, maximum]."
    if data[["published", "measured"]].stack().astype(str).str.contains("cap|fail").any():
        caption += " 'cap' means that the budget ran out, and 'fail' that the method broke down."
    return table_of("published", "Published and measured figures", caption, data, columns)


def _leading_number(text: str) -> float | None:
    try:
        return float(text.partition(" ")[0].replace(",", ""))
    except ValueError:
        return None


def verdict_totals(figures: pd.DataFrame) -> str:
    totals = ", ".join(f"{(figures['verdict'] == name).sum()} {name}" for name in VERDICTS)
    return f"Of {len(figures)} published figures: {totals}."
