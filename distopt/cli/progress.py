"""A progress bar on a terminal, and plain lines anywhere else."""

import sys
import time
from importlib import import_module
from typing import Self

from rich.console import Console
from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

from distopt.cli.console import tell
from distopt.runner.progress import Observer, RunProgress
from distopt.runner.progress_text import counts, first_failure, time_left
from distopt.text.terminal import one_line

_SECONDS_BETWEEN_LINES = _SECONDS_OF_PATIENCE = 10.0
_NONE_YET = (
    "No new trial has finished yet. The trials may be long, or the machine may be busy. distopt "
    "also compiles each built-in method the first time that it runs on a machine."
)


class ProgressDisplay(Observer):
    def __init__(self, name: str, will_draw: bool = False) -> None:
        self._will_draw = will_draw
        self._name = one_line(name)
        self._bar: Progress | None = None
        self._latest = self._told = ""
        self._next_line = 0.0
        self._patient_until = time.monotonic() + _SECONDS_OF_PATIENCE
        self._remarked: set[str] = set()

    def __enter__(self) -> Self:
        if sys.stderr.isatty():
            self._bar = Progress(
                SpinnerColumn(),
                BarColumn(24),
                TextColumn("{task.description}", markup=False),
                TimeElapsedColumn(),
                console=Console(stderr=True),
                transient=True,
                refresh_per_second=4,
            )
            self._task = self._bar.add_task(self._name)
            self._bar.start()
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar:
            self._bar.stop()
        if self._latest != self._told:
            tell(self._latest)

    def warn(self, message: str) -> None:
        tell(f"warning: {message}")

    def while_workers_start(self) -> None:
        if self._will_draw:
            import_module("distopt.report.report")
            import_module("distopt.report.render.html")

    def update(self, progress: RunProgress) -> None:
        self._remark(progress)
        self._latest = counts(self._name, progress)
        line, calls = self._latest + time_left(progress), progress.evaluations
        if self._bar:
            done, total = progress.done, progress.total
            if calls and calls.expected:
                done, total = calls.done, calls.expected
            self._bar.update(self._task, description=line, completed=done, total=total)
        elif time.monotonic() >= self._next_line and line != self._told:
            tell(line)
            self._told, self._next_line = line, time.monotonic() + _SECONDS_BETWEEN_LINES

    def _remark(self, progress: RunProgress) -> None:
        """What a user who waits would want to know. A short run's report says it soon enough."""
        if time.monotonic() < self._patient_until or progress.done == progress.total:
            return
        remarks = [first_failure(progress)]
        if not (progress.ran or progress.evaluations):
            remarks.append(_NONE_YET)
        for remark in filter(None, remarks):
            if remark not in self._remarked:
                self._remarked.add(remark)
                tell(remark)
