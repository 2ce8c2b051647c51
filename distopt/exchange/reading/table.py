"""A table with one result in each row, from CSV files or a DataFrame."""

import math
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from itertools import chain, pairwise

import numpy as np
import pandas as pd

from distopt.errors import InputError
from distopt.exchange.options import ImportOptions
from distopt.exchange.reading.runs import NamedProblem, Run, named
from distopt.exchange.reading.source import Source
from distopt.exchange.reading.table_rows import (
    Row,
    cells_of_frame,
    cells_of_sheet,
    known_columns,
    rows_of,
)
from distopt.experiment.reading.table import Sheet
from distopt.outcomes.checkpoints import CEC_THRESHOLD
from distopt.outcomes.trace_kind import TraceKind
from distopt.text.words import counted, listed

OPTIONS = ("suite", "rows", "maximise")
_BYTES_OF_A_HEADER = 10_000
_ID = re.compile(r"[fF]?\d+")


def _tables(source: Source) -> list[str]:
    def has_a_header(name: str) -> bool:
        head = source.content(name, _BYTES_OF_A_HEADER).replace(b"\0", b"")
        text = head.decode("ascii", errors="ignore").replace("\r", "\n")
        return known_columns(Sheet.of(source.place(name), text, known_columns).header) >= 2

    suffixes = () if source.is_one_file else (".csv", ".tsv", ".txt")
    return list(filter(has_a_header, source.names(*suffixes)))


def recognises(source: Source) -> str | None:
    return next(iter(_tables(source)), None)


def read(source: Source, options: ImportOptions) -> list[Run]:
    if not (names := source.names() if source.is_one_file else _tables(source)):
        raise InputError(
            f"{source.path}: no CSV file has the columns `problem`, `method`, and `f` or `error`."
        )
    sheets = (Sheet.of(source.place(name), source.text(name), known_columns) for name in names)
    rows = (rows_of(cells_of_sheet(sheet), options, source.notes) for sheet in sheets)
    return _runs(chain.from_iterable(rows), options, source.notes)


def read_frame(frame: pd.DataFrame, options: ImportOptions, notes: list[str]) -> list[Run]:
    return _runs(rows_of(cells_of_frame(frame), options, notes), options, notes)


def _runs(rows: Iterable[Row], options: ImportOptions, notes: list[str]) -> list[Run]:
    problems: dict[object, NamedProblem] = {}
    groups: dict[tuple[str, NamedProblem, str | None], list[Row]] = defaultdict(list)
    for row in rows:
        if (key := (row.problem, row.dimension, row.instance)) not in problems:
            problems[key] = _problem(row, options)
        groups[row.method, problems[key], row.run].append(row)
    runs, places = [], []
    for (method, problem, number), own in groups.items():
        for run_rows in _rows_of_each_run(own, number, options):
            runs.append(_run(method, problem, run_rows))
            places.append(run_rows[0].place)
    _require_the_sense(runs, places, options, notes)
    notes += _on_spellings("methods", (run.method for run in runs), places[0])
    notes += _on_spellings("problems", (problem.name for problem in problems.values()), places[0])
    if numbered := [p.name for p in problems.values() if p.id is None and _ID.fullmatch(p.name)]:
        notes.append(
            f"{places[0]}: the problem {numbered[0]} is taken as one of your own. If it is a "
            "function of a suite, import again with an option such as --suite cec2017."
        )
    if empty := [at for at, run in zip(places, runs, strict=True) if np.isnan(run.results).all()]:
        notes.append(
            f"{empty[0]}: this run has no finite result. Reports rank such runs last, and the "
            f"table has {len(empty):,} of them."
        )
    if below := [at for at, run in zip(places, runs, strict=True) if _has_negative_error(run)]:
        notes.append(
            f"{below[0]}: this run has a negative error, which counts as a success. The table has "
            f"{counted(len(below), 'such run')}. An error is the distance from the optimal value."
        )
    gaps = {run.method for run in runs if not _has_every_evaluation(run)}
    for run in runs:
        if len(run.counts) and (options.rows == "improvements" or run.method not in gaps):
            run.trace = TraceKind.IMPROVEMENTS
        elif len(run.counts) == 1:
            run.counts = run.counts[:0]
    return runs


def _has_negative_error(run: Run) -> bool:
    return run.are_errors and bool((run.results < -CEC_THRESHOLD).any())


def _has_every_evaluation(run: Run) -> bool:
    return len(run.counts) > 1 and run.counts[0] <= 1 and bool((np.diff(run.counts) == 1).all())


