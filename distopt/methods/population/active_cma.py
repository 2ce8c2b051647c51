"""One run of active CMA-ES, as in Hansen, "The CMA evolution strategy: a tutorial".

A Cholesky factor stands in for the square root of C, which would cost more than all the rest. See
Krause, Arbones and Igel, "CMA-ES with optimal covariance update and storage complexity".
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from distopt.kernels.compiling import lean_kernel
from distopt.problems.arrays import Floats


class _Rates(NamedTuple):
    """Under the tutorial's names."""

    mu_eff: float
    c_sigma: float
    d_sigma: float
    c_c: float
    c_1: float
    c_mu: float


def _weights_and_rates(n: int, population: int) -> tuple[Floats, _Rates]:
    """The worse half has negative weights, as large as leave the covariance positive."""
    weights = math.log((population + 1) / 2) - np.log(np.arange(1, population + 1))
    good, bad = weights[: population // 2], weights[population // 2 :]
    mu_eff, mu_bad = (float(half.sum() ** 2 / (half**2).sum()) for half in (good, bad))
    c_sigma = (mu_eff + 2) / (n + mu_eff + 5)
    d_sigma = 1 + 2 * max(0, math.sqrt((mu_eff - 1) / (n + 1)) - 1) + c_sigma
    c_c = (4 + mu_eff / n) / (n + 4 + 2 * mu_eff / n)
    c_1 = 2 / ((n + 1.3) ** 2 + mu_eff)
    c_mu = min(1 - c_1, 2 * (0.25 + mu_eff + 1 / mu_eff - 2) / ((n + 2) ** 2 + mu_eff))
    good /= good.sum()
    limits = (1 + c_1 / c_mu, 1 + 2 * mu_bad / (mu_eff + 2), (1 - c_1 - c_mu) / (n * c_mu))
    bad *= max(0, min(limits)) / -bad.sum()
    return weights, _Rates(mu_eff, c_sigma, d_sigma, c_c, c_1, c_mu)


class Strategy:
    """The normal law mean + sigma scales N(0, C), where C = factor' factor."""

    def __init__(self, mean: Floats, sigma: float, scales: Floats, population: int) -> None:
        n = len(mean)
        self.mean, self.sigma, self.scales = mean.copy(), float(sigma), scales.copy()
        self.population, self.generation = population, 0
        self.covariance, self.factor = np.eye(n), np.eye(n)
        """Only the upper halves are kept. A factor that does not exist has a 0 on its diagonal."""
        self._weights, rates = _weights_and_rates(n, population)
        self._rates = tuple(map(float, rates))
        self._paths = np.zeros((2, n))
        self._normals, self._steps = np.empty((2, population, n))
        # C changes slowly in many dimensions, where its factor costs the most.
        self._gap = max(1, int(1 / (10 * n * (rates.c_1 + rates.c_mu))))

    @property
    def spreads(self) -> Floats:
        return self.sigma * self.scales * np.sqrt(self.covariance.diagonal())

    def ask(self, rng: np.random.Generator) -> Floats:
        normals, points = rng.standard_normal(out=self._normals), np.empty(self._steps.shape)
        _sample(self.mean, self.sigma, self.scales, self.factor, normals, self._steps, points)
        return points

    def tell(self, order: NDArray[np.intp]) -> None:
        """The rows that were asked for, from the best to the worst."""
        self.generation += 1
        self.sigma *= _adapt(
            self._normals, self._steps, order, self._weights, self._rates, self.generation,
            self.sigma, self.scales, self.mean, self._paths, self.covariance,
        )  # fmt: skip
        if self.generation % self._gap == 0:
            _factorise(self.covariance, self.factor)


@lean_kernel
def _add_from(first: int, weight: float, source: Floats, target: Floats) -> None:
    for i in range(np.uint64(first), np.uint64(len(target))):
        target[i] += weight * source[i]


@lean_kernel
def _sample(
    mean: Floats,
    sigma: float,
    scales: Floats,
    factor: Floats,
    normals: Floats,
    steps: Floats,
    points: Floats,
) -> None:
    population, n = steps.shape
    for k in range(population):
        for i in range(n):
            steps[k, i] = 0.0
        for j in range(n):
            _add_from(j, normals[k, j], factor[j], steps[k])
        for i in range(n):
            points[k, i] = mean[i] + sigma * scales[i] * steps[k, i]


@lean_kernel
def _adapt(
    normals: Floats,
    steps: Floats,
    order: NDArray[np.intp],
    weights: Floats,
    rates: tuple[float, ...],
    generation: int,
    sigma: float,
    scales: Floats,
    mean: Floats,
    paths: Floats,
    covariance: Floats,
) -> float:
    """Update the mean, both paths and C. Gives the factor by which sigma grows."""
    mu_eff, c_sigma, d_sigma, c_c, c_1, c_mu = rates
    n, p_sigma, p_c, squares = len(mean), paths[0], paths[1], 0.0
    for i in range(n):
        whitened = _weighted_mean(normals, order, weights, i)
        p_sigma[i] += math.sqrt(c_sigma * (2 - c_sigma) * mu_eff) * whitened - c_sigma * p_sigma[i]
        squares += p_sigma[i] * p_sigma[i]
    length = math.sqrt(squares / n) / (1 - 1 / (4 * n) + 1 / (21 * n * n))
    # While sigma is far too small, the path would stretch C for nothing.
    steady = length / math.sqrt(1 - (1 - c_sigma) ** (2 * generation)) < 1.4 + 2 / (n + 1)
    for i in range(n):
        step = _weighted_mean(steps, order, weights, i)
        mean[i] += sigma * scales[i] * step
        p_c[i] += steady * math.sqrt(c_c * (2 - c_c) * mu_eff) * step - c_c * p_c[i]
    kept = 1 - c_1 + (0 if steady else c_1 * c_c * (2 - c_c))
    for weight in weights:
        kept -= c_mu * weight
    for i in range(n):
        for j in range(i, n):
            covariance[i, j] = kept * covariance[i, j] + c_1 * p_c[i] * p_c[j]
    for rank, k in enumerate(order):
        weight = c_mu * weights[rank]
        if weight < 0:
            squares = 0.0
            for i in range(n):
                squares += normals[k, i] * normals[k, i]
            weight *= n / squares
        for i in range(n):
            _add_from(i, weight * steps[k, i], steps[k], covariance[i])
    return math.exp(min(1, c_sigma / d_sigma * (length - 1)))


@lean_kernel
def _weighted_mean(rows: Floats, order: NDArray[np.intp], weights: Floats, column: int) -> float:
    """Of the better half."""
    total = 0.0
    for rank in range(len(order) // 2):
        total += weights[rank] * rows[order[rank], column]
    return total


@lean_kernel
def _factorise(covariance: Floats, factor: Floats) -> None:
    """At these sizes a call of LAPACK would take longer than the work."""
    n = len(factor)
    for j in range(n):
        for i in range(j, n):
            factor[j, i] = covariance[j, i]
        for k in range(j):
            _add_from(j, -factor[k, j], factor[k], factor[j])
        share = 1 / math.sqrt(factor[j, j]) if factor[j, j] > 0 else 0.0
        for i in range(j, n):
            factor[j, i] *= share
