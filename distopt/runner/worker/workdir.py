"""The empty folder that a job gets under `workdir: private`."""

import os
import shutil
from collections.abc import Iterable, Mapping
from pathlib import Path

from distopt.errors import DistoptError
from distopt.system.scratch import scratch_folder


class Workdir:
    def __init__(self, name: str, files: Mapping[str, Path], folders: Iterable[str]) -> None:
        """The files are copied and the folders are made, at their paths in the experiment."""
        places = {place: files[written] for written, place in _relative(files).items()}
        inner = [*_relative(folders).values(), *(place.parent for place in places)]
        try:
            self._root = scratch_folder() / name
            if self._root.exists():  # An earlier attempt's.
                self.remove()
            # Deep enough that a path which leads upward stays inside.
            depth = max((place.parts.count("..") for place in inner), default=0)
            self.path = self._root.joinpath(*["work"] * depth)
            self.path.mkdir(parents=True)
            for place in inner:
                (self.path / place).mkdir(parents=True, exist_ok=True)
            for place, file in places.items():
                shutil.copy2(file, self.path / place)
        except OSError as error:
            raise DistoptError(
                f"cannot create a private working folder ({error}). Finished trials are stored. "
                "Fix the cause or set TMPDIR to another disk, then run the same command again."
            ) from error

    def remove(self) -> None:
        shutil.rmtree(self._root, ignore_errors=True)


def _relative(paths: Iterable[str]) -> dict[str, Path]:
    return {path: Path(os.path.normpath(path)) for path in paths if not os.path.isabs(path)}


def kept_message(folder: object) -> str:
    return f"The working folder is kept: {folder}"
