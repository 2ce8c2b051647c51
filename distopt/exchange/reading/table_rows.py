"""The rows of a CSV file or a DataFrame, with their numbers read."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import pandas as pd

from distopt.errors import InputError, shown, suggest
from distopt.exchange.options import ImportOptions
from distopt.exchange.reading.runs import MOST_EVALUATIONS
from distopt.experiment.reading.figures import read_figure
from distopt.experiment.reading.table import Sheet, decimal_mark, tidied, unguarded
from distopt.text.settings import fold, read_number
from distopt.text.words import listed

_SPELLINGS = {
    "problem": ("function",),
    "method": ("algorithm", "solver", "optimiser", "optimizer"),
    "f": ("f_best", "value", "fitness"),
    "error": ("f_error",),
    "dimension": ("dim",),
    "instance": (),
    "run": ("repetition",),
    "evaluations": ("evals", "fes", "nfev"),
}
"""Other names of each column. They count only if the table lacks the column's own name."""
_NOT_FINITE = re.compile(r"[+-]?(nan|inf(inity)?)", re.I)
_SUMMARY = re.compile(r"(grand_|sub_?)?total|sum|average|avg|mean|median|st_?dev|std|best|worst")
_FRAME = "the DataFrame"


class Row(NamedTuple):
    place: str
    problem: str
    method: str
    run: str | None
    dimension: int | None
    instance: int | None
    evaluations: int | None
    f: float | None
    error: float | None


@dataclass(frozen=True)
class Cells:
    """A table as text."""

    place: str
    """Of the header."""
    header: list[str]
    rows: list[tuple[str, list[str]]]
    """Each with its place."""
    decimal_mark: str | None = None


def known_columns(header: list[str]) -> int:
    names = {*map(fold, header)}
    return sum(not names.isdisjoint([name, *others]) for name, others in _SPELLINGS.items())


def cells_of_sheet(sheet: Sheet) -> Cells:
    rows = []
    for line, cells in sheet.rows():
        if overflow := sheet.overflow(cells):
            raise InputError(f"{sheet.path}:{line}: {overflow}")
        if any(cells[1:]) or not cells[0].startswith("#"):
            rows.append((f"{sheet.path}:{line}", cells))
    return Cells(f"{sheet.path}:{sheet.header_line}", sheet.header, rows)


def cells_of_frame(frame: pd.DataFrame) -> Cells:
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    columns = []
    for at, heading in enumerate(frame.columns):
        values = frame.iloc[:, at]
        is_result = pd.api.types.is_numeric_dtype(values) and known_columns([str(heading)])
        missing = "nan" if is_result and fold(heading) != "run" else ""
        each = zip(values.tolist(), values.isna(), strict=True)
        columns.append([missing if is_missing else tidied(str(v)) for v, is_missing in each])
    cells = enumerate(zip(*columns, strict=True))
    rows = [(f"{_FRAME}, row {at}", list(own)) for at, own in cells]
    return Cells(_FRAME, list(map(str, frame.columns)), rows, decimal_mark=".")


def rows_of(table: Cells, options: ImportOptions, notes: list[str]) -> Iterator[Row]:
    columns = _columns(table, options, notes)

    def mark_shown_by(*names: str) -> str | None:
        places = [columns[name] for name in names if name in columns]
        return decimal_mark({cells[at] for _, cells in table.rows for at in places})

    mark = table.decimal_mark or mark_shown_by("f", "error")
    mark_of_counts = mark_shown_by("dimension", "instance", "evaluations")
    # A spreadsheet may group the thousands of a count with the results' decimal mark.
    doubtful = "" if mark_of_counts else mark or ".,"
    count = partial(_count, mark=mark_of_counts or mark, doubtful_marks=doubtful)
    if not table.rows:
        raise InputError(f"{table.place}: the table has no rows below its header.")
    for place, cells in table.rows:
        own = {name: cells[at] for name, at in columns.items()}
        _require_a_run(own, place)
        yield Row(
            place,
            unguarded(own["problem"]),
            unguarded(own.get("method", options.label or "")),
            own.get("run"),
            count(own, "dimension", place),
            count(own, "instance", place),
            count(own, "evaluations", place),
            _number(own, "f", mark, place),
            _number(own, "error", mark, place),
        )


def _columns(table: Cells, options: ImportOptions, notes: list[str]) -> dict[str, int]:
    header, columns = list(map(fold, table.header)), dict[str, int]()
    for name, others in _SPELLINGS.items():
        spellings = [name] if name in header else others
        places = [at for at, text in enumerate(header) if text in spellings]
        if len(places) > 1:
            both = listed(shown(table.header[at]) for at in places)
            raise InputError(f"{table.place}: `{name}` has several columns: {both}. Keep only one.")
        columns |= dict.fromkeys([name] if places else [], *places)
    unused = [text for at, text in enumerate(table.header) if text and at not in columns.values()]
    required = {
        "problem": "problem" in columns,
        "method": "method" in columns or options.label,
        "f` or `error": "f" in columns or "error" in columns,
    }
    for name in (name for name, is_there in required.items() if not is_there):
        hint = suggest(name.rpartition("`")[2], unused)
        raise InputError(
            f"{table.place}: the table has no column `{name}`. It needs the columns `problem`, "
            "`method`, and `f` or `error`, with one result in each row. If the table has only one "
            f"method, --label can replace `method`. {hint if 'Did you' in hint else ''}".strip()
        )
    if unused:
        notes.append(
            f"{table.place}: these columns are not used: {listed(map(shown, unused), 12)}."
        )
    return columns


def _require_a_run(cells: dict[str, str], place: str) -> None:
    for name in ("problem", "method", "run"):
        if name != "method" and _SUMMARY.fullmatch(fold(cells.get(name, "")).rstrip(":")):
            raise InputError(
                f"{place}: the {name} is {shown(cells[name])}, so the row seems to sum up other "
                "rows. Remove it."
            )
    for name in (name for name in ("problem", "method", "run") if cells.get(name) == ""):
        raise InputError(f"{place}: the row has no {name}. Fill in every row, or remove this one.")


def _number(cells: dict[str, str], name: str, mark: str | None, place: str) -> float | None:
    if (cell := cells.get(name)) is None:
        return None
    if _NOT_FINITE.fullmatch(cell):
        return math.nan
    try:
        number = read_number(cell, mark)
        if number is None and "%" not in cell and not (figure := read_figure(cell))[1]:
            number = read_number(figure[0], mark)
    except ValueError as error:
        raise InputError(f"{place}: `{name}` is ambiguous: {error}.") from None
    if number is None or abs(number) > 1e308:
        hint = " For a run that found no value, write nan." if name in ("f", "error") else ""
        raise InputError(f"{place}: `{name}` must be one number, not {shown(cell or None)}.{hint}")
    return float(number)


def _count(
    cells: dict[str, str], name: str, place: str, mark: str | None, doubtful_marks: str
) -> int | None:
    if not (cell := cells.get(name)):
        return None
    if re.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}", cell) and cell[-4] in doubtful_marks:
        raise InputError(
            f"{place}: `{name}` is ambiguous: '{cell}' can be read two ways. Write the whole "
            "number without a point or a comma."
        )
    number = _number(cells, name, mark, place)
    if number is None or math.isnan(number):
        return None
    least = 0 if name == "evaluations" else 1
    if not (number.is_integer() and least <= number <= MOST_EVALUATIONS):
        raise InputError(f"{place}: `{name}` must be a whole number from {least}, not {cell}.")
    return int(number)
