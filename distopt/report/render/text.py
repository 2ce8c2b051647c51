"""Reports for a terminal of 100 columns."""

import pandas as pd
from rich.cells import cell_len

from distopt.report.failures import failure_lines, failures_by_cause
from distopt.report.opening import opening
from distopt.report.tables import PROBLEM, Table, verdict_totals, with_footnotes
from distopt.report.view import View
from distopt.terminal import WIDTH, one_line, wrapped


def render_text(view: View, tables: list[Table]) -> str:
    title = "\n".join([_heading(view.title, "="), *map(wrapped, view.stored("description"))])
    blocks = [title, render_opening(view)]
    for table in tables:
        narrow, notes = with_footnotes(table)
        lines = [_heading(table.title), *_grid(narrow), "", *map(wrapped, [table.caption, *notes])]
        blocks.append("\n".join(lines))
    if failures := failure_lines(failures_by_cause(view.trials, view.evaluations)):
        blocks.append("\n".join([_heading("Failures and skips"), *failures]))
    if len(view.claims):
        blocks.append("\n".join([_heading("Claims"), *_claim_lines(view.claims)]))
    return "\n\n".join(blocks) + "\n"


def render_opening(view: View) -> str:
    return "\n".join(wrapped(sentence, "- ") for sentence in opening(view))


def render_verdicts(views: list[View]) -> str:
    """The totals and claims of several papers."""
    lines = [_heading("Verdicts", "=")]
    for view in views:
        lines += ["", wrapped(f"{view.title}: {verdict_totals(view.published)}")]
        lines += _claim_lines(view.claims)
    return "\n".join(lines) + "\n"


def _claim_lines(claims: pd.DataFrame) -> list[str]:
    lines = []
    for row in claims.to_dict("records"):
        lines.append(wrapped(f"{row['claim']} {row['verdict'].upper()}", "- "))
        lines += [wrapped(f"By {row['by']}, {part}.", "  ") for part in row["evidence"].split("; ")]
    return lines


def _heading(text: str, rule: str = "-") -> str:
    text = one_line(text)
    return f"{text}\n{rule * min(cell_len(text), WIDTH)}"


def _grid(table: Table) -> list[str]:
    """Problems head their rows. A label with no room in its column takes a line of its own."""
    columns = {
        heading: [heading, *(one_line(cell.text) + cell.mark for cell in cells)]
        for heading, cells in table.columns.items()
    }
    for heading, cells in table.columns.items():
        if any(cell.mark for cell in cells):
            marks = ["", *(cell.mark for cell in cells)]
            columns[heading] = [
                t if m else f"{t} " for t, m in zip(columns[heading], marks, strict=True)
            ]
    problems = columns.pop(PROBLEM, None)
    indent = "  " if problems else ""
    widths = [max(map(cell_len, texts)) for texts in columns.values()]
    for gap in (2, 1):
        room = WIDTH - len(indent) - sum(widths[1:]) - gap * (len(widths) - 1)
        if room >= min(widths[0], 6):
            break
    widths[0] = max(6, min(widths[0], room))
    lines = []
    for at, row in enumerate(zip(*columns.values(), strict=True)):
        if problems and at and (at == 1 or problems[at] != problems[at - 1]):
            lines.append(wrapped(problems[at]))
        if cell_len(row[0]) > widths[0]:
            lines.append(wrapped(row[0], indent))
            row = ("", *row[1:])
        padded = [
            text + " " * (width - cell_len(text)) if heading in table.words else text.rjust(width)
            for heading, text, width in zip(columns, row, widths, strict=True)
        ]
        lines.append((indent + (" " * gap).join(padded)).rstrip())
    return lines
