"""Keeping points that violate a cheap constraint away from the function."""

import numpy as np

from distopt.objective.constraints.feasibility import record_violations
from distopt.objective.state.counters import VALUES
from distopt.objective.state.run_state import RunState
from distopt.outcomes.status import Status
from distopt.problems.arrays import Floats
from distopt.problems.problem import CheapConstraints

MAX_REJECTED_IN_A_ROW = 100_000
"""A rejected point costs no budget, so a member that finds nothing else must be ended."""
_REJECTED = 1e300
_MEMBER = np.zeros(1, np.int64)


class Screen:
    """For a block of one member. Methods that rank points by feasibility use no larger blocks."""

    def __init__(self, cheap: CheapConstraints, feasibility: float, state: RunState) -> None:
        self._cheap, self._feasibility, self._state = cheap, feasibility, state
        self._rejected_in_a_row = 0
        self._nearest: tuple[float, Floats] | None = None
        """The rejected point with the smallest violation."""

    def rejects(self, points: Floats) -> bool:
        """Unlike `violations`, this does not count the points as rejected."""
        return bool(self._cheap.violations(points).max() > self._feasibility)

    def violations(self, points: Floats) -> Floats:
        """For points inside the bounds. It is 0 for each point that may be evaluated."""
        violations = self._cheap.violations(points).max(axis=1)
        violations[violations <= self._feasibility] = 0
        if not (len(points) and violations.all()):
            self._rejected_in_a_row = 0
            return np.asarray(violations)
        if self._nearest is None or violations.min() < self._nearest[0]:
            self._nearest = violations.min(), points[violations.argmin()].copy()
        self._rejected_in_a_row += len(points)
        if self._rejected_in_a_row >= MAX_REJECTED_IN_A_ROW:
            self._state.counters.stop(_MEMBER, Status.STALLED)
        return np.asarray(violations)

    def close(self) -> str | None:
        """If no point was admitted, make the nearest one the member's result, and explain it."""
        state = self._state
        if self._nearest is None or state.counters.calls(0)[VALUES]:
            return None
        violation, x = np.array([[self._nearest[0]]]), self._nearest[1][None]
        limits = (1, self._feasibility)
        record_violations(state.constraint_state, state.x_best, _MEMBER, x, violation, *limits)
        each = dict(zip(self._cheap.texts, self._cheap.violations(x)[0], strict=True))
        missed = [f"`{text}`" for text, by in each.items() if by > self._feasibility]
        return (
            "no point met the constraints on the variables, so your function was never called. "
            f"The nearest point violates {' and '.join(missed)}. Check that the constraints can "
            "be met within the bounds."
        )


def ranks_of_rejected(violations: Floats) -> Floats:
    """What the method sees. It is worse than any point with a result, feasible or not.

    Otherwise a population could gather just outside a cheap constraint, and evaluate nothing.
    """
    return _REJECTED * (1 + np.log1p(violations))
