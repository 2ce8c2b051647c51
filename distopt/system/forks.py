"""A process that a user's code forks must answer signals as in plain Python.

With our handler, a pool's worker would outlive the SIGTERM that ends the pool. Putting the handler
back after the fork is not enough: Python drops a signal that comes before that. So we hold signals
back across the fork.
"""

import os
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache

ENDING_SIGNALS = (signal.SIGINT, signal.SIGTERM)
_undo: list[Callable[[], object]] = []
_forking = threading.local()


@contextmanager
def in_each_child(undo: Callable[[], object]) -> Iterator[None]:
    _register()
    _undo.append(undo)
    try:
        yield
    finally:
        _undo.remove(undo)


@cache
def _register() -> None:
    if hasattr(os, "register_at_fork"):
        os.register_at_fork(before=_hold, after_in_parent=_release, after_in_child=_begin_child)


def _hold() -> None:
    _forking.mask = signal.pthread_sigmask(signal.SIG_BLOCK, ENDING_SIGNALS)


def _release() -> None:
    signal.pthread_sigmask(signal.SIG_SETMASK, _forking.mask)


def _begin_child() -> None:
    for undo in reversed(_undo):
        undo()
    _release()
