"""Sharing work with forked copies of this process, where that work only writes files."""

import os
import signal
import sys
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar

_MOST_PROCESSES, _LEAST_STEPS_EACH = 8, 3
_PATIENCE_SECONDS, _POLL_SECONDS = 10.0, 0.01
_may_fork = ContextVar("may_fork", default=False)


@contextmanager
def allowing_forks() -> Iterator[None]:
    """For distopt's own commands. A program that imports distopt may not expect a fork."""
    token = _may_fork.set(sys.platform == "linux")
    try:
        yield
    finally:
        _may_fork.reset(token)


def try_in_parallel(steps: Sequence[Callable[[], object]]) -> None:
    """Any step may remain undone, so the caller must check them, and do the rest itself.

    That makes a fork safe: a copy that fails or hangs only costs time.
    """
    cores = len(os.sched_getaffinity(0)) if _may_fork.get() else 1
    count = min(cores, _MOST_PROCESSES, len(steps) // _LEAST_STEPS_EACH)
    if count < 2:
        return
    started, copies = time.monotonic(), list[int]()
    try:
        with suppress(OSError), warnings.catch_warnings(action="ignore"):
            for share in range(1, count):
                copies.append(_start_copy(steps[share::count]))
        for step in steps[::count]:
            step()
        deadline = 2 * time.monotonic() - started + _PATIENCE_SECONDS
        while copies and time.monotonic() < deadline:
            time.sleep(_POLL_SECONDS)
            copies = list(filter(_is_running, copies))
    finally:
        for copy in filter(_is_running, copies):
            os.kill(copy, signal.SIGKILL)
            with suppress(ChildProcessError):
                os.waitpid(copy, 0)


def _start_copy(steps: Sequence[Callable[[], object]]) -> int:
    if copy := os.fork():
        return copy
    try:
        for step in steps:
            step()
    finally:
        os._exit(0)


def _is_running(copy: int) -> bool:
    with suppress(ChildProcessError):
        return os.waitpid(copy, os.WNOHANG)[0] == 0
    return False
