"""Keeping a model-based method on the points that it chose in an earlier launch.

Its choices depend on the rounding in its linear algebra. Without this, a launch on another type of
CPU, or with another version of NumPy, would miss the stored points and pay for new ones.
"""

from collections.abc import Container, Mapping

import numpy as np

from distopt.problems.arrays import Floats
from distopt.problems.problem import Problem


def on_stored_path(
    points: Floats,
    path: Mapping[int, Floats],
    problem: Problem,
    calls: int,
    known: Container[bytes],
) -> Floats:
    """The points of the request that follows so many calls, with the stored ones in their place."""
    points, space = points.copy(), problem.space
    for point in points:
        asked = problem.to_user(point)
        if asked.tobytes() in known:  # This is not a call, so it has no number.
            continue
        calls += 1
        if not np.array_equal(stored := path.get(calls, asked), asked):
            if space:
                space.keep_exact(stored[None])
            point[:] = space.to_search(stored[None])[0] if space else stored
    return points
