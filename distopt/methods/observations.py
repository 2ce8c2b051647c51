"""What the methods share that build models of the values and the constraints."""

from typing import NamedTuple

import numpy as np

from distopt.methods.algorithm import InDomain
from distopt.methods.method import Batch
from distopt.objective.member import Objective, evaluator_of, while_running
from distopt.problems.arrays import Floats

_LARGEST = 1e100
"""Models square their data, so larger magnitudes are clipped."""


class ModelBased(InDomain):
    """It takes milliseconds to choose a point, so it suits only small budgets."""

    batch: Batch = 1
    """The number of points that are suggested together, and so can be evaluated in parallel."""

    def points_at_once(self) -> int:
        return self.batch


class Observation(NamedTuple):
    value: float
    """Infinity if the evaluation failed. The constraints are then meaningless."""
    inequalities: Floats
    equalities: Floats

    @property
    def failed(self) -> bool:
        return self.value == np.inf


def observe(objective: Objective, points: Floats) -> list[Observation]:
    """Evaluate the points as one batch. The values include no penalty."""
    evaluator, members = evaluator_of(objective), np.zeros(len(points), np.int64)
    points = points.copy()
    values = while_running(objective, evaluator.plain_values(points, members))
    parts = while_running(objective, evaluator.constraint_values(points, members))
    inequalities, equalities = (part.clip(-_LARGEST, _LARGEST) for part in parts[:2])
    failed = ~np.isfinite(values) | (parts[2] == np.inf)
    values = np.where(failed, np.inf, values.clip(-_LARGEST, _LARGEST))
    return list(map(Observation, values.tolist(), inequalities, equalities))


def observe_known(objective: Objective, points: Floats) -> list[Observation]:
    """For some of the evaluator's `known_points`, which cost nothing."""
    observations = []
    for x in points:
        with evaluator_of(objective).counters.uncharged():
            observations += observe(objective, x[None])
    return observations
