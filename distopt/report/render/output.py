"""The formats of a report, and the files that they go with."""

from pathlib import Path
from typing import Literal

from distopt.report.options import option_error
from distopt.report.tables.catalog import TableName
from distopt.text.settings import Settings

_SUFFIXES = {".txt": "text", ".md": "markdown", ".csv": "csv", ".tex": "latex"}
_SUFFIXES |= {".html": "html", ".htm": "html"}


class Output(Settings):
    format: Literal["text", "markdown", "csv", "latex", "html"] = "text"
    table: TableName | None = None


def format_of(file: Path | None) -> str:
    suffix = file.suffix.lower() if file else ""
    if suffix and suffix not in _SUFFIXES:
        raise option_error(
            "output",
            f"a report cannot be a {suffix} file. Use a name that ends in one of "
            f"{', '.join(_SUFFIXES)}, or give the format. To get a plot as an image, save an HTML "
            "report, or call `savefig` on the result of `Report.plot`.",
        )
    return _SUFFIXES.get(suffix, "text")
