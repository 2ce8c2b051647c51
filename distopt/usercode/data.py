"""The files, folders and patterns that a problem lists under `data`."""

import glob
import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from distopt.errors import InputError
from distopt.usercode.caches import is_cache_file
from distopt.usercode.finding import existing_file, file_digest, is_environment_or_results

MAX_FILES = 20_000
"""For one problem's data, and for all that is sent to a cluster."""
_WILDCARD = re.compile(r"[*?[]")
_TOOL_FILE = re.compile(r"\.(git|hg|svn|ipynb_checkpoints|DS_Store|nfs\w+|.+\.sw[op])|__pycache__")


@dataclass(frozen=True)
class Data:
    """Each mapping goes from a path as the experiment spells it to the path on this machine."""

    named: dict[str, Path] = field(default_factory=dict)
    """The files that an entry names directly."""
    found: dict[str, Path] = field(default_factory=dict)
    """The files that were found in a folder or by a pattern."""
    folders: set[str] = field(default_factory=set)
    """The folders that were named or found, including empty ones."""

    @property
    def files(self) -> dict[str, Path]:
        return self.named | self.found

    @cached_property
    def digests(self) -> dict[Path, str]:
        return {path: file_digest(path) for path in self.files.values()}


def read_data(base: Path, entries: Sequence[str], experiment_file: Path | None) -> Data:
    """Expand the entries, which start at `base`. An existing path is never read as a pattern."""
    data, matches = Data(), []
    # Otherwise a new budget in that file would count as a change of the data.
    excluded = {_absolute(base, experiment_file.name)} if experiment_file else set()
    for entry in entries:
        name = os.path.expanduser(entry.replace("\\", "/"))
        path = base / name
        if not name.strip():
            raise InputError("an entry is empty. Name a file, a folder or a pattern.")
        if path.is_dir():
            matches.append(name)
        elif path.is_file() or not (name.startswith("!") or _WILDCARD.search(name)):
            data.named[name] = existing_file(base, name, "file or folder")
        elif name.startswith("!"):
            excluded.update(_absolute(base, match) for match in _glob(base, name[1:], hidden=True))
        elif own := _glob(base, name, hidden=False):
            matches += [match for match in own if not _is_within_ignored(base, match, name)]
        else:
            raise InputError(
                f"nothing matches {path}. Patterns are relative to the folder of the experiment "
                "file."
            )
    for match in map(os.path.normpath, matches):
        if excluded.isdisjoint(map(str, Path(_absolute(base, match)).parents)):
            for name, path in _walk(match, Path(_absolute(base, match)), excluded, ()):
                if path.is_dir():
                    data.folders.add(name)
                else:
                    data.found[name] = path.resolve()
                if len(data.found) + len(data.folders) > MAX_FILES:
                    raise InputError(
                        f"there are more than {MAX_FILES:,} files and folders, counted up to "
                        f'{path}. List only the inputs, or exclude others with "!PATTERN".'
                    )
    return data


def _absolute(base: Path, name: str) -> str:
    return os.path.normpath(base / name)


def _glob(base: Path, pattern: str, hidden: bool) -> list[str]:
    pattern = os.path.expanduser(pattern)
    if os.path.lexists(base / pattern):
        return [pattern]
    return sorted(glob.glob(pattern, root_dir=base, recursive=True, include_hidden=hidden))


def _is_within_ignored(base: Path, match: str, pattern: str) -> bool:
    """Whether a wildcard has led into something that a listed folder would leave out."""
    literal = len(Path(_WILDCARD.split(pattern)[0] + "x").parts) - 1
    parts = Path(match).parts
    return any(_is_ignored(base.joinpath(*parts[: end + 1])) for end in range(literal, len(parts)))


def _is_ignored(path: Path) -> bool:
    """Other hidden files count, because a simulator may read its settings from one."""
    if _TOOL_FILE.fullmatch(path.name):
        return True
    return is_environment_or_results(path) if path.is_dir() else is_cache_file(str(path))


def _walk(
    name: str, path: Path, excluded: set[str], above: tuple[Path, ...]
) -> Iterator[tuple[str, Path]]:
    """A file, or a folder and its contents. Links are followed, unless they lead in a circle."""
    if str(path) in excluded:
        return
    if path.is_file():
        yield name, path
    elif path.is_dir() and (real := path.resolve()) not in above:
        yield name, path
        for child in sorted(path.iterdir()):
            if not _is_ignored(child):
                inner = os.path.normpath(os.path.join(name, child.name))
                yield from _walk(inner, child, excluded, (*above, real))
