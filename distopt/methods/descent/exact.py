"""Exact line searches."""

from contextlib import suppress

import numpy as np

from distopt.methods.descent.paths import Paths, along, dots, norms
from distopt.outcomes.status import Status
from distopt.problems.arrays import Floats
from distopt.system.pauses import import_off_the_clock

_SHORTEST, _LONGEST = 1e-6, 1e3


class _Line:
    """One member's ray, with steps measured as lengths."""

    def __init__(self, paths: Paths, row: int, unit_direction: Floats) -> None:
        self.evaluator, self.member = paths.evaluator, paths.members[row]
        self.x, self.d = paths.x[row : row + 1], unit_direction
        self.f = paths.f[row]
        self.slope = dots(paths.g[row : row + 1], self.d)[0]
        self.scale = max(1.0, norms(self.x)[0])
        if not self.evaluator.builtin and (tiny := self.evaluator.scales.units < 1).any():
            crossings = self.evaluator.scales.units[tiny] / np.abs(self.d[0, tiny])
            self.scale = min(self.scale, crossings.min())

    def points(self, steps: Floats) -> Floats:
        points = along(self.x, self.d, np.zeros(len(steps), np.int64), steps)
        return self.evaluator.bounds.clip(points) if self.evaluator.bounds else points

    def values(self, steps: Floats) -> Floats:
        return self.evaluator.values(self.points(steps), np.full(len(steps), self.member))

    def slopes(self, steps: Floats) -> Floats:
        points = self.points(steps)
        terms = self.evaluator.gradients(points, np.full(len(steps), self.member)) * self.d
        if bounds := self.evaluator.bounds:
            terms[np.where(self.d < 0, points <= bounds.lower, points >= bounds.upper)] *= 0
        return terms.sum(axis=1)


def grid_size(ratio: float) -> int:
    return int(np.log(_LONGEST / _SHORTEST) / np.log(ratio)) + 1


def _lowest_minimiser(line: _Line, ratio: float) -> tuple[float, float] | None:
    """Refine every place where the slope turns upward on a geometric grid, and take the lowest."""
    optimize = import_off_the_clock("scipy.optimize")
    grid = np.append(0.0, _SHORTEST * line.scale * ratio ** np.arange(grid_size(ratio)))
    slopes = np.append(line.slope, line.slopes(grid[1:]))
    roots = []
    for at in np.flatnonzero((slopes[:-1] < 0) & (slopes[1:] >= 0)):
        known = {grid[at]: slopes[at], grid[at + 1]: slopes[at + 1]}

        def slope(step: float, known: dict[float, float] = known) -> float:
            value = known[step] if step in known else line.slopes(np.array([step]))[0]
            return value if np.isfinite(value) else 0.0

        roots.append(optimize.brentq(slope, *known, xtol=1e-16 * line.scale, disp=False))
    values = line.values(np.array(roots))
    return (roots[values.argmin()], values.min()) if np.isfinite(values).any() else None


def _nearby_minimiser(line: _Line, step: float) -> tuple[float, float] | None:
    """Bracket a minimiser by shrinking or growing the step, then close in by Brent's method."""
    optimize = import_off_the_clock("scipy.optimize")
    seen = {0.0: line.f}

    def value(step: float) -> float:
        if step not in seen:
            seen[step] = line.values(np.array([step]))[0]
        return seen[step]

    while value(step) >= line.f:
        step /= 4
        if step < 1e-16 * line.scale:
            return (0.0, line.f) if line.slope < 0 else None
    low = 0.0
    while value(4 * step) < value(step) and step < _LONGEST * line.scale:
        low, step = step, 4 * step
    with suppress(ValueError):  # No bracket: the line runs flat along a bound, or falls for ever.
        optimize.minimize_scalar(value, bracket=(low, step, 4 * step), options={"xtol": 1e-6})
    return min(seen.items(), key=lambda item: item[1])


def exact_steps(paths: Paths, d: Floats, grid_ratio: float | None) -> tuple[Floats, Floats]:
    """To the lowest minimiser on each ray, or without a grid to a near one."""
    x, f = paths.x.copy(), paths.f.copy()
    units = d / norms(d)[:, None]
    last_lengths = norms(paths.x - paths.previous_x)
    for row in range(len(x)):
        line = _Line(paths, row, units[row : row + 1])
        if grid_ratio:
            found = _lowest_minimiser(line, grid_ratio)
        else:
            found = _nearby_minimiser(line, last_lengths[row] or 0.01 * line.scale)
        if found is None:
            paths.evaluator.stop(paths.members[row : row + 1], Status.DIVERGED)
        else:
            x[row], f[row] = line.points(np.array(found[:1]))[0], found[1]
    return x, f
