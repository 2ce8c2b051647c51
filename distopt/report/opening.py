"""The sentences that begin a report: warnings, a short summary, and notes."""

import json
from dataclasses import dataclass

import pandas as pd

from distopt.outcomes.evaluation import OK
from distopt.outcomes.status import FAILED, Status
from distopt.report import cautions
from distopt.report.definitions import cost_formula, measure_name, success_definition
from distopt.report.design.sentences import (
    on_bounds,
    on_constraints,
    on_methods,
    on_other_runs,
    on_the_start,
)
from distopt.report.design.study import has_other_origins
from distopt.report.failures import by_status, evaluation_counts
from distopt.report.findings import further_findings, main_findings, shift_dependence
from distopt.report.formats import number, percent, sentences, some, with_room
from distopt.report.gradient_cautions import gradient_cautions
from distopt.report.import_cautions import import_notes, import_warnings, origins
from distopt.report.noise_cautions import noise_cautions, successes_by_chance
from distopt.report.points import sentence_on, sentence_on_outputs
from distopt.report.statistics.pairs import is_unevenly_repeated
from distopt.report.statistics.summary import attempted
from distopt.report.view import View
from distopt.text.words import counted

_ROOM_FOR_RATES = 100
_MOST_POINTS = 3
_ENDINGS = {
    Status.CONVERGED: "converged",
    Status.TARGET: "reached the target",
    Status.BUDGET: "used up its budget",
    Status.STALLED: "stopped because it could make no more progress",
}


@dataclass(frozen=True)
class Opening:
    warnings: list[str]
    """What a reader must know before trusting the answer, such as that the run is unfinished."""
    summary: list[str]
    """The answer, in about five sentences."""
    notes: list[str]
    """Further findings, and the conditions under which the figures hold."""


def opening(view: View) -> list[str]:
    parts = opening_parts(view)
    return [*parts.warnings, *parts.summary, *parts.notes]


def opening_parts(view: View) -> Opening:
    warnings, notes = [cautions.scaled_down(view), *view.results.damaged], []
    points = _on_designs(view) if view.is_design else _on_best_points(view)
    if attempted(view.trials).empty:
        summary = points or ["There is nothing to compare: no trial has a result yet."]
    elif view.trials[["x_best", "f_best"]].isna().all(axis=None):
        summary = points or ["There is nothing to compare: no trial found a finite value."]
    elif view.is_one_run:
        summary, notes = (
            [*points, sentences(_one_run(view), successes_by_chance(view))],
            cautions.on_any_run(view),
        )
    elif not view.shows_statistics:
        summary, notes = [*points, _single_runs(view)], cautions.on_any_run(view)
    else:
        warnings += [cautions.unfinished(view), cautions.often_broken(view)]
        findings = main_findings(view)
        summary = [
            *findings,
            shift_dependence(view),
            sentences(_successes(view), successes_by_chance(view)),
        ]
        summary = [*summary, *points] if findings and not view.is_design else [*points, *summary]
        notes = [
            cost_formula(view) if findings and measure_name(view).startswith("cost") else "",
            *further_findings(view),
            *cautions.on_comparisons(view),
            *cautions.on_any_run(view),
        ]
    if not any(summary):
        summary = [f"{some(view.methods)} ran {counted(len(view.trials), 'trial')}."]
    summary += [origins(view), cautions.different_knowledge(view), _trial_counts(view)]
    warnings += import_warnings(view)
    notes += [*import_notes(view), *noise_cautions(view)]
    if (view.evaluations["status"] != OK).any():
        summary.append(evaluation_counts(view.evaluations, has_other_origins(view.studies)))
    notes.append(cautions.asynchronous_runs(view))
    notes += [*cautions.kept_evaluations(view), *gradient_cautions(view), *view.results.cautions]
    return Opening(*(list(filter(None, part)) for part in (warnings, summary, notes)))


def _on_designs(view: View) -> list[str]:
    if len(points := view.best_points) > _MOST_POINTS:
        feasible = sum(point["feasible"] is not False for point in points)
        problems = len(view.unpooled_problems)
        return [
            f"A feasible design was found on {feasible:,} of {problems:,} problems. The table of "
            "best designs lists them."
        ]
    studies, said = {study.label: study for study in view.studies}, []
    for point in points:
        said.append(sentence_on(point))
        if study := studies.get(point["problem_label"]):
            details = [on_constraints(study), on_the_start(study), on_bounds(study)]
            details.append(on_other_runs(study))
            if not (view.shows_statistics or view.by_knowledge):
                details.append(on_methods(study))
            if len(points) == 1:
                said += details
            else:  # Each problem has one paragraph.
                said[-1] = sentences(said[-1], *details)
    return list(filter(None, said))


