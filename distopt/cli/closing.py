"""The report that ends a run. It is made again only if something that it rests on has changed."""

import hashlib
import json
import sys
from collections.abc import Iterable
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from distopt.cli.console import say, tell
from distopt.cli.memory import give_back_freed_arrays
from distopt.errors import DistoptError
from distopt.store.manifest import PAGE, write_json

if TYPE_CHECKING:  # To import it takes as long as all the rest of a run with nothing to do.
    from distopt.report.report import Report

_MEMO = ".reported"


def report_after_run(folders: list[Path], html: bool) -> None:
    closings = [_Closing(folder) for folder in folders]
    say("\n".join(closing.text() for closing in closings))
    if html and not all(closing.page_stands for closing in closings):
        tell("Drawing the plots. Use --no-html to skip them.")
    for closing in closings:
        tell(f"Report: {closing.page()}" if html else f"Results: {closing.folder}")


class _Closing:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        # Before the report reads them, so that a change meanwhile leaves a memo that fits nothing.
        results = _digest([*folder.glob("*.json"), *folder.rglob("*.parquet")])
        self._memo = {"of": f"{_software()} {results} {folder}"}
        with suppress(OSError, ValueError, TypeError, KeyError):
            stored = json.loads((folder / _MEMO).read_bytes())
            if stored["of"] == self._memo["of"] and isinstance(stored["text"], str):
                self._memo = stored

    def text(self) -> str:
        if "text" not in self._memo:
            self._remember("text", repr(self._report))
        return self._memo["text"]

    @cached_property
    def page_stands(self) -> bool:
        return "page" in self._memo and self._memo["page"] == self._page_digest()

    def page(self) -> Path:
        page = self.folder / PAGE
        if not self.page_stands:
            try:
                self._report.save(page)
            except OSError as error:
                raise DistoptError(
                    f"cannot write {page}: {error.strerror}. The trials are stored. Fix the cause, "
                    "then run `distopt report --format html` on the results folder."
                ) from error
            self._remember("page", self._page_digest())
        return page

    @cached_property
    def _report(self) -> "Report":
        from distopt.report.report import Report

        give_back_freed_arrays()
        return Report(self.folder)

    def _page_digest(self) -> str:
        return _digest([self.folder / PAGE, *self.folder.glob(f"{Path(PAGE).stem}-plots/*")])

    def _remember(self, key: str, value: str) -> None:
        self._memo[key] = value
        with suppress(OSError):  # The next run is only slower.
            write_json(self.folder / _MEMO, self._memo)


def _software() -> str:
    """Our own files, and the name and version of every package that is installed."""
    own = Path(__file__).parents[1].rglob("*")
    packages = sorted(found.name for place in sys.path for found in Path(place).glob("*-info"))
    return _digest(
        (file for file in own if "__pycache__" not in file.parts), sys.version, *packages
    )


def _digest(files: Iterable[Path], *words: str) -> str:
    digest = hashlib.sha256(ascii(words).encode())
    for file in sorted(files):
        with suppress(OSError), file.open("rb") as stream:
            digest.update(
                ascii(str(file)).encode() + hashlib.file_digest(stream, "sha256").digest()
            )
    return digest.hexdigest()
