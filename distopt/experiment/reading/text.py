"""The one place where a user's file becomes text."""

import codecs
import re
import unicodedata
from pathlib import Path

from distopt.errors import InputError, suggest

MAX_FILE_BYTES = 1_000_000
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


def read_text(path: Path, notes: list[str], most_bytes: int = MAX_FILE_BYTES) -> str:
    """The file's text with plain line ends. A guess at its encoding is added to `notes`."""
    try:
        with path.open("rb") as file:
            raw = file.read(most_bytes + 1)
    except FileNotFoundError:
        beside = [found.name for found in path.parent.glob(f"*{path.suffix or '.yaml'}")]
        hint = suggest(path.name, beside) if beside else "Check the path."
        raise InputError(f"{path}: there is no such file. {hint}") from None
    except OSError as error:
        raise InputError(
            f"{path}: the file cannot be read ({error.strerror}). Check the path and the "
            "permissions."
        ) from None
    if len(raw) > most_bytes:
        raise InputError(
            f"{path}: the file is larger than the limit of {most_bytes:,} bytes. Split it into "
            "several files."
        )
    return as_text(raw, path, notes)


def as_text(raw: bytes, path: Path, notes: list[str]) -> str:
    text = _decode(raw, path, notes).replace("\ufeff", "").rstrip("\x1a\0")
    if "\0" in text:
        raise InputError(f"{path}: this is not a text file. Save it as plain text in UTF-8.")
    return unicodedata.normalize("NFC", re.sub(r"\r*\n|\r", "\n", text))


def _decode(raw: bytes, path: Path, notes: list[str]) -> str:
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), None)
    if encoding is None and raw[:200].count(0) > len(raw[:200]) // 4:
        encoding = "utf-16-le" if raw[1:200:2].count(0) > raw[:200:2].count(0) else "utf-16-be"
    try:
        return raw.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
    text = raw.decode("cp1252", errors="replace")
    # Western text has its accents in ones and twos, and none that happens to be valid UTF-8.
    if encoding or "\ufffd" in text or re.search(rb"[\x80-\xff]{3}|[\xc2\xc3][\x80-\xbf]", raw):
        raise InputError(
            f"{path}:{line}: the file has an unknown or mixed text encoding. Save it as UTF-8."
        )
    notes.append(
        f"{path}:{line}: the file is not UTF-8, so distopt read it as Windows-1252. If accented "
        "letters look wrong, save the file as UTF-8."
    )
    return text
