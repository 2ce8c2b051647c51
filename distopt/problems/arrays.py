"""The types of arrays of points, and the box that bounds them."""

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.int64]


class Box(NamedTuple):
    lower: Floats
    upper: Floats

    @classmethod
    def from_pairs(cls, pairs: ArrayLike, dimension: int) -> "Box":
        """From one (low, high) pair for all coordinates, or one for each. None is no limit."""
        table = np.broadcast_to(np.asarray(pairs, dtype=float), (dimension, 2))
        return cls(np.fmax(table[:, 0], -np.inf), np.fmin(table[:, 1], np.inf))

    def clip(self, points: Floats) -> Floats:
        return np.minimum(np.maximum(points, self.lower), self.upper)

    def diagonal(self) -> float:
        return float(np.sqrt(np.square(self.upper - self.lower).sum()))

    def at(self, shares: Floats) -> Floats:
        """The points that lie these shares of the way from the lower to the upper side."""
        return self.clip(self.lower + shares * (self.upper - self.lower))
