"""The state of descent paths, a row for each running member, and arithmetic on rows."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from distopt.compiled import kernel, summing_kernel
from distopt.methods.streams import Streams
from distopt.objective.block import BlockObjective
from distopt.objective.books import Integers
from distopt.problems.problem import Box, Floats


@dataclass
class Paths:
    objective: BlockObjective
    owners: Integers
    streams: Streams
    x: Floats
    f: Floats
    g: Floats
    previous_x: Floats
    previous_f: Floats
    previous_g: Floats
    previous_d: Floats
    quiet: Integers
    """Iterations in a row that gained next to nothing."""
    usual_f: Floats
    """A mean of |f| in which recent values weigh most."""
    recent_f: Floats = field(default_factory=lambda: np.empty(0))
    pairs: Floats = field(default_factory=lambda: np.empty(0))
    """The last changes in x and g."""
    curvatures: Floats = field(default_factory=lambda: np.empty(0))
    iteration: int = 0

    def keep(self, rows: NDArray[np.bool_]) -> None:
        state: Any
        for name, state in vars(self).items():
            if isinstance(state, np.ndarray) and state.size:
                setattr(self, name, state[rows])

    def recorded(self) -> bool:
        """Whether row 0 is the member whose series are wanted."""
        return self.objective.recording and self.owners[0] == 0


def projected(bounds: Box | None, x: Floats, g: Floats) -> Floats:
    """In place, without the components that only press against a bound."""
    if bounds:
        g[np.where(g > 0, x <= bounds.lower, x >= bounds.upper) & np.isfinite(g)] = 0
    return g


def leaving(bounds: Box, x: Floats, d: Floats) -> NDArray[np.bool_]:
    """The components of d that would leave the bounds at once."""
    return np.where(d < 0, x <= bounds.lower, x >= bounds.upper)


def free_of_bounds(bounds: Box | None, x: Floats, d: Floats) -> Floats:
    """In place, without those components."""
    if bounds:
        d[leaving(bounds, x, d)] = 0
    return d


@summing_kernel
def dot(a: Floats, b: Floats) -> float:
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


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
