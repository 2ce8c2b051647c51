"""The tests behind a report's sentences."""

from typing import Any

import pandas as pd

from distopt.report.definitions import measure_name
from distopt.report.findings import pair_test
from distopt.report.formats import count
from distopt.report.statistics.evidence import Finding, Question
from distopt.report.tables.table import PROBLEM, Table, cells, p_cells, table_of
from distopt.report.view import View

_SCOPES = {Question.THESE: "on these problems", Question.LIKE: "on their like"}


def rivals(view: View) -> Table | None:
    evidence = view.evidence
    asked = [question for question in _SCOPES if question in evidence.opening_tests]
    if view.focus is None or not asked:
        return None
    data = evidence.against_rivals(view.focus).astype({q.value: str for q in asked})
    columns: dict[str, Any] = {"rival": data["rival"]}
    columns |= {name: cells(data[name], count) for name in ("wins", "ties", "losses")}
    for question in asked:
        columns[_SCOPES[question]] = data[question.value]
        columns[f"p ({pair_test(evidence, question)})"] = p_cells(data[f"p_{question}"])
    caption = (
        f"Wins, ties and losses of {view.focus} over the problems, and where it stands, by "
        f"{measure_name(view)}. Each p has Holm's correction over the rivals, and is no lower than "
        "that of the test of all methods."
    )
    if (data[asked] == Finding.TOO_FEW).any(axis=None):
        caption += " Too few means that no outcome could have reached 5%."
    return table_of("rivals", f"{view.focus} against each rival", caption, data, columns)


def _p_columns(data: pd.DataFrame) -> dict[str, Any]:
    return {
        "p": p_cells(data["p"]),
        "p (Holm)": p_cells(data["p_holm"]),
        "differ": data["differ"].map({True: "yes", False: "no"}),
    }


def pairwise(view: View) -> Table | None:
    if (data := view.pairwise) is None:
        return None
    columns = {
        "method": data["label"],
        "rival": data["rival"],
        "wins": cells(data["wins"], count),
        "losses": cells(data["losses"], count),
        **_p_columns(data),
        "in favour of": data["favoured"].where(data["differ"], ""),
    }
    families = dict.fromkeys(filter(None, [view.focus, view.evidence.leader]))
    caption = (
        f"On problems like these: Wilcoxon's signed ranks of the ratios in {measure_name(view)}. "
        f"The pairs of {' and of '.join(families)} are corrected among themselves, and the others "
        "among all. No corrected p is lower than Friedman's."
    )
    return table_of("pairwise", "Pairs of methods", caption, data, columns)


def tests(view: View) -> Table:
    data = view.evidence.against_best
    columns = {
        PROBLEM: data["problem_label"],
        "first method": data["label"],
        "rival": data["rival"],
        "A12": cells(data["a12"], "{:.2f}".format),
        **_p_columns(data),
    }
    caption = (
        f"Mann and Whitney's test by {measure_name(view)}, corrected on each problem. A12 is the "
        "chance that the first method's trial is better than the rival's, ties counting half."
    )
    if not view.evidence.differ(Question.SINGLE):
        caption += " The test of all of these together finds no difference, so none is claimed."
    return table_of("tests", "Each problem's first method against the rest", caption, data, columns)
