"""Which files a user's code reads and writes, as far as Python's audit events show it."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import cache
from itertools import islice
from pathlib import Path
from typing import Any

from distopt.usercode.ownership import file_of, is_users
from distopt.usercode.shipping import files_under

_MOST_FILES = 10_000
_CLOCK_TICK = 0.01
_COMMANDS = {"subprocess.Popen": 1, "os.posix_spawn": 1, "os.system": 0}
"""The events that start a program, and where its command stands among their arguments."""
_EVENTS = {"open", "ctypes.dlopen", "sqlite3.connect", *_COMMANDS}


@dataclass
class Activity:
    read: set[str] = field(default_factory=set)
    """With the modules that it imported, and each word of a command, which may name a file."""
    written: set[str] = field(default_factory=set)
    added_to: set[str] = field(default_factory=set)
    """Logs, and new files of a unique name. Two workers cannot spoil these for each other."""
    started_programs: bool = False

    def note_what_programs_wrote(self, folder: Path, since: float) -> None:
        """No event tells of that."""
        for file in islice(files_under(folder), _MOST_FILES):
            with suppress(OSError):
                if file.stat().st_mtime > since - _CLOCK_TICK and str(file) not in self.added_to:
                    self.written.add(str(file))

    def as_on_the_driver(self, copy: Path | None) -> None:
        for paths in (self.read, self.written, self.added_to) if copy else ():
            moved = {path.removeprefix(str(copy)) for path in paths}
            paths.clear()
            paths |= moved


_watched: list[Activity] = []


@contextmanager
def watching() -> Iterator[Activity]:
    _listen()
    activity, modules = Activity(), set(sys.modules)
    _watched.append(activity)
    try:
        yield activity
    finally:
        _watched.pop()
        imported = (sys.modules[name] for name in sys.modules.keys() - modules if is_users(name))
        activity.read.update(os.path.abspath(file) for file in map(file_of, imported) if file)


@cache
def _listen() -> None:
    sys.addaudithook(_hear)


def _hear(event: str, arguments: tuple[Any, ...]) -> None:
    if _watched and event in _EVENTS:
        with suppress(Exception):  # An error here would be raised in the user's call.
            _note(_watched[-1], event, arguments)


def _note(activity: Activity, event: str, arguments: tuple[Any, ...]) -> None:
    files, names = activity.read, [arguments[0]]
    if event in _COMMANDS:
        activity.started_programs = True
        command = arguments[_COMMANDS[event]]
        words = list(map(os.fsdecode, command if isinstance(command, list | tuple) else [command]))
        folder = os.fsdecode(arguments[2] or "") if event == "subprocess.Popen" else ""
        names = [os.path.join(folder, word) for word in [*words, *" ".join(words).split()]]
    elif event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR):
        harmless = arguments[2] & (os.O_APPEND | os.O_EXCL)
        files = activity.added_to if harmless else activity.written
    if len(files) < _MOST_FILES:
        files.update(os.path.abspath(os.fsdecode(name)) for name in names)
