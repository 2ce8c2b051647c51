"""IOHprofiler's data: which problems the files stand for, and what their rows mean."""

from collections import defaultdict
from dataclasses import dataclass, replace
from itertools import pairwise
from posixpath import dirname

import numpy as np

from distopt.errors import InputError
from distopt.exchange.ioh_names import BBOB_NAMES
from distopt.exchange.options import ImportOptions
from distopt.exchange.reading.ioh_files import (
    NO_SUITE,
    Function,
    ListedRun,
    Row,
    Scenario,
    indexes,
    of_listed_runs,
    read_blocks,
    read_index,
)
from distopt.exchange.reading.runs import NamedProblem, Run, named, of_suite
from distopt.exchange.reading.source import Source
from distopt.outcomes.trace_kind import TraceKind

OPTIONS = ("suite",)
_BEFORE_CEC_2022 = 1000
_UNLIKE_THE_COMPETITION = (3, 5, 9)


@dataclass(frozen=True)
class _DataFile:
    index: str
    """The name of its JSON file."""
    function: Function
    scenario: Scenario
    blocks: list[list[Row]]


def recognises(source: Source) -> str | None:
    return next(iter(indexes(source)), None)


def read(source: Source, options: ImportOptions) -> list[Run]:
    source.require_several_files()
    by_logger: dict[tuple[str, str], list[_DataFile]] = defaultdict(list)
    for name in indexes(source):
        function = read_index(source, name)
        by_logger[function.algorithm.name.strip() or source.path.stem, dirname(name)] += [
            _DataFile(name, function, scenario, read_blocks(source, name, scenario))
            for scenario in function.scenarios
        ]
    found = [
        (folder, run)
        for (method, folder), files in by_logger.items()
        for run in _runs(source, method, files, options)
    ]
    if not found:
        raise InputError(
            f"{source.path}: no file IOHprofiler_*.json lists a run. Close the logger, so that it "
            "writes these files."
        )
    source.note_pooled_folders((folder, run.method, run.problem) for folder, run in found)
    return [run for _, run in found]


def _runs(source: Source, method: str, files: list[_DataFile], options: ImportOptions) -> list[Run]:
    """The runs that one logger wrote."""
    trace = TraceKind.IMPROVEMENTS
    if _has_fixed_counts(files):
        trace = TraceKind.CHECKPOINTS
        source.notes.append(_on_fixed_counts(source, method, files))
    runs = []
    for file in files:
        problem, are_errors = _problem(file.function, file.scenario, options, source, file.index)
        blocks = of_listed_runs(file.blocks, file.scenario, source, file.index)
        for listed, rows in zip(file.scenario.runs, blocks, strict=True):
            run, has_penalties = _run(method, problem, are_errors, trace, listed, rows)
            runs.append(run)
            if has_penalties:
                source.notes.append(
                    f"{source.place(file.index)}: some rows are better than their run's best "
                    "result, and are not used. The likely cause is that raw_y leaves out the "
                    "penalties for constraints and bounds, so other rows may also look too good."
                )
    return runs


def _has_fixed_counts(files: list[_DataFile]) -> bool:
    """By default the logger writes each improvement, and the last evaluation.

    With other triggers it writes the same evaluations of every run, and misses most improvements.
    """
    logs = [
        (
            [row.evaluations for row in rows[:-1]],
            tuple(-row.raw_y if file.function.maximization else row.raw_y for row in rows[:-1]),
        )
        for file in files
        if file.scenario.problem_label is None  # distopt exports only improvements.
        for rows in file.blocks
    ]
    longest = max((counts for counts, _ in logs), key=len, default=[])
    if longest == [*range(1, len(longest) + 1)] or any(
        counts != longest[: len(counts)] for counts, _ in logs
    ):
        return False
    gets_worse = any(later > earlier for _, losses in logs for earlier, later in pairwise(losses))
    # Different runs hardly ever make three or more improvements at the same evaluations.
    different_runs = {losses[:3] for _, losses in logs if len(losses) >= 3}
    return longest[0] > 1 or gets_worse or (len(different_runs) > 1 and longest[:3] != [1, 2, 3])


def _on_fixed_counts(source: Source, method: str, files: list[_DataFile]) -> str:
    note = (
        f"{source.path}: {method} was logged at fixed numbers of evaluations, so its running "
        "times are not known."
    )
    if any(rows[0].raw_y_best is None for file in files for rows in file.blocks):
        note += " The files have no column raw_y_best, so a run may have found a better result."
    return note


def _problem(
    function: Function, scenario: Scenario, options: ImportOptions, source: Source, name: str
) -> tuple[NamedProblem, bool]:
    """The problem, and whether its rows hold errors, as they do for BBOB and CEC 2022."""
    id, n, title = function.function_id, scenario.dimension, function.function_name
    place, stated = str(source.place(name)), function.suite.casefold()
    if BBOB_NAMES.get(id) == title and stated in ("bbob", NO_SUITE):
        if stated == NO_SUITE and options.suite is None:
            source.notes.append(
                f"{source.path}: the files name no suite. Functions with the numbers and names of "
                "BBOB were read as BBOB's, which is wrong if the runs used SBOX. To confirm that "
                "they used BBOB, give --suite bbob."
            )
        return of_suite("bbob", id, n), True
    if title.startswith("CEC2022") and (number := id - _BEFORE_CEC_2022) in range(1, 13):
        if number not in _UNLIKE_THE_COMPETITION:
            return of_suite("cec2022", number, n), True
        source.notes.append(
            f"{place}: IOHprofiler's F{number} differs from the competition's function, so it "
            f"keeps the name {title}, and is not compared with cec2022 f{number}."
        )
        return NamedProblem(title, title, n), True
    if options.suite is not None:
        raise InputError(
            f"{place}: {title} is not a function of {options.suite}. Leave out --suite."
        )
    if scenario.problem_label is None and stated != NO_SUITE:
        title = f"{function.suite} {title}"
    problem = named(scenario.problem_label or title, n, None, None, place)
    return replace(problem, maximise=function.maximization or scenario.problem_is_maximised), False


def _run(
    method: str,
    problem: NamedProblem,
    are_errors: bool,
    trace: TraceKind,
    listed: ListedRun,
    rows: list[Row],
) -> tuple[Run, bool]:
    """The run, and whether any rows were left out because they lack a penalty."""
    best, are_errors = listed.best, are_errors or listed.rows_are_errors
    results = {
        row.evaluations: row.raw_y if row.raw_y_best is None else row.raw_y_best for row in rows
    }
    x_best = best.x if best.x and len(best.x) == problem.dimension else None
    has_penalties = False
    if best.y is not None:
        sign = -1 if problem.maximise and not are_errors else 1
        better = [count for count, y in results.items() if sign * y < sign * best.y]
        results |= {count: best.y for count in better if best.matches(results[count])}
        results[best.evals] = best.y
        if better := [count for count in better if results[count] != best.y]:
            # With fixed counts, the logger may have missed the improvements after the listed one.
            if trace == TraceKind.CHECKPOINTS and min(better) > best.evals:
                x_best = None
            else:
                has_penalties = True
                for count in better:
                    del results[count]
    counts = sorted(results)
    has_no_instance = problem.name == "cec2022" or (problem.id is None and listed.instance < 1)
    run = Run(
        method,
        problem if has_no_instance else replace(problem, instance=listed.instance),
        np.array([results[count] for count in counts]),
        are_errors,
        trace,
        np.array(counts, np.int64),
        evaluations=max([listed.evals, *counts]),
        optimum=listed.optimum,
        x_best=x_best,
    )
    return run, has_penalties
