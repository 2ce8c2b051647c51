"""SciPy's COBYQA in the unit box, restarted at a random point whenever it ends."""

from typing import Any

import numpy as np
from scipy.optimize import Bounds, NonlinearConstraint, minimize

import distopt


def cobyqa(objective: distopt.Objective, x0: np.ndarray, rng: np.random.Generator) -> None:
    assert objective.domain is not None
    objective.handle_constraints()
    lower, upper = objective.domain
    results: dict[bytes, tuple[float, np.ndarray, np.ndarray]] = {}

    def at(share: np.ndarray) -> Any:
        if share.tobytes() not in results:
            x = lower + share * (upper - lower)
            results[share.tobytes()] = (
                objective(x),
                objective.constraints(x),
                objective.equalities(x),
            )
            objective.end_iteration()
        return results[share.tobytes()]

    start = (x0 - lower) / (upper - lower)
    limits = [
        NonlinearConstraint(lambda share, part=part: at(share)[part], least, 0)
        for part, least in ((1, -np.inf), (2, 0))
        if len(at(start)[part])
    ]
    while True:
        minimize(
            lambda share: at(share)[0],
            start,
            method="COBYQA",
            bounds=Bounds(np.zeros(len(x0)), np.ones(len(x0))),
            constraints=limits,
            options={"initial_tr_radius": 0.1},
        )
        start = rng.random(len(x0))
