"""IOHprofiler's data: a JSON file for each function lists runs, whose rows are in `.dat` files."""

import json
from dataclasses import replace
from typing import Annotated

import numpy as np
from pydantic import BaseModel, Field, ValidationError

from distopt.errors import InputError
from distopt.exchange.ioh_names import BBOB_NAMES
from distopt.exchange.options import ImportOptions
from distopt.exchange.reading.runs import MOST_EVALUATIONS, NamedProblem, Run, named, of_suite
from distopt.exchange.reading.source import Source
from distopt.outcomes.trace_kind import TraceKind
from distopt.text.words import counted

OPTIONS = ("suite",)
_NO_SUITE = "unknown_suite"
_BEFORE_CEC_2022 = 1000
_UNLIKE_THE_COMPETITION = (3, 5, 9)
_Count = Annotated[int, Field(ge=0, le=MOST_EVALUATIONS)]
_Rows = list[tuple[int, float]]


class _Best(BaseModel):
    evals: _Count
    y: float | None
    x: list[float] | None = None


class _Run(BaseModel):
    instance: Annotated[int, Field(ge=0, le=10**9)]
    evals: _Count
    best: _Best
    # Only distopt writes the next keys.
    rows_are_errors: bool = False
    optimum: Annotated[float, Field(allow_inf_nan=False)] | None = None


class _Scenario(BaseModel):
    dimension: Annotated[int, Field(ge=1, le=10**9)]
    path: str
    runs: list[_Run]
    # Only distopt writes the next keys.
    problem_label: str | None = None
    problem_is_maximised: bool = False


class _Algorithm(BaseModel):
    name: str


class _Function(BaseModel):
    suite: str = _NO_SUITE
    function_id: int
    function_name: str
    maximization: bool
    algorithm: _Algorithm
    scenarios: list[_Scenario]


def _indexes(source: Source) -> list[str]:
    return [n for n in source.names(".json") if b'"function_id"' in source.content(n, 2_000)]


def recognises(source: Source) -> str | None:
    return next(iter(_indexes(source)), None)


def read(source: Source, options: ImportOptions) -> list[Run]:
    if source.is_one_file:
        raise InputError(f"{source.path}: give the folder or the archive that contains this file.")
    runs, sparse = [], set()
    for name in _indexes(source):
        function = _function(source, name)
        for scenario in function.scenarios:
            blocks = _blocks(source, name, scenario)
            problem, are_errors = _problem(function, scenario, options, source, name)
            method = function.algorithm.name.strip() or source.path.stem
            if _has_fixed_counts(blocks, function.maximization):
                sparse.add(method)
            for listed, rows in zip(scenario.runs, blocks, strict=True):
                runs.append(_run(method, problem, are_errors, listed, rows))
    if not runs:
        raise InputError(
            f"{source.path}: no file IOHprofiler_*.json lists a run. Close the logger, so that it "
            "writes these files."
        )
    return [replace(r, trace=TraceKind.CHECKPOINTS) if r.method in sparse else r for r in runs]


def _has_fixed_counts(blocks: list[_Rows], maximization: bool) -> bool:
    """By default the logger writes each improvement, and the last evaluation.

    With other triggers it writes the same evaluations of every run, and misses most improvements.
    """
    counts = [[count for count, _ in rows[:-1]] for rows in blocks]
    longest = max(counts, key=len, default=[])
    if longest == [*range(1, len(longest) + 1)] or any(
        own != longest[: len(own)] for own in counts
    ):
        return False
    steps = np.concatenate([np.diff([y for _, y in rows[:-1]]) for rows in blocks])
    return longest[0] > 1 or bool((steps < 0 if maximization else steps > 0).any())


def _function(source: Source, name: str) -> _Function:
    try:
        return _Function.model_validate(json.loads(source.text(name)))
    except json.JSONDecodeError as error:
        place, fault = f"{source.place(name)}:{error.lineno}", f"this is not JSON ({error.msg})"
    except RecursionError:
        place, fault = str(source.place(name)), "the JSON is nested too deeply"
    except ValidationError as error:
        first = error.errors()[0]
        place = str(source.place(name))
        fault = f"the entry {'.'.join(map(str, first['loc']))} is not valid ({first['msg']})"
    raise InputError(f"{place}: {fault}. Correct the file, or remove it.")


