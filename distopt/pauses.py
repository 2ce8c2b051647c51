"""Work that is charged to no trial and no time limit: compiling, and slow imports."""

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
    with pause_clock.get()():
        return import_module(module)
