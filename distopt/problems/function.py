"""Plain Python functions as a problem, with what goes in and comes out kept safe."""

import reprlib
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from distopt.problems.problem import Floats, Problem


@dataclass(frozen=True)
class _Checked:
    function: Callable[..., Any]
    role: str
    vectorized: bool

    def __call__(self, *arrays: Floats) -> Floats:
        # Copies, because a function may write to its arguments or keep them.
        count, n = arrays[0].shape
        each = () if self.role == "function" else (n,)
        if self.vectorized:
            return self._numbers(self.function(*(a.copy() for a in arrays)), (count, *each))
        out = np.empty((count, *each))
        for k in range(count):
            result = self.function(*(a[k].copy() for a in arrays))
            out[k] = (
                result if isinstance(result, float) and not each else self._numbers(result, each)
            )
        return out

    def _numbers(self, result: Any, shape: tuple[int, ...]) -> Floats:
        array = _real_array(result)
        if array is None:
            found = f"{type(result).__name__} {reprlib.repr(result)}".removeprefix("NoneType ")
        elif array.squeeze().shape != tuple(size for size in shape if size != 1):
            found = f"an array of shape {array.shape}"
        else:
            return array.reshape(shape)
        wanted = f"an array of real numbers of shape {shape}" if shape else "one real number"
        hint = ""
        if result is None:
            hint = " Is a return statement missing?"
        elif self.vectorized:
            hint = " With `vectorized: true` it gets the points as the rows of one array."
        raise TypeError(f"The {self.role} must return {wanted}, but it returned {found}.{hint}")


def _real_array(result: Any) -> Floats | None:
    """A new float array, or None if the result is anything but real numbers."""
    if isinstance(result, np.ma.MaskedArray):
        result = np.ma.filled(result.astype(float), np.nan)
    try:
        array = np.asarray(result)
        boxed = array.dtype == object and all(
            isinstance(item, Real) or type(item).__name__ == "Decimal" for item in array.flat
        )
        return np.array(array, float, order="C") if array.dtype.kind in "iuf" or boxed else None
    except (ValueError, OverflowError):
        return None


def function_problem(
    dimension: int,
    function: Callable[..., Any],
    gradient: Callable[..., Any] | None = None,
    hessian_product: Callable[..., Any] | None = None,
    *,
    vectorized: bool = False,
) -> Problem:
    def checked(derivative: Callable[..., Any] | None, role: str) -> _Checked | None:
        return None if derivative is None else _Checked(derivative, role, vectorized)

    return Problem(
        dimension=dimension,
        values=_Checked(function, "function", vectorized),
        gradients=checked(gradient, "gradient"),
        hessian_products=checked(hessian_product, "hessian_product"),
        pointwise=not vectorized,
    )
