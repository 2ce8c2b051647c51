"""A run's progress in a notebook's cell. Anywhere else in Python a run is silent."""

import sys
from pathlib import Path
from typing import Any

from distopt.runner.progress import Observer, RunProgress
from distopt.runner.progress_text import counts, first_failure, time_left
from distopt.text.terminal import one_line


class _InACell(Observer):
    def __init__(self, handle: Any, name: str, folder: Path | None) -> None:
        self._handle, self._name, self._folder = handle, name, folder
        self._shown = ""

    def update(self, progress: RunProgress) -> None:
        line = counts(self._name, progress) + time_left(progress)
        if progress.done == progress.total:
            line += f". Ran {progress.ran:,} now."
            if self._folder:
                line += f" Results: {one_line(str(self._folder))}"
        if (text := f"{line}\n{first_failure(progress)}".rstrip()) != self._shown:
            show = self._handle.update if self._shown else self._handle.display
            show({"text/plain": text}, raw=True)
            self._shown = text


def observer_for(name: str, folder: Path | None) -> Observer:
    ipython = sys.modules.get("IPython")
    if ipython and hasattr(ipython.get_ipython(), "kernel"):
        from IPython.display import DisplayHandle

        return _InACell(DisplayHandle(), name, folder)
    return Observer()
