"""Checking a claim of convergence, which a stopping rule makes from absolute tolerances.

Where something speaks against it, we look around the member's best point: along each axis, and in
few dimensions along a valley, or else along the constraints. Those evaluations are counted like any
other. A run that gives no cause for doubt spends nothing here.
"""

import math
from collections.abc import Iterator
from functools import cached_property
from itertools import chain, product

import numpy as np

from distopt.objective.block import BlockObjective
from distopt.objective.bookkeeping.books import (
    CONVERGED,
    DOUBLE_SEEN,
    FIRST_VALUE,
    RUNNING,
    STATUS,
    UNDEFINED_SEEN,
)
from distopt.objective.boundary import points_along_boundary
from distopt.objective.differences import DOUBLE, SINGLE
from distopt.objective.doors.constrained import ConstrainedObjective
from distopt.problems.problem import Floats
from distopt.status import Status

LOOSE_TOLERANCE = 1e-4
"""Who asks for a looser one has asked to stop early."""
_NOTABLE = 1e-3
"""As a share of max(1, |f|) for a gain, and of a variable's size for a distance."""
_FIRST_STEP, _SHORTEST_STEP = 1e-5, 1e-17
_MOST_AXES_OF_A_VALLEY = 10
_SLACK = 1e-2
"""As a share of the feasibility. Using up all of that would lower f, and prove nothing."""


class Claim:
    """That a member has converged."""

    def __init__(self, block: BlockObjective, owner: int = 0, in_domain: bool = False) -> None:
        """`in_domain` is for a method that never leaves the domain."""
        self._block, self._owner = block, np.array([owner])
        self._box = block.domain if in_domain else block.bounds
        self.x, self.f = block.books.x_best[owner].copy(), float(block.books.f_best[owner])
        signs = block.books.signs[owner]
        self.gain = abs(float(signs[FIRST_VALUE]) - self.f) if self.f < math.inf else 0.0
        self.met_undefined = bool(signs[UNDEFINED_SEEN])
        self.coarse = not signs[DOUBLE_SEEN]
        self._notable_gain = _NOTABLE * max(1, abs(self.f))
        self._blocked = False

    def in_doubt(self, last_value: float) -> bool:
        """`last_value` is where the method itself ended."""
        return (
            self.met_undefined
            or self._block.penalised
            or self.gain < self._notable_gain
            or abs(last_value - self.f) > self._notable_gain
            or (self.coarse and not self._block.has_gradient)
            or self._block.scales.unusual(self.x)
        )

    def holds(self) -> bool:
        """No if f falls nearby, or if nothing but unchanged values speaks for it."""
        if self._block.builtin or self._block.terms.norm or self.f == math.inf:
            return True
        rounding = 4 * (SINGLE if self.coarse else DOUBLE) * abs(self.f)
        least_gain = max(rounding, 1e-6 * self.gain, 1e-6 * abs(self.f) * self._block.constrained)
        sizes, reach = self._block.scales.at(self.x), self._block.scales.reach(self.x)
        informed = self._block.has_gradient
        for axis in range(len(self.x)):
            for sign in (1, -1):
                for step, value in self._ray(axis, sign * sizes[axis], reach[axis], rounding):
                    far = step >= _NOTABLE * sizes[axis]
                    if self.f - value > (least_gain if far else self._notable_gain):
                        return False
                    informed |= value != self.f
        others = chain(self._valley(sizes), self._boundary(sizes))
        return informed and not any(self.f - value > least_gain for value in others)

    def status(self) -> Status:
        return Status.CONVERGED if self.holds() else Status.STALLED

    def _ray(
        self, axis: int, size: float, reach: float, rounding: float
    ) -> Iterator[tuple[float, float]]:
        """Steps and values: outward until f rises, or inward if the first step was too long."""
        if (space := self._block.space) and space.integer[axis]:
            point = self._inside(space.neighbour(self.x, axis, np.sign(size)))
            if not math.isnan(value := self._value(point)):
                self._block.checked_neighbours.add(_identity(self._block, self._owner[0], point))
            yield math.inf, value
            return
        share = _FIRST_STEP
        point = self._moved(axis, share * size)
        if point[axis] == self.x[axis]:
            return
        value, lowest = self._value(point), self.f
        yield abs(share * size), value
        if value > self.f + self._notable_gain:
            while value > self.f + self._notable_gain and share > _SHORTEST_STEP:
                share /= 10
                value = self._value(self._moved(axis, share * size))
                yield abs(share * size), value
            return
        while value <= lowest + rounding and abs(share * size) < reach:
            share, lowest, before = 10 * share, min(lowest, value), point[axis]
            point = self._moved(axis, share * size)
            if point[axis] == before:
                return
            value = self._value(point)
            yield abs(point[axis] - self.x[axis]), value

    def _valley(self, sizes: Floats) -> Iterator[float]:
        """Values on the way to the minimum of a quadratic model, if that lies far off.

        A near one is not tried, since that would polish the result and flatter the method.
        """
        share = 5e-3 if self.coarse else 1e-4
        sides = np.array([self.x + share * sizes, self.x - share * sizes])
        inside = (self._inside(sides) == sides).all(axis=0)
        free = np.flatnonzero(inside & ~self._block.space.integer if self._block.space else inside)
        if self._blocked or not 2 <= len(free) <= _MOST_AXES_OF_A_VALLEY:
            return
        steps = np.zeros((len(free), len(sizes)))
        steps[np.arange(len(free)), free] = share * sizes[free]

        def rises(step: Floats) -> Floats:
            return np.array([self._value(self.x + step), self._value(self.x - step)]) - self.f

        ahead, behind = np.transpose([rises(step) for step in steps])
        curvature = np.diag(ahead + behind)
        for i, j in zip(*np.tril_indices(len(free), -1), strict=True):
            curvature[i, j] = (
                rises(steps[i] + steps[j]).sum() - curvature[i, i] - curvature[j, j]
            ) / 2
        if not np.isfinite(curvature).all():
            return
        bends, directions = np.linalg.eigh(curvature)
        move = directions @ ((behind - ahead) / 2 @ directions / np.abs(bends)) @ steps
        distance = np.abs(move / sizes).max()
        if 3 * _NOTABLE < distance < math.inf:
            for length in (3 * _NOTABLE, min(distance, 10 * _NOTABLE)):
                yield self._value(self._inside(self.x + move * (length / distance)))

    def _boundary(self, sizes: Floats) -> Iterator[float]:
        if isinstance(block := self._block, ConstrainedObjective) and self._blocked:
            owner = self._owner[0]
            yield from map(
                self._value, points_along_boundary(block, owner, self.x, sizes, self._box)
            )

    def _inside(self, points: Floats) -> Floats:
        return self._box.clip(points) if self._box else points

    def _moved(self, axis: int, step: float) -> Floats:
        point = self.x.copy()
        point[axis] += step
        return self._inside(point)

    def _value(self, point: Floats) -> float:
        """NaN, which ends a ray, where a constraint is missed by more than at the claim."""
        block = self._block
        if isinstance(block, ConstrainedObjective):
            excess = block.excess(block.numbers(point[None], self._owner))
            if (excess > self._excess + _SLACK * block.feasibility).any():
                self._blocked = True
                return math.nan
        return float(block.plain_values(point[None].copy(), self._owner)[0])

    @cached_property
    def _excess(self) -> Floats:
        block = self._block
        assert isinstance(block, ConstrainedObjective)
        return block.excess(block.numbers(self.x[None], self._owner))


