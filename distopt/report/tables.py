"""A report's tables, with their cells worded once for every format."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from distopt.report.formats import count, number, percent
from distopt.report.opening import RANKED_BY, cost_definition, success_definition
from distopt.report.points import best_points, best_points_so_far, coordinate, names_of
from distopt.report.statistics.standing import signs
from distopt.report.statistics.summary import PAIR, wilson_interval
from distopt.report.statistics.verdicts import VERDICTS
from distopt.report.view import View

TABLE_NAMES = ("methods", "results", "points", "effort", "pairwise", "tests", "published")
PROBLEM = "problem"


@dataclass(frozen=True)
class Cell:
    text: str
    value: float | None = None
    """What a column of numbers sorts by."""
    best: bool = False
    mark: str = ""


@dataclass(frozen=True)
class Table:
    name: str
    title: str
    caption: str
    data: pd.DataFrame
    """In full precision, for CSV."""
    columns: dict[str, list[Cell]]
    words: set[str] = field(default_factory=set)
    """The columns that hold text, and are set to the left."""

    def rows(self) -> Iterator[tuple[Cell, ...]]:
        return zip(*self.columns.values(), strict=True)


def tables(view: View, names: tuple[str, ...] = TABLE_NAMES) -> list[Table]:
    """Those of the named tables that have something to show."""
    makers = dict(
        zip(
            TABLE_NAMES,
            (_methods, _results, _points, _effort, _pairwise, _tests, _published),
            strict=True,
        )
    )
    made = (makers[name](view) for name in names) if len(view.plan) else ()
    return [table for table in made if table is not None and len(table.data)]


def _table(
    name: str, title: str, caption: str, data: pd.DataFrame, columns: dict[str, Any]
) -> Table:
    """A column is a series of text or a list of cells. One with nothing in it is left out."""
    words = {heading for heading, column in columns.items() if isinstance(column, pd.Series)}
    cells = {h: [Cell(text) for text in c] if h in words else c for h, c in columns.items()}
    shown = {heading: column for heading, column in cells.items() if any(c.text for c in column)}
    return Table(name, title, caption, data, shown, words)


def _cells(
    values: "pd.Series[Any]",
    form: Callable[[Any], str] = number,
    within: Any = None,
    sense: Any = 1,
) -> list[Cell]:
    """With `within`, the best of each such group is marked, as is any that reads the same.

    `sense` is -1 where higher is better, and NaN for a row that does not compete.
    """
    floats = values.astype("Float64").to_numpy(float, na_value=math.nan).tolist()
    texts = list(map(form, floats))
    best = [False] * len(texts)
    if within is not None:
        column = pd.Series(floats, values.index)
        lowest = (column * sense).groupby(within).transform("min") * sense
        sizes = column.groupby(within).transform("count")
        best = [
            n > 1 and low < math.inf and form(low) == t
            for low, n, t in zip(lowest, sizes, texts, strict=True)
        ]
    return [
        Cell(t, None if math.isnan(v) else v, b)
        for t, v, b in zip(texts, floats, best, strict=True)
    ]


def _if_any(value: float) -> str:
    return count(value) if value else ""


def _success_columns(data: pd.DataFrame, within: Any) -> dict[str, list[Cell]]:
    highest = data["success_rate"].groupby(within).transform("max")
    rivals = data["success_rate"].groupby(within).transform("count") > 1
    success, interval = [], []
    for row, top, contested in zip(data.to_dict("records"), highest, rivals, strict=True):
        rate, low, high = row["success_rate"], row["success_low"], row["success_high"]
        if pd.isna(rate):
            success.append(Cell(""))
            interval.append(Cell(""))
            continue
        success.append(
            Cell(f"{row['successes']:,}/{row['trials']:,}", rate, contested and rate == top > 0)
        )
        interval.append(Cell(f"{percent(rate)} [{100 * low:.0f}, {100 * high:.0f}]", rate))
    return {"success": success, "rate [95%]": interval}


def _feasible_column(data: pd.DataFrame) -> dict[str, list[Cell]]:
    if "feasible" not in data:
        return {}
    return {"feasible": _cells(data["feasible_rate"], percent)}


def _most_often_feasible(data: pd.DataFrame) -> Any:
    """1, or NaN where a mean is over fewer of its trials than a rival's, and so cannot be best."""
    if "feasible" not in data:
        return 1
    rates = data["feasible_rate"].fillna(0)
    return rates.eq(rates.groupby(data["problem_label"]).transform("max")).map(
        {True: 1, False: math.nan}
    )


