"""The files that an import is given: a folder, an archive or a single file."""

import os
import re
from collections import Counter
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath

from distopt.errors import InputError
from distopt.exchange.reading.archives import MOST_UNPACKED_BYTES, unpacked
from distopt.experiment.reading.text import as_text
from distopt.store.manifest import MANIFEST, PLAN
from distopt.text.words import counted, listed

_SYSTEM_FILE = re.compile(r"(^|/)(__MACOSX/|\._|~\$)")
"""macOS and Office give these files nearly the names of real ones."""


@dataclass
class Source:
    path: Path
    files: dict[str, Path | bytes | None]
    """By their names within the source. None stands for a link in an archive, or a device."""
    is_one_file: bool = False
    notes: list[str] = field(default_factory=list)
    """What the user should know about how the files were read."""
    _used: set[str] = field(default_factory=set)

    @classmethod
    def open(cls, path: Path) -> "Source":
        try:
            if path.is_dir():
                return cls(path, _of_folder(path))
            archive = unpacked(path)
        except OSError as error:
            raise InputError(
                f"{error.filename or path}: {error.strerror}. Check the path and the permissions."
            ) from None
        if archive is None:
            return cls(path, {path.name: path}, is_one_file=True)
        return cls(path, {**archive}, is_one_file=[*archive] == [path.stem])

    def names(self, *suffixes: str) -> list[str]:
        """The files with these endings, or all files, with their numbers in numerical order."""
        usable = (
            name
            for name, content in self.files.items()
            if content is not None and not _SYSTEM_FILE.search(name)
        )
        return sorted((n for n in usable if n.lower().endswith(suffixes or "")), key=_natural)

    def place(self, name: str) -> Path:
        """For messages. It is never opened."""
        return self.path if self.is_one_file else self.path / name

    def content(self, name: str, most: int | None = None) -> bytes:
        """With `most`, only the beginning, and the file does not count as read."""
        content = self.files[name]
        assert content is not None
        if most is None:
            self._used.add(name)
        if isinstance(content, bytes):
            return content[:most]
        try:
            if most is None and content.stat().st_size > MOST_UNPACKED_BYTES:
                raise InputError(
                    f"{content}: the file exceeds the limit of {MOST_UNPACKED_BYTES:,} bytes. "
                    "Split it into several files."
                )
            with content.open("rb") as file:
                return file.read(most)
        except OSError as error:
            raise InputError(f"{content}: {error.strerror}. Check the permissions.") from None

    def text(self, name: str) -> str:
        return as_text(self.content(name), self.place(name), self.notes)

    def beside(self, name: str, written: str) -> str | None:
        """The file that the file `name` refers to, if the source has it. Windows paths work."""
        wanted = os.path.normpath(PurePosixPath(name).parent / written.replace("\\", "/"))
        wanted = wanted.replace(os.sep, "/")
        return wanted if self.files.get(wanted) is not None else None

    def require_several_files(self) -> None:
        if self.is_one_file:
            raise InputError(
                f"{self.path}: give the folder or the archive that contains this file."
            )

    def note_pooled_folders(self, runs: Iterable[tuple[str, str, Hashable]]) -> None:
        """Take each run's folder, method and problem. Two experiments may share a method's name."""
        first: dict[tuple[str, Hashable], str] = {}
        pooled: dict[str, dict[str, None]] = {}
        for folder, method, problem in runs:
            if (other := first.setdefault((method, problem), folder)) != folder:
                pooled.setdefault(method, {}).update({other: None, folder: None})
        self.notes += [
            f"{listed((str(self.place(folder)) for folder in folders), 3, 'folders')} have runs of "
            f"{method} on the same problem and instance, which count as runs of one method. If "
            "they are copies or different methods, import each folder separately, with a --label."
            for method, folders in pooled.items()
        ]

    def note_on_unread_files(self) -> str:
        if not (unread := sorted(self.files.keys() - self._used, key=_natural)):
            return ""
        if len(unread) > 4:
            kinds = Counter(PurePosixPath(name).suffix or "other" for name in unread)
            parts = [counted(count, f"{suffix} file") for suffix, count in kinds.most_common()]
            which = f"{listed(parts, 8, 'kinds')}, such as {unread[0]}"
        else:
            which = listed(unread)
        return f"{self.path}: these files were not imported: {which}."


def _of_folder(folder: Path) -> dict[str, Path | bytes | None]:
    if (folder / MANIFEST).is_file() and (folder / PLAN).is_file():
        raise InputError(
            f"{folder} is already a distopt results folder. Give it to `distopt report` directly."
        )

    def refuse(error: OSError) -> None:
        raise error

    files: dict[str, Path | bytes | None] = {}
    for parent, folders, names in os.walk(folder, onerror=refuse):
        links = [name for name in folders if os.path.islink(os.path.join(parent, name))]
        for path in (Path(parent, name) for name in [*names, *links]):
            files[path.relative_to(folder).as_posix()] = path if path.is_file() else None
    return files


def _natural(name: str) -> list[tuple[int, str]]:
    return [(len(part) if part.isdigit() else 0, part) for part in re.split(r"(\d+)", name)]
