"""The files that a user's code was seen to read, so that a change in one makes new trials."""

import os
from collections.abc import Mapping
from pathlib import Path

from distopt.usercode.finding import file_digest

Inputs = dict[str, dict[str, str]]
"""For the digest of some code, the first state in which each file was seen."""
_MOST_BYTES_HASHED = 100_000_000


def state_of(path: Path) -> str:
    try:
        facts = path.stat()
        large = facts.st_size > _MOST_BYTES_HASHED
        return f"{facts.st_size} {facts.st_mtime_ns}" if large else file_digest(path)
    except OSError:
        return "missing"


def name_of(path: Path, folder: Path) -> str:
    """From the experiment's folder, if it would move along with that."""
    return os.path.relpath(path, folder) if path.is_relative_to(folder) else str(path)


def changed(
    first_seen: Mapping[str, str], folder: Path, known: Mapping[Path, str]
) -> dict[str, str]:
    """The present states of those that differ. `known` holds digests that were just taken."""
    paths = {name: Path(os.path.normpath(folder / name)) for name in sorted(first_seen)}
    states = {name: known.get(path) or state_of(path) for name, path in paths.items()}
    return {name: state for name, state in states.items() if state != first_seen[name]}
