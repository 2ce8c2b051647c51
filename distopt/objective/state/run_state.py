"""The state of a block of members: what each has spent and found, and the block's trace.

All arrays lie in one buffer, so that they can be mapped to a file and outlive a killed worker.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from distopt.objective.budget import Criteria
from distopt.objective.state.counters import VALUES, Counters
from distopt.objective.state.trace import COLUMNS, SPAN_ENDS, VALUE, targets_with
from distopt.outcomes.status import Status
from distopt.problems.arrays import Floats, Integers

# The columns of `flags`.
FIRST_VALUE, UNDEFINED_SEEN, DOUBLE_SEEN = range(3)
# The columns of `constraint_state`. The first two describe the member's best point.
VIOLATION, VALUE_AT_BEST, PENALTY_SEEN = range(3)
# The columns of `gradient_state`.
LEAST_NORM, VALUE_AT_HIT, ITERATION_OF_HIT = range(3)


class Stop(BaseException):
    """Ends a method's run. It is not an Exception, so that `except Exception` lets it through."""


class RunState:
    f_best: Floats
    """The best value at a feasible point. The trace also has only feasible points."""
    x_best: Floats
    """While no point is feasible, this is the point with the smallest violation."""
    flags: Floats
    """What each member has seen that can make its convergence suspicious."""
    trace_points: Floats
    """The improvements that the trace may keep. The first rows hold the first value that reached
    each target, and the other rows hold the lowest value in each span of time. A row whose value is
    infinity is unused."""
    constraint_state: Floats
    """Empty without constraints."""
    gradient_state: Floats
    """Empty unless the target is a gradient, like the next two arrays."""
    x_hit: Floats
    """A point whose gradient is within the tolerance, once there is one."""
    gradient_trace_points: Floats

    def __init__(
        self,
        criteria: Criteria,
        size: int,
        dimension: int,
        constrained: bool,
        allocate: Callable[[int], Any] = bytearray,
    ) -> None:
        """`allocate` returns a buffer of that many bytes: zeros, or the buffer of a killed run."""
        self.halted = False
        """All members were ended at once. The result of a call in progress is not recorded."""
        self.failure: BaseException | None = None
        """What the problem raised. It is kept here because a method may swallow or wrap it."""
        self.criteria = criteria
        self.targets = targets_with(criteria.tolerance)
        trace = (len(self.targets) + 1 + len(SPAN_ENDS), COLUMNS)
        shapes = [*Counters.shapes(criteria, size), (size,), (size, dimension), (size, 3), trace]
        shapes.append((size if constrained else 0, 3))
        shapes += [(0, 0)] * 3 if criteria.norm is None else [(size, 3), (size, dimension), trace]
        words = np.frombuffer(allocate(8 * sum(map(math.prod, shapes))))
        arrays = []
        for shape in shapes:
            arrays.append(words[: math.prod(shape)].reshape(shape))
            words = words[math.prod(shape) :]
        self.counters = Counters(criteria, arrays[0].view(np.int64), arrays[1].view(np.int64))
        self.f_best, self.x_best, self.flags, self.trace_points, self.constraint_state = arrays[2:7]
        self.gradient_state, self.x_hit, self.gradient_trace_points = arrays[7:]
        self.value_arrays = (self.counters.table, *arrays[2:6], self.targets)
        """The first arguments of `record_values`."""

    def start(self, numbers_in_trial: Integers) -> None:
        self.f_best[:] = self.trace_points[:, VALUE] = np.inf
        if len(self.constraint_state):
            self.constraint_state[:] = np.inf, np.inf, np.nan
        if len(self.gradient_state):
            self.gradient_state[:] = self.gradient_trace_points[:, VALUE] = np.inf
        self.counters.share_out_budget(numbers_in_trial)

    def call(self, function: Callable[..., Any], *arrays: Floats) -> Any:
        """Call the problem. If it raises, or the time limit passes meanwhile, this raises Stop."""
        try:
            result = function(*arrays)
        except BaseException as error:
            self.fail(error)
        if self.halted:
            raise Stop
        return result

    def halt(self, status: Status) -> None:
        self.halted = True
        self.counters.stop_all(status)

    def fail(self, error: BaseException) -> None:
        if not self.halted:
            self.failure = error
            if not self.counters.running().any():  # The budget ended in the batch that raised.
                self.counters.overrule(Status.ERROR)
            self.halt(Status.ERROR)

    def best_values(self) -> Floats:
        """The values at `x_best`, feasible or not."""
        constrained = len(self.constraint_state)
        return self.constraint_state[:, VALUE_AT_BEST] if constrained else self.f_best

    def hits(self) -> NDArray[np.bool_]:
        """Under a gradient target, which members have reached it."""
        return self.gradient_state[:, VALUE_AT_HIT] < np.inf

    def answer(self, member: int) -> tuple[float, Floats]:
        """One member's value and point, as in `answers`, but the point need not be feasible."""
        if len(self.gradient_state) and self.gradient_state[member, VALUE_AT_HIT] < np.inf:
            return float(self.gradient_state[member, VALUE_AT_HIT]), self.x_hit[member]
        return float(self.best_values()[member]), self.x_best[member]

    def answers(self) -> tuple[Floats, Floats]:
        """Each member's value and point: its best, unless another reached a gradient target."""
        f, x = self.f_best.copy(), self.x_best.copy()
        if len(self.gradient_state):
            hit = self.hits()
            f[hit], x[hit] = self.gradient_state[hit, VALUE_AT_HIT], self.x_hit[hit]
        return f, x

    def final_counts(self, counts_iterations: bool) -> tuple[Integers, Integers]:
        """For each member: its calls by kind with its iterations, and its constraint calls.

        The iteration that reaches the target counts, although it ends the member midway. NLopt and
        a user's method may count no iterations at all, and then they do not get that one either.
        """
        totals = self.counters.totals()
        iterations, midway = totals[:, -2], totals[:, VALUES] > 1
        if len(self.gradient_state):
            midway = self.gradient_state[:, ITERATION_OF_HIT] > iterations
        hit = self.counters.ended_as(Status.TARGET) & midway
        iterations += hit if counts_iterations else hit & (iterations > 0)
        return totals[:, :-1].copy(), totals[:, -1]