def _trouble_columns(data: pd.DataFrame) -> dict[str, list[Cell]]:
    others = {name: _cells(data[name], _if_any) for name in ("skipped", "missing")}
    return {"failed": _cells(data["failed"], count), **others}


def _methods(view: View) -> Table | None:
    if view.plan["label"].nunique() < 2:
        return None
    counts = ["trials", "successes", "failed", "skipped", "missing"]
    data = view.summary.groupby("label", sort=False)[counts].sum().astype(int).reset_index()
    trials = data["trials"].where(data["trials"] > 0)
    data["success_rate"] = data["successes"] / trials
    data["success_low"], data["success_high"] = wilson_interval(data["successes"], trials)
    if "feasible" in view.summary:
        own = view.summary.dropna(subset="feasible").groupby("label")[["feasible", "trials"]].sum()
        own = own.reindex(data["label"]).reset_index(drop=True).astype("Int64")
        data = data.assign(feasible=own["feasible"], feasible_rate=own["feasible"] / own["trials"])
    ranks = view.ranks.set_index("label")
    data = data.assign(**{name: data["label"].map(ranks[name]) for name in ("mean_rank", "firsts")})
    data = data.sort_values("mean_rank", kind="stable").reset_index(drop=True)
    everyone = [0] * len(data)
    columns = {
        "method": data["label"],
        "mean rank": _cells(
            data["mean_rank"], lambda v: "" if pd.isna(v) else f"{v:.2f}", everyone
        ),
        "first on": _cells(data["firsts"], count),
        **_success_columns(data, everyone),
        **_feasible_column(data),
        **_trouble_columns(data),
    }
    caption = f"Ranks are by {RANKED_BY[view.rank_by]}; ties share them. {success_definition(view)}"
    if view.rank_by == "evaluations":
        caption += f" {cost_definition(view)}"
    return _table("methods", "Methods over all problems", caption, data, columns)


def _results(view: View) -> Table:
    data, problems = view.summary, view.summary["problem_label"]
    worse = view.against_best[view.against_best["differ"].astype(bool)]
    marked = set(zip(worse["problem_label"], worse["rival"], strict=True))
    pairs = data[PAIR].itertuples(index=False, name=None)
    sense = problems.map(signs(view.trials).groupby(view.trials["problem_label"]).first())
    typical = sense * _most_often_feasible(data)
    means = [
        Cell(cell.text, cell.value, cell.best, "*" * bool(cell.text and pair in marked))
        for cell, pair in zip(_cells(data["mean"], _value, problems, typical), pairs, strict=True)
    ]
    spread = {"mean": means, "std": _cells(data["std"])}
    spread["best"] = _cells(data["best"], _value, problems, sense)
    spread["worst"] = _cells(data["worst"], _value, problems, typical)
    repeated = data["trials"].max() > 1
    columns = {
        PROBLEM: problems,
        "method": data["label"],
        **_success_columns(data, problems),
        **_feasible_column(data),
        **(spread if repeated else {"value": means}),
        **_trouble_columns(data),
    }
    best = "best" if (sense < 0).any() else "lowest"
    caption = f"{success_definition(view)} The interval is Wilson's. Values are each trial's {best}"
    caption += ", and leave out the infeasible trials." if "feasible" in data else "."
    if marked:
        caption += (
            " * ends worse than the problem's best method by median (Mann-Whitney at 5%, with "
            "Holm's correction)."
        )
    return _table("results", "Results", caption, data, columns)


def _value(value: float) -> str:
    return number(value, 3 if abs(value) < 1e-3 or abs(value) >= 1e5 else 4)


def _points(view: View) -> Table:
    points = best_points(view.trials) or best_points_so_far(view.evaluations, view.missing)
    rows = [
        (point["problem_label"], point["label"], point["f_best"], point["feasible"], name, x)
        for point in points
        if point["variables"] or (view.is_one_run and len(view.evaluations))
        for name, x in zip(names_of(point, len(point["x_best"])), point["x_best"], strict=True)
    ]
    data = pd.DataFrame(rows, columns=[*PAIR, "f_best", "feasible", "variable", "x"])
    columns = {
        PROBLEM: data["problem_label"],
        "found by": data["label"],
        "value": _cells(data["f_best"], lambda value: f"{value:.8g}"),
        "feasible": data["feasible"].map(
            lambda known: "" if pd.isna(known) else "yes" if known else "no"
        ),
        "variable": data["variable"],
        "at": _cells(data["x"], lambda value: coordinate(value, 8)),
    }
    trials = "finished trials" if len(view.trials) else "stored evaluations"
    return _table(
        "points", "Best points", f"The best of the {trials} on each problem.", data, columns
    )