def _single_runs(view: View) -> str:
    if len(view.methods) < 2 or view.by_knowledge:
        return ""
    return (
        "There are no repetitions, so this report does not rank the methods. To compare them, set "
        "`repetitions`."
    )


def _successes(view: View) -> str:
    trials = view.common
    if trials.empty:
        return ""
    rates = view.totals.set_index("label")["success_rate"].dropna()
    where = ""
    if len(trials) < len(attempted(view.trials)):
        which = "all methods ran" if len(rates) > 1 else "can be judged"
        where = f" on the {counted(trials['problem_label'].nunique(), 'problem')} that {which}"
    if not rates.any():
        return f"No trial succeeded{where}. {success_definition(view)}"
    if is_unevenly_repeated(view.totals):
        where += ", with equal weight for each problem,"
    rates = rates.sort_values(ascending=False, kind="stable").map(percent)
    parts = [f"{rate} for {some(own.index)}" for rate, own in rates.groupby(rates, sort=False)]
    if len(parts) > (shown := 1 + with_room(parts[1:], _ROOM_FOR_RATES)) + 1:
        parts[shown:] = ["lower for the other methods"]
    if len(parts) > 1:
        parts[-1] = f"and {parts[-1]}"
    joint = ", " if rates.duplicated().any() or len(parts) > 2 else " "
    return f"The success rate{where} is {joint.join(parts)}. {success_definition(view)}"


def _on_best_points(view: View) -> list[str]:
    """Users who optimise their own function want the point.

    In a larger study, the table of points has those of the built-in design problems.
    """
    points = view.best_points
    if view.trials["problem_label"].nunique() > _MOST_POINTS:
        points = [p for p in points if "function" in p["settings"] or p.get("so_far")]
    if len(points) > _MOST_POINTS:
        points = [point for point in points if point.get("so_far")][:_MOST_POINTS]
    return [sentences(sentence_on(point), sentence_on_outputs(point)) for point in points]


def _one_run(view: View) -> str:
    [trial] = view.trials.to_dict("records")
    ending = _ENDINGS.get(trial["status"], f"ended with the status {trial['status']}")
    spent = counted(trial["evaluations"] or 0, "evaluation")
    said = [f"{trial['label']} made {spent} on {trial['problem_label']}, and {ending}."]
    if view.imported_methods:
        said = [f"{trial['label']} has one run, on {trial['problem_label']}."]
    if knowledge := json.loads(trial["problem_settings"]).get("knowledge"):
        said[0] += f" It started from {counted(knowledge['evaluations'], 'known point')}."
    if not (trial["best_found"] or pd.isna(trial["f_error"])):
        said.append(f"The final error is {number(trial['f_error'])}.")
    elif view.solved == "target" and not view.all_by_gradient:
        return said[0]
    if pd.notna(trial["gradient_norm"]):
        said.append(f"The smallest gradient norm is {number(trial['gradient_norm'])}.")
    verdict = "The trial succeeded." if trial["success"] else "The trial did not succeed."
    return sentences(*said, verdict, success_definition(view))


def _trial_counts(view: View) -> str:
    """The trials that failed, were skipped or have not finished. Empty if there are none."""
    statuses = view.trials["status"].value_counts()
    failed = statuses[[status for status in FAILED if status in statuses]]
    if view.is_one_run and len(view.missing):
        return (
            "The trial is not finished. If it is no longer running, run the experiment again to "
            "continue it."
        )
    total, said = counted(len(view.plan), "trial"), []
    if len(failed) and view.is_one_run:
        said.append(f"The trial failed ({by_status(failed)}).")
    elif len(failed):
        said.append(f"{failed.sum():,} of {total} failed ({by_status(failed)}).")
    if skipped := statuses.get(Status.SKIPPED, 0):
        said.append(
            f"{skipped:,} of {total} {'was' if skipped == 1 else 'were'} skipped, because the "
            "method does not support the problem."
        )
    if missing := len(view.missing):
        said.append(
            f"{missing:,} of {total} {'has' if missing == 1 else 'have'} not finished. Run the "
            "experiment again to complete it."
        )
    return sentences(*said)
