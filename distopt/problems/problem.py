"""The interface of every problem: built in, from a suite, or written by the user."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from distopt.outcomes.evaluation import Outputs
from distopt.problems.arrays import Box, Floats
from distopt.problems.space import Space

MAX_DIMENSION = 1_000_000
FEASIBILITY, PENALTY = 1e-6, 1e6
MAX_INITIAL_FAILURES = 10


class Results(NamedTuple):
    """What one call of a problem gives for a batch of points, with a row for each point."""

    values: Floats
    constraints: Floats | None = None
    """None if the problem has no constraints, or if they need a call of their own."""
    inequalities: int = 0
    """The number of columns of `constraints` that must be <= 0. The other columns must be 0."""
    outputs: list[Outputs | None] | None = None
    """The named outputs, if the function can return any."""


def excess(numbers: Floats, is_equality: NDArray[np.bool_]) -> Floats:
    """By how much each constraint is violated. A constraint that is NaN is violated by infinity."""
    return np.fmin(np.where(is_equality, np.abs(numbers), np.maximum(numbers, 0)), np.inf)


@dataclass(frozen=True)
class CheapConstraints:
    """The expressions that need no evaluation of the function."""

    texts: list[str]
    values: Callable[[Floats], Floats]
    """A row for each point, with a number for each expression."""
    is_equality: NDArray[np.bool_]
    places: tuple[list[bool], list[bool]]
    """For each of `Constraints.expressions`, whether it is one of these."""

    def violations(self, points: Floats) -> Floats:
        return excess(self.values(points), self.is_equality)

    def columns(self, is_equality: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """Which of all the problem's constraints these are, given the kind of each."""
        found = np.zeros(len(is_equality), np.bool_)
        for last, own in zip([(~is_equality).sum(), len(found)], self.places, strict=True):
            found[last - len(own) : last] = own
        return found


@dataclass(frozen=True, kw_only=True)
class Constraints:
    values: Callable[[Floats], tuple[Floats, int]]
    """A row for each point, and how many of its numbers must be <= 0. The rest must be 0."""
    jacobians: Callable[[Floats], Floats] | None = None
    """For each point, the gradients of all these numbers in turn."""
    names: Callable[[], list[str]] | None = None
    """After a call of the user's constraint functions: a name for each of their numbers."""
    expressions: tuple[list[str], list[str]] = ([], [])
    """The texts of the last inequalities and of the last equalities, which are expressions."""
    need_function: bool = False
    """Whether their values come only with an evaluation of the function."""
    cheap: CheapConstraints | None = None
    feasibility: float = FEASIBILITY
    penalty: float = PENALTY


@dataclass(frozen=True, kw_only=True)
class Problem:
    """A function of k points at once, given as the rows of a C-ordered array."""

    dimension: int
    values: Callable[[Floats], Floats]
    evaluate_jointly: Callable[[Floats], Results] | None = None
    """For a costly problem, or one with named outputs, which gives all its results in one call.

    A wrapper that changes `values` must change this too.
    """
    gradients: Callable[[Floats], Floats] | None = None
    hessian_products: Callable[[Floats, Floats], Floats] | None = None
    hessians: Callable[[Floats], Floats] | None = None
    matrix_free: bool = True
    """False if each Hessian product is made from a whole Hessian."""
    constraints: Constraints | None = None
    domain: Box | None = None
    """The box from which starting points are drawn. It also gives the variables' scale."""
    bounds: Box | None = None
    start: Floats | None = None
    minimum: float | None = None
    minimisers: Floats | None = None
    """In the user's units, whatever the space."""
    space: Space | None = None
    """None if methods search the user's own coordinates."""
    costly: bool = False
    """Points that are requested together are evaluated in parallel."""
    max_initial_failures: int = MAX_INITIAL_FAILURES
    """A member ends if this many of its first costly evaluations all fail."""
    is_users: bool = False
    """The user's code is never called at a point that is not finite, or twice for a difference."""
    sign: int = 1
    """The user's value is this sign times the result of `values`, which is always minimised."""
    builtin: bool = False
    """A built-in problem has double precision, an ordinary scale and exact derivatives."""
    noisy: bool = False
    """Each member adds a draw from [0, 1) to each value."""
    pointwise: bool = False
    """Points are evaluated one by one, so each result is recorded before the next call."""

    def evaluate(self, points: Floats) -> Results:
        joint = self.evaluate_jointly
        return joint(points) if joint else Results(self.values(points))

    def to_user(self, x: Floats) -> Floats:
        """A copy of one point, in the user's units."""
        return self.space.to_user(x[None])[0] if self.space else x.copy()

    @property
    def has_integers(self) -> bool:
        return self.space is not None and bool(self.space.integer.any())
