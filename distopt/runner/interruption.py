"""Requests to stop early: SIGINT, SIGTERM and the time limit. Stopping loses no finished work."""

import math
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, Self

from distopt.system.forks import in_each_child

_PLAIN: dict[signal.Signals, Any] = {
    signal.SIGINT: signal.default_int_handler,
    signal.SIGTERM: signal.SIG_DFL,
}


class Interruption:
    def __init__(self, deadline: float = math.inf) -> None:
        self.deadline = deadline
        """No work starts after this `time.time()`. Workers on other machines check it too."""
        self.requested = False
        """Whether a signal has come. It also ends the work that is running."""
        self._immediate = False
        self._previous: dict[signal.Signals, Any] = {}
        self._stack = ExitStack()

    def __enter__(self) -> Self:
        self.listen()
        self._stack.callback(self._restore)
        self._stack.enter_context(in_each_child(self._leave_child_alone))
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    @property
    def is_out_of_time(self) -> bool:
        return time.time() >= self.deadline

    def listen(self) -> None:
        """Call it again after anything that sets handlers of its own, as Ray does."""
        if threading.current_thread() is threading.main_thread():
            for number in _PLAIN:
                self._previous.setdefault(number, signal.signal(number, self._handle))

    @contextmanager
    def immediate(self) -> Iterator[None]:
        """Inside, a signal also raises KeyboardInterrupt."""
        self._immediate = True
        try:
            yield
        finally:
            self._immediate = False

    def _restore(self) -> None:
        for number, handler in self._previous.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)

    def _leave_child_alone(self) -> None:
        for number, plain in _PLAIN.items():
            if signal.getsignal(number) == self._handle:
                signal.signal(number, plain)

    def _handle(self, *_: Any) -> None:
        self.requested = True
        if self._immediate:
            raise KeyboardInterrupt
