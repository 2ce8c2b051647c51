"""`import` and `export`."""

import shlex
from pathlib import Path
from typing import Any

from distopt.cli.console import say, tell
from distopt.cli.flags import as_flags
from distopt.exchange.exporting import export
from distopt.exchange.importing import import_into
from distopt.exchange.options import ExportOptions, ImportOptions
from distopt.experiment.reading.place import OPTIONS, validated
from distopt.text.terminal import one_line, wrapped


def import_files(path: Path, out: Path, given: dict[str, Any]) -> None:
    with as_flags():
        options = validated(ImportOptions, given, OPTIONS)
    done = import_into(out, path, options)
    _conclude(done.summary, done.notes)
    folder = one_line(shlex.quote(str(out)))
    say(f"To compare them with your own results, run: distopt report YOUR_FOLDER {folder}\n")


def export_folder(folder: Path, out: Path, format: str) -> None:
    with as_flags():
        options = validated(ExportOptions, {"format": format}, OPTIONS)
    done = export(folder, out, options)
    _conclude(done.summary, done.notes)


def _conclude(summary: str, notes: list[str]) -> None:
    for note in notes:
        tell(wrapped(f"note: {note}"))
    say(wrapped(summary) + "\n")
