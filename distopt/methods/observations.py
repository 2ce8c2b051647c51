"""The settings and the evaluation of points that `surrogate` and `optuna` share."""

from typing import Generic, NamedTuple, Self, TypeVar

import numpy as np
from pydantic import model_validator

from distopt.methods.algorithm import InDomain
from distopt.methods.method import Batch
from distopt.objective.member import Objective, evaluator_of, next_arrival, while_running
from distopt.problems.arrays import Floats

Tag = TypeVar("Tag")
_LARGEST = 1e100
"""Models square their data, so larger magnitudes are clipped."""


class ModelBased(InDomain):
    """A method that takes milliseconds to choose a point, and so suits only small budgets."""

    batch: Batch = 1
    """The number of points that are suggested together, and so can be evaluated in parallel."""
    asynchronous: bool = False
    """Whether to suggest a point whenever a worker is idle, which replaces `batch` and makes runs
    on several workers differ from each other."""

    @model_validator(mode="after")
    def _one_way_to_use_workers(self) -> Self:
        if self.asynchronous and self.batch > 1:
            raise ValueError(
                "with `asynchronous: true`, the method suggests a point for each idle worker, so "
                "`batch` has no meaning. Remove one of the two settings"
            )
        return self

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
    return _observations(objective, points, values)


def _observations(objective: Objective, points: Floats, values: Floats) -> list[Observation]:
    """Combine the values of points that have just been evaluated with their constraints."""
    evaluator, members = evaluator_of(objective), np.zeros(len(points), np.int64)
    parts = while_running(objective, evaluator.constraint_values(points, members))
    inequalities, equalities = (part.clip(-_LARGEST, _LARGEST) for part in parts[:2])
    failed = ~np.isfinite(values) | (parts[2] == np.inf)
    values = np.where(failed, np.inf, values.clip(-_LARGEST, _LARGEST))
    return list(map(Observation, values.tolist(), inequalities, equalities))


class Rounds(Generic[Tag]):
    """Evaluates a method's suggestions, either in batches or asynchronously.

    In each round, the method makes up to `room` suggestions, and learns from the results.
    """

    def __init__(self, objective: Objective, method: ModelBased) -> None:
        self._objective, self._method = objective, method
        self._evaluator = evaluator_of(objective)

    def room(self) -> int:
        """The number of points to suggest now.

        An asynchronous method suggests at most one, so that no point waits for the next choice.
        """
        method = self._method
        return min(1, self._objective.idle_workers) if method.asynchronous else method.batch

    def is_waiting(self) -> bool:
        return len(self._evaluator.submissions) > 0

    def results(self, tags: list[Tag], points: Floats) -> list[tuple[Tag, Observation]]:
        """If asynchronous, a round with points has no results, and any other round has one."""
        objective, evaluator = self._objective, self._evaluator
        if not self._method.asynchronous:
            return list(zip(tags, observe(objective, points), strict=True))
        for tag, x in zip(tags, points, strict=True):
            evaluator.submissions.submit(x, (tag, x), evaluator.plain_values)
        if tags:
            return while_running(objective, [])
        (tag, x), value = next_arrival(objective)
        [observation] = _observations(objective, np.array([x]), np.array([value]))
        return [(tag, observation)]


def observe_known(objective: Objective, points: Floats) -> list[Observation]:
    """The results at some of the evaluator's `known_points`. They cost none of the budget."""
    observations = []
    for x in points:
        with evaluator_of(objective).counters.uncharged():
            observations += observe(objective, x[None])
    return observations
