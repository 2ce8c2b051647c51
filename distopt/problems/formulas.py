"""Functions that show their parts, so that the fast paths can call those parts directly.

Each is also an ordinary function of a batch. Inside another function it still works, but slowly.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from operator import call
from typing import Any

import numpy as np

from distopt.kernels.compiling import Kernel
from distopt.problems.arrays import Floats

Formula = Callable[..., Floats]


@dataclass(frozen=True)
class CompiledBatch:
    """A kernel over a batch, which fills its last argument, or for gradients adds to it."""

    fill: Kernel
    of_gradients: bool = False

    def __call__(self, points: Floats) -> Floats:
        out = np.zeros(points.shape) if self.of_gradients else np.empty(len(points))
        self.fill(points, out)
        return out

    @cached_property
    def address(self) -> int:
        return self.fill.address(np.empty((1, 1)), np.empty((1, 1) if self.of_gradients else 1))


@dataclass(frozen=True)
class Pointwise:
    """The values of a function of one point."""

    function: Callable[[Floats], Any]
    number: Callable[[Any], float] = float
    """Makes a float of any other result, or says why it cannot."""
    through: Callable[..., Any] = call
    """Calls the function, or a loop over it."""
    moved: Formula | None = None
    """Converts the method's points to the function's coordinates."""
    sign: int = 1
    at_once: bool = False
    """The function also takes all rows, never fails, and may get points after the target is met."""

    def arguments(self, points: Floats) -> Floats:
        """A copy, since a function may write to its argument or keep it."""
        return (self.moved(points) if self.moved else points).copy()

    def __call__(self, points: Floats) -> Floats:
        rows = self.arguments(points)
        if self.at_once:
            return np.asarray(self.sign * self.function(rows))
        results = (self.through(self.function, x) for x in rows)
        return self.sign * np.array(
            [f if isinstance(f, float) else self.number(f) for f in results]
        )


@dataclass(frozen=True)
class PointwiseConstraints:
    """The values of constraint functions that take one point."""

    functions: Sequence[Callable[[Floats], tuple[float, ...]]]
    """Each leaves its argument unchanged. Those for the inequalities come first."""
    inequality_functions: int
    moved: Formula | None = None

    def __call__(self, points: Floats) -> tuple[Floats, int]:
        rows = self.moved(points) if self.moved else points
        parts = [np.array([function(x) for x in rows]) for function in self.functions]
        return side_by_side(parts, self.inequality_functions)


def side_by_side(parts: list[Floats], inequality_parts: int) -> tuple[Floats, int]:
    """The values of several constraint functions, and how many columns are inequalities."""
    inequalities = sum([part.shape[1] for part in parts[:inequality_parts]])
    return np.concatenate(parts, axis=1) if len(parts) > 1 else parts[0], inequalities


def after(formula: Callable[[Floats], Any], moved: Formula) -> Callable[[Floats], Any]:
    """The formula at the moved points."""
    if isinstance(formula, Pointwise | PointwiseConstraints):
        return replace(formula, moved=after(formula.moved, moved) if formula.moved else moved)
    return lambda points: formula(moved(points))


def minus(formula: Formula) -> Formula:
    if isinstance(formula, Pointwise):
        return replace(formula, sign=-formula.sign)
    return lambda *arrays: -formula(*arrays)