def _problem(row: Row, options: ImportOptions) -> NamedProblem:
    problem = named(row.problem, row.dimension, row.instance, options.suite, row.place)
    if options.maximise and problem.id is not None:
        raise InputError(f"{row.place}: {problem.label} is minimised. Leave out --maximise.")
    return replace(problem, maximise=options.maximise)


def _rows_of_each_run(
    rows: list[Row], number: str | None, options: ImportOptions
) -> list[list[Row]]:
    """The rows share their method, their problem and their entry under `run`, if there is one."""
    first, counts = rows[0], {row.evaluations for row in rows}
    if len(rows) == 1 or options.rows == "runs" or (number is None and len(counts) == 1):
        return [[row] for row in rows]
    which = f"{first.method} on {first.problem}"
    if number is None and options.rows is None:
        raise InputError(
            f"{rows[1].place}: the rows of {which} may be separate runs, or the history of one "
            "run. Add a column `run`, or give --rows runs or --rows checkpoints."
        )
    for row in (row for row in rows if row.evaluations is None):
        raise InputError(
            f"{row.place}: run {number} of {which} has several rows, but this one has no "
            "`evaluations`. Add that number. If each row is a separate run, give --rows runs."
        )
    rows = sorted(rows, key=lambda row: row.evaluations or 0)
    for a, b in (pair for pair in pairwise(rows) if pair[0].evaluations == pair[1].evaluations):
        raise InputError(
            f"{b.place}: this run of {which} already has a row for {b.evaluations:,} evaluations, "
            f"at {a.place}. Remove one, or give each run its own entry in the column `run`."
        )
    return [rows]


def _run(method: str, problem: NamedProblem, rows: list[Row]) -> Run:
    are_errors = rows[0].error is not None
    results = np.array([row.error if are_errors else row.f for row in rows], float)
    counts = np.array([row.evaluations for row in rows if row.evaluations is not None], np.int64)
    run = Run(method, problem, results, are_errors, TraceKind.CHECKPOINTS, counts)
    run.evaluations = rows[-1].evaluations
    if (optimum := problem.optimal_value()) is not None:
        _require_plausible(rows, optimum, problem)
    return run


def _require_plausible(rows: list[Row], optimum: float, problem: NamedProblem) -> None:
    """Tables often have errors under the heading `f`. The margin allows for three digits."""
    for row in (row for row in rows if row.f is not None and not math.isnan(row.f)):
        assert row.f is not None
        margin = 5e-3 * max(abs(row.f), abs(optimum))
        if row.f < optimum - margin:
            raise InputError(
                f"{row.place}: `f` is {row.f:g}, which is below the minimum of {problem.label}, "
                f"{optimum:g}. If the column holds errors, name it `error`."
            )
        if row.error is not None and abs(row.f - optimum - row.error) > 2 * margin:
            raise InputError(
                f"{row.place}: `error` is not `f` minus the minimum of {problem.label}, "
                f"{optimum:g}. Remove the column that is wrong."
            )


def _require_the_sense(
    runs: list[Run], places: list[str], options: ImportOptions, notes: list[str]
) -> None:
    """If the histories only get worse, the user has confused minimising and maximising."""
    improves: dict[NamedProblem, bool] = defaultdict(bool)
    worsening: list[tuple[str, Run]] = []
    for place, run in zip(places, runs, strict=True):
        steps = np.diff(run.results[~np.isnan(run.results)])
        steps = -steps if options.maximise and not run.are_errors else steps
        improves[run.problem] |= bool((steps < 0).any())
        worsening += [(place, run)] if (steps > 0).any() else []
    for place, run in (pair for pair in worsening if not improves[pair[1].problem]):
        fix = "If the problem is maximised, give --maximise."
        if options.maximise or run.are_errors:
            fix = "Check the column." if run.are_errors else "Leave out --maximise."
        raise InputError(f"{place}: the results on {run.problem.label} only get worse. {fix}")
    if worsening:
        notes.append(
            f"{worsening[0][0]}: a result is worse than an earlier one in "
            f"{counted(len(worsening), 'run')}. The best result so far is used."
        )


def _on_spellings(kind: str, names: Iterable[str], place: str) -> list[str]:
    spellings: dict[str, list[str]] = defaultdict(list)
    for name in dict.fromkeys(names):
        letters = re.sub(r"[\s_.,:;-]", "", unicodedata.normalize("NFKC", name).casefold())
        spellings[letters].append(f"'{name}'")
    file = place.rpartition(":")[0] or place.rpartition(",")[0]
    return [
        f"{file}: {listed(own)} are imported as different {kind}. If they are the same, spell "
        "them alike."
        for own in spellings.values()
        if len(own) > 1
    ]
