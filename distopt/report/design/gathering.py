"""Gathering each costly problem's evaluations: those of its trials, and all others that apply."""

import json
from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace
from typing import Any

import pandas as pd
import pyarrow.compute as pc

from distopt.outcomes.evaluation import OK, Evaluation
from distopt.problems.judging import Judge
from distopt.report.design.study import Study
from distopt.report.points import EARLIER, FILE, PRESENT, Point
from distopt.reuse.applying import Region, applying, results_in
from distopt.store import evaluations as stored
from distopt.store.ids import among
from distopt.store.known import NOT_EVALUATED
from distopt.store.results import Results, ResultsFolder, converted


def costly_problems(results: Results) -> dict[str, dict[str, Any]]:
    """The settings of each, by every label that it may have."""
    return {
        label: problem
        for folder in reversed(results.folders)
        for label, problem in _costly_in(folder).items()
    }


def _costly_in(folder: ResultsFolder) -> dict[str, dict[str, Any]]:
    return {
        label: problem
        for stem, problem in folder.experiment.get("costly", {}).items()
        for label in (stem, f"{stem} ({folder.path})")
    }


def labelled_evaluations(results: Results, plan: pd.DataFrame) -> pd.DataFrame:
    return results.evaluations.merge(plan[["trial_id", "problem_label", "label", "repetition"]])


def studies_of(
    results: Results,
    evaluations: pd.DataFrame,
    problems: Collection[str],
    methods: Collection[str] | None = None,
) -> list[Study]:
    """One for each problem that has an evaluation. `methods` limits those of earlier runs."""
    rows, described = evaluations[evaluations["kind"] == "value"], costly_problems(results)
    if rows.empty and not described:
        return []
    finished = among(rows["trial_id"], results.trials["trial_id"])
    rows = rows.assign(finished_trial=finished, origin=PRESENT)
    groups = dict(iter(rows.groupby("problem_label")))
    # Under format version 2, only a finished trial has the bounds and the start.
    firsts = results.trials.drop_duplicates("problem_label")
    of_trials = dict(zip(firsts["problem_label"], firsts["problem_settings"], strict=True))
    folders = [(folder, _costly_in(folder)) for folder in results.folders]
    studies = []
    for label in (label for label in problems if label in groups or label in described):
        settings = json.loads(of_trials.get(label, "{}")) | described.get(label, {})
        study = Study(label, settings, groups.get(label, rows[:0]).reset_index(drop=True))
        for folder, own in (pair for pair in folders if label in pair[1]):
            study = _with_other_rows(study, folder, own[label], methods)
        studies += [study] if len(study.rows) else []
    return studies


def _with_other_rows(
    study: Study, folder: ResultsFolder, problem: dict[str, Any], methods: Collection[str] | None
) -> Study:
    frames = [study.rows]
    if earlier := list(_earlier(study, folder, problem)):
        homes = folder.history.problems_by_record()
        paid_by = [homes[row.record_id].records[row.record_id] for row in earlier]
        frame = _frame(earlier, EARLIER).assign(
            label=[label for label, _ in paid_by], repetition=[number for _, number in paid_by]
        )
        frames.append(frame if methods is None else frame[frame["label"].isin(methods)])
    if (file := problem.get("known_file")) and file["id"] in folder.known:
        rows = (
            row for row in stored.rows_of(folder.known[file["id"]]) if row.status != NOT_EVALUATED
        )
        if listed := list(_successful(rows, study.judge)):
            frames.append(_frame(listed, FILE).assign(label=file["name"], repetition=0))
    if len(frames) == 1:
        return study
    rows_of_all = pd.concat([frame for frame in frames if len(frame)] or frames, ignore_index=True)
    return replace(study, rows=rows_of_all.assign(problem_label=study.label))


def _earlier(study: Study, folder: ResultsFolder, problem: dict[str, Any]) -> Iterator[Evaluation]:
    """The successful evaluations of the function that the study does not have yet."""
    if "function_id" not in problem:
        return
    records = [r for one in folder.history.problems_of(problem["function_id"]) for r in one.records]
    table = results_in(stored.having(folder.evaluations, "record_id", records))
    table = table.filter(pc.equal(table["kind"], "value"))
    table = applying(table, folder.history, problem["function_id"], Region.of(problem))
    # A copy has the finishing time of its original.
    has = {(t, x.tobytes()) for t, x in zip(study.rows["finished"], study.rows["x"], strict=True)}
    each = zip(
        table["finished"].to_pylist(), stored.points_of(table, problem["dimension"]), strict=True
    )
    if len(table):
        table = table.filter([(time, x.tobytes()) not in has for time, x in each])
    yield from _successful(stored.rows_of(table), study.judge)


def _successful(rows: Iterable[Evaluation], judge: Judge) -> Iterator[Evaluation]:
    return (row for row in map(judge.stored, rows) if row and row.status == OK)


def _frame(rows: list[Evaluation], origin: str) -> pd.DataFrame:
    return converted(stored.table_of(rows)).assign(finished_trial=True, origin=origin)


def with_best_designs(points: list[Point], studies: list[Study]) -> list[Point]:
    """A costly problem's best point comes from all its evaluations, even of unfinished trials."""
    designs = filter(None, (study.best_point for study in studies))
    return list({point["problem_label"]: point for point in (*points, *designs)}.values())
