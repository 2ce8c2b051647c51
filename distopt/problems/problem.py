"""What every problem is, wherever it comes from."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

if TYPE_CHECKING:
    from distopt.problems.space import Space

Floats: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.int64]
MAX_DIMENSION = 1_000_000
FEASIBILITY, PENALTY = 1e-6, 1e6
MAX_INITIAL_FAILURES = 10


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
class Constraints:
    values: Callable[[Floats], tuple[Floats, int]]
    """A row for each point, and how many of its numbers must be <= 0. The rest must be 0."""
    jacobians: Callable[[Floats], Floats] | None = None
    """For each point, the gradients of all these numbers in turn."""
    labels: Callable[[], list[str] | None] | None = None
    """After a call: a name for each number, if any came under a key."""
    feasibility: float = FEASIBILITY
    penalty: float = PENALTY


@dataclass(frozen=True, kw_only=True)
class Problem:
    """A function of k points at once, given as the rows of a C-ordered array."""

    dimension: int
    values: Callable[[Floats], Floats]
    gradients: Callable[[Floats], Floats] | None = None
    hessian_products: Callable[[Floats, Floats], Floats] | None = None
    hessians: Callable[[Floats], Floats] | None = None
    matrix_free: bool = True
    """False if each Hessian product is made from a whole Hessian."""
    constraints: Constraints | None = None
    domain: Box | None = None
    """Where starts are drawn. It also gives the scale."""
    bounds: Box | None = None
    start: Floats | None = None
    minimum: float | None = None
    minimisers: Floats | None = None
    """In the user's units, whatever the space."""
    space: "Space | None" = None
    """None if methods search the user's own coordinates."""
    costly: bool = False
    """Its points are best asked for together, and its constraints come only with a value."""
    max_initial_failures: int = MAX_INITIAL_FAILURES
    """A member ends if this many of its first costly evaluations all fail."""
    is_users: bool = False
    """The user's code is never called at a point that is not finite, or twice for a difference."""
    sign: int = 1
    """The user's value is this times ours, which is always minimised."""
    builtin: bool = False
    """One of our kernels: in double precision, of a usual scale, with exact derivatives."""
    noisy: bool = False
    """Each member adds a draw from [0, 1) to each value."""
    pointwise: bool = False
    """Points are evaluated one by one, so each result is booked before the next call."""

    @property
    def has_integers(self) -> bool:
        return self.space is not None and bool(self.space.integer.any())
