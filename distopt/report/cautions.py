"""Sentences on the conditions under which a report's figures hold. Each is empty if not needed."""

import json
from collections import defaultdict

import numpy as np
import pandas as pd

from distopt.outcomes.status import BROKEN, Status
from distopt.report.definitions import optimum_name
from distopt.report.formats import percent, power, sentences, some
from distopt.report.statistics.summary import PAIR, attempted
from distopt.report.statistics.trial_facts import by_gradient, column, constrained, imported, noisy
from distopt.report.view import View
from distopt.text.words import counted, listed

_OFTEN_BROKEN = 0.1
_CHANCE = 5
"""By this many standard errors, noise can take a mean past the optimum."""


def scaled_down(view: View) -> str:
    for limits in view.stored("quick"):
        caps = ", ".join(f"{name} {limit:,}" for name, limit in limits.items())
        return (
            f"This is a quick run, with these upper limits: {caps}. Its results are not compared "
            "with published figures."
        )
    return ""


def unfinished(view: View) -> str:
    if view.missing.empty:
        return ""
    return "The run is not finished. Short trials finish first, so the results may still change."


def often_broken(view: View) -> str:
    """A method that only has a bug must not be read as beaten."""
    is_broken = view.trials["status"].isin(BROKEN)
    often = is_broken.groupby(view.trials["label"]).transform("mean") >= _OFTEN_BROKEN
    broken = view.trials[is_broken & often]
    if broken.empty or len(view.methods) < 2:
        return ""
    return (
        f"{counted(len(broken), 'trial')} of {some(broken['label'].unique())} ended with an error, "
        "a crash or a timeout. Such trials rank last in this report."
    )


def different_knowledge(view: View) -> str:
    if not view.by_knowledge:
        return ""
    problems = listed(dict.fromkeys(problem for problem, _ in view.by_knowledge), 3, "problems")
    return (
        f"On {problems}, the methods started from different known points (see `known`). Methods "
        "with different known points are not ranked against each other. To compare them, run "
        "them together in a new results folder."
    )


def kept_evaluations(view: View) -> list[str]:
    problems: dict[str, list[str]] = defaultdict(list)
    for problem, changes in (pair for kept in view.stored("kept") for pair in kept.items()):
        if problem in view.unpooled_problems:
            problems[changes].append(problem)
    return [
        f"The results on {listed(own, 3, 'problems')} may come from several versions of the "
        f"function. With --keep-evaluations, you declared that changing {changes} had no effect."
        for changes, own in problems.items()
    ]


def asynchronous_runs(view: View) -> str:
    rows = view.evaluations
    if not len(labels := rows.loc[(rows["workers"] > 1).fillna(False), "label"].unique()):
        return ""
    return (
        f"{some(labels)} ran asynchronously, so the results depend on the order in which the "
        "evaluations finished, and on the number of workers. A run in a new results folder may "
        "give other results, even with the same seed."
    )


def on_comparisons(view: View) -> list[str]:
    return [
        _absent_baseline(view),
        _own_stopping_criteria(view),
        _identical_repetitions(view),
        _feasibility(view),
        _unequal_budgets(view),
        _unknown_optimum(view),
    ]


def on_any_run(view: View) -> list[str]:
    return [
        _stopped_short(view),
        _penalised(view),
        _without_iterations(view),
        _beyond_the_optimum(view),
    ]


def _absent_baseline(view: View) -> str:
    if view.baseline is None or view.baseline in view.evidence.trials["label"].unique():
        return ""
    return f"The baseline {view.baseline} has no result here, so no method is compared with it."


def _own_stopping_criteria(view: View) -> str:
    if view.solved != "converged":
        return ""
    who = "With `target: value`, each" if by_gradient(view.trials).any() else "Each"
    return (
        f"{who} method decides its own success, so a successful trial may be far from the "
        "optimum. Use `target: gradient` to apply one criterion to all methods."
    )


def _stopped_short(view: View) -> str:
    if (asked := view.options.tolerance) is None:
        return ""
    stored = view.results.trials
    stopped = stored[(stored["status"] == Status.TARGET) & (stored["tolerance"] > asked)]
    if stopped.empty:
        return ""
    what = " or ".join(np.unique(np.where(by_gradient(stopped), "a gradient norm", "an error")))
    tolerances = listed(map(power, sorted(stopped["tolerance"].unique())), joint="or")
    return (
        f"Trials were stopped at {what} of {tolerances}, so they reach {power(asked)} only by "
        f"chance. To compare them fairly, run the experiment with `tolerance: {power(asked)}`."
    )


def _identical_repetitions(view: View) -> str:
    if (again := view.trials.loc[view.trials["rerun"], PAIR].drop_duplicates()).empty:
        return ""
    problem, label = again.iloc[0]
    others = counted(len(again) - 1, "other combination")
    return sentences(
        f"The repetitions of {label} on {problem} are identical, and count as one observation.",
        f"The same is true of {others} of method and problem." if len(again) > 1 else "",
    )


