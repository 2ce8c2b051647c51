"""The kernels that record evaluated points: each member's best point, and the trace."""

import math

import numpy as np

from distopt.kernels.compiling import lean_kernel
from distopt.objective.state.counters import spent_by, stop_at_target
from distopt.objective.state.run_state import DOUBLE_SEEN, FIRST_VALUE, UNDEFINED_SEEN
from distopt.objective.state.trace import ITERATION, SPAN_ENDS, SPENT, TIME, VALUE
from distopt.problems.arrays import Floats, Integers


@lean_kernel
def record_values(
    counters: Integers,
    f_best: Floats,
    x_best: Floats,
    flags: Floats,
    trace_points: Floats,
    targets: Floats,
    members: Integers,
    points: Floats,
    values: Floats,
    minimum: float,
    stop_within: float,
    by_evaluation: bool,
) -> None:
    """For rows that have been charged. Values that are not finite become infinity, in place."""
    for row in range(len(members)):
        m, value = members[row], values[row]
        if not math.isfinite(value):
            values[row], flags[m, UNDEFINED_SEEN] = np.inf, True
        elif value < f_best[m]:
            finite = True
            for i in range(points.shape[1]):
                finite &= math.isfinite(points[row, i])
            if not finite:
                values[row] = np.inf
                continue
            if f_best[m] == np.inf:
                flags[m, FIRST_VALUE] = value
            if np.float32(value) != value:
                flags[m, DOUBLE_SEEN] = True
            f_best[m] = value
            for i in range(points.shape[1]):
                x_best[m, i] = points[row, i]
            evaluation, gradients, products, iterations = spent_by(counters, m)
            # The member's later rows have already been charged.
            for later in range(row + 1, len(members)):
                if members[later] != m:
                    break
                evaluation -= 1
            iteration = 0 if evaluation == 1 else iterations + 1
            time = evaluation if by_evaluation else iteration
            spent = (evaluation, gradients, products)
            record_improvement(trace_points, targets, value, minimum, time, iteration, spent)
            if value - minimum <= stop_within:
                stop_at_target(counters, m)


@lean_kernel
def record_improvement(
    trace_points: Floats,
    targets: Floats,
    value: float,
    minimum: float,
    time: int,
    iteration: int,
    spent: tuple[int, ...],
) -> None:
    of_target = _rank(targets, value - minimum)
    held = (trace_points[of_target, TIME], trace_points[of_target, VALUE])
    if held[1] == np.inf or (time, value) < held:
        _set_row(trace_points, of_target, time, value, iteration, spent)
    of_span = len(targets) + 1 + _rank(SPAN_ENDS, time)
    if (value, time) < (trace_points[of_span, VALUE], trace_points[of_span, TIME]):
        _set_row(trace_points, of_span, time, value, iteration, spent)


@lean_kernel
def _set_row(
    rows: Floats, at: int, time: int, value: float, iteration: int, spent: tuple[int, ...]
) -> None:
    rows[at, TIME], rows[at, VALUE], rows[at, ITERATION] = time, value, iteration
    for kind in range(3):
        rows[at, SPENT + kind] = spent[kind]


@lean_kernel
def _rank(ascending: Floats, value: float) -> int:
    """NumPy's searchsorted, with NaN last. Numba's own version takes seconds to compile."""
    low, high = 0, len(ascending)
    while low < high:
        middle = (low + high) // 2
        low, high = (low, middle) if value <= ascending[middle] else (middle + 1, high)
    return low
