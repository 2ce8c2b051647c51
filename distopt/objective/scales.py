"""How large each variable is, as far as the box and the start tell."""

import numpy as np

from distopt.problems.arrays import Floats
from distopt.problems.problem import Problem

_TINY, _HUGE = 1e-3, 1e4


class Scales:
    def __init__(self, problem: Problem) -> None:
        self._box = problem.domain or problem.bounds
        n = problem.dimension
        self.widths = self._box.upper - self._box.lower if self._box else np.full(n, np.inf)
        self.units = np.where(self.widths < _TINY, self.widths, 1.0)
        """The width of a tiny side of the box, and otherwise 1."""
        start = np.ones(n) if problem.start is None else np.abs(problem.start)
        self._least = np.minimum(np.where((start > 0) & (start < _TINY), start, 1.0), self.widths)

    def at(self, x: Floats) -> Floats:
        """Without a sign that a variable is small, max(1, |x|)."""
        sizes = np.maximum(self._least, np.abs(x))
        if self._box:
            narrow = (self.widths < 1) & (self._box.clip(x) == x)
            sizes[narrow] = np.maximum(self.widths, 1e-8 * np.abs(x))[narrow]
        return sizes

    def reach(self, x: Floats) -> Floats:
        """How far it makes sense to look from x."""
        return np.where(self.widths < np.inf, self.widths, np.maximum(1, np.abs(x)))

    def unusual(self, x: Floats) -> bool:
        """Whether tolerances and steps that were chosen for variables near 1 may mislead."""
        return bool(self._least.min() < _TINY or self.reach(x).max() > _HUGE)
