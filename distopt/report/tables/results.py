"""What the methods reached and spent, over all problems and on each."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from distopt.report.definitions import (
    cost_definition,
    ert_definition,
    measure_name,
    rank_definition,
    success_definition,
)
from distopt.report.formats import count, counted, percent
from distopt.report.points import (
    VALUE_DIGITS,
    best_points,
    best_points_so_far,
    coordinates,
    names_of,
)
from distopt.report.statistics import best_2009
from distopt.report.statistics.pairs import is_unevenly_repeated
from distopt.report.statistics.summary import PAIR, expected_running_time
from distopt.report.tables.table import PROBLEM, Cell, Table, cells, if_any, measured, table_of
from distopt.report.view import View

NOUNS = {"errors": "error", "values": "value"}


def success_column(data: pd.DataFrame, within: Any) -> list[Cell]:
    rates = cells(data["success_rate"], percent, within, np.where(data["success_rate"], -1, np.nan))
    return [
        replace(cell, text=cell.text and f"{successes:,}/{trials:,}")
        for cell, successes, trials in zip(rates, data["successes"], data["trials"], strict=True)
    ]


def _success_columns(data: pd.DataFrame, within: Any) -> dict[str, list[Cell]]:
    rates = [
        Cell("")
        if pd.isna(low)
        else Cell(f"{percent(rate)} [{100 * low:.0f}, {100 * high:.0f}]", rate)
        for rate, low, high in data[["success_rate", "success_low", "success_high"]].to_numpy()
    ]
    columns = {"success": success_column(data, within), "rate [95%]": rates}
    if "feasible" in data:
        columns["feasible"] = cells(data["feasible_rate"], percent)
    return columns


def _trouble_columns(data: pd.DataFrame) -> dict[str, list[Cell]]:
    others = {name: cells(data[name], if_any) for name in ("skipped", "missing")}
    return {"failed": cells(data["failed"], count), **others}


def most_complete(shares: "pd.Series[Any]", problems: "pd.Series[Any]") -> np.ndarray:
    """1, or NaN where a mean is over fewer of its trials than a rival's, and so cannot be best."""
    shares = shares.fillna(0)
    return np.where(shares == shares.groupby(problems).transform("max"), 1, math.nan)


def _competing(view: View) -> tuple[np.ndarray, np.ndarray]:
    """The senses for a best figure, and for one that stands for all trials."""
    data, outcomes = view.summary, view.outcomes
    # Below the tolerance, the error of a trial that stopped there is chance.
    by_chance = data["problem_label"].isin(view.raced_problems) & (
        data["successes"].fillna(0).groupby(data["problem_label"]).transform("sum") > 0
    )
    sense = outcomes["sense"].mask(by_chance).to_numpy(float)
    return sense, sense * most_complete(
        outcomes["with_result"] / data["trials"], data["problem_label"]
    )


def problem_names(view: View) -> tuple["pd.Series[str]", str]:
    """With a word on what the figures are, which is on each problem where they are mixed."""
    problems, values = view.summary["problem_label"], view.outcomes["is_value"]
    known = ~values & (view.outcomes["with_result"] > 0)
    if values.any() and known.any():
        return problems.mask(
            values, problems + " (values)"
        ), "errors, or values where no optimum is known"
    return problems, "values" if values.any() else "errors"


def methods(view: View) -> Table | None:
    if view.plan["label"].nunique() < 2:
        return None
    ranks = view.evidence.ranks.set_index("label")
    data = view.totals.join(ranks[["mean_rank", "firsts", "place"]], on="label")
    data = data.sort_values("place", kind="stable").drop(columns="place").reset_index(drop=True)
    everyone = [0] * len(data)
    columns = {
        "method": data["label"],
        "mean rank": cells(data["mean_rank"], "{:.2f}".format, everyone),
        "first on": cells(data["firsts"], count),
        **_success_columns(data, everyone),
        **_trouble_columns(data),
    }
    caption = f"{rank_definition(view)} {success_definition(view)}"
    if (common := view.common["problem_label"].nunique()) < view.plan["problem_label"].nunique():
        caption += (
            f" Ranks and rates are over the {counted(common, 'problem')} that all methods ran."
        )
    if is_unevenly_repeated(data):
        del columns["success"]
        caption += " In a rate, each problem weighs alike, whatever its repetitions."
    if view.rank_by == "evaluations" or view.is_race:
        caption += f" {cost_definition(view)}"
    return table_of("methods", "Methods over all problems", caption, data, columns)


