"""The search for a step that meets the strong Wolfe conditions.

With phi(t) the value at x + t d, these are

    phi(t) - phi(0) <= c1 t phi'(0)    and    |phi'(t)| <= c2 |phi'(0)|.

Where phi(t) - phi(0) is so small that it may be rounding, the first gives way to what it says of
a parabola, phi'(t) <= (2 c1 - 1) phi'(0). That is the approximate test of Hager and Zhang, "A new
conjugate gradient method with guaranteed descent and an efficient line search".
"""

import math
from typing import NamedTuple

from distopt.kernels.compiling import lean_kernel
from distopt.methods.descent.paths import dot, dot_with_change, leaves
from distopt.objective.paths.compiled import (
    ARGUMENTS,
    GRADIENT,
    POINT,
    Access,
    end,
    find_gradient,
    has_ended,
    value,
)
from distopt.objective.paths.general import BOUNDS, clip
from distopt.objective.state.counters import DIVERGED, STALLED
from distopt.problems.arrays import Floats, Integers

Constants = tuple[float, float, float, bool, bool]
"""c1, c2, epsilon, whether t = 1 is tried first, and whether -g is tried if d has no step."""
_MOST_TRIES = 60
_MEMORY = 0.7
"""In the mean of |f|, each value weighs this much of the next, as in Hager and Zhang's code."""


class _Try(NamedTuple):
    t: float
    f: float
    slope: float


@lean_kernel
def step(
    access: Access,
    members: Integers,
    iteration: int,
    kept: Floats,
    constants: Constants,
    previous_x: Floats,
    previous_g: Floats,
    x: Floats,
    f: Floats,
    g: Floats,
    d: Floats,
    next_x: Floats,
    next_f: Floats,
    next_g: Floats,
) -> None:
    """For each path. One that finds no step stays where it is, and ends.

    `kept` has a recent mean of |f|, and the length to try where nothing better is known.
    """
    c1, c2, epsilon, scaled, falls_back = constants
    weight = (1 - _MEMORY) / (1 - math.pow(_MEMORY, iteration + 1.0))
    for row, member in enumerate(members):
        kept[row, 0] = weight * abs(f[row]) + (1 - weight) * kept[row, 0]
        for _ in range(2):
            t = (
                1.0
                if scaled
                else _as_last_time(previous_x[row], previous_g[row], x[row], g[row], d[row])
            )
            if not (iteration and 0 < t < math.inf):
                t = kept[row, 1] / math.sqrt(dot(d[row], d[row]))
            ending, next_f[row] = _search(
                access, member, x[row], f[row], g[row], d[row], t, c1, c2, epsilon * kept[row, 0]
            )
            may_retry = ending != 0 and falls_back and not has_ended(access, member)
            if not (may_retry and _reset(d[row], g[row])):
                break
        if ending:
            end(access, member, ending)
        reached = (x[row], g[row]) if ending else (access[POINT][0], access[GRADIENT][0])
        for i in range(x.shape[1]):
            next_x[row, i], next_g[row, i] = reached[0][i], reached[1][i]


@lean_kernel
def _reset(d: Floats, g: Floats) -> bool:
    """Make d -g, and say whether it was anything else."""
    changed = False
    for i in range(len(d)):
        changed |= d[i] != -g[i]
        d[i] = -g[i]
    return changed


@lean_kernel
def _as_last_time(previous_x: Floats, previous_g: Floats, x: Floats, g: Floats, d: Floats) -> float:
    """The step at which the slope predicts as much gain as it did for the last one."""
    return dot_with_change(previous_g, previous_x, x) / dot(g, d)


@lean_kernel
def _search(
    access: Access,
    member: int,
    origin: Floats,
    first_f: float,
    first_g: Floats,
    d: Floats,
    t: float,
    c1: float,
    c2: float,
    rounding: float,
) -> tuple[int, float]:
    """0 and the value at the step found, which `access` then holds, or else how the run would end.

    f falls at `low`, and has turned or risen by `high`, so such a step lies between the two.
    A bound bends the ray, and may leave no point with a small slope.
    """
    before = low = first = _Try(0.0, first_f, dot(first_g, d))
    if not -math.inf < first.slope < 0:
        return DIVERGED, first_f
    high, widths = _Try(math.nan, math.nan, math.nan), (math.inf, math.inf, math.inf)
    x, g, bounds = access[POINT][0], access[GRADIENT][0], access[ARGUMENTS][BOUNDS]
    for _ in range(_MOST_TRIES):
        for i in range(len(x)):
            x[i] = origin[i] + t * d[i]
        bent = clip(access[POINT], bounds)
        f, slope = value(access, member), math.nan
        predicted = min(0.0, dot_with_change(first_g, origin, x)) if bent else t * first.slope
        decreased = f < first.f and f - first.f <= c1 * predicted
        if (decreased and f <= low.f + rounding) or abs(f - first.f) < rounding:
            find_gradient(access, member)
            slope = _slope_inside(g, d, x, bounds) if bent else dot(g, d)
        if has_ended(access, member):
            break
        flat = c2 * first.slope <= slope <= (math.inf if bent else -c2 * first.slope)
        if flat and (decreased or slope <= (2 * c1 - 1) * first.slope):
            return 0, f
        if -math.inf < slope < 0:
            before, low = low, _Try(t, f, slope)
        else:
            high = _Try(t, f, slope)
        if math.isnan(high.t):
            t = _beyond(before, low, rounding)
            continue
        widths = (widths[1], widths[2], high.t - low.t)
        slow = widths[2] > 2 / 3 * widths[0]
        t = low.t + widths[2] * (0.5 if slow else _between(low, high, rounding))
        if not low.t < t < high.t:
            break
    return DIVERGED if math.isnan(high.t) else STALLED, first_f


@lean_kernel
def _slope_inside(g: Floats, d: Floats, x: Floats, bounds: Floats) -> float:
    slope = 0.0
    for i in range(len(x)):
        slope += g[i] * (0.0 if leaves(x, d, bounds, i) else d[i])
    return slope


@lean_kernel
def _beyond(before: _Try, low: _Try, rounding: float) -> float:
    share = _minimiser(before, low, rounding)
    return before.t + (low.t - before.t) * (min(max(share, 1.1), 100.0) if share > 1 else 5.0)


@lean_kernel
def _between(low: _Try, high: _Try, rounding: float) -> float:
    """As a share of the way."""
    share = _minimiser(low, high, rounding)
    least = 1e-3 if math.isfinite(high.slope) else 0.1
    return min(max(share, least), 1 - least) if share >= 0 else 0.5


@lean_kernel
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
