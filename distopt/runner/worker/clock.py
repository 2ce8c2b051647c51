"""A job's stopwatch and time limit.

At the limit a signal raises inside whatever runs, which ends a sleep or a loop. Code that never
lets the signal in, or swallows it, is ended a little later with its whole process, by a thread
that needs no interpreter lock. SIGALRM and its timer are left to the user's code.
"""

import faulthandler
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from distopt.objective.state.run_state import Stop

GRACE_SECONDS = 2.0
_REPEAT_SECONDS = 0.25
_SIGNAL = getattr(signal, "SIGRTMAX", None) or getattr(signal, "SIGINFO", None)


class Clock:
    def __init__(self, limit: float | None, dump_to: int | None = None) -> None:
        """`dump_to` is an open file for the last traceback. Without one, nothing is killed."""
        self.limit = limit
        self.cpu_seconds = self.wall_seconds = 0.0
        self.expired = False
        self.on_expiry: Callable[[], None] = lambda: None
        self._dump_to = dump_to
        self._is_expiring = False
        self._started: tuple[float, float] | None = None
        self._disarm: Callable[[], object] = lambda: None

    def start(self) -> None:
        self._started = time.process_time(), time.perf_counter()
        if self.limit is not None:
            self._arm(max(self.limit - self.wall_seconds, 1e-6))

    def stop(self) -> None:
        started, self._started = self._started, None
        if started:
            self.cpu_seconds += time.process_time() - started[0]
            self.wall_seconds += time.perf_counter() - started[1]
            self._disarm()
            if self.limit is not None and self._dump_to is not None:
                faulthandler.cancel_dump_traceback_later()

    @contextmanager
    def paused(self) -> Iterator[None]:
        running = self._started is not None
        self.stop()
        try:
            yield
        finally:
            if running:
                self.start()

    def _arm(self, seconds: float) -> None:
        if self._dump_to is not None:
            faulthandler.dump_traceback_later(
                seconds + GRACE_SECONDS, exit=True, file=self._dump_to
            )
        by_signal = _SIGNAL if threading.current_thread() is threading.main_thread() else None
        previous = by_signal and signal.signal(by_signal, self._interrupt)
        stopped, target = threading.Event(), threading.get_ident()

        def watch() -> None:
            wait = seconds
            while not stopped.wait(wait):
                if by_signal:
                    signal.pthread_kill(target, by_signal)
                else:
                    self._expire()
                wait = _REPEAT_SECONDS

        def disarm() -> None:
            stopped.set()
            watcher.join()
            if by_signal:
                signal.signal(by_signal, previous or signal.SIG_DFL)

        watcher = threading.Thread(target=watch, daemon=True)
        self._disarm = disarm
        watcher.start()

    def _expire(self) -> None:
        self.expired = self._is_expiring = True
        try:
            self.on_expiry()
        finally:
            self._is_expiring = False

    def _interrupt(self, *_: Any) -> None:
        # On a busy machine, the signal repeats while `on_expiry` is still running.
        if self._started and not self._is_expiring:
            self._expire()
            raise Stop
