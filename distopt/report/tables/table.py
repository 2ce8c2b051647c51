"""What a table is, and the ways to word a column."""

import math
import textwrap
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import zip_longest
from typing import Any

import numpy as np
import pandas as pd

from distopt.report.formats import Notation, chance, count
from distopt.report.statistics.summary import numbers
from distopt.report.view import View
from distopt.text.terminal import one_line

PROBLEM = "problem"


@dataclass(frozen=True)
class Cell:
    text: str
    value: float | None = None
    """What a column of numbers sorts by."""
    best: bool = False
    mark: str = ""
    spread: str = ""
    """Stands beside the text or below it."""


@dataclass(frozen=True)
class Table:
    name: str
    title: str
    caption: str
    data: pd.DataFrame
    """In full precision, for CSV and Python."""
    columns: dict[str, list[Cell]]
    words: set[str] = field(default_factory=set)
    """The columns that hold text, and are set to the left."""
    is_wide: bool = False
    """A column for each method. Otherwise a problem heads the rows of its methods."""
    totals: int = 0
    """So many rows at the foot are over all problems."""
    sections: tuple[str, ...] = ()
    """The columns that each start a group of columns, which a narrow page keeps together."""
    prose: tuple[str, ...] = ()
    """The columns of long text, which may take several lines."""

    def rows(self) -> Iterator[tuple[Cell, ...]]:
        return zip(*self.columns.values(), strict=True)

    def __len__(self) -> int:
        return max(map(len, self.columns.values()), default=0)

    def part(self, rows: Sequence[int], without: str = "") -> "Table":
        columns = {h: [own[at] for at in rows] for h, own in self.columns.items() if h != without}
        return replace(self, columns=columns)


def table_of(
    name: str, title: str, caption: str, data: pd.DataFrame, columns: dict[str, Any]
) -> Table:
    """A column is a series of text or a list of cells. One with nothing in it is left out."""
    words = {heading for heading, own in columns.items() if isinstance(own, pd.Series)}
    cells = {h: [Cell(text) for text in c] if h in words else c for h, c in columns.items()}
    shown = {heading: own for heading, own in cells.items() if any(c.text for c in own)}
    return Table(name, title, " ".join(caption.split()), data, shown, words)


def own_heading(text: str) -> str:
    """A user's word as a heading, which must not be taken for one of ours."""
    taken = (PROBLEM, "method", "successes", "note", "verdict", "ERT")
    return f"{text} " if text in taken else text


def _floats(values: "pd.Series[Any]") -> list[float]:
    return list(numbers(values.astype("Float64")).tolist())


def _groups(within: Any) -> list[np.ndarray]:
    if within is None:
        return []
    keys = np.asarray(within)
    return list(map(np.asarray, pd.Series(keys).groupby(keys).indices.values()))


def _best(
    floats: list[float], within: Any, sense: Any, same: Callable[[int, int], bool]
) -> list[bool]:
    """The best of each group by value, and what `same` cannot tell from it."""
    best = [False] * len(floats)
    losses = np.array(floats) * np.asarray(sense, float)
    for rows in _groups(within):
        if np.count_nonzero(~np.isnan(np.array([floats[at] for at in rows]))) < 2:
            continue
        rivals = [at for at in rows.tolist() if losses[at] < math.inf]
        first = min(rivals, key=losses.__getitem__, default=0)
        for at in rivals:
            best[at] = same(at, first)
    return best


def _cells(texts: list[str], floats: list[float], best: list[bool]) -> list[Cell]:
    return [
        Cell(t, None if math.isnan(v) else v, b)
        for t, v, b in zip(texts, floats, best, strict=True)
    ]


def cells(
    values: "pd.Series[Any]", form: Callable[[Any], str], within: Any = None, sense: Any = 1
) -> list[Cell]:
    """With `within`, the best of each such group is marked.

    `sense` is -1 where higher is better, and NaN for a row that does not compete.
    """
    floats = _floats(values)
    best = _best(floats, within, sense, lambda a, b: math.isclose(floats[a], floats[b]))
    return _cells(["" if math.isnan(v) else form(v) for v in floats], floats, best)


def measured(
    view: View,
    values: "pd.Series[Any]",
    within: Any = None,
    sense: Any = 1,
    notation: Notation | None = None,
    rounding: np.ndarray | None = None,
) -> list[Cell]:
    """Like `cells`, in one notation, and with the digits that tell the rows of a group apart.

    Values are not told apart if their `rounding` can explain the difference.
    """
    floats = _floats(values)
    slack = np.zeros(len(floats)) if rounding is None else rounding
    style = notation or view.notation(floats)
    texts = list(map(style.text, floats))
    for rows in _groups(within):
        own = style.texts(np.array([floats[at] for at in rows]), slack[rows])
        for at, text in zip(rows, own, strict=True):
            texts[at] = text

    def same(a: int, b: int) -> bool:
        is_rounding = abs(floats[a] - floats[b]) < max(slack[a], slack[b])
        return is_rounding or (texts[a] == texts[b] and not style.differ(floats[a], floats[b]))

    return _cells(texts, floats, _best(floats, within, sense, same))


def if_any(value: float) -> str:
    return count(value) if value else ""


def p_cells(values: "pd.Series[Any]") -> list[Cell]:
    return cells(values, chance)


def with_wrapped_prose(table: Table, width: int) -> Table:
    """For paper and terminals. Long text goes on in further rows, whose other cells are empty."""
    if not table.prose:
        return table

    def lines(heading: str, cell: Cell) -> list[Cell]:
        if heading not in table.prose:
            return [cell]
        return list(map(Cell, textwrap.wrap(one_line(cell.text), width, break_on_hyphens=False)))

    rows = [
        line
        for row in table.rows()
        for line in zip_longest(*map(lines, table.columns, row), fillvalue=Cell(""))
    ]
    columns = map(list, zip(*rows, strict=True))
    return replace(table, columns=dict(zip(table.columns, columns, strict=True)))


def with_footnotes(table: Table) -> tuple[Table, list[str]]:
    """For paper and terminals, where a column of long notes has no room."""
    if "note" not in table.columns:
        return table, []
    notes = list(dict.fromkeys(cell.text for cell in table.columns["note"] if cell.text))
    numbered = [
        Cell(cell.text and f"({notes.index(cell.text) + 1})") for cell in table.columns["note"]
    ]
    narrow = replace(table, columns=table.columns | {"note": numbered})
    return narrow, [f"({at}) {note}" for at, note in enumerate(notes, start=1)]
