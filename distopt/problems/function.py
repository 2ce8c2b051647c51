"""Plain Python functions as a problem. Their arguments are copied, and their results checked."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from operator import call
from typing import Any, Literal

import numpy as np

from distopt.problems.arrays import Floats
from distopt.problems.formulas import Pointwise
from distopt.problems.outputs import NAME_AN_OBJECTIVE, WithOutputs
from distopt.problems.problem import Problem
from distopt.problems.recent import Recent
from distopt.problems.returned import as_mapping, described, real_array


@dataclass(frozen=True)
class _Checked:
    function: Callable[..., Any]
    role: str
    vectorized: bool
    each: tuple[int, ...]
    """The shape of the answer for one point."""
    names: Sequence[str]

    def __call__(self, *arrays: Floats) -> Floats:
        # Copies, because a function may write to its arguments or keep them.
        count, each = len(arrays[0]), self.each
        if self.vectorized:
            return self.numbers(self.function(*(a.copy() for a in arrays)), (count, *each))
        out = np.empty((count, *each))
        for k in range(count):
            out[k] = self.numbers(self.function(*[a[k].copy() for a in arrays]), each)
        return out

    def number(self, result: Any) -> float:
        return float(self.numbers(result, ()))

    def numbers(self, result: Any, shape: tuple[int, ...]) -> Floats:
        if type(result) is np.ndarray and result.shape == shape and result.dtype == float:
            return result.copy()
        parts = as_mapping(result, 1 + self.vectorized) if self.each else None
        if parts and parts.keys() == set(self.names):
            result = np.stack(np.broadcast_arrays(*(parts[name] for name in self.names)), axis=-1)
        array = real_array(result)
        if array is None:
            found = described(result)
        elif array.squeeze().shape != tuple(size for size in shape if size != 1):
            found = f"an array of shape {array.shape}"
        else:
            return array.reshape(shape)
        wanted = f"an array of real numbers of shape {shape}" if shape else "one real number"
        hint = ""
        if result is None:
            hint = " Is a return statement missing?"
        elif not self.each and isinstance(result, Mapping):
            hint = f" {NAME_AN_OBJECTIVE}"
        elif not self.each and isinstance(result, tuple) and len(result) == 2:
            hint = " If the function returns the value and the gradient, add `gradient: true`."
        elif self.vectorized:
            hint = (
                " With `vectorized: true`, the function receives the points as the rows of one "
                "array."
            )
        raise TypeError(f"The {self.role} must return {wanted}, but it returned {found}.{hint}")


class _ValueAndGradient:
    """One call gives both. The half that was not asked for is kept until it is."""

    def __init__(self, value: _Checked, gradient: _Checked) -> None:
        self._halves = (value, gradient)
        self._spare: Recent[Floats] = Recent()

    def half(self, wanted: int, points: Floats) -> Floats:
        keys = [x.tobytes() for x in points]
        out = np.empty((len(points), *self._halves[wanted].each))
        new = []
        for row, key in enumerate(keys):
            if (wanted, key) in self._spare:
                out[row] = self._spare.pop((wanted, key))
            else:
                new.append(row)
        for rows in [new] if new and self._halves[0].vectorized else [[row] for row in new]:
            both = self._both(points[rows])
            out[rows] = both[wanted]
            for row, other in zip(rows, both[1 - wanted], strict=True):
                self._spare.keep((1 - wanted, keys[row]), other, 2 * points.shape[1])
        return out

    def _both(self, points: Floats) -> list[Floats]:
        value = self._halves[0]
        result = value.function(points if value.vectorized else points[0])
        if not isinstance(result, tuple | list) or len(result) != 2:
            raise TypeError(
                "With `gradient: true` the function must return (value, gradient), but it returned "
                f"{described(result)}."
            )
        count = (len(points),) if value.vectorized else ()
        return [
            half.numbers(part, (*count, *half.each)).reshape(-1, *half.each)
            for half, part in zip(self._halves, result, strict=True)
        ]


def function_problem(
    dimension: int,
    function: Callable[..., Any],
    gradient: Callable[..., Any] | bool | None = None,
    hessian_product: Callable[..., Any] | None = None,
    hessian: Callable[..., Any] | None = None,
    *,
    vectorized: bool = False,
    names: Sequence[str] = (),
    through: Callable[..., Any] = call,
    outputs: Literal["never", "possible", "expected"] = "never",
) -> Problem:
    """With `gradient` true the problem remembers points, so each job needs one of its own.

    `outputs` says whether the function may return named outputs instead of a number.
    """

    def checked(given: Any, role: str, axes: int) -> Any:
        each = (dimension,) * axes
        if given is None:
            return None
        return _Checked(partial(through, given), role, vectorized, each, names)

    values, gradients = checked(function, "function", 0), checked(gradient, "gradient", 1)
    jointly = None
    if outputs != "never" and gradient is not True:
        jointly = WithOutputs(values.function, values.numbers, vectorized, outputs == "expected")
    if gradient is True:
        both = _ValueAndGradient(values, gradients)
        values, gradients = partial(both.half, 0), partial(both.half, 1)
    elif not vectorized:
        values = Pointwise(function, values.number, through)
    products, hessians = (
        checked(hessian_product, "hessian_product", 1),
        checked(hessian, "hessian", 2),
    )
    if hessians and not products:
        products = partial(_by_whole_hessians, hessians)
    return Problem(
        dimension=dimension,
        values=values,
        evaluate_jointly=jointly,
        gradients=gradients,
        hessian_products=products,
        hessians=hessians,
        matrix_free=hessian is None or hessian_product is not None,
        pointwise=not vectorized,
    )


def _by_whole_hessians(hessians: _Checked, points: Floats, vectors: Floats) -> Floats:
    return np.array([matrix @ v for matrix, v in zip(hessians(points), vectors, strict=True)])
