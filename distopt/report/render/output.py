"""A report in the format asked for."""

from pathlib import Path
from typing import Literal

from distopt.errors import InputError
from distopt.report.tables import TABLE_NAMES, Table, tables
from distopt.report.view import View
from distopt.settings import Settings

Format = Literal["text", "markdown", "csv", "latex", "html"]
PAGE = "report.html"
_READ_THROUGH = ("methods", "results", "points", "effort", "published")
_USUAL_TABLES = {"html": TABLE_NAMES, "csv": ("results",)}
_SUFFIXES = {".txt": "text", ".md": "markdown", ".csv": "csv", ".tex": "latex"}
_SUFFIXES |= {".html": "html", ".htm": "html"}


class Output(Settings):
    format: Format = "text"
    table: (
        Literal["methods", "results", "points", "effort", "pairwise", "tests", "published"] | None
    ) = None


def format_of(file: Path | None) -> str:
    suffix = file.suffix.lower() if file else ""
    if suffix and suffix not in _SUFFIXES:
        raise InputError(
            f"--output: a report cannot be a {suffix} file. End its name in one of "
            f"{', '.join(_SUFFIXES)}, or give --format."
        )
    return _SUFFIXES.get(suffix, "text")


def render(view: View, output: Output) -> str:
    """Any format but HTML, which is more than one file."""
    from distopt.report.render import latex, markdown, spreadsheet, text

    chosen = _tables(view, output)
    if output.format == "csv":
        return spreadsheet.render_csv(chosen[0].data if chosen else view.summary)
    if output.format == "latex":
        return latex.render_latex(chosen)
    return (text.render_text if output.format == "text" else markdown.render_markdown)(view, chosen)


def write_page(view: View, output: Output, path: Path) -> None:
    from distopt.report.render.html import write_html  # Matplotlib takes a second to import.

    write_html(view, _tables(view, output), path)


def _tables(view: View, output: Output) -> list[Table]:
    if (
        output.table is None
        and view.is_one_run
        and len(view.evaluations)
        and output.format != "csv"
    ):
        return tables(view, ("points", "published"))
    if output.table is None:
        return tables(view, _USUAL_TABLES.get(output.format, _READ_THROUGH))
    chosen = tables(view, (output.table,))
    if not chosen:
        others = ", ".join(table.name for table in tables(view)) or "none"
        raise InputError(
            f"--table: these results have no '{output.table}' table. They have: {others}."
        )
    return chosen
