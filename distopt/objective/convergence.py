"""Checking whether a member has really converged, since a stopping criterion can be met too early.

If the run is suspicious, distopt evaluates points around the member's best point: along each axis,
then along a valley (in few dimensions) or along the constraints. These evaluations count like any
other. A run that is not suspicious spends nothing here.
"""

import math
from collections.abc import Iterator
from functools import cached_property
from itertools import chain

import numpy as np

from distopt.objective.boundary import points_along_boundary
from distopt.objective.derivatives.differences import DOUBLE, SINGLE
from distopt.objective.evaluator import Evaluator
from distopt.objective.state.run_state import DOUBLE_SEEN, FIRST_VALUE, UNDEFINED_SEEN
from distopt.outcomes.status import Status
from distopt.problems.arrays import Floats

LOOSE_TOLERANCE = 1e-4
"""A user who sets a larger tolerance wants to stop early, so nothing is checked."""
_NOTABLE = 1e-3
"""As a share of max(1, |f|) for a gain, and of a variable's size for a distance."""
_FIRST_STEP, _SHORTEST_STEP = 1e-5, 1e-17
_MOST_AXES_OF_A_VALLEY = 10
_SLACK = 1e-2
"""As a share of the feasibility. Using up all of that would lower f, and prove nothing."""


class ConvergenceCheck:
    """A test of one member's best point."""

    def __init__(self, evaluator: Evaluator, member: int = 0, in_domain: bool = False) -> None:
        """`in_domain` is for a method that never leaves the domain."""
        self._evaluator, self._member = evaluator, np.array([member])
        self._box = evaluator.domain if in_domain else evaluator.bounds
        self.x = evaluator.state.x_best[member].copy()
        self.f = float(evaluator.state.f_best[member])
        flags = evaluator.state.flags[member]
        self.gain = abs(float(flags[FIRST_VALUE]) - self.f) if self.f < math.inf else 0.0
        self.met_undefined = bool(flags[UNDEFINED_SEEN])
        self.coarse = not flags[DOUBLE_SEEN]
        self._notable_gain = _NOTABLE * max(1, abs(self.f))
        self._blocked = False

    def is_suspicious(self, last_value: float) -> bool:
        """`last_value` is where the method itself ended."""
        return (
            self.met_undefined
            or self._evaluator.penalised
            or self.gain < self._notable_gain
            or abs(last_value - self.f) > self._notable_gain
            or (self.coarse and not self._evaluator.has_gradient)
            or self._evaluator.scales.unusual(self.x)
        )

    def holds(self) -> bool:
        """False if f decreases nearby, or if the only evidence is that no value changes."""
        if self._evaluator.builtin or self._evaluator.criteria.norm or self.f == math.inf:
            return True
        rounding = 4 * (SINGLE if self.coarse else DOUBLE) * abs(self.f)
        constrained = self._evaluator.constraints is not None
        least_gain = max(rounding, 1e-6 * self.gain, 1e-6 * abs(self.f) * constrained)
        sizes, reach = self._evaluator.scales.at(self.x), self._evaluator.scales.reach(self.x)
        informed = self._evaluator.has_gradient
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
        if (space := self._evaluator.space) and space.integer[axis]:
            point = self._inside(space.neighbour(self.x, axis, np.sign(size)))
            if not math.isnan(value := self._value(point)):
                self._evaluator.checked_neighbours.add(
                    _identity(self._evaluator, self._member[0], point)
                )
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

        A near minimum is not tried, because the check would then improve the method's result.
        """
        share = 5e-3 if self.coarse else 1e-4
        sides = np.array([self.x + share * sizes, self.x - share * sizes])
        inside = (self._inside(sides) == sides).all(axis=0)
        free = np.flatnonzero(
            inside & ~self._evaluator.space.integer if self._evaluator.space else inside
        )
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
        eigenvalues, directions = np.linalg.eigh(curvature)
        move = directions @ ((behind - ahead) / 2 @ directions / np.abs(eigenvalues)) @ steps
        distance = np.abs(move / sizes).max()
        if 3 * _NOTABLE < distance < math.inf:
            for length in (3 * _NOTABLE, min(distance, 10 * _NOTABLE)):
                yield self._value(self._inside(self.x + move * (length / distance)))

    def _boundary(self, sizes: Floats) -> Iterator[float]:
        if self._blocked:
            evaluator = self._evaluator
            member = self._member[0]
            yield from map(
                self._value, points_along_boundary(evaluator, member, self.x, sizes, self._box)
            )

    def _inside(self, points: Floats) -> Floats:
        return self._box.clip(points) if self._box else points

    def _moved(self, axis: int, step: float) -> Floats:
        point = self.x.copy()
        point[axis] += step
        return self._inside(point)

    def _value(self, point: Floats) -> float:
        """NaN, which ends a ray, where a constraint is missed by more than at the best point."""
        evaluator = self._evaluator
        if constraints := evaluator.constraints:
            excess = constraints.excess(constraints.numbers(point[None], self._member))
            if (excess > self._excess + _SLACK * evaluator.feasibility).any():
                self._blocked = True
                return math.nan
        return float(evaluator.plain_values(point[None].copy(), self._member)[0])

    @cached_property
    def _excess(self) -> Floats:
        constraints = self._evaluator.constraints
        assert constraints is not None
        return constraints.excess(constraints.numbers(self.x[None], self._member))


def check_integer_neighbours(evaluator: Evaluator) -> None:
    """A member has not converged if a neighbouring value, or another choice, gives a better point.

    No method's own stopping criterion can see this, since rounding makes the function look flat.
    """
    state, space = evaluator.state, evaluator.space
    if space is None or not evaluator.problem.has_integers or state.halted:
        return
    claimed = state.counters.ended_as(Status.CONVERGED) & (state.f_best < math.inf)
    for member in np.flatnonzero(claimed).tolist():
        x, f = state.x_best[member].copy(), state.f_best[member]
        points = space.neighbours(x)
        known = {*evaluator.checked_neighbours, _identity(evaluator, member, x)}
        points = points[[_identity(evaluator, member, point) not in known for point in points]]
        if not len(points):
            continue
        # If the budget ends before the check does, the status stays `budget`.
        state.counters.resume(member)
        evaluator.plain_values(points, np.full(len(points), member))
        verdict = Status.STALLED if state.f_best[member] < f else Status.CONVERGED
        evaluator.stop(np.array([member]), verdict)


def mark_as_checked(evaluator: Evaluator, points: Floats) -> None:
    """The first member has evaluated these, so `check_integer_neighbours` need not."""
    evaluator.checked_neighbours.update(_identity(evaluator, 0, point) for point in points)


def _identity(evaluator: Evaluator, member: int, point: Floats) -> tuple[int, bytes]:
    assert evaluator.space is not None
    return int(member), evaluator.space.to_user(point[None]).tobytes()
