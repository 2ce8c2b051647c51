"""What a report must say when some of its results were imported."""

import json
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from distopt.outcomes.checkpoints import CEC_THRESHOLD
from distopt.outcomes.status import Status
from distopt.outcomes.targets import TRACED_TARGETS
from distopt.report.formats import number, power, sentences, some
from distopt.report.statistics.rounding import tied_by_rounding
from distopt.report.statistics.summary import (
    PAIR,
    attempted,
    numbers,
    succeeded,
    without_running_times,
)
from distopt.report.statistics.trial_facts import constrained, imported, limits_in, losses, signs
from distopt.report.view import View
from distopt.store.imported import FORMAT_NAMES
from distopt.text.words import counted, listed

_SIMILAR_LENGTHS = 1.1
"""A method may overshoot its budget by a generation."""


def origins(view: View) -> str:
    trials = view.trials[imported(view.trials)]
    return " ".join(
        f"The results of {listed(own['label'].unique(), 20, 'methods')} were imported from "
        f"{FORMAT_NAMES.get(str(format), format)}."
        for format, own in trials.groupby("imported", sort=False)
    )


def import_warnings(view: View) -> list[str]:
    """What can make a comparison unfair."""
    if not view.imported_methods:
        return []
    return [_budgets(view), _below_the_threshold(view), _successes_by_rounding(view)]


def import_notes(view: View) -> list[str]:
    if not view.imported_methods:
        return []
    return [
        _numbers_of_runs(view),
        _instances(view),
        _unknown_budgets(view),
        _running_times(view),
        _ties_by_rounding(view),
        _between_targets(view),
        _by_error(view),
        _taken_as_feasible(view),
        *_better_without_a_point(view),
    ]


def import_caption(view: View) -> str:
    """For a table that is printed without the report's summary and notes."""
    if not view.imported_methods:
        return ""
    notes = [_numbers_of_runs(view), _ties_by_rounding(view)]
    return sentences(origins(view), *import_warnings(view), *notes)


def _compared(view: View) -> pd.DataFrame:
    """The trials on problems that an imported method shares with another method."""
    trials = attempted(view.trials)
    problems = trials["problem_label"]
    has_import = imported(trials).groupby(problems).transform("any")
    return trials[has_import & (trials["label"].groupby(problems).transform("nunique") > 1)]


def _differences(
    view: View,
    what: str,
    fact: Callable[[pd.DataFrame], Any],
    differ: Callable[[list[Any]], bool] = lambda facts: len(set(facts)) > 1,
    text: Callable[[Any], str] = "{:,}".format,
) -> str:
    """A sentence on the problems where a fact of each method's trials differs."""
    trials, found = _compared(view), []
    columns = [*PAIR, "budget", "evaluations", "success", "problem_settings", "imported"]
    for problem, on_it in trials[columns].groupby("problem_label", sort=False):
        facts = {label: fact(own) for label, own in on_it.groupby("label", sort=False)}
        facts = {label: value for label, value in facts.items() if value is not None}
        if facts and differ(list(facts.values())):
            found.append((problem, facts))
    if not found:
        return ""
    problem, facts = found[0]
    texts = pd.Series({label: text(value) for label, value in facts.items()})
    parts = [f"{said} for {some(own.index)}" for said, own in texts.groupby(texts, sort=False)]
    where = f"on {problem}:"
    if len(found) > 1:
        where = f"on {counted(len(found), 'problem')}. On {problem}, they are"
    return f"The {what} differ {where} {'; '.join(parts[:8])}{'; and more' if parts[8:] else ''}."


def _numbers_of_runs(view: View) -> str:
    return _differences(view, "numbers of runs", len)


def _limit(trials: pd.DataFrame) -> tuple[int, bool] | None:
    """The budget in evaluations and True, or else the longest unsuccessful run and False."""
    limits = limits_in(trials["budget"].iloc[0])
    if stated := [limits[key] for key in ("evaluations", "cost") if key in limits]:
        return min(stated), True
    longest = trials.loc[~succeeded(trials), "evaluations"].max()
    return None if pd.isna(longest) else (int(longest), False)


def _budgets(view: View) -> str:
    def differ(limits: list[tuple[int, bool]]) -> bool:
        counts, stated = [count for count, _ in limits], {n for n, is_so in limits if is_so}
        return len(stated) > 1 or max(counts) > _SIMILAR_LENGTHS * min(counts)

    def text(limit: tuple[int, bool]) -> str:
        return f"{'' if limit[1] else 'up to '}{counted(limit[0], 'evaluation')}"

    if not (said := _differences(view, "budgets", _limit, differ, text)):
        return ""
    return f"{said} A comparison of final errors favours the larger budget."


