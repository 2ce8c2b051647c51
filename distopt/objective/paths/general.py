"""The general path of a request: clip the points, charge the budget, call the problem, record.

A request is an array with a point in each row, and an array `members` that says for each row which
member of the block asks. The rows of one member are adjacent.
"""

from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import Any, TypeAlias

import numpy as np

from distopt.kernels.compiling import lean_kernel
from distopt.objective.scales import Scales
from distopt.objective.state.best_outputs import BestOutputs
from distopt.objective.state.best_point import record_values
from distopt.objective.state.counters import VALUES
from distopt.objective.state.known_values import KnownValues
from distopt.objective.state.run_state import UNDEFINED_SEEN, RunState
from distopt.outcomes.status import Status
from distopt.problems.arrays import Floats, Integers
from distopt.problems.problem import Problem, Results

Request: TypeAlias = Callable[[Floats, Integers], Floats]
"""A function that makes a request. It returns a result for each row."""
Recorder: TypeAlias = Callable[[Integers, Floats, Results], Floats]
"""Takes the members, the points and their results. Returns the values that the method sees."""
KernelArguments: TypeAlias = tuple[tuple[Any, ...], Integers, Floats, tuple[float, float, bool]]
"""`RunState.value_arrays`, the counts per iteration, the bounds, and the last arguments of
`record_values`. Numba unpacks a plain tuple faster than any object."""
VALUE_ARRAYS, PER_ITERATION, BOUNDS = range(3)
_MAX_POINTS_NOT_FINITE = 100
"""The limit rises to the number of the member's calls, if that is larger."""


class GeneralPath:
    """Points are clipped to the bounds in place.

    A row that its member cannot afford is not evaluated: its value is infinity and its derivatives
    are NaN. The same holds for a point that is not finite, if the function is the user's. Such a
    point is not counted.
    """

    def __init__(self, problem: Problem, state: RunState, by_iteration: bool) -> None:
        """`by_iteration` says that the trace measures time in iterations, not evaluations."""
        self.problem, self.state, self.by_iteration = problem, state, by_iteration
        self.known_values = KnownValues(state)
        self.bounds_array = np.array(problem.bounds or np.empty((0, problem.dimension)))
        """The lower and the upper bounds as two rows, or no rows."""
        criteria = state.criteria
        stops_at_a_value = criteria.stop_at_target and criteria.norm is None
        self.recording_rules = (
            np.nan if problem.minimum is None else float(problem.minimum),
            float(criteria.tolerance) if stops_at_a_value else np.nan,
            not by_iteration,
        )
        self.kernel_arguments: KernelArguments = (
            state.value_arrays, state.counters.per_iteration, self.bounds_array,
            self.recording_rules,
        )  # fmt: skip
        self._points_not_finite: dict[int, int] = {}

    @cached_property
    def scales(self) -> Scales:
        return Scales(self.problem)

    @cached_property
    def best_outputs(self) -> BestOutputs:
        return BestOutputs(self.state)

    def values(self, points: Floats, members: Integers, record: Recorder | None = None) -> Floats:
        """`record` replaces the recorder for a problem without constraints."""
        return self.request(VALUES, partial(self.evaluate, record or self.record), members, points)

    def request(
        self,
        kind: int,
        answer: Callable[..., Floats],
        members: Integers,
        *arrays: Floats,
        row_shape: tuple[int, ...] | None = None,
    ) -> Floats:
        """Call `answer(members, *arrays)` on the rows that are paid for. The points come first."""
        if self.problem.bounds:
            clip(arrays[0], self.bounds_array)
        shape = row_shape or (() if kind == VALUES else arrays[0].shape[1:])
        if not self.problem.pointwise or len(members) == 1:
            return self._answer_if_paid(kind, answer, members, arrays, shape)
        out = np.empty((len(members), *shape))
        for row in map(slice, range(len(members)), range(1, len(members) + 1)):
            own = [array[row] for array in arrays]
            out[row] = self._answer_if_paid(kind, answer, members[row], own, shape)
        return out

    def _answer_if_paid(
        self,
        kind: int,
        answer: Callable[..., Floats],
        members: Integers,
        arrays: Sequence[Floats],
        shape: tuple[int, ...],
    ) -> Floats:
        finite = self.finite_rows(arrays[0], members)
        paid = self._charge(kind, members if finite is None else members[finite])
        if 0 < len(paid) == len(members):
            return answer(members, *arrays)
        out = np.full((len(members), *shape), np.inf if kind == VALUES else np.nan)
        if len(paid := paid if finite is None else finite[paid]):
            out[paid] = answer(members[paid], *(array[paid] for array in arrays))
        return out

    def evaluate(self, record: Recorder, members: Integers, points: Floats) -> Floats:
        """Call the problem at points that are paid for, and pass the results to the recorders."""
        results: Results = self.state.call(self.problem.evaluate, points)
        self.known_values.keep(members, points, results.values)
        if results.outputs is not None:
            self.best_outputs.add(members, points, results)
        return record(members, points, results)

    def record(self, members: Integers, points: Floats, results: Results) -> Floats:
        arrays, values = self.state.value_arrays, results.values
        record_values(*arrays, members, points, values, *self.recording_rules)
        return values

    def _charge(self, kind: int, members: Integers) -> Integers:
        if kind == VALUES and self.problem.constraints:
            each_needs_a_call = np.ones(len(members), np.bool_)
            return self.state.counters.admit_constraint_calls(members, each_needs_a_call, True)
        return self.state.counters.charge(kind, members)

    def finite_rows(self, points: Floats, members: Integers) -> Integers | None:
        """The rows that may be passed to the problem, or None if all may. Clip the points first."""
        if not self.problem.is_users or all_finite(points):
            return None
        finite = np.isfinite(points).all(axis=1)
        for member in members[~finite].tolist():
            self.skip_point(member)
        return np.flatnonzero(finite)

    def skip_point(self, member: int) -> None:
        """A point that is not finite costs nothing, so a member that keeps asking must be ended."""
        counters = self.state.counters
        self._points_not_finite[member] = skipped = self._points_not_finite.get(member, 0) + 1
        self.state.flags[member, UNDEFINED_SEEN] = True
        if skipped > max(_MAX_POINTS_NOT_FINITE, sum(counters.calls(member))):
            counters.stop(np.array([member]), Status.DIVERGED)


def for_one_member(request: Request, member: int) -> Callable[[Floats], Floats]:
    return lambda points: request(points, np.full(len(points), member))


@lean_kernel
def clip(points: Floats, bounds: Floats) -> bool:
    """`Box.clip`, in place. `bounds` has two rows or none. Returns whether any point moved."""
    moved = False
    for row in range(len(points) if len(bounds) else 0):
        for i in range(points.shape[1]):
            given = points[row, i]
            x = bounds[0, i] if given <= bounds[0, i] else given
            points[row, i] = x = bounds[1, i] if x >= bounds[1, i] else x
            moved |= x != given
    return moved


@lean_kernel
def all_finite(points: Floats) -> bool:
    finite = True
    for row in range(len(points)):
        for i in range(points.shape[1]):
            finite &= abs(points[row, i]) < np.inf
    return finite