def _problem(
    function: _Function, scenario: _Scenario, options: ImportOptions, source: Source, name: str
) -> tuple[NamedProblem, bool]:
    """Also whether its rows hold errors, as they do for the suites that are known here."""
    id, n, title = function.function_id, scenario.dimension, function.function_name
    place, stated = str(source.place(name)), function.suite.casefold()
    if BBOB_NAMES.get(id) == title and stated in ("bbob", _NO_SUITE):
        if stated == _NO_SUITE and options.suite is None:
            source.notes.append(
                f"{source.path}: the files name no suite. Functions with the numbers and names of "
                "BBOB were read as BBOB's. To confirm this, give --suite bbob."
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
    if scenario.problem_label is None and stated != _NO_SUITE:
        title = f"{function.suite} {title}"
    problem = named(scenario.problem_label or title, n, None, None, place)
    return replace(problem, maximise=function.maximization or scenario.problem_is_maximised), False


def _run(method: str, problem: NamedProblem, are_errors: bool, listed: _Run, rows: _Rows) -> Run:
    best, are_errors = listed.best, are_errors or listed.rows_are_errors
    if best.y is not None:  # The JSON file has all its digits, and the rows have ten decimals.
        side = min if problem.maximise and not are_errors else max
        rows = [(count, side(y, best.y)) for count, y in rows if count != best.evals]
        rows = sorted([*rows, (best.evals, best.y)], key=lambda row: row[0])
    counts, results = np.array([c for c, _ in rows], np.int64), np.array([y for _, y in rows])
    is_only_one = problem.name == "cec2022" or (problem.id is None and listed.instance < 1)
    return Run(
        method,
        problem if is_only_one else replace(problem, instance=listed.instance),
        results,
        are_errors,
        TraceKind.IMPROVEMENTS,
        counts,
        evaluations=max(listed.evals, int(counts.max(initial=0))),
        optimum=listed.optimum,
        x_best=best.x if best.x and len(best.x) == problem.dimension else None,
    )


def _blocks(source: Source, index: str, scenario: _Scenario) -> list[_Rows]:
    """The rows of each run. A header begins each run."""
    if (name := source.beside(index, scenario.path)) is None:
        raise InputError(
            f"{source.place(index)}: the data file {scenario.path} is missing. Restore it, or "
            "remove this entry."
        )
    blocks: list[_Rows] = []
    columns = (0, 0)
    for number, line in enumerate(source.text(name).split("\n"), start=1):
        try:
            if "evaluations" in (row := line.split()):
                columns = row.index("evaluations"), row.index("raw_y")
                blocks.append([])
            elif row:
                if not 0 <= (count := int(float(row[columns[0]]))) <= MOST_EVALUATIONS:
                    raise ValueError
                blocks[-1].append((count, float(row[columns[1]])))
        except (ValueError, IndexError, OverflowError):
            raise InputError(
                f"{source.place(name)}:{number}: expected a header with the columns evaluations "
                "and raw_y, or a row with their numbers. Correct the line, or remove it."
            ) from None
    return _of_listed_runs([rows for rows in blocks if rows], scenario, source, index)


def _of_listed_runs(
    blocks: list[_Rows], scenario: _Scenario, source: Source, index: str
) -> list[_Rows]:
    """The logger may fail to list a run, even the first. A run's best row tells which it is."""
    if len(blocks) == len(scenario.runs):
        return blocks
    remaining = iter(blocks)
    found = [next((b for b in remaining if _has(b, run.best)), []) for run in scenario.runs]
    counts = (
        f"{source.place(index)}: the file lists {counted(len(found), 'run')} for {scenario.path}, "
        f"but that file has {len(blocks):,}."
    )
    if not all(found):
        raise InputError(f"{counts} Remove the runs that are in only one of the files.")
    source.notes.append(f"{counts} Only the listed runs are imported.")
    return found


def _has(rows: _Rows, best: _Best) -> bool:
    return best.y is not None and any(
        count == best.evals and np.isclose(y, best.y, rtol=1e-9, atol=1e-9) for count, y in rows
    )