def _unknown_budgets(view: View) -> str:
    trials = _compared(view)
    unknown = trials[imported(trials) & trials["budget"].isna() & trials["evaluations"].isna()]
    if unknown.empty:
        return ""
    return (
        f"The imported results of {some(unknown['label'].unique())} have no numbers of "
        "evaluations, so check yourself that the budgets were equal."
    )


def _instances(view: View) -> str:
    def of(trials: pd.DataFrame) -> tuple[int, ...] | None:
        settings = [json.loads(text) for text in trials["problem_settings"].unique()]
        stated = [own for own in settings if "instance" in own or not imported(trials).any()]
        return tuple(sorted({own.get("instance", 1) for own in settings})) if stated else None

    return _differences(view, "instances", of, text=_ranges) if view.pooled else ""


def _ranges(instances: tuple[int, ...]) -> str:
    runs = np.split(np.array(instances), np.flatnonzero(np.diff(instances) > 1) + 1)
    parts = (f"{own[0]} to {own[-1]}" if len(own) > 1 else str(own[0]) for own in runs)
    return listed(parts)


def _running_times(view: View) -> str:
    if not (methods := without_running_times(view.trials)):
        return ""
    own = view.trials["label"].isin(methods)
    shared = view.trials["problem_label"].isin(view.trials.loc[own, "problem_label"].unique())
    ties = (view.trials.loc[shared, "status"] == Status.TARGET).any() and view.rank_by == "f_error"
    return sentences(
        f"The imported results of {some(methods)} do not say exactly how many evaluations each run "
        "needed, so they have no running times.",
        "On their problems, all successful trials therefore tie, whatever they cost."
        if ties
        else "",
    )


def _below_the_threshold(view: View) -> str:
    trials = view.trials
    cut = trials[trials["imported"].isin(["cec", "coco"]) & (trials["tolerance"] < CEC_THRESHOLD)]
    if (cut := cut[cut["f_error"] <= CEC_THRESHOLD]).empty:
        return ""
    threshold = power(CEC_THRESHOLD)
    return (
        f"The runs of {some(cut['label'].unique())} were not recorded exactly below an error of "
        f"{threshold}, so they cannot be judged at a smaller tolerance. Use --tolerance "
        f"{threshold}."
    )


def _successes_by_rounding(view: View) -> str:
    trials = view.trials[succeeded(view.trials) & ~view.trials["best_found"]]
    doubtful = trials[trials["f_rounding"] > 2 * trials["tolerance"]]
    if doubtful.empty:
        return ""
    return (
        f"The imported values of {some(doubtful['label'].unique())} have too few digits to show an "
        f"error within the tolerance, so {counted(len(doubtful), 'run')} may have succeeded only "
        "by rounding. Import errors instead of values, or raise --tolerance."
    )


def _ties_by_rounding(view: View) -> str:
    trials = _compared(view)
    errors = numbers(trials["f_error"])
    moved = abs(tied_by_rounding(trials, errors) - errors) > 0
    problems = trials["problem_label"].isin(trials.loc[moved, "problem_label"].unique())
    if not (methods := list(trials.loc[problems & trials["f_rounding"].notna(), "label"].unique())):
        return ""
    return (
        f"The imported results of {some(methods)} are rounded. In ranks and tests, any error that "
        "would be rounded to the same number counts as equal."
    )


def _between_targets(view: View) -> str:
    trials = view.trials[view.trials["imported"] == "coco"]
    if np.isin(trials["tolerance"].unique(), TRACED_TARGETS).all():
        return ""
    return (
        "COCO records running times exactly only for certain errors, such as the powers of ten. At "
        f"this tolerance, the running times of {some(trials['label'].unique())} may be too high."
    )


def _by_error(view: View) -> str:
    if view.solved != "converged":
        return ""
    return (
        "Imported results do not say why a run ended. So an imported run succeeds if its error is "
        "within the tolerance."
    )


def _taken_as_feasible(view: View) -> str:
    problems = view.trials.loc[imported(view.trials) & constrained(view.trials), "problem_label"]
    if problems.empty:
        return ""
    return (
        f"The imported results on {listed(problems.unique(), 3, 'problems')} are assumed to meet "
        "the constraints, because distopt cannot check them."
    )


def _better_without_a_point(view: View) -> list[str]:
    """The sentence on a problem's best point covers only the points that distopt has."""
    trials, said = view.trials[imported(view.trials) & view.trials["f_best"].notna()], []
    for point in view.best_points:
        if len(own := trials[trials["instance_label"] == point["problem_label"]]):
            best = own.iloc[int(np.argmin(losses(own)))]
            gain = signs(own).iloc[0] * (point["f_best"] - best["f_best"])
            if gain > 0 or point["feasible"] is False:
                said.append(
                    f"On {point['problem_label']}, the imported results of {best['label']} have a "
                    f"better value than the best point in this report: {number(best['f_best'], 8)}."
                )
    return said[:3]
