"""One constraint at every evaluated design, whether an expression or a function gives it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from distopt.problems.arrays import Floats
from distopt.problems.specification import Limit, Numbers

ACTIVE_WITHIN = 0.01


@dataclass(frozen=True)
class Constraint:
    name: str
    quantity: str
    """The name of what is limited."""
    relation: str
    values: Floats
    limits: Floats
    met: NDArray[np.bool_]
    is_cheap: bool = False
    is_function: bool = False
    scale: float = 1
    """The unit in which a violation is measured."""

    @cached_property
    def margins(self) -> Floats:
        """The distance from the limit in the constraint's own units. A violation is negative."""
        with np.errstate(all="ignore"):
            above = self.values - self.limits
        return {">=": above, "<=": -above, "==": -np.abs(above)}[self.relation] + 0.0

    def relative_margin(self, row: int) -> float:
        """NaN if the limit is 0."""
        size = abs(self.limits[row])
        return float(self.margins[row] / size) if 0 < size < np.inf else np.nan

    def is_active(self, row: int) -> bool:
        margin = abs(self.margins[row])
        return bool(self.met[row] and margin < np.inf and margin <= ACTIVE_WITHIN * self._size(row))

    def is_only_tolerated(self, row: int) -> bool:
        """Whether it is missed by a lot for its size, and yet by no more than `feasibility`."""
        return bool(self.met[row] and -self.margins[row] > ACTIVE_WITHIN * self._size(row))

    def _size(self, row: int) -> float:
        """A limit of 0 has no size of its own, so the typical value takes its place."""
        sizes = np.abs(self.values[np.isfinite(self.values)])
        return float(abs(self.limits[row]) or (np.median(sizes) if len(sizes) else 0))


def from_limit(
    limit: Limit, numbers: Numbers, tolerance: float, averaged: Callable[[Floats], Floats] = np.copy
) -> Constraint:
    values = averaged(limit.quantity(numbers))
    limits = averaged(np.broadcast_to(limit.bound(numbers), values.shape))
    met = _is_met(averaged(limit(numbers)), limit.relation, tolerance)
    return Constraint(
        limit.text,
        limit.quantity.title,
        limit.relation,
        values,
        limits,
        met,
        limit.is_cheap,
        scale=limit.scale or 1,
    )


def from_function(name: str, relation: str, values: Floats, tolerance: float) -> Constraint:
    met = _is_met(values, relation, tolerance)
    return Constraint(name, name, relation, values, np.zeros(len(values)), met, is_function=True)


def _is_met(excess: Floats, relation: str, tolerance: float) -> NDArray[np.bool_]:
    return np.asarray((np.abs(excess) if relation == "==" else excess) <= tolerance)


def non_dominated(first: Floats, second: Floats, among: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """The rows that no other row matches in both losses and beats in one."""
    rows = np.flatnonzero(among & ~np.isnan(first) & ~np.isnan(second))
    pairs, places = np.unique(np.column_stack([first, second])[rows], axis=0, return_inverse=True)
    on_front = np.ones(len(pairs), np.bool_)
    on_front[1:] = pairs[1:, 1] < np.minimum.accumulate(pairs[:-1, 1])
    found = np.zeros(len(first), np.bool_)
    found[rows] = on_front[places.ravel()]
    return found
