"""The first lines that users' code prints on a worker, where nobody would see them."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from typing import Any, TextIO

_MOST_CHARACTERS = 1_000
_MOST_LINES = 5


class PrintRecorder:
    """A stream that passes everything on, and keeps the beginning."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream
        self._kept = ""

    def write(self, text: str) -> int:
        written = self._stream.write(text)
        self._kept += text[: _MOST_CHARACTERS - len(self._kept)]
        return written

    def first_lines(self) -> str:
        return "\n".join(self._kept.strip().splitlines()[:_MOST_LINES])

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)


@contextmanager
def recording_prints() -> Iterator[PrintRecorder]:
    with redirect_stdout(PrintRecorder(sys.stdout)) as stream:
        yield stream
