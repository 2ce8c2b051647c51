"""Work that is charged to no trial and no time limit: compiling, and slow imports."""

import warnings
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from contextvars import ContextVar
from functools import cache
from importlib import import_module
from typing import Any

pause_clock: ContextVar[Callable[[], AbstractContextManager[None]]] = ContextVar(
    "pause_clock", default=nullcontext
)


@cache
def import_off_the_clock(module: str) -> Any:
    # Filters that a library adds as it loads would reach users' code, on some workers only.
    with pause_clock.get()(), warnings.catch_warnings():
        return import_module(module)
