"""Reports for a terminal of 100 columns: whole, or in about a screen."""

import shlex

from rich.cells import cell_len

from distopt.report.failures import failure_lines, failures_by_cause
from distopt.report.opening import opening_parts
from distopt.report.tables.catalog import MOST_ROWS_IN_SHORT, OF_THE_BEST_DESIGN, overview_tables
from distopt.report.tables.published import verdict_totals
from distopt.report.tables.table import PROBLEM, Cell, Table, with_footnotes, with_wrapped_prose
from distopt.report.view import View
from distopt.text.terminal import WIDTH, one_line, wrapped

_CAUSES_IN_SHORT = 3
_DESIGN_ROWS_IN_SHORT = 30
_NARROWEST_LABELS = 6
_WIDEST_BESIDE_PANELS = 30
_PROSE_WIDTH = 40


def render_text(view: View, tables: list[Table]) -> str:
    blocks = [_title(view), _opening(view)]
    for table in tables:
        narrow, notes = with_footnotes(with_wrapped_prose(table, _PROSE_WIDTH))
        lines = [_heading(table.title), *_grid(narrow), "", *map(wrapped, [table.caption, *notes])]
        blocks.append("\n".join(lines))
    if failures := failure_lines(failures_by_cause(view.trials, view.evaluations)):
        blocks.append("\n".join([_heading("What failed or was skipped"), *failures]))
    if len(view.claims):
        blocks.append("\n".join([_heading("Claims"), *_claim_lines(view, findings=True)]))
    return "\n\n".join(blocks) + "\n"


def render_short(view: View) -> str:
    blocks = [_title(view), _opening(view)]
    verdicts = [wrapped(verdict_totals(view.published))] if len(view.published) else []
    verdicts += _claim_lines(view, findings=False)
    for table in overview_tables(view):
        most = _DESIGN_ROWS_IN_SHORT if table.name in OF_THE_BEST_DESIGN else MOST_ROWS_IN_SHORT
        lines = _grid(table.part(range(min(len(table), most))))
        if len(table) > most:
            lines.append(f"and {len(table) - most:,} more rows")
        if table.name in ("results", "constraints"):
            lines.append(wrapped(table.caption))
        blocks.append("\n".join(lines))
    failures = failures_by_cause(view.trials, view.evaluations)
    failures.loc[failures["traceback"].ne("").cumsum() > 1, "traceback"] = ""
    folders = " ".join(shlex.quote(str(folder.path)) for folder in view.results.folders)
    blocks += ["\n".join(failure_lines(failures, _CAUSES_IN_SHORT)), "\n".join(verdicts)]
    blocks.append(f"For the full report, run: distopt report {one_line(folders)}")
    return "\n\n".join(filter(None, blocks)) + "\n"


def _title(view: View) -> str:
    return "\n".join([_heading(view.title, "="), *map(wrapped, view.stored("description"))])


def _opening(view: View) -> str:
    parts = opening_parts(view)
    blocks = [
        [wrapped(f"Warning: {sentence}") for sentence in parts.warnings],
        [wrapped(sentence, "- ") for sentence in parts.summary],
        ["Notes:", *(wrapped(sentence, "- ") for sentence in parts.notes)] if parts.notes else [],
    ]
    return "\n\n".join("\n".join(lines) for lines in blocks if lines)


def _claim_lines(view: View, findings: bool) -> list[str]:
    lines = []
    for row in view.claims.to_dict("records"):
        lines.append(wrapped(f"{row['claim']} Verdict: {row['verdict']}.", "- "))
        lines += [wrapped(finding, "  ") for finding in row["findings"] if findings]
    return lines


def _heading(text: str, rule: str = "-") -> str:
    text = one_line(text)
    return f"{wrapped(text)}\n{rule * min(cell_len(text), WIDTH)}"


def _texts(heading: str, cells: list[Cell], is_wide: bool) -> list[str]:
    """Marks stand outside, so that the figures keep in line."""
    texts = [one_line(heading), *(one_line(f"{c.text} {c.spread}".rstrip()) for c in cells)]
    if not any(cell.mark for cell in cells):
        return texts
    marks = ["", *(cell.mark for cell in cells)]
    return [t + (m or " ").rjust(1 + is_wide) for t, m in zip(texts, marks, strict=True)]


def _grid(table: Table) -> list[str]:
    """Problems head their rows. Columns that have no room go on in a panel below."""
    columns = {h: _texts(h, cells, table.is_wide) for h, cells in table.columns.items()}
    problems = None if table.is_wide else columns.pop(PROBLEM, None)
    first, *others = columns
    widths = {heading: max(map(cell_len, texts)) for heading, texts in columns.items()}
    room = WIDTH - 2 * bool(problems)
    panels = [others]
    labels = min(widths[first], _WIDEST_BESIDE_PANELS)
    needed = sum(widths[h] + 1 for h in others) + (labels if table.sections else _NARROWEST_LABELS)
    if table.is_wide or needed > room:
        panels, left = [], 0
        for heading in others:
            if widths[heading] + 2 > left or heading in table.sections[1:]:
                panels.append([])
                left = room - labels
            panels[-1].append(heading)
            left -= widths[heading] + 2
    lines = []
    for panel in panels:
        lines += ["", *_panel({h: columns[h] for h in (first, *panel)}, problems, table.words)]
    return lines[1:]


def _panel(columns: dict[str, list[str]], problems: list[str] | None, words: set[str]) -> list[str]:
    """A label with no room in its column takes a line of its own."""
    indent = "  " if problems else ""
    widths = [max(map(cell_len, texts)) for texts in columns.values()]
    for gap in (2, 1):
        room = WIDTH - len(indent) - sum(widths[1:]) - gap * (len(widths) - 1)
        if room >= min(widths[0], _WIDEST_BESIDE_PANELS):
            break
    widths[0] = max(_NARROWEST_LABELS, min(widths[0], room))
    lines = []
    for at, row in enumerate(zip(*columns.values(), strict=True)):
        if problems and at and (at == 1 or problems[at] != problems[at - 1]):
            lines.append(wrapped(problems[at]))
        if cell_len(row[0]) > widths[0]:
            lines.append(wrapped(row[0], indent))
            row = ("", *row[1:])
        padded = [
            text + pad if heading in words else pad + text
            for heading, text, width in zip(columns, row, widths, strict=True)
            for pad in [" " * (width - cell_len(text))]
        ]
        lines.append((indent + (" " * gap).join(padded)).rstrip())
    return lines
