"""The results so far. Their number is bounded, and so is the time that a suggestion takes."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from distopt.methods.observations import Observation
from distopt.methods.surrogate.region import Region
from distopt.problems.arrays import Floats, Integers

_FIRST_ROWS = 20
_MOST_ROWS, _ROWS_KEPT = 1500, 1000


class Result(NamedTuple):
    point: Floats
    numbers: Floats
    """The value, followed by the costly constraints."""

    @property
    def failed(self) -> bool:
        return bool(self.numbers[0] == np.inf)


class History:
    """Points are in the unit box. Cheap constraints are left out, since they need no model."""

    def __init__(self, region: Region, noisy: bool) -> None:
        self._region, self.noisy = region, noisy
        """Under noise, a point may be evaluated again."""
        self.x, self.f = np.empty((0, region.dimension)), np.empty(0)
        """The points, and their values. A failed point has the value infinity."""
        self.features = region.features(self.x)
        self.c, self.is_equality = np.empty((0, 0)), np.empty(0, np.bool_)
        """The constraints' values, with a column for each constraint, and which are equalities."""
        self.count = 0
        """The number of results, including those that have been dropped."""
        self.pending: dict[bytes, Floats] = {}
        """The points that have been suggested, and have no result yet."""
        self._excluded: set[bytes] = set()

    def add_pending(self, u: Floats) -> None:
        self.pending[_keys(u[None])[0]] = u

    def remove_pending(self, u: Floats) -> None:
        self.pending.pop(_keys(u[None])[0], None)

    def add(self, points: Floats, observations: Sequence[Observation]) -> None:
        if len(self.f) >= _MOST_ROWS:
            kept = np.sort(self.representatives(self.ranking(), _ROWS_KEPT, 0))
            self.x, self.f, self.c = self.x[kept], self.f[kept], self.c[kept]
            self.features = self.features[kept]
        for key in _keys(points):
            self.pending.pop(key, None)
        if not self.noisy:
            self.exclude(points)
        rows = {at: self._constraints(o) for at, o in enumerate(observations) if not o.failed}
        if rows and self.failed.all():
            self.is_equality = next(iter(rows.values()))[1]
            self.c = np.zeros((len(self.f), len(self.is_equality)))
        c = np.zeros((len(points), len(self.is_equality)))
        for at, (numbers, _) in rows.items():
            c[at] = numbers
        self.x, self.c = np.vstack([self.x, points]), np.vstack([self.c, c])
        self.features = np.vstack([self.features, self._region.features(points)])
        self.f = np.append(self.f, [observation.value for observation in observations])
        self.count += len(points)

    def _constraints(self, observation: Observation) -> tuple[Floats, NDArray[np.bool_]]:
        numbers = np.append(observation.inequalities, observation.equalities)
        is_equality = np.arange(len(numbers)) >= len(observation.inequalities)
        cheap = self._region.cheap
        costly = ~cheap.columns(is_equality) if cheap else slice(None)
        return numbers[costly], is_equality[costly]

    @property
    def failed(self) -> NDArray[np.bool_]:
        return np.equal(self.f, np.inf)

    def result(self, row: int) -> Result:
        return Result(self.x[row].copy(), np.append(self.f[row], self.c[row]))

    def exclude(self, points: Floats) -> None:
        """Never suggest these points."""
        self._excluded.update(_keys(points))

    def usable(self, points: Floats) -> Floats:
        """The points that are new, and meet the cheap constraints."""
        is_new = [key not in self._excluded and key not in self.pending for key in _keys(points)]
        points = points[np.array(is_new, np.bool_)]
        return points[self._region.violations(points) == 0]

    def pending_points(self) -> Floats:
        return np.reshape(list(self.pending.values()), (-1, self._region.dimension))

    def taken(self) -> Floats:
        """The points that have a result, or are waiting for one."""
        return np.vstack([self.x, self.pending_points()])

    def excess(self, c: Floats) -> Floats:
        """The violation of each constraint."""
        return np.where(self.is_equality, np.abs(c), np.maximum(c, 0))

    def violations(self) -> Floats:
        """Each point's total violation, in units of each constraint's typical magnitude."""
        excess = self.excess(self.c)
        if not excess.any():
            return np.where(self.failed, np.inf, 0)
        sizes = np.median(np.abs(self.c[~self.failed][:_FIRST_ROWS]), axis=0)
        summed = (excess / np.where(sizes > 1e-100, sizes, 1)).sum(axis=1)
        feasible = excess.max(axis=1) <= self._region.feasibility
        return np.where(self.failed, np.inf, np.where(feasible, 0, summed))

    def ranking(self) -> Integers:
        """The rows, sorted by the feasibility rules, with the best first."""
        return np.lexsort((self.f, self.violations()))

    def representatives(self, rows: Integers, count: int, spacing: float) -> Integers:
        """At most `count` of the rows, which are at least `spacing` apart.

        The first rows fill half of the places. Each further place goes to the row that is farthest
        from those before it.
        """
        x, chosen = self.features[rows], list[int]()
        squares, nearest = np.square(x).sum(axis=1), np.full(len(rows), np.inf)
        least = spacing**2 - 1e-12  # The distances are rounded.
        while len(chosen) < count and (apart := nearest >= least).any():
            chosen.append(at := int((apart if len(chosen) < count // 2 else nearest).argmax()))
            np.minimum(nearest, squares - 2 * (x @ x[at]) + squares[at], out=nearest)
            nearest[at] = -np.inf
        return rows[chosen]


def _keys(points: Floats) -> list[bytes]:
    return [u.tobytes() for u in points.round(13) + 0.0]  # The sum turns -0 into 0.
