"""The books' kernels under constraints: who may call them, and which point is the best."""

import math
from enum import Enum

import numpy as np
from numpy.typing import NDArray

from distopt.compiled import kernel
from distopt.objective.bookkeeping.books import (
    BUDGET,
    CONSTRAINT_CALLS,
    DOUBLE_SEEN,
    FIRST_VALUE,
    MOST_IN_ALL,
    MOST_OF_EACH,
    PENALTY_SEEN,
    RUNNING,
    STATUS,
    UNDEFINED_SEEN,
    VALUE_THERE,
    VALUES,
    VIOLATION,
    charge,
    enter_values,
)
from distopt.problems.problem import Floats, Integers


class Handling(Enum):
    """What a method sees in the place of a point's value."""

    PENALTY = 0
    """The value, and the penalty times the summed violation."""
    RULES = 1
    """A number that orders points by the feasibility rules."""
    METHOD = 2
    """The value itself."""


_PENALTY, _RULES = Handling.PENALTY.value, Handling.RULES.value
_WORST_FEASIBLE, _INFEASIBLE = 1e200, 1e250
"""Under the feasibility rules a point stands at its value, or at its violation times the latter."""


@kernel
def admit(
    accounts: Integers,
    ledger: Integers,
    standings: Floats,
    owners: Integers,
    need_a_call: NDArray[np.bool_],
    evaluating: bool,
) -> Integers:
    """The rows whose owners can afford them. Evaluations are charged here, and calls when made."""
    rows, count, calls = np.empty(len(owners), np.int64), 0, 0.0
    for row, m in enumerate(owners):
        if row == 0 or owners[row - 1] != m:
            calls = standings[m, CONSTRAINT_CALLS]
        calls += need_a_call[row]
        if accounts[m, STATUS] != RUNNING:
            continue
        if calls > min(accounts[m, MOST_OF_EACH], accounts[m, MOST_IN_ALL]):
            accounts[m, STATUS] = BUDGET
        elif not evaluating or charge(
            accounts, ledger, owners[row : row + 1], VALUES, rows[count:]
        ):
            rows[count] = row
            count += 1
    return rows[:count]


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
def enter_unevaluated(
    standings: Floats,
    x_best: Floats,
    owners: Integers,
    points: Floats,
    numbers: Floats,
    inequalities: int,
    feasibility: float,
) -> None:
    """Until some point has a value, the infeasible one of least violation stands in."""
    for row, m in enumerate(owners):
        violation = _violations(numbers[row], inequalities)[0]
        if (
            standings[m, VALUE_THERE] == np.inf
            and feasibility < violation < standings[m, VIOLATION]
        ):
            standings[m, VIOLATION] = violation
            for i in range(points.shape[1]):
                x_best[m, i] = points[row, i]


@kernel
def enter_assessed(
    numbers: Floats,
    inequalities: int,
    feasibility: float,
    penalty: float,
    handling: int,
    standings: Floats,
    lowest_penalised: Floats,
    sizes: Floats,
    visited: Floats,
    accounts: Integers,
    f_best: Floats,
    x_best: Floats,
    signs: Floats,
    milestones: Floats,
    targets: Floats,
    owners: Integers,
    points: Floats,
    values: Floats,
    minimum: float,
    stop_within: float,
    by_evaluation: bool,
) -> Floats:
    """Gives what the method sees. It is one call, so that no time limit can leave it half done."""
    seen, feasible_values = np.empty(len(owners)), np.full(len(owners), np.inf)
    for row, m in enumerate(owners):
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
            standings[m, PENALTY_SEEN] = penalty
            lowest_penalised[m] = min(lowest_penalised[m], seen[row])
        elif handling == _RULES and not feasible:
            seen[row] = _INFEASIBLE * max(violation, 1e-49)
        elif handling == _RULES and value < np.inf:
            seen[row] = min(value, _WORST_FEASIBLE)
        if value == np.inf or violation == np.inf:
            signs[m, UNDEFINED_SEEN] = True
            continue
        held = (max(standings[m, VIOLATION], feasibility), standings[m, VALUE_THERE])
        if held[1] == np.inf:
            signs[m, FIRST_VALUE] = value
        if np.float32(value) != value:
            signs[m, DOUBLE_SEEN] = True
        if feasible:
            feasible_values[row] = value
        if held[1] == np.inf or (max(violation, feasibility), value) < held:
            standings[m, VIOLATION], standings[m, VALUE_THERE] = violation, value
            for i in range(numbers.shape[1]):
                sizes[m, 1, i] = numbers[row, i]
            for i in range(points.shape[1]):
                x_best[m, i] = points[row, i]
    # The signs are set above, and an infeasible point must not pass for an undefined one.
    best = (f_best, x_best, signs.copy(), milestones, targets)
    enter_values(
        accounts, *best, owners, points, feasible_values, minimum, stop_within, by_evaluation
    )
    return seen
