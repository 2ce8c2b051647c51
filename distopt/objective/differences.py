"""Derivatives by central differences, for problems that bring none."""

from collections.abc import Callable

import numpy as np

from distopt.problems.problem import Box, Floats

_EPSILON = float(np.finfo(float).eps)
_COORDINATES_AT_ONCE = 128


def gradient_at(values: Callable[[Floats], Floats], x: Floats, bounds: Box | None) -> Floats:
    """2n evaluations. At a bound the difference is one-sided."""
    step = _EPSILON ** (1 / 3) * np.maximum(1, np.abs(x))
    sides = np.array([x + step, x - step])
    if bounds:
        sides = bounds.clip(sides)
    rise = np.empty(len(x))
    for first in range(0, len(x), _COORDINATES_AT_ONCE):
        axes = np.arange(first, min(first + _COORDINATES_AT_ONCE, len(x)))
        points = np.tile(x, (2, len(axes), 1))
        points[:, axes - first, axes] = sides[:, axes]
        above, below = values(points.reshape(-1, len(x))).reshape(2, -1)
        rise[axes] = above - below
    return np.asarray(rise / (sides[0] - sides[1]))


def hessian_product_at(
    gradients: Callable[[Floats], Floats], x: Floats, v: Floats, bounds: Box | None
) -> Floats:
    """Two gradients. Near a bound both are taken on the side that has room."""
    size = np.abs(v).max()
    if size == 0:
        return np.zeros(len(x))
    step = _EPSILON ** (1 / 4) * max(1, np.abs(x).max()) / size
    sides = np.array([x + step * v, x - step * v])
    if bounds:
        sides += (bounds.clip(sides) - sides).sum(axis=0)
    ahead, behind = gradients(sides)
    return np.asarray((ahead - behind) / (2 * step))
