"""The files that a user's code was seen to read, so that a change in one makes new trials."""

import os
from collections.abc import Mapping
from pathlib import Path

from distopt.usercode.finding import file_digest

Inputs = dict[str, dict[str, str]]
"""For the digest of some code, the first state in which each file was seen."""
_LISTED = "listed "
_MOST_BYTES_HASHED = 100_000_000


def state_of(path: Path) -> str:
    try:
        facts = path.stat()
        large = facts.st_size > _MOST_BYTES_HASHED
        return f"{facts.st_size} {facts.st_mtime_ns}" if large else file_digest(path)
    except (FileNotFoundError, NotADirectoryError, IsADirectoryError):
        return "missing"
    except OSError as error:  # The file may be unchanged, so this must not make new trials.
        raise OSError(error.errno, error.strerror, str(path)) from error


def name_of(path: Path, folder: Path) -> str:
    """From the experiment's folder, if it would move along with that."""
    return os.path.relpath(path, folder) if path.is_relative_to(folder) else str(path)


def listed(digests: Mapping[Path, str], folder: Path) -> dict[str, str]:
    """Those that enter the code's digest, which does not say which file holds what."""
    return {os.path.relpath(path, folder): _LISTED + state for path, state in digests.items()}


def changed(
    first_seen: Mapping[str, str], folder: Path, digests: Mapping[Path, str]
) -> dict[str, str]:
    """The present states of those that differ."""
    states = listed(digests, folder)
    for name, state in first_seen.items():
        if not state.startswith(_LISTED):
            states[name] = state_of(folder / name)
    return {n: state for n, state in sorted(states.items()) if first_seen.get(n, state) != state}
