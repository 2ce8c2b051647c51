"""Gathering each costly problem's evaluations: those of its trials, and all others that apply."""

import json
from collections.abc import Collection
from dataclasses import replace
from typing import Any

import pandas as pd
import pyarrow as pa

from distopt.outcomes.evaluation import OF_VALUES, OK
from distopt.report.design.study import Study
from distopt.report.points import EARLIER, FILE, PRESENT, SIBLING, Point
from distopt.reuse.applying import Region, applying, results_in
from distopt.store import evaluations as stored
from distopt.store import known
from distopt.store.ids import among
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
    rows, described = evaluations[evaluations["kind"].isin(OF_VALUES)], costly_problems(results)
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
        if study.of_the_trials is not study:
            on_others = results.plan.loc[results.plan["problem_label"] != label, "trial_id"]
            study.rows.loc[among(study.rows["trial_id"], on_others), "origin"] = SIBLING
        studies += [study] if len(study.rows) else []
    return studies


def _with_other_rows(
    study: Study, folder: ResultsFolder, problem: dict[str, Any], methods: Collection[str] | None
) -> Study:
    others = []
    if "function_id" in problem and len(earlier := _earlier(study, folder, problem)):
        frame, homes = _successes(earlier, study, EARLIER), folder.history.problems_by_record()
        paid_by = [homes[record].records[record] for record in frame["record_id"]]
        frame[["label", "repetition"]] = pd.DataFrame(paid_by, columns=["label", "repetition"])
        if methods is not None:
            times = _times_of_known(folder, problem, methods)
            frame = frame[frame["label"].isin(methods) | frame["finished"].isin(times)]
        others.append(frame)
    if (file := problem.get("known_file")) and file["id"] in folder.known:
        results = stored.having(folder.known[file["id"]], "status", [OK])
        others.append(_successes(results, study, FILE).assign(label=file["name"], repetition=0))
    if not any(map(len, others)):
        return study
    rows = pd.concat([frame for frame in (study.rows, *others) if len(frame)], ignore_index=True)
    return replace(study, rows=rows.assign(problem_label=study.label))


def _times_of_known(
    folder: ResultsFolder, problem: dict[str, Any], methods: Collection[str]
) -> list[float]:
    """The finishing times identify the evaluations that these methods have started from."""
    ids = {own for label, own in problem.get("knowledge", {}).items() if label in methods}
    tables = filter(None, (known.read(folder.path, knowledge_id) for knowledge_id in ids))
    return [time for table in tables for time in table["finished"].to_pylist()]


def _earlier(study: Study, folder: ResultsFolder, problem: dict[str, Any]) -> pa.Table:
    """The results of the function that apply, and that the study does not have yet."""
    kinds = OF_VALUES if study.is_noisy else ["value"]
    values = stored.having(results_in(folder.evaluations), "kind", kinds)
    table = applying(values, folder.history, problem["function_id"], Region.of(problem))
    # A copy has the finishing time of its original.
    has = {(t, x.tobytes()) for t, x in zip(study.rows["finished"], study.rows["x"], strict=True)}
    points = stored.points_of(table, problem["dimension"])
    each = zip(table["finished"].to_pylist(), points, strict=True)
    return table.filter(pa.array([(t, x.tobytes()) not in has for t, x in each], pa.bool_()))


def _successes(table: pa.Table, study: Study, origin: str) -> pd.DataFrame:
    """As the study's expressions judge them."""
    judged = stored.table_of(filter(None, map(study.judge.successful, stored.rows_of(table))))
    return converted(judged).assign(finished_trial=True, origin=origin)


def with_best_designs(points: list[Point], studies: list[Study]) -> list[Point]:
    """A costly problem's best point comes from all its evaluations, even of unfinished trials."""
    designs = filter(None, (study.best_point for study in studies))
    return list({point["problem_label"]: point for point in (*points, *designs)}.values())
