"""What the methods reached and spent, over all problems and on each."""

import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from distopt.report.definitions import (
    cost_definition,
    ert_definition,
    measure_name,
    optimum_name,
    pooling_definition,
    rank_definition,
    success_definition,
)
from distopt.report.findings import friedman_result
from distopt.report.formats import count, number, percent, sentences, significant, some
from distopt.report.points import VALUE_DIGITS, is_named, value_texts, values_at
from distopt.report.statistics import best_2009
from distopt.report.statistics.evidence import Question
from distopt.report.statistics.observations import stopped_problems
from distopt.report.statistics.pairs import is_unevenly_repeated
from distopt.report.statistics.summary import (
    PAIR,
    expected_running_time,
    numbers,
    without_running_times,
)
from distopt.report.tables.table import PROBLEM, Cell, Table, cells, if_any, measured, table_of
from distopt.report.view import View
from distopt.text.words import counted

_MIXED = "error (or the final value, on problems marked 'values', whose optimum is not known)"
_INTERVAL = "The brackets give the 95% Wilson confidence interval of the success rate."
_FAILED = "A failed trial ended with an error, a crash, a timeout or divergence."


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
    columns = {"successes": success_column(data, within), "success rate": rates}
    if "feasible" in data:
        columns["feasible"] = cells(data["feasible_rate"], percent)
    return columns


def _trouble_columns(data: pd.DataFrame) -> dict[str, list[Cell]]:
    headings = {"failed": "failed", "skipped": "skipped", "missing": "unfinished"}
    return {heading: cells(data[name], if_any) for name, heading in headings.items()}


def _columns_definition(view: View, data: pd.DataFrame) -> str:
    """Explain the columns of successes and failures."""
    return sentences(
        success_definition(view) if data["successes"].notna().any() else "",
        _INTERVAL if data["success_low"].notna().any() else "",
        "Feasible is the share of trials that found a feasible point."
        if "feasible" in data
        else "",
        _FAILED if data["failed"].any() else "",
        pooling_definition(view),
    )


def most_complete(shares: "pd.Series[Any]", problems: "pd.Series[Any]") -> np.ndarray:
    """1, or NaN where a mean is over fewer of its trials than a rival's, and so cannot be best."""
    shares = shares.fillna(0)
    return np.where(shares == shares.groupby(problems).transform("max"), 1, math.nan)


def _competing(view: View) -> tuple[np.ndarray, np.ndarray]:
    """The senses for a best figure, and for one that stands for all trials."""
    data, outcomes = view.summary, view.outcomes
    by_chance = data["problem_label"].isin(stopped_problems(view.trials)) & (
        data["successes"].fillna(0).groupby(data["problem_label"]).transform("sum") > 0
    )
    sense = outcomes["sense"].mask(by_chance).to_numpy(float)
    return sense, sense * most_complete(
        outcomes["with_result"] / data["trials"], data["problem_label"]
    )


def rounding_of(view: View, pairs: pd.DataFrame) -> np.ndarray | None:
    """How far the rounding of imported results can have moved each pair's figures."""
    if not view.imported_methods:
        return None
    largest = view.trials.groupby(PAIR)["f_rounding"].max()
    return np.nan_to_num(numbers(pairs.join(largest, on=PAIR)["f_rounding"]))


def problem_names(view: View) -> tuple["pd.Series[str]", str]:
    """The problems' labels, and the name of what is shown of them: the error or the value."""
    problems, values = view.summary["problem_label"], view.outcomes["is_value"]
    known = ~values & (view.outcomes["with_result"] > 0)
    if values.any() and known.any():
        return problems.mask(values, problems + " (values)"), _MIXED
    return problems, "value" if values.any() else "error"


