"""SIGINT and SIGTERM as a request to stop, heeded where stopping loses nothing."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Self

_SIGNALS = (signal.SIGINT, signal.SIGTERM)


class Interruption:
    def __init__(self) -> None:
        self.requested = False
        self._immediate = False
        self._previous: dict[signal.Signals, Any] = {}

    def __enter__(self) -> Self:
        self.listen()
        return self

    def __exit__(self, *_: object) -> None:
        for number, handler in self._previous.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)

    def listen(self) -> None:
        """Call it again after anything that sets handlers of its own, as Ray does."""
        if threading.current_thread() is threading.main_thread():
            for number in _SIGNALS:
                self._previous.setdefault(number, signal.signal(number, self._handle))

    @contextmanager
    def immediate(self) -> Iterator[None]:
        """Inside, a signal also raises KeyboardInterrupt."""
        self._immediate = True
        try:
            yield
        finally:
            self._immediate = False

    def _handle(self, *_: Any) -> None:
        self.requested = True
        if self._immediate:
            raise KeyboardInterrupt
