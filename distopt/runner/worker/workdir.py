"""The empty folder that a job gets under `workdir: private`."""

import os
import shutil
from collections.abc import Mapping
from pathlib import Path

from distopt.errors import DistoptError
from distopt.scratch import scratch_folder


class Workdir:
    def __init__(self, name: str, data: Mapping[str, Path]) -> None:
        """`data` has the files to copy, by their paths as the experiment writes them."""
        places = {Path(os.path.normpath(w.replace("\\", "/"))): file for w, file in data.items()}
        places = {p: file for p, file in places.items() if not p.expanduser().is_absolute()}
        try:
            self._root = scratch_folder() / name
            if self._root.exists():  # An earlier attempt's.
                self.remove()
            # Deep enough that a path which leads upward stays inside.
            depth = max((place.parts.count("..") for place in places), default=0)
            self.path = self._root.joinpath(*["work"] * depth)
            self.path.mkdir(parents=True)
            for place, file in places.items():
                (self.path / place).parent.mkdir(parents=True, exist_ok=True)
                shutil.copy2(file, self.path / place)
        except OSError as error:
            raise DistoptError(
                f"cannot make a private folder ({error}). Finished trials are stored. Cure this, "
                "or set TMPDIR to another disk, and run the same command again."
            ) from error

    def remove(self) -> None:
        shutil.rmtree(self._root, ignore_errors=True)


def kept_message(folder: object) -> str:
    return f"Its working folder is kept: {folder}"
