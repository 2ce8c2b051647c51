"""Warnings are turned off for built-in methods, but never for the user's code that they call."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import Context, ContextVar, copy_context
from typing import Any

import numpy as np

_outside: ContextVar[Context | None] = ContextVar("outside", default=None)
"""While warnings are off, the context from before. NumPy keeps its error state there."""
outside = _outside.get


class _WhileWarningsAreOff(type):
    def __subclasscheck__(cls, subclass: type) -> bool:
        return outside() is not None


class _OurOwnWarning(Warning, metaclass=_WhileWarningsAreOff):
    """Matches any warning while warnings are off, so no call has to change the filters."""


_FILTER = ("ignore", None, _OurOwnWarning, None, 0)


@contextmanager
def without_warnings() -> Iterator[None]:
    filters: Any = warnings.filters
    token = _outside.set(copy_context())
    # Not by `simplefilter`, after which a warning that is shown once would be shown again.
    filters.insert(0, _FILTER)
    try:
        with np.errstate(all="ignore"):
            yield
    finally:
        _outside.reset(token)
        with suppress(ValueError):
            filters.remove(_FILTER)


def with_warnings(function: Callable[..., Any], *arguments: Any) -> Any:
    """Call a user's function as if warnings had never been turned off."""
    context = outside()
    return function(*arguments) if context is None else context.run(function, *arguments)