def result_heading(result: str) -> str:
    return "result" if result == _MIXED else result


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
        "ranked first": cells(data["firsts"], count),
        **_success_columns(data, everyone),
        **_trouble_columns(data),
    }
    caption = sentences(
        rank_definition(view),
        friedman_result(view.evidence),
        cost_definition(view) if view.rank_by == "evaluations" or view.is_race else "",
        "Ranked first is the number of problems on which the method is first, alone or tied.",
        _columns_definition(view, data),
    )
    if (common := view.common["problem_label"].nunique()) < view.plan["problem_label"].nunique():
        caption += (
            f" Ranks and rates are over the {counted(common, 'problem')} that all methods ran."
        )
    if is_unevenly_repeated(data):
        del columns["successes"]
        caption += " Each problem has equal weight in a rate, whatever its number of repetitions."
    return table_of("methods", "Methods over all problems", caption, data, columns)


def results(view: View) -> Table:
    data, outcomes, problems = view.summary, view.outcomes, view.summary["problem_label"]
    names, result = problem_names(view)
    sense, typical = _competing(view)
    repeated = data["trials"].max() > 1
    mean = f"mean {result_heading(result)}" if repeated else result_heading(result)
    result_cells = partial(measured, view, within=problems, rounding=rounding_of(view, data))
    spread = {mean: result_cells(outcomes["mean"], sense=typical)}
    if repeated:
        spread["std"] = measured(view, outcomes["std"])
        spread["best"] = result_cells(outcomes["best"], sense=sense)
        spread["worst"] = result_cells(outcomes["worst"], sense=typical)
    caption = sentences(
        f"Mean, std (standard deviation), best and worst describe the final {result}."
        if repeated
        else f"The table gives the final {result}.",
        _error_definition(view) if result != "value" else "",
        "Infeasible trials are left out of these numbers." if "feasible" in data else "",
        _columns_definition(view, data),
    )
    if "median_gradient_norm" in data:
        spread["gradient norm"] = measured(view, data["median_gradient_norm"])
        median = "median of the " if repeated else ""
        caption += f" Gradient norm is the {median}smallest norm that a trial reached."
    if (std_errors := view.trials.groupby(PAIR)["f_std_error"].median()).notna().any():
        data = data.join(std_errors.rename("median_f_std_error"), on=PAIR)
        spread["standard error"] = measured(view, data["median_f_std_error"])
        caption += (
            " On a noisy problem, each trial's result is a mean. Standard error is the uncertainty "
            f"of that mean{', as the median over the trials' if repeated else ''}."
        )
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
            " A * marks a method that is significantly worse than the method whose trials rank "
            "best on that problem. The test uses the ranks of the trials, so it can disagree with "
            f"the means. Trials are compared by {measure_name(view)}, with the Mann-Whitney test "
            "at the 5% level and Holm's correction within each problem."
        )
    columns = {PROBLEM: names, "method": data["label"], **_success_columns(data, problems)}
    return table_of("results", "Results", caption, data, columns | spread | _trouble_columns(data))


def _error_definition(view: View) -> str:
    return f"The error is the gap between a trial's value and the {optimum_name(view.trials)}."


def _running_times(view: View) -> list[Cell]:
    data = view.summary
    if view.rank_by == "f_error" or view.rank_by == "evaluations":
        return cells(data["ert"], count, data["problem_label"])
    table = expected_running_time(view.trials, view.results.traces, by=view.rank_by)
    times = data[PAIR].merge(table, how="left")["ert"].where(data["successes"].notna())
    if view.rank_by == "iterations":
        return cells(times, count, data["problem_label"])
    return measured(view, times, data["problem_label"], notation=view.own_notation(times))


