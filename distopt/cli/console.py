"""Results go to stdout, and all else to stderr. Neither lets control characters through."""

import sys
from typing import TextIO

from distopt.text.terminal import harmless


def say(text: str) -> None:
    _write(sys.stdout, text)


def tell(line: str) -> None:
    _write(sys.stderr, f"{line}\n")


def _write(stream: TextIO, text: str) -> None:
    encoding = stream.encoding or "utf-8"
    stream.write(harmless(text).encode(encoding, "backslashreplace").decode(encoding))
    stream.flush()
