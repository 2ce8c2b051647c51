"""Writing a new folder so that it appears complete or not at all."""

import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from distopt.errors import InputError
from distopt.store.reading import exists, names_in


def require_unused(folder: Path) -> None:
    if exists(folder) and (not folder.is_dir() or names_in(folder)):
        raise InputError(
            f"{folder} already exists, and distopt does not overwrite it. Choose a new or empty "
            "folder with --out, or delete this one."
        )


@contextmanager
def staged(folder: Path) -> Iterator[Path]:
    """Give a temporary folder beside `folder`, which takes its place if nothing fails."""
    require_unused(folder)
    target = folder.resolve()
    new_parents = [parent for parent in target.parents if not parent.exists()]
    temporary = target.with_name(f".distopt-{secrets.token_hex(6)}.unfinished")
    try:
        temporary.mkdir(parents=True)
        yield temporary
        temporary.replace(target)
    except OSError as error:
        raise InputError(
            f"cannot write to {folder} ({error.strerror or error}). Fix the cause, or choose "
            "another folder with --out."
        ) from None
    finally:
        shutil.rmtree(temporary, ignore_errors=True)
        for parent in new_parents:
            with suppress(OSError):  # After a success, it is not empty.
                parent.rmdir()
