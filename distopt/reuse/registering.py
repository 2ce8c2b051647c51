"""Entering costly problems in a folder's history, including those that version 0.2.0 has run."""

import json
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import pyarrow as pa

from distopt.experiment.functions import digest_of, function_settings
from distopt.store import bulky, manifest
from distopt.store.history import History, StoredFunction, StoredProblem
from distopt.store.parts import DamagedPart, Part, part_numbers, read_table
from distopt.usercode.inputs import Inputs, unlisted

Settings = Mapping[str, Any]
"""A problem's name, dimension and other settings, as the resolved experiment lists them."""
_KEPT_WITH_THE_PROBLEM = ("name", "dimension", "variables", "bounds")


def problems_in(resolved: Mapping[str, Any]) -> list[Settings]:
    """The problems of a resolved experiment in the order of its plan, perhaps with repeats."""
    return [problem for group in resolved.get("groups", ()) for problem in group["problems"]]


def files_of(problem: Settings, inputs: Inputs) -> dict[str, str]:
    """The code and data files of a problem that has run, as far as the folder knows them."""
    files: dict[str, str] = {}
    for digest in problem.get("source", "").split("-"):
        files |= inputs.get(digest, {})
        for name in unlisted(inputs.get(digest, {})):
            del files[name]
    return files


def register_function(history: History, problem: Settings, files: dict[str, str]) -> str:
    settings = function_settings(problem)
    history.functions.setdefault(function := digest_of(settings), StoredFunction(settings, files))
    return function


def register_problem(history: History, problem: Settings, function: str) -> StoredProblem:
    left_out = history.functions[function].settings.keys() - {*_KEPT_WITH_THE_PROBLEM}
    settings = {key: value for key, value in problem.items() if key not in {*left_out, "label"}}
    new = StoredProblem(function, settings)
    return history.problems.setdefault(digest_of([function, settings]), new)


def planned_trials(folder: Path) -> list[dict[str, Any]]:
    """The rows of the plan that last ran in the folder."""
    with suppress(FileNotFoundError, DamagedPart):
        return list(read_table(folder / manifest.PLAN).to_pylist())
    return []


def rebuilt_history(
    folder: Path, stored: pa.Table, resolved: Mapping[str, Any], inputs: Inputs
) -> History:
    """For a folder that has evaluations and no history.

    An unfinished trial of an earlier experiment has left no description, so it is not entered.
    """
    history = History()
    if not len(stored):
        return history
    pairs = stored.group_by(["trial_id", "record_id"], use_threads=False).aggregate([])
    records = dict(zip(pairs["trial_id"].to_pylist(), pairs["record_id"].to_pylist(), strict=True))
    entered: set[str] = set()
    for trial, problem in _described_trials(folder, resolved):
        if (record := records.get(trial["trial_id"])) and record not in entered:
            entered.add(record)
            function = register_function(history, problem, files_of(problem, inputs))
            own = register_problem(history, problem, function)
            own.records[record] = trial["label"], trial["repetition"]
    return history


def _described_trials(
    folder: Path, resolved: Mapping[str, Any]
) -> Iterator[tuple[dict[str, Any], Settings]]:
    trials = planned_trials(folder)
    problems = {digest_of(problem): problem for problem in problems_in(resolved)}.values()
    labels = dict.fromkeys(trial["problem_label"] for trial in trials)
    if len(labels) == len(problems):
        by_label = dict(zip(labels, problems, strict=True))
        yield from ((trial, by_label[trial["problem_label"]]) for trial in trials)
    columns = ["trial_id", "label", "repetition", "problem", "dimension", "problem_settings"]
    for number in part_numbers(folder):
        with suppress(FileNotFoundError, DamagedPart):
            for trial in Part(folder, number).read(())["trials"].select(columns).to_pylist():
                if (settings := json.loads(trial["problem_settings"])).get("costly"):
                    settings["parameters"] = bulky.restored(folder, settings.get("parameters", {}))
                    yield (
                        trial,
                        {"name": trial["problem"], "dimension": trial["dimension"]} | settings,
                    )
