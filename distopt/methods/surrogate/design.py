"""Space-filling points, which the method uses while no model can choose a point."""

import numpy as np
from scipy.spatial.distance import cdist

from distopt.methods.surrogate.history import History
from distopt.methods.surrogate.region import Region
from distopt.problems.arrays import Floats

_DRAWS, _MOST_DRAWS, _REPAIRS = 200, 20_000, 10
_CANDIDATES = 20


def latin_hypercube(rng: np.random.Generator, count: int, dimension: int) -> Floats:
    """Each axis is cut into `count` equal parts, and each part holds one point."""
    cells = rng.permuted(np.tile(np.arange(count), (dimension, 1)), axis=1).T
    return np.asarray((cells + rng.random(cells.shape)) / count)


class Design:
    """First a Latin hypercube, and then random points that lie far from the earlier ones."""

    def __init__(
        self, region: Region, history: History, rng: np.random.Generator, size: int
    ) -> None:
        self._region, self._history, self._rng = region, history, rng
        self._hypercube = list(region.snapped(latin_hypercube(rng, size, region.dimension)))

    def suggest(self) -> Floats | None:
        """The next point, or None if no new point was found that meets the cheap constraints."""
        region, history = self._region, self._history
        while self._hypercube:
            if len(points := history.usable(self._hypercube.pop()[None])):
                return np.asarray(points[0])
        if not len(points := self._candidates()):
            return None
        taken = region.features(history.taken())
        gaps = cdist(region.features(points), taken).min(axis=1, initial=np.inf)
        return np.asarray(points[gaps.argmax()])

    def _candidates(self) -> Floats:
        region, rng, usable = self._region, self._rng, self._history.usable
        drawn = region.random_points(rng, _DRAWS)
        points = usable(drawn)
        if not len(points):
            points = usable(region.repaired(drawn[:_REPAIRS]))
        if not len(points):
            grid = region.grid()
            drawn = (
                region.random_points(rng, _MOST_DRAWS) if grid is None else rng.permutation(grid)
            )
            points = usable(drawn)
        return points[:_CANDIDATES]
