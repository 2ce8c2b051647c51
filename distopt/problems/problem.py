"""What every problem is, wherever it comes from."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats: TypeAlias = NDArray[np.float64]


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


@dataclass(frozen=True, kw_only=True)
class Problem:
    """A function of k points at once, given as the rows of a C-ordered array."""

    dimension: int
    values: Callable[[Floats], Floats]
    gradients: Callable[[Floats], Floats] | None = None
    hessian_products: Callable[[Floats, Floats], Floats] | None = None
    domain: Box | None = None
    """Where starts are drawn. It also gives the scale."""
    bounds: Box | None = None
    start: Floats | None = None
    minimum: float | None = None
    minimisers: Floats | None = None
    builtin: bool = False
    """One of our kernels: in double precision, of a usual scale, with exact derivatives."""
    pointwise: bool = False
    """Points are evaluated one by one, so each result is booked before the next call."""
