"""pycma's own BIPOP, with the first spread and the starts that our bipop has."""

import itertools

import cma
import numpy as np

from distopt import Objective


def bipop(objective: Objective, x0: np.ndarray, rng: np.random.Generator) -> None:
    lower, upper = objective.domain
    starts = itertools.chain([x0], (rng.uniform(lower, upper) for _ in itertools.count()))
    cma.fmin2(
        None,
        lambda: next(starts),
        0.2 * (upper - lower).max(),
        {"seed": int(rng.integers(1, 2**31)), "verbose": -9},
        parallel_objective=lambda points: objective.values(points).tolist(),
        callback=lambda _: objective.end_iteration(),
        restarts=9,
        bipop=True,
    )
