"""Tables for LaTeX, with booktabs, that fit a page of one or two columns.

A table that is too long for a page becomes several floats, because longtable does not work in two
columns.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TypeVar

from distopt.report.render.latex_text import escape, figures, heading_lines
from distopt.report.tables.table import PROBLEM, Cell, Table, with_footnotes, with_wrapped_prose

Item = TypeVar("Item")
_LINES_ON_A_PAGE = 44
_LETTERS_IN_A_COLUMN = 56
"""Of a page with two columns. A wider table spans both."""
_LETTERS_ON_A_LINE = 85
_LETTERS_IN_THE_SMALLEST_TYPE = 128
_LETTERS_OF_PROSE = 45
_LETTERS_IN_A_HEADING = 9
_PROBLEMS_ON_A_PAGE = 30
_METHODS_ON_A_PAGE = 9
_MOST_METHODS_ON_ONE_LINE = 3
_MOST_WAITING_FLOATS = 24
"""LaTeX stops with an error if about 50 floats wait for a page."""
_FITTING = r"""\dimen0=\dimexpr\textheight-\ht2-\dp2-5\baselineskip\relax
\footnotesize\tabcolsep=3pt\sbox0{\rows}
\ifnum\ifdim\wd0>\linewidth1\else\ifdim\ht0>\dimen0 1\else0\fi\fi=1
  \scriptsize\tabcolsep=2pt\sbox0{\rows}\fi
\ifdefined\resizebox
  \ifdim\wd0>\linewidth\sbox0{\resizebox{\linewidth}{!}{\usebox0}}\fi
  \ifdim\ht0>\dimen0 \sbox0{\resizebox{!}{\dimen0}{\usebox0}}\fi
