"""The sequential fast path under constraints: one member, and plain functions of one point.

The function and its constraints are called in turn, as on the general path. An improvement is
recorded before the next call. The other results wait, and are recorded together.
"""

from collections.abc import Callable
from math import inf
from typing import Self, TypeAlias

import numpy as np

from distopt.objective.paths.general import GeneralPath
from distopt.objective.state.run_state import VALUE_AT_BEST, VIOLATION
from distopt.outcomes.status import Status
from distopt.problems.arrays import Floats
from distopt.problems.formulas import Pointwise, PointwiseConstraints

RowRecorder: TypeAlias = Callable[[slice, Floats, Floats], Floats]
"""Takes some rows, their values and their constraint values. Returns what the method sees."""


class SequentialConstraints:
    def __init__(self, path: GeneralPath, formula: Pointwise, limits: PointwiseConstraints) -> None:
        assert path.problem.constraints is not None
        self._state, self._counters = path.state, path.state.counters
        self._formula, self._limits = formula, limits
        self._feasibility = path.problem.constraints.feasibility

    @classmethod
    def where_possible(cls, path: GeneralPath) -> Self | None:
        problem = path.problem
        formula, limits = problem.values, problem.constraints and problem.constraints.values
        if problem.evaluate_jointly or len(path.state.f_best) > 1:
            return None
        if isinstance(formula, Pointwise) and isinstance(limits, PointwiseConstraints):
            return cls(path, formula, limits)
        return None

    def values(self, points: Floats, length: int, inequalities: int, record: RowRecorder) -> Floats:
        """For finite points inside the bounds. Each has `length` constraint values."""
        seen, counters = np.full(len(points), inf), self._counters
        affordable = points[: max(0, counters.constraint_calls_left(0))]
        loop = self._loop, affordable, length, inequalities, record, seen
        self._state.call(lambda: self._formula.through(*loop))
        if len(affordable) < len(points):
            counters.stop_all(Status.BUDGET)
        return seen

    def _loop(
        self, points: Floats, length: int, inequalities: int, record: RowRecorder, seen: Floats
    ) -> None:
        formula, limits, state = self._formula, self._limits, self._state
        function, number, sign = formula.function, formula.number, formula.sign
        first_limit, *other_limits = limits.functions
        arguments = formula.arguments(points)
        rows = limits.moved(points) if limits.moved else points
        count_call, feasibility = self._counters.count_first_constraint_call, self._feasibility
        values: list[float] = []
        numbers: list[float] = []
        recorded = 0

        def record_waiting() -> None:
            nonlocal recorded
            # A time limit can interrupt the loop between the two lists.
            waiting, table = slice(recorded, recorded + len(values)), np.array(numbers)
            own_values, recorded = np.array(values), waiting.stop
            values.clear()
            numbers.clear()
            if len(own_values):
                table = table[: len(own_values) * length].reshape(-1, length)
                seen[waiting] = record(waiting, own_values, table)

        least, best = self._best()
        try:
            for row in self._counters.charge_each(len(points)):
                value = function(arguments[row])
                value = sign * (float(value) if isinstance(value, float) else number(value))
                if state.halted:
                    break
                count_call()
                own = first_limit(rows[row])
                for limit in other_limits:
                    own += limit(rows[row])
                if state.halted:
                    break
                numbers.extend(own)
                values.append(value)
                if (value >= best and least <= feasibility) or own[0] > least:
                    continue
                if _may_be_within(least, own, inequalities):
                    record_waiting()
                    least, best = self._best()
        finally:
            record_waiting()

    def _best(self) -> tuple[float, float]:
        """The violation that a better point may have at most, and the value to beat."""
        violation, value = self._state.constraint_state[0, [VIOLATION, VALUE_AT_BEST]].tolist()
        return inf if value == inf else max(violation, self._feasibility), value


def _may_be_within(violation: float, numbers: tuple[float, ...], inequalities: int) -> bool:
    for place, number in enumerate(numbers):
        if (number if place < inequalities else abs(number)) > violation:
            return False
    return True
