"""Calls from a kernel to code that is not known when the kernel is compiled.

The code is identified by an integer, so one cached kernel serves any function. The caller keeps
that function alive. An exception passes through these calls, so make them from a `lean_kernel`.

Each call has a fast form in `numba_private.py`. Those that every run needs also have a form here,
which uses only Numba's public interface.
"""

import ctypes
from collections.abc import Callable
from functools import cached_property
from typing import Any

from distopt.kernels import numba_private
from distopt.kernels.compiling import Compiled
from distopt.kernels.numba_private import Intrinsic, is_tested, type_of_intrinsic

_Implementation = Callable[..., Any]


class _Outcall(Compiled):
    def __init__(
        self, fast: Intrinsic, portable: Callable[[], _Implementation] | None = None
    ) -> None:
        self._fast, self._portable = fast, portable

    def __call__(self, *arguments: Any) -> Any:
        raise TypeError("Only a kernel can call this.")

    @cached_property
    def numba_type(self) -> Any:
        import numba.extending

        # The attribute keeps it alive, since a Numba type holds only a weak reference.
        if is_tested():
            self._implementation = numba.extending.intrinsic(self._fast)
            return type_of_intrinsic(self._implementation)
        assert self._portable, "This call needs a tested version of Numba."
        self._implementation = numba.njit(self._portable())
        return numba.typeof(self._implementation)


def _object_at(identity: int) -> Any:
    return ctypes.cast(identity, ctypes.py_object).value


def _portable_fill_by() -> _Implementation:
    from numba import objmode

    def fill_by(address: int, points: Any, out: Any) -> None:
        with objmode():
            _object_at(address)(points, out)

    return fill_by


def _portable_call_python() -> _Implementation:
    from numba import objmode

    def call_python(function: int, number: int) -> None:
        with objmode():
            _object_at(function)(number)

    return call_python


fill_by = _Outcall(numba_private.fill_by, _portable_fill_by)
"""`fill_by(address, points, out)` calls the kernel that has this `Kernel.address`."""
call_python = _Outcall(numba_private.call_python, _portable_call_python)
"""`call_python(id(f), number)` calls f(number)."""
value_of = _Outcall(numba_private.value_of)
"""`value_of(id(f), id(to_float), id(arguments))` returns f(*arguments), as an ordinary Python call.

A result that is not a float goes through `to_float`.
"""
reference_count = _Outcall(numba_private.reference_count)
"""`reference_count(id(x))` rises when something keeps a reference to x."""
nanoseconds = _Outcall(numba_private.nanoseconds)
"""A monotonic clock, which may advance in steps of a few milliseconds."""