\else\ifnum\ifdim\wd0>\linewidth1\else\ifdim\ht0>\dimen0 1\else0\fi\fi=1
  \tiny\tabcolsep=1pt\sbox0{\rows}\fi\fi"""
"""Puts the tabular into box 0, in the largest type that leaves room for the notes in box 2."""


@dataclass(frozen=True)
class _Part:
    """What one float holds."""

    layout: str
    head: list[str]
    body: list[str]
    letters: float
    """An estimate of the width."""
    footnotes: tuple[str, ...] = ()


def render_latex(tables: list[Table]) -> str:
    floats = [one for table in tables for one in _floats(table)]
    for at in range(_MOST_WAITING_FLOATS, len(floats), _MOST_WAITING_FLOATS):
        floats[at] = "\\clearpage\n" + floats[at]
    needs = r"% Needs \usepackage{booktabs}. With graphicx, a large table is scaled to fit."
    return "\n".join([needs, *floats])


def _floats(table: Table) -> list[str]:
    parts = _wide_parts(table) if table.is_wide else _long_parts(table)
    # One kind of float for all parts, so that they stay in order.
    kind = "table*" if max(part.letters for part in parts) > _LETTERS_IN_A_COLUMN else "table"
    return [_float(table, part, kind, continued=at > 0) for at, part in enumerate(parts)]


def _float(table: Table, part: _Part, kind: str, continued: bool) -> str:
    """Only the first part of a table has its number, its label and its explanation."""
    title, notes = escape(table.title), list(part.footnotes)
    if continued:
        caption = rf"\tablename~\thetable: {title}, continued.\par"
    else:
        caption = rf"\caption{{{title}.}}\label{{tab:{table.name}}}"
        notes.insert(0, _explanation(table))
    lines = [
        rf"\begin{{{kind}}}\centering",
        caption,
        rf"\def\rows{{\begin{{tabular}}[b]{{@{{}}{part.layout}@{{}}}}",
        r"\toprule",
        _row(part.head),
        r"\midrule",
        *part.body,
        r"\bottomrule",
        r"\end{tabular}}%",
        r"\setbox2=\vbox{\scriptsize\raggedright",
        *(rf"{escape(note)}\par" for note in notes),
        "}%",
        _FITTING,
        r"\smallskip\usebox0\par\smallskip\unvbox2",
        rf"\end{{{kind}}}",
    ]
    return "\n".join(lines) + "\n"


def _explanation(table: Table) -> str:
    if not any(cell.best for row in table.rows() for cell in row):
        return table.caption
    which = "value in each row is" if table.is_wide else "values are"
    return f"{table.caption} The best {which} in bold."


def _row(cells: list[str], end: str = r"\\") -> str:
    return f"{' & '.join(cells)} {end}"


def _shares(items: list[Item], most: int) -> list[list[Item]]:
    size = math.ceil(len(items) / math.ceil(len(items) / most))
    return [items[at : at + size] for at in range(0, len(items), size)]


def _stacked(lines: list[str], side: str = "c") -> str:
    texts = ["R$-$" if line == "R-" else escape(line) for line in lines]
    return texts[0] if len(texts) == 1 else rf"\shortstack[{side}]{{" + r"\\".join(texts) + "}"


def _figure(cell: Cell) -> str:
    text = figures(cell.text)
    return rf"{{\bfseries\boldmath {text}}}" if cell.best else text


def _wide_parts(table: Table) -> list[_Part]:
    """With as many methods side by side as a page has room for."""
    for most in range(_METHODS_ON_A_PAGE, 0, -1):
        parts = list(_parts_with(table, most))
        if max(part.letters for part in parts) <= _LETTERS_IN_THE_SMALLEST_TYPE:
            break
    return parts


def _parts_with(table: Table, most_methods: int) -> Iterator[_Part]:
    """The totals follow the last problem."""
    problems = len(table) - table.totals
    first, *methods = table.columns
    stacked = len(methods) > _MOST_METHODS_ON_ONE_LINE
    for some in _shares(methods, most_methods):
        narrow = replace(table, columns={h: table.columns[h] for h in (first, *some)})
        for rows in _shares(list(range(problems)), _PROBLEMS_ON_A_PAGE):
            totals = table.totals if rows[-1] == problems - 1 else 0
            part = narrow.part([*rows, *range(problems, problems + totals)])
            yield _wide_part(replace(part, totals=totals), stacked)


def _wide_part(table: Table, stacked: bool) -> _Part:
    """With `stacked`, the spread stands below the figure."""
    first, *methods = table.columns
    heads = [heading_lines(name, _LETTERS_IN_A_HEADING * (1 if stacked else 2)) for name in methods]
    body = []
    for at, (problem, *row) in enumerate(table.rows()):
        if at == len(table) - table.totals:
            body.append(r"\midrule")
        texts, spreads = list(map(_figure, row)), [figures(cell.spread) for cell in row]
        if not stacked:
            texts = [f"{a} {b}".strip() for a, b in zip(texts, spreads, strict=True)]
        marked = [f"{t} & {c.mark and f'${c.mark}$'}" for t, c in zip(texts, row, strict=True)]
        head = escape(problem.text)
        if at >= len(table) - table.totals and not row[0].text:
            # The heading of a total may use the baseline's empty cell, to keep the table narrow.
            head, marked = rf"\multicolumn{{3}}{{@{{}}l}}{{{head}}}", marked[1:]
        body.append(_row([head, *marked]))
        if stacked and any(spreads):
            body.append(_row(["", *(f"{spread} &" for spread in spreads)], r"\\[1pt]"))
    letters = max(len(cell.text) for cell in table.columns[first][: len(table) - table.totals])
    for name, lines in zip(methods, heads, strict=True):
        widths = ((len(cell.text), len(cell.spread)) for cell in table.columns[name])
        letters += 3 + max(*map(len, lines), *(max(w) if stacked else sum(w) for w in widths))
    head_row = [first, *(rf"\multicolumn{{2}}{{c}}{{{_stacked(lines)}}}" for lines in heads)]
    return _Part("l" + r"r@{\,}l" * len(methods), head_row, body, letters)


def _long_parts(table: Table) -> list[_Part]:
    """A problem heads the rows of its methods."""
    table, footnotes = with_footnotes(with_wrapped_prose(table, _LETTERS_OF_PROSE))
    heads = {heading: [heading.strip()] for heading in table.columns if heading != PROBLEM}
    if _letters(table, heads) > _LETTERS_ON_A_LINE:
        heads = {heading: heading_lines(heading, _LETTERS_IN_A_HEADING) for heading in heads}
    sides = {heading: "l" if heading in table.words else "r" for heading in heads}
    head = [_stacked(lines, sides[heading]) for heading, lines in heads.items()]
    layout = "".join(
        rf"@{{\quad}}{side}" if heading in table.sections else side
        for heading, side in sides.items()
    )
    parts = []
    for rows in _pages(table):
        page = table.part(rows)
        marks = {cell.text for cell in page.columns.get("note", ())}
        own = tuple(note for note in footnotes if note.partition(" ")[0] in marks)
        parts.append(_Part(layout, head, _long_body(page), _letters(page, heads), own))
    return parts


def _letters(table: Table, heads: dict[str, list[str]]) -> float:
    columns = ([*lines, *(cell.text for cell in table.columns[h])] for h, lines in heads.items())
    problems = (len(cell.text) for cell in table.columns.get(PROBLEM, ()))
    return max([sum(max(map(len, texts)) + 1.5 for texts in columns), *problems])


def _pages(table: Table) -> list[list[int]]:
    """The rows of one problem stay together, unless they need more than a page."""
    blocks: list[list[int]] = []
    problems = [cell.text for cell in table.columns.get(PROBLEM, [Cell("")] * len(table))]
    for at, problem in enumerate(problems):
        if not at or problem != problems[at - 1]:
            blocks.append([])
        blocks[-1].append(at)
    notes = [cell.text for cell in table.columns.get("note", ())]
    pages: list[list[int]] = []
    left = 0.0
    for rows in (rows for block in blocks for rows in _shares(block, _LINES_ON_A_PAGE - 2)):
        footnotes = {notes[at] for at in rows if notes and notes[at]}
        needed = len(rows) + 1.5 + 2 * len(footnotes)
        if needed > left:
            pages.append([])
            left = _LINES_ON_A_PAGE
        pages[-1] += rows
        left -= needed
    return pages


def _long_body(table: Table) -> list[str]:
    body: list[str] = []
    problem = None
    for row in table.rows():
        cells = dict(zip(table.columns, row, strict=True))
        if (own := cells.pop(PROBLEM, None)) and own.text != problem:
            problem, space = own.text, r"\addlinespace " if body else ""
            span = rf"\multicolumn{{{len(cells)}}}{{@{{}}l}}"
            body.append(rf"{space}{span}{{\itshape {escape(problem)}}} \\")
        body.append(_row([_cell(cell, heading in table.words) for heading, cell in cells.items()]))
    return body


def _cell(cell: Cell, is_text: bool) -> str:
    return (escape(cell.text) if is_text else _figure(cell)) + (cell.mark and r"\rlap{$^{*}$}")
