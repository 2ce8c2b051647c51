"""The largest stack of n floors under a roof, negated: -sum x_i w(x_1 + ... + x_i)."""

import math
from collections.abc import Callable

import numpy as np

from distopt.kernels.compiling import kernel
from distopt.problems.arrays import Floats
from distopt.problems.builtin.declaration import Builtin

_RADIUS = 36.0
_APEX = 10.0


@kernel
def _width(circular: bool, height: float) -> tuple[float, float, float]:
    """The roof's width at a height, and its first two derivatives. NaN above a circular roof."""
    if circular:
        width = math.sqrt(_RADIUS**2 - height * height)
        return width, -height / width, -(_RADIUS**2) / width**3
    return _APEX**2 - height * height, -2 * height, -2.0


@kernel
def _area(circular: bool, x: Floats, out: Floats) -> None:
    for k in range(len(x)):
        height = area = 0.0
        for floor in x[k]:
            height += floor
            area += floor * _width(circular, height)[0]
        out[k] = -area


@kernel
def _derivatives(circular: bool, x: Floats, v: Floats, gradient: Floats, product: Floats) -> None:
    n = x.shape[1]
    for k in range(len(x)):
        # The outputs first hold each floor's height and its change along v.
        height = rise = 0.0
        for i in range(n):
            height += x[k, i]
            rise += v[k, i]
            gradient[k, i], product[k, i] = height, rise
        above = d_above = 0.0
        for i in range(n - 1, -1, -1):
            width, slope, bend = _width(circular, gradient[k, i])
            rise = product[k, i]
            above += x[k, i] * slope
            d_above += v[k, i] * slope + x[k, i] * bend * rise
            gradient[k, i], product[k, i] = -(width + above), -(slope * rise + d_above)


class _Roof:
    def __init__(self, circular: bool) -> None:
        self.circular = circular

    def values(self, points: Floats) -> Floats:
        out = np.empty(len(points))
        _area(self.circular, points, out)
        return out

    def gradients(self, points: Floats) -> Floats:
        return self._both(points, points)[0]

    def hessian_products(self, points: Floats, vectors: Floats) -> Floats:
        return self._both(points, vectors)[1]

    def _both(self, points: Floats, vectors: Floats) -> tuple[Floats, Floats]:
        gradients, products = np.empty(points.shape), np.empty(points.shape)
        _derivatives(self.circular, points, vectors, gradients, products)
        return gradients, products


def _best_floors(n: int, top: float, next_height: Callable[[float, float], float]) -> Floats:
    """A zero gradient fixes each floor from those below, and puts floor n + 1 at the very top.

    So bisect on the first floor. `next_height` gives infinity for a stack that is too tall.
    """
    low, high = 0.0, top
    heights: list[float] = []
    while low < (first := (low + high) / 2) < high:
        stack = [0.0, first]
        while len(stack) < n + 2 and stack[-1] < top:
            stack.append(next_height(stack[-1], stack[-1] - stack[-2]))
        if stack[-1] < top:
            low, heights = first, stack
        else:
            high = first
    return np.diff(heights[:-1])[None]


def _under_parabola(height: float, floor: float) -> float:
    return math.sqrt(height * height + 2 * floor * height)


def _under_circle(height: float, floor: float) -> float:
    width = math.sqrt(_RADIUS**2 - height * height)
    next_width = width - floor * height / width
    if next_width <= 0:
        return math.inf
    # Kept below the top, where rounding would put any width under 1e-6.
    return min(math.sqrt(_RADIUS**2 - next_width**2), math.nextafter(_RADIUS, 0))


PROBLEMS = {
    "parabolic_roof": Builtin(
        _Roof(circular=False),
        (0, _APEX),
        lambda n: _best_floors(n, _APEX, _under_parabola),
        minimum=None,
        shared_domain=True,
        local=True,
    ),
    "circular_roof": Builtin(
        _Roof(circular=True),
        (0, _RADIUS),
        lambda n: _best_floors(n, _RADIUS, _under_circle),
        minimum=None,
        shared_domain=True,
    ),
}
