"""The step rule that halves a step until it is good enough."""

import numpy as np

from distopt.kernels.compiling import summing_kernel
from distopt.methods.descent.paths import Paths, along
from distopt.objective.state.counters import is_running
from distopt.problems.arrays import Floats, Integers

_MOST_HALVINGS = 100


def backtrack(
    paths: Paths, d: Floats, steps: Floats, ceiling: Floats, share: float
) -> tuple[Floats, Floats]:
    """Halve each step until f(y) <= ceiling + share g'(y - x). If none does, x stays."""
    x, f = paths.x.copy(), paths.f.copy()
    rows, members, steps = np.arange(len(x)), paths.members.copy(), steps.copy()
    counters = paths.evaluator.counters.table
    for _ in range(_MOST_HALVINGS):
        y = along(paths.x, d, rows, steps)
        values = paths.evaluator.values(y, members)
        left = _take_or_halve(
            counters, members, rows, steps, y, values, x, f, paths.g, ceiling, share
        )
        if not left:
            break
        if left < len(rows):
            rows, members, steps = rows[:left], members[:left], steps[:left]
    return x, f


@summing_kernel
def _take_or_halve(
    counters: Integers,
    members: Integers,
    rows: Integers,
    steps: Floats,
    y: Floats,
    values: Floats,
    x: Floats,
    f: Floats,
    g: Floats,
    ceiling: Floats,
    share: float,
) -> int:
    """Move those that must try again to the front of members, rows and steps, and count them."""
    left = 0
    for k in range(len(rows)):
        row = rows[k]
        good = values[k] < np.inf and values[k] <= ceiling[row]
        if good and share:
            slope = 0.0
            for i in range(x.shape[1]):
                slope += g[row, i] * (y[k, i] - x[row, i])
            good = values[k] - ceiling[row] <= share * slope
        if good:
            f[row] = values[k]
            for i in range(x.shape[1]):
                x[row, i] = y[k, i]
        elif is_running(counters, members[k]):
            members[left], rows[left], steps[left] = members[k], row, steps[k] / 2
            left += 1
    return left
