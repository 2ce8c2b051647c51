"""COCO's data: an `.info` file lists runs, whose rows are in a `.dat` and a `.tdat` file.

In every version of the format for the suite bbob, the first column is the number of evaluations,
and the third is the best error so far. Only the second column has changed its meaning.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from posixpath import dirname

import numpy as np

from distopt.errors import InputError, shown
from distopt.exchange.options import ImportOptions
from distopt.exchange.reading.runs import MOST_EVALUATIONS, Run, of_suite
from distopt.exchange.reading.source import Source
from distopt.outcomes.trace_kind import TraceKind
from distopt.problems.suites.catalog import SUITES
from distopt.text.words import counted, listed

OPTIONS = ("suite",)
_SUITE = "bbob"
_FIELD = re.compile(r"""(\w+)\s*=\s*(?:'(.*?)'|"(.*?)"|([^,]*?))\s*(?=,|$)""")
_ENTRY = re.compile(r"(\d{1,9})(?::(\d{1,15})\|\S+)?")
_ESCAPE = re.compile(r"\\(x[0-9a-f]{2}|u[0-9a-f]{4}|U000[0-9a-f]{5})")
_OPTIMUM = re.compile(r"Fopt \(([+-]?\d+\.?\d*(?:[eE][+-]?\d+)?)\)")
_FIRST_COORDINATE = 5


@dataclass(frozen=True)
class _Listed:
    """A run as an `.info` file lists it."""

    place: str
    folder: str
    """Of the `.info` file."""
    method: str
    function: int
    dimension: int
    instance: int
    evaluations: int | None
    """None if the run was interrupted."""


@dataclass
class _Block:
    """The rows of one run in a data file."""

    optimum: float | None
    counts: list[int] = field(default_factory=list)
    errors: list[float] = field(default_factory=list)
    best_row: list[str] = field(default_factory=list)
    """The first row with the lowest error."""


def recognises(source: Source) -> str | None:
    names = source.names(".info")
    return next((n for n in names if re.search(rb"funcId|suite *=", source.content(n, 500))), None)


def read(source: Source, options: ImportOptions) -> list[Run]:
    if options.suite not in (None, _SUITE):
        raise InputError(f"{source.path}: COCO's files name their own suite. Leave out --suite.")
    source.require_several_files()
    by_file: dict[str, list[_Listed]] = defaultdict(list)
    others: dict[str, list[str]] = defaultdict(list)
    for name in source.names(".info"):
        for file, entry in _entries(source, name, others):
            by_file[file].append(entry)
    left_out = [
        f"{source.place(names[0])}: distopt imports only COCO's noiseless suite {_SUITE}, and not "
        f"{what} ({counted(len(set(names)), 'file')})."
        for what, names in others.items()
    ]
    if not by_file:
        fault = left_out[0] if left_out else f"{source.path}: no .info file lists a run."
        raise InputError(f"{fault} To import other results, convert them to a CSV table.")
    source.notes += left_out
    runs, without_tdat = [], list[str]()
    for file, entries in by_file.items():
        runs += _runs(source, file, entries, without_tdat)
    if without_tdat:
        source.notes.append(
            f"{source.path}: the .tdat file is missing or incomplete for "
            f"{listed(without_tdat, 3, 'files')}, so the final errors there may be too high."
        )
    every = [entry for entries in by_file.values() for entry in entries]
    source.note_pooled_folders(
        (e.folder, e.method, (e.function, e.dimension, e.instance)) for e in every
    )
    if cut := [entry.place for entry in every if entry.evaluations is None]:
        source.notes.append(
            f"{cut[0]}: COCO did not record the end of {counted(len(cut), 'run')}. Such a run is "
            "imported up to its last row."
        )
    return sorted(runs, key=lambda run: (run.problem.dimension, run.problem.id))


def _entries(
    source: Source, name: str, others: dict[str, list[str]]
) -> Iterator[tuple[str, _Listed]]:
    """Each run with its `.dat` file. Files of other suites are added to `others`."""
    fields: dict[str, str] = {}
    # Comments have any encoding, and only the method's name matters.
    for number, line in enumerate(source.content(name).decode(errors="replace").splitlines(), 1):
        place, line = f"{source.place(name)}:{number}", line.strip(" \t\ufeff")
        if re.search(r"\b(funcId|suite)\s*=", line) and not line.startswith("%"):
            fields = {key: "".join(forms) for key, *forms in _FIELD.findall(line)}
            if other := _other_suite(fields):
                others[other].append(name)
        elif fields and not _other_suite(fields) and re.match(r"[^%].*\.dat\s*(,|$)", line):
            yield from _listed_on(line, fields, source, name, place)


def _other_suite(fields: dict[str, str]) -> str | None:
    if "maximization" in fields:
        return "the format that IOHexperimenter wrote before it used JSON files"
    if (suite := fields.get("suite", _SUITE)) != _SUITE:
        return f"the suite {shown(suite)}"
    if SUITES[_SUITE].find(fields.get("funcId", "")) is None:
        return "functions with other numbers than 1 to 24"
    return None


def _listed_on(
    line: str, fields: dict[str, str], source: Source, name: str, place: str
) -> Iterator[tuple[str, _Listed]]:
    if not re.fullmatch(r"[1-9]\d{0,5}", fields.get("DIM", "")):
        raise InputError(f"{place}: the header above this line has no valid DIM. Correct it.")
    method = _ESCAPE.sub(lambda code: chr(int(code[1][1:], 16)), fields.get("algId", ""))
    facts = (method.strip() or source.path.stem, int(fields["funcId"]), int(fields["DIM"]))
    file = None
    for part in filter(None, map(str.strip, line.split(","))):
        if part.endswith(".dat"):
            if (file := source.beside(name, part)) is None:
                raise InputError(
                    f"{place}: the data file {part} is missing. Restore it, or remove this entry."
                )
        elif file and (entry := _ENTRY.fullmatch(part)) and int(entry[1]):
            length = int(entry[2]) if entry[2] else None
            yield file, _Listed(place, dirname(name), *facts, int(entry[1]), length)
        elif "=" not in part:
            raise InputError(
                f"{place}: expected a run such as 1:2000|3.1e-09, with an instance from 1, not "
                f"{shown(part)}. Correct it, or remove this entry."
            )


def _runs(source: Source, file: str, entries: list[_Listed], without_tdat: list[str]) -> list[Run]:
    blocks = _blocks(source, file)
    if len(blocks) != len(entries):
        raise InputError(
            f"{entries[0].place}: the .info files list {counted(len(entries), 'run')} for "
            f"{source.place(file)}, but that file has {len(blocks):,}. Remove the runs that are "
            "in only one of the files."
        )
    tdat = source.beside("", file.removesuffix(".dat") + ".tdat")
    more = _blocks(source, tdat) if tdat else []
    if len(more) != len(blocks):
        without_tdat.append(file)
        more = blocks
    elif any(
        max(*a.counts, *b.counts) < (entry.evaluations or 0)
        for entry, a, b in zip(entries, blocks, more, strict=True)
    ):
        without_tdat.append(file)
    return [_run(*each) for each in zip(entries, blocks, more, strict=True)]


def _run(entry: _Listed, by_error: _Block, by_count: _Block) -> Run:
    counts = np.array(by_error.counts + by_count.counts, np.int64)
    errors = np.array(by_error.errors + by_count.errors)
    order = np.lexsort((errors, counts))
    problem = of_suite(_SUITE, entry.function, entry.dimension, entry.instance)
    length = max(entry.evaluations or 0, int(counts.max()))
    run = Run(entry.method, problem, errors[order], True, TraceKind.IMPROVEMENTS, counts[order])
    run.evaluations, run.optimum = length, by_error.optimum
    run.x_best = _best_point([by_error.best_row, by_count.best_row], errors, entry.dimension)
    return run


def _best_point(rows: list[list[str]], errors: np.ndarray, dimension: int) -> list[float] | None:
    """A row has the point that was evaluated last, which need not be the best one so far."""
    for row in (row for row in rows if len(row) == _FIRST_COORDINATE + dimension):
        try:
            _, _, error, value, best_value, *x = map(float, row)
        except ValueError:
            continue
        if error == np.nanmin(errors) and value == best_value and np.isfinite(x).all():
            return x
    return None


def _blocks(source: Source, name: str) -> list[_Block]:
    blocks, lowest = [_Block(None)], np.inf
    text = source.content(name).decode("latin-1")
    for number, line in enumerate(text.splitlines(keepends=True), start=1):
        if line.startswith("%"):
            optimum = _OPTIMUM.search(line)
            blocks.append(_Block(float(optimum[1]) if optimum else None))
            lowest = np.inf
        elif row := line.split():
            if len(row) <= 3 and not line[-1].isspace():  # The error may lack its exponent.
                raise InputError(
                    f"{source.place(name)}:{number}: the file ends in the middle of this row. "
                    "Restore the file, or remove the row."
                )
            try:
                count, error = int(float(row[0])), float(row[2])
            except (ValueError, IndexError, OverflowError):
                count = -1
            if not 0 <= count <= MOST_EVALUATIONS:
                raise InputError(
                    f"{source.place(name)}:{number}: expected a number of evaluations in the first "
                    "column and an error in the third. Correct the row, or remove it."
                )
            blocks[-1].counts.append(count)
            blocks[-1].errors.append(error)
            if error < lowest:
                blocks[-1].best_row, lowest = row, error
    return [block for block in blocks if block.counts]
