"""A block of numbers in a text file, with any separator, and with or without headers and labels."""

import csv
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from distopt.errors import InputError, shown
from distopt.experiment.reading.figures import read_figure
from distopt.experiment.reading.table import decimal_mark
from distopt.problems.arrays import Floats
from distopt.text.settings import read_number
from distopt.text.words import counted

_NUMBER = re.compile(r"[+\-\u2212]?[\d.,][\d.,'\u2019\s]*([eEdD][+\-\u2212]?\d+)?")
_NO_NUMBER = re.compile(r"[+-]?(nan|inf(inity)?|1\.#\w+)|n/?a|null|none|#.+[!?a]|-+|\?", re.I)
_COMMENT = re.compile(r"\s*(#|%|//)")
_Line = tuple[int, list[str]]


@dataclass(frozen=True)
class Matrix:
    values: Floats
    lines: list[int]
    """The line of each row in the file."""
    labels: list[str]
    """The text before the numbers of each row."""


def read_matrix(text: str, path: Path) -> Matrix:
    lines = [
        (number, line)
        for number, line in enumerate(text.split("\n"), start=1)
        if line.strip() and not _COMMENT.match(line)
    ]
    separator = _separator([line for _, line in lines], path)
    rows = [(number, _cells(line, separator)) for number, line in lines]
    rows = _without_margins([row for row in rows if any(row[1])])
    widths = [len(cells) - _first_number(cells) for _, cells in rows]
    if not any(widths):
        raise InputError(
            f"{path}: the file has no rows of numbers. Remove any text after the numbers of a row."
        )
    # Titles and headers may end in a number, but they are the exception.
    width = int(np.bincount([width for width in widths if width]).argmax())
    full = [at for at, own in enumerate(widths) if own == width]
    if separator != " " and full[0]:
        _require_filled_columns(rows[full[0] - 1], rows[full[0]][1], path)
    rows = [
        (number, cells)
        for at, (number, cells) in enumerate(rows)
        if any(map(_is_number, cells)) and (full[0] <= at <= full[-1] or _has_results(cells, width))
    ]
    for number, cells in rows:
        _require_row(cells, width, f"{path}:{number}")
    mark = "." if separator == "," else None
    mark = decimal_mark({cell for _, cells in rows for cell in cells[-width:]}) or mark
    values = [[_value(c, mark, f"{path}:{at}") for c in cells[-width:]] for at, cells in rows]
    labels = [" ".join(cells[:-width]).strip() for _, cells in rows]
    is_numbered = (np.diff([row[0] for row in values]) > 0).all()
    if labels[0] and len(set(labels)) == 1 and not is_numbered:
        raise InputError(
            f"{path}:{rows[0][0]}: every row begins with {shown(labels[0])}, which may stand for a "
            "failed run. Remove that column, or give the run's errors."
        )
    return Matrix(np.array(values), [number for number, _ in rows], labels)


def _separator(lines: list[str], path: Path) -> str:
    """A space stands for any amount of white space."""

    def is_usual(pattern: str) -> bool:
        return 2 * sum(bool(re.search(pattern, line)) for line in lines) > len(lines)

    for separator in ";|":
        if is_usual(re.escape(separator)):
            return separator
    if is_usual(r"[\w\"] *\t *[\w\"+.-]"):
        return "\t"
    if is_usual(r'\d\s+,|,\s|",|,"|\.\d*(?:[eE][+-]?\d+)?,|,[^\s,]*,[^\s,]*,|[a-zA-Z],'):
        return ","
    if lines and all(re.fullmatch(r"\s*\d+,\d+\s*", line) for line in lines):
        raise InputError(
            f"{path}: the comma may be a decimal mark or a separator. Use a point as the decimal "
            "mark, and spaces between the runs."
        )
    return "," if is_usual(r"^\s*\d+,\d+,\d+\s*$|,\d*\.") and not is_usual(r"\d +\d") else " "


def _cells(line: str, separator: str) -> list[str]:
    if separator == " ":
        return [cell.strip('"') for cell in line.split()]
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        cells = line.split(separator)
    return [cell.strip() for cell in cells]


def _without_margins(rows: list[_Line]) -> list[_Line]:
    """An empty column between two others stays, because it may be a run without results."""
    filled = [[at for at, cell in enumerate(cells) if cell] for _, cells in rows]
    first = min((own[0] for own in filled), default=0)
    return [(n, cells[first : own[-1] + 1]) for (n, cells), own in zip(rows, filled, strict=True)]


def _is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell) and re.search(r"\d", cell))


def _has_results(cells: list[str], width: int) -> bool:
    """Whether a line outside the block is a damaged row. A header counts its columns instead."""
    numbers = list(filter(_is_number, cells))
    counting = ([str(first + at) for at in range(len(numbers))] for first in (0, 1))
    return 2 * len(numbers) > width + 1 and numbers not in counting


def _first_number(cells: list[str]) -> int:
    """Where the numbers at the end of the row begin."""
    return next((at for at in range(len(cells), 0, -1) if not _is_number(cells[at - 1])), 0)


def _require_filled_columns(header: _Line, row: list[str], path: Path) -> None:
    number, headings = header
    if len(headings) > len(row) and all(re.search(r"\d$", text) for text in headings[1:]):
        raise InputError(
            f"{path}:{number}: the column {shown(headings[-1])} has no numbers. Give the errors of "
            "this run, or remove its heading."
        )


def _require_row(cells: list[str], width: int, place: str) -> None:
    first = _first_number(cells)
    label = cells[:first]
    # A label such as `10 % of the budget` has a number in it, but a failed run is no label.
    follows_numbers = len(label) > 1 and _is_number(label[-2]) and all(map(_is_number, label[1:-1]))
    if follows_numbers or (label and _NO_NUMBER.fullmatch(label[-1])):
        raise InputError(
            f"{place}: expected a number, not {shown(label[-1] or None)}. Every run needs an error "
            "in every row."
        )
    if len(cells) - first != width:
        raise InputError(
            f"{place}: this row ends with {counted(len(cells) - first, 'number')}, but the other "
            f"rows have {width}. Every run needs an error in every row."
        )


def _value(cell: str, mark: str | None, place: str) -> float:
    try:
        if mark != "," and "," not in cell and cell.isascii() and "d" not in cell.lower():
            return float(cell)
    except ValueError:
        pass
    try:
        number = read_number(read_figure(cell)[0], mark)
    except ValueError as error:
        raise InputError(f"{place}: {error}.") from None
    if number is None:
        raise InputError(f"{place}: expected a number, not {shown(cell)}. Correct it.")
    return float(number)
