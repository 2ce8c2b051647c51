"""Results against a swept setting, and cost against the dimension."""

from typing import Any

import pandas as pd

from distopt.report.definitions import ert_definition, success_definition
from distopt.report.formats import count, setting_texts
from distopt.report.statistics.summary import PAIR, attempted
from distopt.report.statistics.sweeps import swept_dimensions
from distopt.report.tables.results import (
    most_complete,
    problem_names,
    result_heading,
    success_column,
)
from distopt.report.tables.table import (
    PROBLEM,
    Cell,
    Table,
    cells,
    if_any,
    measured,
    own_heading,
    table_of,
)
from distopt.report.view import View

_FIGURES = ["trials", "successes", "success_rate", "mean_evaluations", "ert"]


def sweep(view: View) -> Table | None:
    if not view.sweeps:
        return None
    names, result = problem_names(view)
    noun = result_heading(result)
    results = view.outcomes[["median", "mean", "std"]].add_suffix("_result")
    pairs = view.summary[[*PAIR, *_FIGURES]].join(results)
    settings = pd.concat(own.values.sort_values(own.keys).astype(object) for own in view.sweeps)
    stems = pd.Series({label: own.stem for own in view.sweeps for label in own.values.index})
    order = pd.DataFrame(
        {
            "problem": pd.factorize(pairs["problem_label"])[0],
            "label": settings.index.get_indexer(pd.Index(pairs["label"])),
        }
    )
    rows = order[order["label"] >= 0].sort_values(["problem", "label"]).index
    pairs, outcomes = pairs.loc[rows], view.outcomes.loc[rows]
    own = settings.loc[pairs["label"]].set_axis(rows)
    within = pairs.groupby([pairs["problem_label"], pairs["label"].map(stems)]).ngroup()
    sense = outcomes["sense"] * most_complete(outcomes["with_result"] / pairs["trials"], within)
    if view.is_race:
        sense = sense.mask(pairs["successes"].fillna(0).groupby(within).transform("sum") > 0)
    columns: dict[str, Any] = {PROBLEM: names[rows], "method": pairs["label"].map(stems)}
    columns |= {own_heading(str(key)): _setting_cells(own[key]) for key in own}
    columns |= {
        "successes": success_column(pairs, within),
        "left out": cells(pairs["trials"] - outcomes["with_result"], if_any),
        f"median {noun}": measured(view, pairs["median_result"], within, sense),
        f"mean {noun}": measured(view, pairs["mean_result"], within, sense),
        "ERT": cells(pairs["ert"], count, within),
    }
    own = own.infer_objects().rename(columns={name: f"{name}_setting" for name in pairs})
    data = pd.concat([pairs[PAIR], own, pairs.drop(columns=PAIR)], axis=1)
    caption = f"The median and the mean describe the final {result}."
    if (pairs["trials"] > outcomes["with_result"]).any():
        caption += " Trials that found no feasible value are left out of them."
    caption += f" {success_definition(view)} {ert_definition(view)}"
    title = "Results for the settings that have several values"
    return table_of("sweep", title, caption, data.reset_index(drop=True), columns)


def _setting_cells(values: "pd.Series[Any]") -> list[Cell]:
    return [
        Cell(text, None if isinstance(value, str) or pd.isna(value) else float(value))
        for text, value in zip(setting_texts(values), values, strict=True)
    ]


def scaling(view: View) -> Table | None:
    families = swept_dimensions(attempted(view.trials))
    if not families:
        return None
    data = pd.concat(own.assign(problem=stem) for stem, own in families.items())
    data = data.merge(view.summary[[*PAIR, *_FIGURES]])
    wide = data.pivot_table("ert", ["problem", "label"], "dimension", "first", sort=False)
    if wide.empty:
        return None
    rows = wide.index.to_frame(index=False)
    columns: dict[str, Any] = {PROBLEM: rows["problem"], "method": rows["label"]}
    for n, times in wide.sort_index(axis=1).items():
        columns[f"n = {n:,}"] = cells(times, count, rows["problem"])
    caption = f"{ert_definition(view)} The ERT is infinite if no trial succeeded."
    return table_of("scaling", "ERT for each dimension n", caption, data, columns)