def points(view: View) -> Table:
    found = [point for point in view.best_points if is_named(point) or view.is_design]
    texts = [text for point in found for text in value_texts(point, view.options.digits)]
    rows = [
        (point["problem_label"], point["label"], point["f_best"], point["feasible"], name, x)
        for point in found
        for name, x in zip(values_at(point), point["x_best"], strict=True)
    ]
    data = pd.DataFrame(rows, columns=[*PAIR, "f_best", "feasible", "variable", "x"])
    data["value"] = pd.Series(
        [v for point in found for v in values_at(point).values()], dtype=object
    )
    digits, again = view.options.digits or VALUE_DIGITS, data["problem_label"].duplicated()
    std_errors = data["problem_label"].map({p["problem_label"]: p["f_std_error"] for p in found})
    feasible = data["feasible"].map(
        lambda known: "" if pd.isna(known) else "yes" if known else "no"
    )
    columns = {
        PROBLEM: data["problem_label"],
        "variable": data["variable"],
        "value": list(map(Cell, texts, data["x"])),
        "objective": cells(data["f_best"].mask(again), lambda value: significant(value, digits)),
        "standard error": cells(std_errors.mask(again), lambda value: number(value, 2)),
        "feasible": feasible.mask(again, ""),
        "found by": data["label"].mask(again, ""),
    }
    caption = "For each problem, the table gives the best point that any trial found."
    if view.is_one_run:
        caption = "The table gives the best point that was found."
    if any(point["settings"].get("noisy") for point in found):
        caption += " On a noisy problem, the objective is the mean of that point's confirmations."
    return table_of("points", "Best points", caption, data, columns)


def effort(view: View) -> Table:
    data, problems = view.summary, view.summary["problem_label"]
    derivatives = data["mean_gradient_evaluations"] + data["mean_hessian_evaluations"]
    typical = np.abs(_competing(view)[1])
    optional = data.reindex(columns=["mean_violation", "mean_constraint_evaluations", "ert_ratio"])
    ratios = optional["ert_ratio"]
    columns = {
        PROBLEM: problems,
        "method": data["label"],
        "f error": measured(
            view, data["mean_f_error"], problems, typical, rounding=rounding_of(view, data)
        ),
        "x error": measured(view, data["mean_x_error"], problems, typical),
        "violation": measured(view, optional["mean_violation"]),
        "evaluations": cells(data["mean_evaluations"], count),
        "constraint calls": cells(optional["mean_constraint_evaluations"], count),
        "derivatives": cells(derivatives, count if derivatives.any() else if_any),
        "ERT": cells(data["ert"], count, problems),
        "ERT / 2009": measured(view, ratios, notation=view.own_notation(ratios)),
        "iterations": cells(data["mean_iterations"], count),
        "CPU s": cells(data["mean_cpu_seconds"], "{:,.3f}".format),
        "failed": cells(data["failed"], if_any),
    }
    caption = "The numbers are means over the trials, each counted up to its end."
    if data["mean_f_error"].notna().any():
        caption += " The f error is the error in the objective value."
    if data["mean_x_error"].notna().any():
        caption += " The x error is the distance to the nearest known optimal point."
    if data["mean_hessian_evaluations"].any():
        caption += " Derivatives is the number of gradients and Hessian-vector products."
    elif derivatives.any():
        caption += " Derivatives is the number of gradients."
    if data["ert"].notna().any():
        caption = sentences(caption, ert_definition(view), _lowest_ert(view))
    if optional["ert_ratio"].notna().any():
        caption += " ERT / 2009 is the ERT divided by that of COCO's best method of 2009."
    elif "ert_ratio" in data and not best_2009.is_installed():
        caption += " To compare the ERT with COCO's best method of 2009, run: pip install cocopp"
    return table_of("effort", "Errors and effort", caption, data, columns)


def _lowest_ert(view: View) -> str:
    """Among equal methods one is always the cheapest, so a test must have found a difference."""
    problems = view.common["problem_label"].unique()
    if len(problems) < 2 or not any(map(view.evidence.differ, Question)):
        return ""
    if untimed := without_running_times(view.trials):
        return f"The imported results of {some(untimed)} give no ERT."
    solved = view.summary[np.isfinite(view.summary["ert"])]
    solved = solved[solved["problem_label"].isin(problems)]
    cheapest = solved[solved["ert"] == solved.groupby("problem_label")["ert"].transform("min")]
    wins = cheapest["label"].value_counts(sort=False)
    if (wins == wins.max()).sum() != 1:
        return ""
    return f"{wins.idxmax()} has the lowest ERT on {wins.max():,} of {len(problems):,} problems."
