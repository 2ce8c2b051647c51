"""The global model, after Rasmussen and Williams, "Gaussian processes for machine learning".

The covariance is a Matérn 5/2 kernel with one length for each variable, plus a separable quadratic
trend, plus a nugget. The nugget stands for noise, and for ripples that are too fine to resolve.
The mean and the amplitude have closed forms, and the rest maximise the posterior density.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_solve, cholesky, lapack, solve_triangular
from scipy.optimize import minimize
from scipy.spatial.distance import cdist

from distopt.methods.surrogate.models.warping import Shape, warped, warps_of
from distopt.problems.arrays import Floats, Integers

_LENGTH, _LENGTH_SPREAD = 0.3, 1.0
"""The median of a length's log-normal prior, in units of the box's diagonal, and its spread."""
_TREND, _TREND_SPREAD = 0.1, 3.0
_NUGGET, _NUGGET_SPREAD = 1e-5, 4.0
_NUGGET_UNDER_NOISE = 0.05
_LEAST_NUGGET = 1e-8
_ROUNDING = 1e-14
"""The least nugget, as a share of the trace. Below it, the Cholesky factorisation could fail."""
_ITERATIONS = 20


def matern(distances: Floats) -> Floats:
    r = math.sqrt(5) * distances
    return np.asarray((1 + r + r * r / 3) * np.exp(-r))


def uncertainty(taken: Floats, points: Floats) -> Floats:
    """The standard deviation at the points, given values at others. Length and amplitude are 1."""
    factor = cholesky(matern(cdist(taken, taken)) + _LEAST_NUGGET * np.eye(len(taken)), lower=True)
    explained = solve_triangular(factor, matern(cdist(taken, points)), lower=True)
    return np.sqrt(np.maximum(1 - np.square(explained).sum(axis=0), 0))


class Covariance(NamedTuple):
    """The covariance function, in units of the amplitude."""

    logarithms: Floats
    """The logarithms of each variable's length, of the trend's variance, and of the nugget."""
    variables: Integers
    """For each feature of a point, the variable that it belongs to."""

    @property
    def lengths(self) -> Floats:
        return np.exp(self.logarithms[self.variables])

    @property
    def trend(self) -> float:
        return math.exp(self.logarithms[-2])

    @property
    def nugget(self) -> float:
        return math.exp(self.logarithms[-1])

    def between(self, a: Floats, b: Floats) -> Floats:
        stationary = matern(cdist(a / self.lengths, b / self.lengths))
        return stationary + self.trend * (_trend_terms(a) @ _trend_terms(b).T)

    def variances(self, a: Floats) -> Floats:
        return np.asarray(1 + self.trend * np.square(_trend_terms(a)).sum(axis=1))

    def factor(self, x: Floats) -> Floats:
        matrix = self.between(x, x)
        matrix += max(self.nugget, _ROUNDING * matrix.trace()) * np.eye(len(x))
        return np.asarray(cholesky(matrix, lower=True, check_finite=False))


def _trend_terms(x: Floats) -> Floats:
    centred = 2 * x - 1
    return np.hstack([centred, centred * centred])


class Prior(NamedTuple):
    """Independent normal distributions of `Covariance.logarithms`."""

    mode: Covariance
    spreads: Floats

    @classmethod
    def of(cls, variables: Integers, noisy: bool) -> "Prior":
        n = int(variables.max()) + 1
        medians = [*[_LENGTH * math.sqrt(n)] * n, _TREND, _NUGGET_UNDER_NOISE if noisy else _NUGGET]
        spreads = np.array([*[_LENGTH_SPREAD] * n, _TREND_SPREAD, _NUGGET_SPREAD])
        return cls(Covariance(np.log(medians), variables), spreads)


class GaussianProcess:
    """It models the warp of the values that has the highest likelihood."""

    def __init__(
        self, x: Floats, y: Floats, covariance: Covariance, shapes: Sequence[Shape] = ()
    ) -> None:
        self.x, self.covariance, self._factor = x, covariance, covariance.factor(x)
        warps = warps_of(y, shapes)
        columns, log_slopes = warped(y, warps)
        means, weights, amplitudes = _profile(self._factor, columns)
        best = int(np.argmin(np.log(amplitudes) - 2 * log_slopes))
        self.warp, self.values = warps[best], columns[:, best]
        self._mean, self._weights = means[best], weights[:, best]
        # Equal values say nothing about the amplitude. Any positive one leads to exploration.
        self._amplitude = amplitudes[best] if np.ptp(self.values) else 1.0

    def predict(self, points: Floats) -> tuple[Floats, Floats]:
        """The mean and the standard deviation of the warped value, without the nugget."""
        cross = self.covariance.between(points, self.x)
        explained = solve_triangular(self._factor, cross.T, lower=True, check_finite=False)
        variances = self.covariance.variances(points) - np.square(explained).sum(axis=0)
        deviations = np.sqrt(self._amplitude * np.maximum(variances, 1e-14))
        return self._mean + cross @ self._weights, deviations

    def believe(self, points: Floats) -> None:
        """Pretend that these points have returned the mean, which leaves the mean as it is.

        This is the "Kriging believer" of Ginsbourger, Le Riche and Carraro, "Kriging is
        well-suited to parallelize optimization".
        """
        if len(points):
            self.x = np.vstack([self.x, points])
            self._factor = self.covariance.factor(self.x)
            self._weights = np.append(self._weights, np.zeros(len(points)))


def _profile(factor: Floats, columns: Floats) -> tuple[Floats, Floats, Floats]:
    """For each column, the most likely mean, the weights of the points, and the amplitude."""
    ones = np.ones((len(factor), 1))
    solved = cho_solve((factor, True), np.hstack([ones, columns]), check_finite=False)
    means = solved[:, 1:].sum(axis=0) / solved[:, 0].sum()
    weights = solved[:, 1:] - solved[:, :1] * means
    return means, weights, np.maximum(((columns - means) * weights).mean(axis=0), 1e-300)


def negative_log_likelihood(covariance: Covariance, x: Floats, y: Floats) -> tuple[float, Floats]:
    """The value up to a constant, and its gradient with respect to `covariance.logarithms`."""
    factor = covariance.factor(x)
    _, weights, [amplitude] = _profile(factor, y[:, None])
    inverse = lapack.dpotri(factor, lower=True)[0]
    residual = inverse + np.tril(inverse, -1).T - weights @ weights.T / amplitude
    scaled, terms = x / covariance.lengths, _trend_terms(x)
    r = math.sqrt(5) * cdist(scaled, scaled)
    pairs = residual * (5 / 3 * (1 + r) * np.exp(-r))
    by_feature = pairs.sum(axis=1) @ np.square(scaled) - (scaled * (pairs @ scaled)).sum(axis=0)
    gradient = [
        *np.bincount(covariance.variables, by_feature),
        covariance.trend * (terms * (residual @ terms)).sum() / 2,
        covariance.nugget * np.trace(residual) / 2,
    ]
    return len(x) * math.log(amplitude) / 2 + np.log(np.diag(factor)).sum(), np.array(gradient)


def fitted_covariance(model: GaussianProcess, prior: Prior) -> Covariance:
    """Maximise the posterior density, starting from the model's present covariance."""
    if not np.ptp(model.values):
        return model.covariance

    def cost(logarithms: Floats) -> tuple[float, Floats]:
        covariance = prior.mode._replace(logarithms=logarithms)
        value, gradient = negative_log_likelihood(covariance, model.x, model.values)
        scores = (logarithms - prior.mode.logarithms) / prior.spreads
        return value + float(scores @ scores) / 2, gradient + scores / prior.spreads

    lengths = [(0.01, 100.0)] * (len(prior.spreads) - 2)
    bounds = np.log([*lengths, (1e-4, 1e3), (_LEAST_NUGGET, 10)])
    options = {"maxiter": _ITERATIONS, "ftol": 1e-4}
    start = model.covariance.logarithms
    found = minimize(cost, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
    return prior.mode._replace(logarithms=found.x)
