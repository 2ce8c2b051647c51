"""Reading stored files, so that a failed read is never taken for a missing or damaged file.

`Path.glob` and `Path.exists` hide errors of the disk, more of them in each version of Python.
Code that decides what to run, move or delete uses these functions instead.
"""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from distopt.errors import DistoptError


class ReadError(DistoptError):
    """The machine could not read a file. This says nothing about the file's content."""


def out_of_memory(path: Path) -> ReadError:
    return ReadError(
        f"cannot read {path}: out of memory. The file was not changed. Run the command again with "
        "more memory."
    )


def read_bytes(path: Path) -> bytes:
    """Raises FileNotFoundError if there is no such file, and ReadError for any other failure."""
    with _reading(path), path.open("rb") as file:
        return file.read()


def names_in(folder: Path) -> list[str]:
    """A folder that does not exist is empty."""
    try:
        with _reading(folder):
            return os.listdir(folder)
    except FileNotFoundError:
        return []


def exists(path: Path) -> bool:
    try:
        with _reading(path):
            path.stat()
    except FileNotFoundError:
        return False
    return True


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except (FileNotFoundError, NotADirectoryError) as error:
        raise FileNotFoundError(error.errno, error.strerror, str(path)) from None
    except MemoryError as error:
        raise out_of_memory(path) from error
    except OSError as error:
        raise ReadError(
            f"cannot read {path}: {error.strerror or error}. The file was not changed. Check the "
            "disk and the permissions, and try again."
        ) from error
