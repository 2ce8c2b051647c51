"""The best value against time, thinned to a bounded size.

Time is the iteration for several members whose iterations are alike, and otherwise what a member
has spent. An improvement is kept if it is the first to reach a target, or the last in its span of
time. That rule gives the same trace however the members are cut into blocks.
"""

from collections.abc import Sequence
from functools import lru_cache
from itertools import chain

import numpy as np

from distopt.outcomes.checkpoints import CHECKPOINTS
from distopt.outcomes.targets import TRACED_TARGETS
from distopt.problems.arrays import Floats, Integers

TIME, VALUE, ITERATION, SPENT = 0, 1, 2, 3
"""The columns of an improvement. SPENT is the first of the three counters."""
COLUMNS = 6

_USUAL_SPAN_ENDS = np.union1d(np.arange(32.0), np.floor(2 ** np.arange(5, 44, 1 / 16)))
SPAN_ENDS = np.union1d(_USUAL_SPAN_ENDS, [*chain(*CHECKPOINTS.values())])
"""Every run records all checkpoints, and `thin` keeps only those that its problem has."""
COUNTED_ITERATIONS = np.concatenate(
    [np.arange(2**14), np.floor(2 ** np.arange(14, 41, 1 / 256)).astype(np.int64)]
)
"""The iterations at which the spending of all members is known exactly."""


@lru_cache(maxsize=16)
def targets_with(tolerance: float) -> Floats:
    return np.unique(np.append(TRACED_TARGETS, tolerance))


def thin(
    improvements: Floats, minimum: float, tolerance: float, checkpoints: Sequence[int] = ()
) -> Floats:
    rows = improvements[np.lexsort((improvements[:, VALUE], improvements[:, TIME]))]
    keep = np.ones(len(rows), bool)
    keep[1:] = rows[1:, VALUE] < np.minimum.accumulate(rows[:-1, VALUE])
    rows = rows[keep]
    if len(rows) <= 2:
        return rows
    targets = targets_with(tolerance).searchsorted(rows[:, VALUE] - minimum)
    ends = np.union1d(_USUAL_SPAN_ENDS, checkpoints) if checkpoints else _USUAL_SPAN_ENDS
    spans = ends.searchsorted(rows[:, TIME])
    keep = np.ones(len(rows), bool)
    keep[1:-1] = (targets[1:-1] != targets[:-2]) | (spans[1:-1] != spans[2:])
    return rows[keep]


def spent_by_iteration(per_iteration: Integers, iterations: Floats, last_iteration: int) -> Floats:
    """What all members had spent by the end of each of these iterations."""
    ends = COUNTED_ITERATIONS[: len(per_iteration)].copy()
    ends[-1] = min(ends[-1], max(last_iteration, ends[-2] + 1 if len(ends) > 1 else 0))
    totals = per_iteration.cumsum(axis=0)
    return np.rint([np.interp(iterations, ends, counter) for counter in totals.T]).T


def spent_side_by_side(totals: Integers, costs: Floats) -> Floats:
    """What all members had spent when each had made so many calls, or had ended.

    `totals` has a row for each member. Its calls are taken to mix alike throughout its run.
    """
    ends = np.maximum(totals.sum(axis=1), 1)
    return np.rint([np.minimum(cost / ends, 1) @ totals for cost in costs])


def used_rows(trace_points: Floats) -> Floats:
    return trace_points.compress(trace_points[:, VALUE] < np.inf, axis=0)
