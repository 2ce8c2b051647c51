"""distopt as a process of its own, with a Ray of its own."""

import os
import subprocess
import sys
import time
import uuid
from contextlib import contextmanager, suppress

import psutil

import distopt


def wait_until(condition, seconds=300):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.05)


def stored(folder):
    try:
        return len(distopt.load(folder))
    except distopt.InputError:
        return 0


class Launched(psutil.Popen):
    def __init__(self, *words):
        self._family = set()
        self._mark = uuid.uuid4().hex
        pipes = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE, "text": True}
        super().__init__(
            [sys.executable, "-m", "distopt", *map(str, words)],
            start_new_session=True,
            env=os.environ | {"LAUNCHED": self._mark},
            **pipes,
        )

    def family(self):
        """All that it started and that still lives, orphans too."""
        for process in psutil.process_iter():
            with suppress(psutil.Error, OSError):
                if process.pid != self.pid and process.environ().get("LAUNCHED") == self._mark:
                    self._family.add(process)
        with suppress(psutil.Error):
            self._family.update(self.children(recursive=True))
        return [process for process in self._family if _lives(process)]

    def named(self, name):
        return [p for p in self.family() if _title(p).partition(" ")[0].endswith(f"/{name}")]

    def workers(self):
        """A program that a worker is just starting still has that worker's title."""
        found = [p for p in self.family() if _title(p).startswith(("ray::distopt", "ray::IDLE"))]
        return [process for process in found if _parent(process) not in found]


def _parent(process):
    with suppress(psutil.Error):
        return process.parent()
    return None


def _lives(process):
    with suppress(psutil.Error):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def _title(process):
    with suppress(psutil.Error):
        return " ".join(process.cmdline())
    return ""


@contextmanager
def launched(*words):
    run = Launched(*words)
    try:
        yield run
    finally:
        for process in [*run.family(), run]:
            with suppress(psutil.Error):
                process.kill()
        run.communicate()