def results(view: View) -> Table:
    data, outcomes, problems = view.summary, view.outcomes, view.summary["problem_label"]
    names, figures = problem_names(view)
    sense, typical = _competing(view)
    noun = NOUNS.get(figures, "")
    repeated = data["trials"].max() > 1
    mean = f"mean {noun}".strip() if repeated else noun or "result"
    spread = {mean: measured(view, outcomes["mean"], problems, typical)}
    if repeated:
        spread["std"] = measured(view, outcomes["std"])
        spread["best"] = measured(view, outcomes["best"], problems, sense)
        spread["worst"] = measured(view, outcomes["worst"], problems, typical)
    caption = f"The figures are final {figures}"
    caption += ", and leave out the infeasible trials." if "feasible" in data else "."
    if data["successes"].notna().any():
        caption += f" {success_definition(view)}"
    caption += " The interval is Wilson's." * bool(data["success_low"].notna().any())
    if "median_gradient_norm" in data:
        spread["gradient"] = measured(view, data["median_gradient_norm"])
        caption += f" The gradient is a trial's least{', as a median' * bool(repeated)}."
    by_effort = np.zeros(len(data), bool)
    if view.rank_by != "f_error" or view.is_race:
        spread["ERT"] = _running_times(view)
        by_effort = np.array(data["success_rate"] >= 0.5) | (not view.is_race)
        caption += f" {ert_definition(view, 'evaluations' if view.is_race else view.rank_by)}"
    worse = view.evidence.against_best[view.evidence.against_best["differ"]]
    behind = (
        data[PAIR].reset_index().merge(worse[["problem_label", "rival"]].set_axis(PAIR, axis=1))
    )
    for at in behind["index"]:
        own = spread["ERT" if by_effort[at] else mean]
        own[at] = replace(own[at], text=own[at].text or "none", mark="*")
    if len(worse):
        caption += (
            f" * is behind the problem's first method by {measure_name(view)} (Mann-Whitney at 5%, "
            "with Holm's correction on each problem)."
        )
    columns = {PROBLEM: names, "method": data["label"], **_success_columns(data, problems)}
    return table_of("results", "Results", caption, data, columns | spread | _trouble_columns(data))


def _running_times(view: View) -> list[Cell]:
    data = view.summary
    if view.rank_by == "f_error" or view.rank_by == "evaluations":
        return cells(data["ert"], count, data["problem_label"])
    table = expected_running_time(view.trials, view.results.traces, by=view.rank_by)
    times = data[PAIR].merge(table, how="left")["ert"].where(data["successes"].notna())
    if view.rank_by == "iterations":
        return cells(times, count, data["problem_label"])
    return measured(view, times, data["problem_label"])


def points(view: View) -> Table:
    found = best_points(view.trials) or best_points_so_far(view.evaluations, view.missing)
    if not (view.is_one_run and len(view.evaluations)):
        found = [point for point in found if point["variables"]]
    texts = [text for point in found for text in coordinates(point, view.options.digits)]
    rows = [
        (point["problem_label"], point["label"], point["f_best"], point["feasible"], name, x)
        for point in found
        for name, x in zip(names_of(point, len(point["x_best"])), point["x_best"], strict=True)
    ]
    data = pd.DataFrame(rows, columns=[*PAIR, "f_best", "feasible", "variable", "x"])
    digits, again = view.options.digits or VALUE_DIGITS, data["problem_label"].duplicated()
    feasible = data["feasible"].map(
        lambda known: "" if pd.isna(known) else "yes" if known else "no"
    )
    columns = {
        PROBLEM: data["problem_label"],
        "variable": data["variable"],
        "at": list(map(Cell, texts, data["x"])),
        "value": cells(data["f_best"].mask(again), lambda value: f"{value:.{digits}g}"),
        "feasible": feasible.mask(again, ""),
        "found by": data["label"].mask(again, ""),
    }
    trials = "finished trials" if len(view.trials) else "stored evaluations"
    return table_of(
        "points", "Best points", f"The best of the {trials} on each problem.", data, columns
    )


def effort(view: View) -> Table:
    data, problems = view.summary, view.summary["problem_label"]
    derivatives = data["mean_gradient_evaluations"] + data["mean_hessian_evaluations"]
    typical = np.abs(_competing(view)[1])
    optional = data.reindex(columns=["mean_violation", "mean_constraint_evaluations", "ert_ratio"])
    columns = {
        PROBLEM: problems,
        "method": data["label"],
        "f error": measured(view, data["mean_f_error"], problems, typical),
        "x error": measured(view, data["mean_x_error"], problems, typical),
        "violation": measured(view, optional["mean_violation"]),
        "evaluations": cells(data["mean_evaluations"], count),
        "constraint calls": cells(optional["mean_constraint_evaluations"], count),
        "derivatives": cells(derivatives, count if derivatives.any() else if_any),
        "ERT": cells(data["ert"], count, problems),
        "ERT / 2009": measured(view, optional["ert_ratio"]),
        "iterations": cells(data["mean_iterations"], count),
        "CPU s": cells(data["mean_cpu_seconds"], "{:,.3f}".format),
        "failed": cells(data["failed"], count),
    }
    caption = "Means for a trial."
    caption += " Derivatives are gradients and Hessian products." * bool(derivatives.any())
    if data["ert"].notna().any():
        caption += f" {ert_definition(view)}"
    if optional["ert_ratio"].notna().any():
        caption += " ERT / 2009 is its ratio to that of COCO's best method of 2009."
    elif "ert_ratio" in data and not best_2009.is_installed():
        caption += " For its ratio to COCO's best of 2009, run: pip install cocopp"
    return table_of("effort", "Errors and effort", caption, data, columns)