def _effort(view: View) -> Table:
    data, problems = view.summary, view.summary["problem_label"]
    derivatives = data["mean_gradient_evaluations"] + data["mean_hessian_evaluations"]
    typical = _most_often_feasible(data)
    limits = data.reindex(columns=["mean_violation", "mean_constraint_evaluations"])
    columns = {
        PROBLEM: problems,
        "method": data["label"],
        "f error": _cells(data["mean_f_error"], number, problems, typical),
        "x error": _cells(data["mean_x_error"], number, problems, typical),
        "violation": _cells(limits["mean_violation"]),
        "evaluations": _cells(data["mean_evaluations"], count),
        "constraint calls": _cells(limits["mean_constraint_evaluations"], count),
        "derivatives": _cells(derivatives, count if derivatives.any() else _if_any),
        "ERT": _cells(data["ert"], count, problems),
        "iterations": _cells(data["mean_iterations"], count),
        "CPU s": _cells(data["mean_cpu_seconds"], lambda v: number(v, 2)),
        "failed": _cells(data["failed"], count),
    }
    caption = (
        "Means for a trial. Derivatives are gradients and Hessian products. ERT, the expected "
        f"running time, is the cost of all trials for each success. {cost_definition(view)}"
    )
    return _table("effort", "Errors and effort", caption, data, columns)


def _p_columns(data: pd.DataFrame) -> dict[str, Any]:
    return {
        "p": _cells(data["p"], lambda p: number(p, 2)),
        "p (Holm)": _cells(data["p_holm"], lambda p: number(p, 2)),
        "differ": data["differ"].map({True: "yes", False: "no"}),
    }


def _pairwise(view: View) -> Table | None:
    if (data := view.pairwise) is None:
        return None
    columns = {
        "method": data["label"],
        "rival": data["rival"],
        "ahead on": _cells(data["wins"], count),
        "behind on": _cells(data["losses"], count),
        **_p_columns(data),
    }
    measure = RANKED_BY[view.rank_by]
    caption = f"Wilcoxon's signed-rank test over problems, on the logarithm of the {measure}."
    return _table("pairwise", "Pairs of methods", caption, data, columns)


def _tests(view: View) -> Table:
    data = view.against_best[view.against_best["enough_trials"].astype(bool)]
    columns = {
        PROBLEM: data["problem_label"],
        "best method": data["label"],
        "rival": data["rival"],
        "A12": _cells(data["a12"], lambda share: f"{share:.2f}"),
        **_p_columns(data),
    }
    caption = (
        "Mann and Whitney's test on final errors; failures rank last. A12 is the chance that the "
        "best method's trial ends better than the rival's, ties counting half."
    )
    return _table("tests", "Each problem's best method against the rest", caption, data, columns)


def _published(view: View) -> Table:
    data = view.published
    columns = {
        PROBLEM: data["problem_label"],
        "method": data["label"],
        "figure": data["figure"].map(lambda name: name.replace("_", " ")),
        "published": [Cell(text, _leading_number(text)) for text in data["published"]],
        "measured": [Cell(text, _leading_number(text)) for text in data["measured"]],
        **{name: data[name] for name in ("rule", "verdict", "note")},
    }
    caption = f"{verdict_totals(data)} A count over several runs is their median [least, most]."
    return _table("published", "Published against measured", caption, data, columns)


def _leading_number(text: str) -> float | None:
    try:
        return float(text.partition(" ")[0].replace(",", ""))
    except ValueError:
        return None


def verdict_totals(published: pd.DataFrame) -> str:
    totals = ", ".join(f"{(published['verdict'] == name).sum()} {name}" for name in VERDICTS)
    return f"Of {len(published)} published figures: {totals}."


def with_footnotes(table: Table) -> tuple[Table, list[str]]:
    """For paper and terminals, where a column of long notes has no room."""
    if "note" not in table.columns:
        return table, []
    notes = list(dict.fromkeys(cell.text for cell in table.columns["note"] if cell.text))
    numbered = [
        Cell(cell.text and f"({notes.index(cell.text) + 1})") for cell in table.columns["note"]
    ]
    narrow = replace(table, columns=table.columns | {"note": numbered})
    return narrow, [f"({at}) {note}" for at, note in enumerate(notes, start=1)]
