"""Reports in Markdown."""

import re

from distopt.report.failures import failures_by_cause
from distopt.report.opening import opening_parts
from distopt.report.tables.table import Cell, Table
from distopt.report.view import View
from distopt.text.terminal import one_line


def escape(text: str) -> str:
    """An underscore between letters is no markup, and reads better bare."""
    special = r"[\\`*\[\]<>|#&~$]|(?<![^\W_])_|_(?![^\W_])|^[-+=](?![\d.])|(?<=^\d)[.)](?= )"
    return re.sub(special, lambda match: "\\" + match[0], one_line(text))


def render_markdown(view: View, tables: list[Table]) -> str:
    blocks = [f"# {escape(view.title)}", *map(escape, view.stored("description"))]
    parts = opening_parts(view)
    blocks += [f"**Warning:** {escape(sentence)}" for sentence in parts.warnings]
    blocks.append(_bullets(parts.summary))
    if parts.notes:
        blocks += ["Notes:", _bullets(parts.notes)]
    for table in tables:
        rules = [":--" if heading in table.words else "--:" for heading in table.columns]
        rows = [map(escape, table.columns), rules, *(map(_cell, row) for row in table.rows())]
        grid = "\n".join(f"| {' | '.join(row)} |" for row in rows)
        blocks += [f"## {escape(table.title)}", grid, escape(table.caption)]
    lists = {
        "What failed or was skipped": [
            f"{row['heading']}: {row['cause']}"
            for row in failures_by_cause(view.trials, view.evaluations).to_dict("records")
        ],
        "Claims": [
            f"{row['claim']} Verdict: {row['verdict']}. {' '.join(row['findings'])}"
            for row in view.claims.to_dict("records")
        ],
    }
    for title, items in lists.items():
        if items:
            blocks += [f"## {title}", _bullets(items)]
    return "\n\n".join(blocks) + "\n"


def _bullets(items: list[str]) -> str:
    return "\n".join(f"- {escape(item)}" for item in items)


def _cell(cell: Cell) -> str:
    text = escape(cell.text)
    text = f"**{text}**" if cell.best else text
    if cell.spread:
        text += f" {escape(cell.spread)}"
    return text + (escape(cell.mark) if cell.mark in ("", "*") else f" {cell.mark}")
