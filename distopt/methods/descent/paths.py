"""The state of descent paths, a row for each running member, and arithmetic on rows."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from distopt.kernels.compiling import kernel, lean_kernel, summing_kernel
from distopt.methods.streams import Streams
from distopt.objective.evaluator import Evaluator
from distopt.objective.paths.compiled import KernelAccess
from distopt.problems.arrays import Floats, Integers


@dataclass
class Paths:
    evaluator: Evaluator
    members: Integers
    streams: Streams
    x: Floats
    f: Floats
    g: Floats
    previous_x: Floats
    previous_f: Floats
    previous_g: Floats
    previous_d: Floats
    idle_steps: Integers
    """Iterations in a row that gained next to nothing."""
    wolfe: Floats = field(default_factory=lambda: np.empty(0))
    """What the Wolfe search keeps from step to step."""
    recent_f: Floats = field(default_factory=lambda: np.empty(0))
    pairs: Floats = field(default_factory=lambda: np.empty(0))
    """The last changes in x and g."""
    curvatures: Floats = field(default_factory=lambda: np.empty(0))
    iteration: int = 0

    @cached_property
    def for_kernels(self) -> KernelAccess:
        return self.evaluator.kernel_access()

    def keep(self, rows: NDArray[np.bool_]) -> None:
        state: Any
        for name, state in vars(self).items():
            if isinstance(state, np.ndarray) and state.size:
                setattr(self, name, state[rows])

    def recorded(self) -> bool:
        """Whether row 0 is the member whose series are wanted."""
        return self.evaluator.recording and self.members[0] == 0


def projected(evaluator: Evaluator, x: Floats, g: Floats) -> Floats:
    """In place, without the components that only press against a bound."""
    if evaluator.bounds:
        _project(x, evaluator.bounds_array, g)
    return g


@lean_kernel
def _project(x: Floats, bounds: Floats, g: Floats) -> None:
    for row in range(len(x)):
        for i in range(x.shape[1]):
            presses = x[row, i] <= bounds[0, i] if g[row, i] > 0 else x[row, i] >= bounds[1, i]
            if presses and math.isfinite(g[row, i]):
                g[row, i] = 0


@lean_kernel
def leaves(x: Floats, d: Floats, bounds: Floats, i: int) -> bool:
    """Whether this component of d would leave the bounds at once."""
    return x[i] <= bounds[0, i] if d[i] < 0 else x[i] >= bounds[1, i]


@summing_kernel
def dot(a: Floats, b: Floats) -> float:
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@summing_kernel
def dot_with_change(a: Floats, before: Floats, after: Floats) -> float:
    total = 0.0
    for i in range(len(a)):
        total += a[i] * _minus(after[i], before[i])
    return total


@kernel
def _minus(a: float, b: float) -> float:
    """Apart from the sum, whose freedom to reorder would spoil the difference."""
    return a - b


@summing_kernel
def _fill_dots(a: Floats, b: Floats, out: Floats) -> None:
    for k in range(len(a)):
        total = 0.0
        for i in range(a.shape[1]):
            total += a[k, i] * b[k, i]
        out[k] = total


def dots(a: Floats, b: Floats) -> Floats:
    out = np.empty(len(a))
    _fill_dots(a, b, out)
    return out


def norms(a: Floats) -> Floats:
    return np.sqrt(dots(a, a))


@kernel
def _fill_along(x: Floats, d: Floats, rows: Integers, steps: Floats, out: Floats) -> None:
    for k in range(len(rows)):
        row, step = rows[k], steps[k]
        for i in range(x.shape[1]):
            out[k, i] = x[row, i] + step * d[row, i]


def along(
    x: Floats, d: Floats, rows: Integers, steps: Floats, room: Floats | None = None
) -> Floats:
    """x[rows] + steps d[rows], in one pass, in the first rows of `room` if that is given."""
    out = np.empty((len(rows), x.shape[1])) if room is None else room[: len(rows)]
    _fill_along(x, d, rows, steps, out)
    return out
