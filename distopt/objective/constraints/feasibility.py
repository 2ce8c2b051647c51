"""The kernels that record results under constraints, and so decide which point is the best."""

import math
from enum import Enum

import numpy as np

from distopt.kernels.compiling import kernel
from distopt.objective.state.best_point import record_values
from distopt.objective.state.run_state import (
    DOUBLE_SEEN,
    FIRST_VALUE,
    PENALTY_SEEN,
    UNDEFINED_SEEN,
    VALUE_AT_BEST,
    VIOLATION,
)
from distopt.problems.arrays import Floats, Integers


class Handling(Enum):
    """What a method sees instead of a point's value."""

    PENALTY = 0
    """The value, and the penalty times the summed violation."""
    RULES = 1
    """A number that orders points by the feasibility rules."""
    METHOD = 2
    """The value itself."""


_PENALTY, _RULES = Handling.PENALTY.value, Handling.RULES.value
_WORST_FEASIBLE, _INFEASIBLE = 1e200, 1e250
"""Under the feasibility rules, an infeasible point gets its violation times `_INFEASIBLE`."""


@kernel
def _violations(numbers: Floats, inequalities: int) -> tuple[float, float]:
    """The largest, and their sum."""
    largest = summed = 0.0
    for i, number in enumerate(numbers):
        excess = max(number, 0.0) if i < inequalities else abs(number)
        excess = np.inf if math.isnan(number) else excess
        largest, summed = max(largest, excess), summed + excess
    return largest, summed


@kernel
def record_violations(
    constraint_state: Floats,
    x_best: Floats,
    members: Integers,
    points: Floats,
    numbers: Floats,
    inequalities: int,
    feasibility: float,
) -> None:
    """For points without a value. Until a point has one, the least violation is the best."""
    for row, m in enumerate(members):
        violation = _violations(numbers[row], inequalities)[0]
        if (
            constraint_state[m, VALUE_AT_BEST] == np.inf
            and feasibility < violation < constraint_state[m, VIOLATION]
        ):
            constraint_state[m, VIOLATION] = violation
            for i in range(points.shape[1]):
                x_best[m, i] = points[row, i]


@kernel
def record_results(
    numbers: Floats,
    inequalities: int,
    feasibility: float,
    penalty: float,
    handling: int,
    constraint_state: Floats,
    lowest_penalised: Floats,
    sizes: Floats,
    visited: Floats,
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
) -> Floats:
    """Returns what the method sees. It is one kernel, so that no time limit can interrupt it."""
    seen, feasible_values = np.empty(len(members)), np.full(len(members), np.inf)
    for row, m in enumerate(members):
        value = values[row] if math.isfinite(values[row]) else np.inf
        for i in range(points.shape[1]):
            value = value if math.isfinite(points[row, i]) else np.inf
            visited[m, 0, i] = min(visited[m, 0, i], points[row, i])
            visited[m, 1, i] = max(visited[m, 1, i], points[row, i])
        violation, summed = _violations(numbers[row], inequalities)
        feasible = violation <= feasibility
        for i in range(numbers.shape[1]):
            if sizes[m, 0, i] < abs(numbers[row, i]) < np.inf:
                sizes[m, 0, i] = abs(numbers[row, i])
        seen[row] = value
        if handling == _PENALTY:
            seen[row] = value + penalty * summed if summed < np.inf else np.inf
            constraint_state[m, PENALTY_SEEN] = penalty
            lowest_penalised[m] = min(lowest_penalised[m], seen[row])
        elif handling == _RULES and not feasible:
            seen[row] = _INFEASIBLE * max(violation, 1e-49)
        elif handling == _RULES and value < np.inf:
            seen[row] = min(value, _WORST_FEASIBLE)
        if value == np.inf or violation == np.inf:
            flags[m, UNDEFINED_SEEN] = True
            continue
        held = (
            max(constraint_state[m, VIOLATION], feasibility),
            constraint_state[m, VALUE_AT_BEST],
        )
        if held[1] == np.inf:
            flags[m, FIRST_VALUE] = value
        if np.float32(value) != value:
            flags[m, DOUBLE_SEEN] = True
        if feasible:
            feasible_values[row] = value
        if held[1] == np.inf or (max(violation, feasibility), value) < held:
            constraint_state[m, VIOLATION], constraint_state[m, VALUE_AT_BEST] = violation, value
            for i in range(numbers.shape[1]):
                sizes[m, 1, i] = numbers[row, i]
            for i in range(points.shape[1]):
                x_best[m, i] = points[row, i]
    # The flags are set above. With the real flags, an infeasible point would count as undefined.
    best = (f_best, x_best, flags.copy(), trace_points, targets)
    record_values(
        counters, *best, members, points, feasible_values, minimum, stop_within, by_evaluation
    )
    return seen
