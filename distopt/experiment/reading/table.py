"""A table as a spreadsheet saves it: any separator, title rows above, empty rows between."""

import csv
import io
import re
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from pathlib import Path

from distopt.errors import InputError, suggest
from distopt.experiment.reading.text import MAX_FILE_BYTES, read_text
from distopt.text.settings import fold

_SEPARATORS = ",;\t|"
_MOST_TITLE_LINES = 50
_GUARDED = re.compile(r"(^|(?<=;))'(?=\s*[=+\-@])")
"""Our own CSV files have this before text that a spreadsheet would take for a formula."""


@dataclass(frozen=True)
class Sheet:
    path: Path
    header: list[str]
    header_line: int
    separator: str
    lines: list[str]
    """Those below the header."""

    @classmethod
    def read(
        cls,
        path: Path,
        matches: Callable[[list[str]], int],
        notes: list[str],
        most_bytes: int = MAX_FILE_BYTES,
    ) -> "Sheet":
        return cls.of(path, read_text(path, notes, most_bytes), matches)

    @classmethod
    def of(cls, path: Path, text: str, matches: Callable[[list[str]], int]) -> "Sheet":
        """The header is the first line for whose cells `matches` is largest."""
        lines = text.split("\n")
        candidates = [
            (number, separator, _cells_of(line, separator))
            for number, line in enumerate(lines[:_MOST_TITLE_LINES], start=1)
            for separator in _SEPARATORS
        ]
        number, separator, header = max(
            candidates, key=lambda found: (matches(found[2]), -found[0], len(found[2]))
        )
        # With one column, a comma can only be a decimal mark.
        return cls(path, header, number, separator if header[1:] else ";", lines[number:])

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        """Each with its line number, and with at least as many cells as the header."""
        text, folded = io.StringIO("\n".join(self.lines)), list(map(fold, self.header))
        reader = csv.reader(text, delimiter=self.separator, skipinitialspace=True)
        try:
            for written in reader:
                line, cells = self.header_line + reader.line_num, list(map(tidied, written))
                later_lines = "".join(written).split("\n")[1:]
                if any(
                    later.count(self.separator) >= self._separators_of_a_row
                    for later in later_lines
                ):
                    raise InputError(
                        f"{self.path}:{line}: a quote on an earlier line is not closed, so several "
                        "rows are read as one cell. Add the closing quote."
                    )
                is_header = cells and fold(cells[0]) == folded[0] and [*map(fold, cells)] == folded
                if any(cells) and not is_header:
                    yield line, cells + [""] * (len(self.header) - len(cells))
        except csv.Error as error:
            line = self.header_line + reader.line_num
            raise InputError(f"{self.path}:{line}: {error}. Check the quotes.") from None

    @property
    def _separators_of_a_row(self) -> int:
        """A cell may have line breaks, but a line with this many separators is a row."""
        return min(3, len(self.header) - 1)

    def overflow(self, cells: list[str]) -> str | None:
        """Why a row's cells cannot be matched with the columns, if they cannot."""
        if not any(cells[len(self.header) :]):
            return None
        return (
            "this row has more cells than the header. Put quotes around any cell that contains "
            f"{self.separator!r}."
        )


def tidied(cell: str) -> str:
    return " ".join(cell.split())


def unguarded(cell: str) -> str:
    return _GUARDED.sub("", cell) if "'" in cell else cell


def _cells_of(line: str, separator: str) -> list[str]:
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return []
    return [tidied(cell).strip('"') for cell in cells]


def read_rows(
    path: Path, required: Collection[str], optional: Collection[str], notes: list[str]
) -> list[tuple[int, dict[str, str]]]:
    """Each row with its line number, under the columns asked for."""
    sheet = Sheet.read(path, lambda cells: len({*map(fold, cells)} & {*required}), notes)
    header, place = list(map(fold, sheet.header)), f"{path}:{sheet.header_line}"
    for name in (name for name in required if name not in header):
        raise InputError(
            f"{place}: the header has no column '{name}'. The required columns are: "
            f"{', '.join(required)}."
        )
    for name in (name for name in [*required, *optional] if header.count(name) > 1):
        raise InputError(f"{place}: the column '{name}' appears twice. Remove one.")
    for name in set(filter(None, header)) - {*required, *optional}:
        notes.append(f"{place}: the column '{name}' is not used. {suggest(name, optional)}")
    rows, empty = [], dict.fromkeys([*required, *optional], "")
    for line, cells in (row for row in sheet.rows() if not row[1][0].startswith("#")):
        if overflow := sheet.overflow(cells):
            raise InputError(f"{path}:{line}: {overflow}")
        rows.append((line, empty | dict(zip(header, cells, strict=False))))
    return rows


def decimal_mark(cells: Collection[str]) -> str | None:
    """The mark that a column's numbers show beyond doubt, if they show just one."""
    marks = {
        match[2]
        for cell in cells
        if (match := re.fullmatch(r"[+-]?([\d.,\s]*)([.,])(\d+)([eE][+-]?\d+)?\s*%?", cell))
        and match[2] not in match[1]
        and not (len(match[3]) == 3 and re.fullmatch(r"[1-9]\d{0,2}", match[1]) and not match[4])
    }
    return marks.pop() if len(marks) == 1 else None
