"""Derivatives by central differences, for problems that bring none.

A step follows its variable's scale and the precision of the values, and is widened where the
values do not notice it.
"""

from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import NDArray

from distopt.objective.scales import Scales
from distopt.problems.arrays import Box, Floats, Integers

DOUBLE, SINGLE = float(np.finfo(float).eps), float(np.finfo(np.float32).eps)
_ROUNDINGS = 16
"""A change of no more than this many roundings says nothing."""
_COORDINATES_AT_ONCE = 128
Formula = Callable[[Floats], Floats]


class Differences:
    """Each member has its own, so that its estimate of the precision does not depend on others."""

    def __init__(self, scales: Scales, bounds: Box | None) -> None:
        self._scales, self._bounds = scales, bounds
        self._precision = DOUBLE

    def gradient(self, values: Formula, x: Floats, stretch: float = 1.0) -> Floats:
        """As a rule 2n evaluations. At a bound, or where f ends, the difference is one-sided."""
        axes, sizes = np.arange(len(x)), stretch * self._scales.at(x)
        for _ in range(2):
            steps = self._precision ** (1 / 3) * sizes
            sides, f = self._around(values, x, axes, steps)
            assumed, self._precision = self._precision, _precision_of(f, self._precision)
            if self._precision == assumed:
                break
        clear = self._differ(*f) & np.isfinite(f).all(axis=0)
        if not clear.all():
            [centre] = values(x[None].copy())
            self._widen(values, x, centre, axes[~clear], steps, sides, f)
            undefined = ~np.isfinite(f)
            sides, f = np.where(undefined, x, sides), np.where(undefined, centre, f)
        with np.errstate(all="ignore"):
            return np.asarray((f[0] - f[1]) / (sides[0] - sides[1]))

    def hessian_product(self, gradients: Formula, x: Floats, v: Floats) -> Floats:
        """Two gradients. Near a bound both are taken on the side that has room."""
        with np.errstate(all="ignore"):
            size = np.abs(v / self._scales.at(x)).max()
            if size == 0:
                return np.zeros(len(x))
            step = self._precision ** (1 / 4) / size
            sides = np.array([x + step * v, x - step * v])
            if self._bounds:
                sides += (self._bounds.clip(sides) - sides).sum(axis=0)
        ahead, behind = gradients(sides)
        with np.errstate(all="ignore"):
            return np.asarray((ahead - behind) / (2 * step))

    def _around(
        self, values: Formula, x: Floats, axes: Integers, steps: Floats
    ) -> tuple[Floats, Floats]:
        """For each of these axes, the coordinate and the value a step ahead and a step behind."""
        with np.errstate(all="ignore"):
            sides = np.array([x + steps, x - steps])
        sides = (self._bounds.clip(sides) if self._bounds else sides)[:, axes]
        f = np.empty(sides.shape)
        for some, points in _neighbours(x, axes, sides):
            f[:, some] = values(points).reshape(2, -1)
        return sides, f

    def _widen(
        self,
        values: Formula,
        x: Floats,
        centre: float,
        axes: Integers,
        steps: Floats,
        sides: Floats,
        f: Floats,
    ) -> None:
        """In place, until the values have changed twice: the first change may be a last digit's."""
        widest = 0.1 * self._scales.reach(x)
        changed = np.logical_or(*self._differ(f, centre))
        axes = axes[~changed[axes] & np.isfinite(centre)]
        while len(axes := axes[steps[axes] < widest[axes]]):
            steps = np.minimum(10 * steps, widest)
            sides[:, axes], f[:, axes] = self._around(values, x, axes, steps)
            axes = axes[~changed[axes]]
            changed = np.logical_or(*self._differ(f, centre))

    def _differ(self, values: Floats, others: Floats | float) -> NDArray[np.bool_]:
        with np.errstate(all="ignore"):
            return np.asarray(
                np.abs(values - others) > _ROUNDINGS * self._precision * np.abs(others)
            )


def sparing_the_centre(values: Formula, x: Floats, known: float | None) -> Formula:
    """`values`, but x is evaluated only if its value is not known, and then only once.

    Each one-sided difference has x as its other side.
    """

    def spared(points: Floats) -> Floats:
        nonlocal known
        at_centre = (points == x).all(axis=1)
        if not at_centre.any():
            return values(points)
        needed, out = ~at_centre, np.empty(len(points))
        needed[at_centre.argmax()] = known is None
        if needed.any():
            out[needed] = values(points[needed])
        if known is None:
            known = float(out[at_centre.argmax()])
        out[at_centre] = known
        return out

    return spared


def _neighbours(x: Floats, axes: Integers, sides: Floats) -> Iterator[tuple[Integers, Floats]]:
    """A few of the axes at a time: their places in `axes`, and the points ahead, then behind."""
    for first in range(0, len(axes), _COORDINATES_AT_ONCE):
        some = np.arange(first, min(first + _COORDINATES_AT_ONCE, len(axes)))
        points = np.tile(x, (2, len(some), 1))
        points[:, some - first, axes[some]] = sides[:, some]
        yield some, points.reshape(-1, len(x))


def _precision_of(values: Floats, otherwise: float) -> float:
    telling = values[np.isfinite(values) & (values != 0)]
    with np.errstate(all="ignore"):
        single = (telling.astype(np.float32) == telling).all()
    return otherwise if not telling.size else SINGLE if single else DOUBLE


def jacobian(formula: Formula, x: Floats, sizes: Floats, bounds: Box | None) -> Floats:
    """Of a function that gives a row for each point. Where it is undefined, the entry is NaN."""
    steps = DOUBLE ** (1 / 3) * sizes
    sides = np.array([x + steps, x - steps])
    sides = bounds.clip(sides) if bounds else sides
    columns = []
    for axes, points in _neighbours(x, np.arange(len(x)), sides):
        ahead, behind = np.split(formula(points), 2)
        with np.errstate(all="ignore"):
            columns.append((ahead - behind).T / (sides[0] - sides[1])[axes])
    return np.hstack(columns)
