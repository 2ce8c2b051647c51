"""The Gaussian processes of a problem, and the acquisition function that combines them.

There is a process for the objective, for each constraint that has been violated, and for failures.
See Gardner and others, "Bayesian optimization with inequality constraints".
"""

import math
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from distopt.methods.surrogate.history import History
from distopt.methods.surrogate.models.gaussian_process import (
    Covariance,
    GaussianProcess,
    Prior,
    fitted_covariance,
)
from distopt.methods.surrogate.models.warping import Shape
from distopt.methods.surrogate.region import Region
from distopt.methods.surrogate.steps.acquisition import (
    log_expected_improvement,
    log_probability_below,
)
from distopt.problems.arrays import Floats, Integers

_SHAPES = ((0, 10), (0, 1), (0, 0.1), (0.5, 0.1), (0, -1), (0, -0.1))
_MOST_POINTS, _MOST_NOISY_POINTS, _SPACING = 160, 400, 0.003
_GROWTH_BEFORE_A_REFIT = 1.15
_EQUALITY_BAND = 0.05
"""An equality counts as met within this share of its typical magnitude, as the model is inexact."""
_CONFIDENCE = 0.975
"""A recommended point should be feasible with at least this probability."""
_EXTRA_POWER = 3
"""A probability of feasibility below one half is penalised by this further power. Otherwise the
improvement that is expected far outside a constraint can outweigh a very low probability."""


class Fitter:
    """Makes the processes. It fits a covariance again only when the results have grown enough."""

    def __init__(self, region: Region, history: History) -> None:
        self._history, self._prior = history, Prior.of(region.variables, history.noisy)
        self._fits: dict[Hashable, tuple[Covariance, int]] = {}

    def model(
        self, name: Hashable, rows: Integers, y: Floats, shapes: Sequence[Shape] = _SHAPES
    ) -> GaussianProcess:
        x, count = self._history.features[rows], self._history.count
        covariance, fitted_at = self._fits.get(name, (self._prior.mode, 0))
        model = GaussianProcess(x, y, covariance, shapes)
        if count < fitted_at * _GROWTH_BEFORE_A_REFIT:
            return model
        self._fits[name] = (covariance := fitted_covariance(model, self._prior)), count
        return GaussianProcess(x, y, covariance, shapes)


class _Limit(NamedTuple):
    model: GaussianProcess
    low: float
    high: float


class GlobalProblem:
    def __init__(self, region: Region, history: History, fitter: Fitter) -> None:
        self._region = region
        selection = (_MOST_NOISY_POINTS, 0.0) if history.noisy else (_MOST_POINTS, _SPACING)
        rows = history.representatives(history.ranking(), *selection)
        failed, pending = history.failed[rows], region.features(history.pending_points())
        self._limits: list[_Limit] = []
        if failed.any():
            model = fitter.model("failure", rows, np.where(failed, 1.0, -1.0), ())
            self._limits.append(_Limit(model, -np.inf, float(model.warp(0.0))))
        failures, rows = history.features[rows[failed]], rows[~failed]
        for column, c in enumerate(history.c[rows].T):
            low, high = -np.inf, region.feasibility
            if history.is_equality[column]:
                low = -(high := high + _EQUALITY_BAND * float(np.median(np.abs(c))))
            if ((c < low) | (c > high)).any():
                model = fitter.model(column, rows, c)
                self._limits.append(_Limit(model, *model.warp(np.array([low, high])).tolist()))
        self._objective = fitter.model("objective", rows, history.f[rows])

        reached = np.vstack([history.features[rows], pending])
        means, feasible = self._objective.predict(reached)[0], np.ones(len(reached), np.bool_)
        for model, low, high in self._limits:
            expected = model.predict(reached)[0]
            feasible &= (low <= expected) & (expected <= high)
            model.believe(pending)
        self._objective.believe(np.vstack([pending, failures]))
        self._best = float(means[feasible].min(initial=np.inf))
        if history.noisy:
            rows = rows[np.argsort(np.where(feasible, means, np.inf)[: len(rows)], kind="stable")]
        self._history, self._rows, self.leaders = history, rows, history.x[rows]
        """The successful points, with the best first."""

    def recommendation(self) -> Floats:
        """The first leader that was feasible when it was evaluated, and is likely to be so again.

        The leaders gather at the limits of the constraints, where half of them are infeasible.
        """
        features = self._history.features[self._rows]
        was_feasible, chances = self._history.violations()[self._rows] == 0, np.zeros(len(features))
        for model, low, high in self._limits:
            if low == -np.inf:
                chances += log_probability_below(*model.predict(features), high)
        shortfalls = np.maximum(math.log(_CONFIDENCE) - chances, 0)
        return np.asarray(self.leaders[np.lexsort((shortfalls, ~was_feasible))[0]])

    def scores(self, points: Floats, exploration: float) -> Floats:
        """The logarithm of the expected improvement times the chance of a feasible result.

        `exploration` is a factor on the objective's standard deviation.
        """
        features, scores = self._region.features(points), np.zeros(len(points))
        if self._best < np.inf:
            means, deviations = self._objective.predict(features)
            scores += log_expected_improvement(means, exploration * deviations, self._best)
        for model, low, high in self._limits:
            means, deviations = model.predict(features)
            chance = log_probability_below(means, deviations, high)
            scores += chance + _EXTRA_POWER * np.minimum(chance - math.log(0.5), 0)
            if low > -np.inf:
                scores += log_probability_below(-means, deviations, -low)
        if not self._region.has_cheap_equalities:
            scores[self._region.violations(points) > 0] = -np.inf
        return scores
