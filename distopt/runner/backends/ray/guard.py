"""Clearing up after a Ray of ours, however the process that started it ends.

Ray's agents outlive a killed driver by a minute, and its folder and the user's programs for good.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager

from distopt.runner.backends.ray.processes import deaf_to_sigterm, python_running, variables
from distopt.runner.worker.programs import having, kill

_MARK = "RAY_STARTED_BY_DISTOPT"
_LONGEST_TEMPORARY_FOLDER = 20
"""Ray's socket paths add some 85 bytes to it, and may have 107."""
_WATCH_SECONDS, _ROUNDS_OF_KILLS = 0.1, 50


@contextmanager
def guarded_folder(last_message: str) -> Iterator[str]:
    """For Ray's files. It goes at the end, and so does all that was started `as_part_of` it.

    The words are printed if this process ends inside. Ray can end it without any.
    """
    parent = os.environ.get("RAY_TMPDIR") or tempfile.gettempdir()
    short = len(os.fsencode(parent)) <= _LONGEST_TEMPORARY_FOLDER and os.path.isdir(parent)
    folder = tempfile.mkdtemp(prefix="ray-", dir=parent if short else "/tmp")
    with deaf_to_sigterm():
        guard = subprocess.Popen(
            [*python_running(__name__), str(os.getpid()), folder, last_message],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            start_new_session=True,
        )
    try:
        yield folder
    finally:
        clear(folder)
        guard.kill()
        guard.wait()


def as_part_of(folder: str) -> AbstractContextManager[None]:
    # Without SPT_NOENV, a worker writes its title over its environment.
    # By default Ray lowers its workers' priority so far that any other program starves them.
    niceness = os.environ.get("RAY_worker_niceness", "0")  # noqa: SIM112
    return variables(**{_MARK: folder}, SPT_NOENV="1", RAY_worker_niceness=niceness)


def clear(folder: str) -> None:
    for _ in range(_ROUNDS_OF_KILLS):  # One may start another while we look.
        if not (left := having(_MARK, folder)):
            break
        kill(left)
        time.sleep(0.02)
    shutil.rmtree(folder, ignore_errors=True)


def main() -> None:
    starter, folder, last_message = sys.argv[1:]
    while os.getppid() == int(starter):
        time.sleep(_WATCH_SECONDS)
    clear(folder)
    print(last_message, file=sys.stderr)
