"""The search for a step that meets the strong Wolfe conditions.

With phi(t) the value at x + t d, these are

    phi(t) - phi(0) <= c1 t phi'(0)    and    |phi'(t)| <= c2 |phi'(0)|.

Where phi(t) - phi(0) is so small that it may be rounding, the first gives way to what it says of
a parabola, phi'(t) <= (2 c1 - 1) phi'(0). That is the approximate test of Hager and Zhang, "A new
conjugate gradient method with guaranteed descent and an efficient line search".
"""

import math
from typing import NamedTuple

from distopt.methods.descent.paths import Paths, dot, free_of_bounds
from distopt.objective.books import RUNNING, STATUS
from distopt.problems.problem import Floats
from distopt.status import Status

_MOST_TRIES = 60


class Ray:
    """One member's. A bound bends it, and may leave no point with a small slope."""

    def __init__(self, paths: Paths, row: int, d: Floats) -> None:
        self._block, self._owner = paths.objective, paths.owners[row : row + 1]
        self._origin, self._first_g, self._d = paths.x[row], paths.g[row], d
        self.first = _Try(0.0, float(paths.f[row]), dot(self._first_g, d))
        self.x, self.g, self.bent = self._origin[None], self._first_g[None], False

    def move_to(self, t: float) -> tuple[float, float]:
        """The value there, and the change that the first gradient predicts."""
        self.x = (self._origin + t * self._d)[None]
        self.bent = bool(self._block.bounds and (self._block.bounds.clip(self.x) != self.x).any())
        f = float(self._block.values(self.x, self._owner)[0])
        if self.bent:
            return f, min(0.0, dot(self._first_g, self.x[0] - self._origin))
        return f, t * self.first.slope

    def slope(self) -> float:
        """At the point moved to."""
        self.g = self._block.gradients(self.x, self._owner)
        if not self.bent:
            return dot(self.g[0], self._d)
        return dot(self.g[0], free_of_bounds(self._block.bounds, self.x, self._d[None].copy())[0])

    def has_ended(self) -> bool:
        return bool(self._block.accounts[self._owner[0], STATUS] != RUNNING)


class _Try(NamedTuple):
    t: float
    f: float
    slope: float = math.nan


def search(ray: Ray, t: float, c1: float, c2: float, rounding: float) -> float | Status:
    """The value at the step found, where the ray then stands, or else how the run would end.

    f falls at `low`, and has turned or risen by `high`, so such a step lies between the two.
    """
    before = low = first = ray.first
    high, widths = None, [math.inf, math.inf]
    for _ in range(_MOST_TRIES):
        f, predicted = ray.move_to(t)
        decreased = f < first.f and f - first.f <= c1 * predicted
        promising = (decreased and f <= low.f + rounding) or abs(f - first.f) < rounding
        slope = ray.slope() if promising else math.nan
        if ray.has_ended():
            break
        flat = c2 * first.slope <= slope <= (math.inf if ray.bent else -c2 * first.slope)
        if flat and (decreased or slope <= (2 * c1 - 1) * first.slope):
            return f
        if -math.inf < slope < 0:
            before, low = low, _Try(t, f, slope)
        else:
            high = _Try(t, f, slope)
        if high is None:
            t = _beyond(before, low, rounding)
            continue
        widths.append(high.t - low.t)
        slow = widths[-1] > 2 / 3 * widths[-3]
        t = low.t + widths[-1] * (0.5 if slow else _between(low, high, rounding))
        if not low.t < t < high.t:
            break
    return Status.DIVERGED if high is None else Status.STALLED


def _beyond(before: _Try, low: _Try, rounding: float) -> float:
    share = _minimiser(before, low, rounding)
    return before.t + (low.t - before.t) * (min(max(share, 1.1), 100) if share > 1 else 5)


def _between(low: _Try, high: _Try, rounding: float) -> float:
    """As a share of the way."""
    share = _minimiser(low, high, rounding)
    least = 1e-3 if math.isfinite(high.slope) else 0.1
    return min(max(share, least), 1 - least) if share >= 0 else 0.5


def _minimiser(a: _Try, b: _Try, rounding: float) -> float:
    """Of a cubic or a parabola that fits, as a share of the way from a to b. NaN if it has none."""
    start, end, rise = a.slope * (b.t - a.t), b.slope * (b.t - a.t), b.f - a.f
    if not math.isfinite(end):
        square, cube = rise - start, 0.0
    elif abs(rise) < rounding:
        square, cube = (end - start) / 2, 0.0
    else:
        square, cube = 3 * rise - 2 * start - end, start + end - 2 * rise
    discriminant = square * square - 3 * cube * start if cube else 0.0
    if not discriminant >= 0:
        return math.nan
    denominator = square + (math.sqrt(discriminant) if cube else abs(square))
    return -start / denominator if denominator > 0 else math.nan
