"""A table as a spreadsheet saves it: any separator, title rows above, empty rows between."""

import csv
import io
import re
from collections.abc import Collection
from pathlib import Path

from distopt.errors import InputError, suggest
from distopt.experiment.reading.text import read_text
from distopt.text.settings import fold


def read_rows(
    path: Path, required: Collection[str], optional: Collection[str], notes: list[str]
) -> list[tuple[int, dict[str, str]]]:
    """Each row with its line number, under the columns asked for."""
    lines = read_text(path, notes).split("\n")
    first, separator, header = _find_header(path, lines, required)
    for name in [*required, *optional]:
        if header.count(name) > 1:
            raise InputError(f"{path}:{first + 1}: the column '{name}' appears twice. Remove one.")
    for name in set(filter(None, header)) - {*required, *optional}:
        notes.append(
            f"{path}:{first + 1}: the column '{name}' is not used. {suggest(name, optional)}"
        )
    reader = csv.reader(
        io.StringIO("\n".join(lines[first + 1 :])), delimiter=separator, skipinitialspace=True
    )
    rows = []
    try:
        for written in reader:
            line, cells = first + 1 + reader.line_num, [" ".join(cell.split()) for cell in written]
            if not any(cells) or list(map(fold, cells)) == header or cells[0].startswith("#"):
                continue
            if any(cells[len(header) :]):
                raise InputError(
                    f"{path}:{line}: this row has more cells than the header. Put quotes around "
                    f"any cell that contains {separator!r}."
                )
            if sum(text.count(separator) >= 3 for text in "".join(written).split("\n")[1:]):
                raise InputError(
                    f"{path}:{line}: a quote on an earlier line is not closed, so several rows are "
                    "read as one cell. Add the closing quote."
                )
            row = dict.fromkeys([*required, *optional], "") | dict(zip(header, cells, strict=False))
            rows.append((line, row))
    except csv.Error as error:
        raise InputError(
            f"{path}:{first + 1 + reader.line_num}: {error}. Check the quotes."
        ) from None
    return rows


def _find_header(
    path: Path, lines: list[str], required: Collection[str]
) -> tuple[int, str, list[str]]:
    def split(line: str, separator: str) -> list[str]:
        return [fold(cell.strip().strip('"')) for cell in line.split(separator)]

    candidates = [
        (number, separator, split(line, separator))
        for number, line in enumerate(lines[:50])
        for separator in ",;\t|"
    ]
    number, separator, header = max(candidates, key=lambda found: len({*found[2]} & {*required}))
    for name in (name for name in required if name not in header):
        raise InputError(
            f"{path}:{number + 1}: the header has no column '{name}'. The required columns are: "
            f"{', '.join(required)}."
        )
    return number, separator, header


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
