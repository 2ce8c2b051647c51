"""The files that a user's code was seen to read, so that a change in one makes new trials."""

import os
from collections.abc import Mapping
from pathlib import Path

from distopt.usercode.edits import Identities, TextUse
from distopt.usercode.finding import file_digest

Inputs = dict[str, dict[str, str]]
"""For the digest of some code, the first state in which each file was seen."""
_LISTED = "listed "
_MOST_BYTES_HASHED = 100_000_000


def identities_of(first_seen: Inputs, remembered: dict[str, str]) -> Identities:
    states = (state for files in first_seen.values() for state in files.values())
    return Identities(remembered, (state.removeprefix(_LISTED) for state in states))


def state_of(folder: Path, name: str, identities: Identities, use: TextUse) -> str:
    path = folder / name
    try:
        facts = path.stat()
        if facts.st_size > _MOST_BYTES_HASHED:
            return f"{facts.st_size} {facts.st_mtime_ns}"
        return identities.of_file(path, name, file_digest(path), use)
    except (FileNotFoundError, NotADirectoryError, IsADirectoryError):
        return "missing"
    except OSError as error:  # The file may be unchanged, so this must not make new trials.
        raise OSError(error.errno, error.strerror, str(path)) from error


def name_of(path: Path, folder: Path) -> str:
    """From the experiment's folder, if it would move along with that."""
    return os.path.relpath(path, folder) if path.is_relative_to(folder) else str(path)


def listed(digests: Mapping[str, str]) -> dict[str, str]:
    """Those that enter the code's digest, which does not say which file holds what."""
    return {name: _LISTED + digest for name, digest in digests.items()}


def unlisted(first_seen: Mapping[str, str]) -> list[str]:
    """The names of the files that the code was only seen to read."""
    return [name for name, state in first_seen.items() if not state.startswith(_LISTED)]