def check_integer_neighbours(block: BlockObjective) -> None:
    """A member has not converged if a step of one in an integer variable gives a better point.

    No method's own stopping criterion can see this, since rounding makes the function look flat.
    """
    books, space = block.books, block.space
    if space is None or not block.problem.has_integers or books.halted:
        return
    claimed = (books.accounts[:, STATUS] == CONVERGED) & (books.f_best < math.inf)
    for owner in np.flatnonzero(claimed).tolist():
        x, f = books.x_best[owner].copy(), books.f_best[owner]
        steps = product(np.flatnonzero(space.integer).tolist(), (1, -1))
        points = space.bounds.clip(np.array([space.neighbour(x, *step) for step in steps]))
        known = {*block.checked_neighbours, _identity(block, owner, x)}
        points = points[[_identity(block, owner, point) not in known for point in points]]
        if not len(points):
            continue
        # If the budget ends before the check does, the status stays `budget`.
        books.accounts[owner, STATUS] = RUNNING
        block.plain_values(points, np.full(len(points), owner))
        verdict = Status.STALLED if books.f_best[owner] < f else Status.CONVERGED
        block.stop(np.array([owner]), verdict)


def _identity(block: BlockObjective, owner: int, point: Floats) -> tuple[int, bytes]:
    assert block.space is not None
    return int(owner), block.space.to_user(point[None]).tobytes()