def _unequal_budgets(view: View) -> str:
    own = attempted(view.trials[~imported(view.trials)])  # Imports have their own sentence.
    if (own.groupby("problem_label")["budget"].nunique() <= 1).all():
        return ""
    return "The methods had different budgets, so compare their cost as well as their results."


def _without_iterations(view: View) -> str:
    trials = view.trials[
        view.trials["label"].isin(view.without_iterations) & ~imported(view.trials)
    ]
    own = trials["method"].isin(view.users_methods)
    untold = (trials["method"] == "nlopt") & ~own
    reasons = {
        "every trial ended within the first iteration": ~(own | untold),
        "NLopt does not report its iterations": untold,
        "`objective.end_iteration()` was never called": own,
    }
    said = [
        f"There is no iteration count for {listed(trials.loc[rows, 'label'].unique())}, because "
        f"{reason}."
        for reason, rows in reasons.items()
        if rows.any() and view.shows_statistics
    ]
    if len(short := trials.loc[~(own | untold) & (trials["status"] == Status.BUDGET), "label"]):
        said.append(
            f"The budget is too small for one iteration of {listed(short.unique())}, so raise it "
            "or change the method."
        )
    if any("iterations" in json.loads(b) for b in trials.loc[own, "budget"].unique()):
        said.append(
            "The budget's limit on iterations has no effect on a method that never calls "
            "`objective.end_iteration()`."
        )
    return sentences(*said)


def _feasibility(view: View) -> str:
    trials = attempted(view.trials)
    trials = trials[constrained(trials)]
    feasible = column(trials, "feasible") == 1
    if feasible.all():
        return ""
    if not feasible.any():
        return "No trial with constraints found a feasible point."
    total = f"{feasible.sum():,} of {len(trials):,} trials with constraints found a feasible point."
    rates = view.totals.set_index("label")["feasible_rate"].dropna().sort_values(kind="stable")
    shares = [f"{percent(rate)} for {label}" for label, rate in rates[rates < 1].items()]
    if len(rates) < 2 or not shares:
        return total
    if len(shares) < len(rates):
        shares.append(f"100% for {some(rates.index[rates == 1])}")
    on_all = trials["problem_label"].isin(view.common["problem_label"].unique()).all()
    share = "The share" if on_all else "On the problems that all methods ran, the share"
    return f"{total} {share} is {listed(shares, 12)}."


def _penalised(view: View) -> str:
    penalties = column(view.trials, "penalty").dropna()
    if penalties.empty:
        return ""
    labels = view.trials.loc[penalties.index, "label"].unique()
    factors = listed((power(factor) for factor in sorted(penalties.unique())), joint="or")
    return (
        f"{listed(labels, 40)} did not get the constraints directly, but as a penalty of {factors} "
        "times the total violation. Only feasible points count as results."
    )


def _beyond_the_optimum(view: View) -> str:
    trials = view.trials
    slack = trials["tolerance"] + 1e-9 * trials["f_best"].abs().clip(lower=1)
    slack += _CHANCE * _std_errors(trials)
    if (trials := trials[trials["f_error"] < -slack]).empty:
        return ""
    optimum = optimum_name(trials)
    side = {"minimum": "below", "maximum": "above"}.get(optimum, "beyond")
    problems = listed(trials["problem_label"].unique(), 3, "problems")
    reason = f"The given value cannot be the true {optimum}."
    if constrained(trials).any():
        reason = (
            f"Either the given value is not the true {optimum}, or the trials gain from the small "
            "violation that `feasibility` allows."
        )
    if trials.loc[~noisy(trials), "problem_settings"].str.contains('"function"').any():
        reason = (
            "If your function is noisy, add `noisy: true` to the problem, because these results "
            f"are then only lucky draws. Otherwise, {reason[0].lower()}{reason[1:]}"
        )
    effect = "" if view.all_by_gradient else ", and so are within any tolerance"
    return (
        f"Some trials ended {side} the {optimum} given for {problems}. {reason} The errors of "
        f"these trials are negative{effect}."
    )


def _std_errors(trials: pd.DataFrame) -> "pd.Series[float]":
    """0 without noise. One trial's own estimate may be far too small."""
    own = trials["f_std_error"]
    if own.isna().all():
        return own.fillna(0)
    return own.clip(lower=own.groupby(trials["problem_label"]).transform("median")).fillna(0)


def _unknown_optimum(view: View) -> str:
    trials = view.trials[view.trials["best_found"] & ~view.trials["alone"]]
    if trials.empty or (view.all_by_gradient and view.rank_by != "f_error"):
        return ""
    best = "best feasible" if constrained(trials).any() else "best"
    problems = listed(trials["problem_label"].unique(), 3, "problems")
    return (
        f"No {optimum_name(trials)} is known for {problems}, so errors there are measured from the "
        f"{best} value found."
    )
