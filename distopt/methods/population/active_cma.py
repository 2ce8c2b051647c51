"""One run of active CMA-ES, as in Hansen, "The CMA evolution strategy: a tutorial"."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from distopt.compiled import kernel
from distopt.problems.problem import Floats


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
    """The normal law mean + sigma scales N(0, C), where C = axes' diag(lengths)^2 axes."""

    def __init__(self, mean: Floats, sigma: float, scales: Floats, population: int) -> None:
        n = len(mean)
        self.mean, self.sigma, self.scales = mean.copy(), sigma, scales.copy()
        self.population, self.generation = population, 0
        self.covariance, self.axes, self.lengths = np.eye(n), np.eye(n), np.ones(n)
        self._weights, self._rates = _weights_and_rates(n, population)
        self._paths = np.zeros((2, n))
        # C changes slowly in many dimensions, where its axes cost the most.
        self._gap = max(1, int(1 / (10 * n * (self._rates.c_1 + self._rates.c_mu))))

    @property
    def spreads(self) -> Floats:
        return self.sigma * self.scales * np.sqrt(self.covariance.diagonal())

    def ask(self, rng: np.random.Generator) -> Floats:
        self._normals = rng.standard_normal((self.population, len(self.mean)))
        self._steps = (self._normals * self.lengths) @ self.axes
        return self.mean + self.sigma * self.scales * self._steps

    def tell(self, order: NDArray[np.intp]) -> None:
        """The rows that were asked for, from the best to the worst."""
        self.generation += 1
        drawn = (self._normals[order], self._steps[order], self.axes)
        step, growth = _adapt(
            *drawn, self._weights, *self._rates, self.generation, self._paths, self.covariance
        )
        self.mean += self.sigma * self.scales * step
        self.sigma *= growth
        if self.generation % self._gap == 0:
            variances, columns = np.linalg.eigh(self.covariance)
            self.lengths, self.axes = np.sqrt(variances.clip(min=0)), columns.T.copy()


@kernel
def _adapt(
    normals: Floats,
    steps: Floats,
    axes: Floats,
    weights: Floats,
    mu_eff: float,
    c_sigma: float,
    d_sigma: float,
    c_c: float,
    c_1: float,
    c_mu: float,
    generation: int,
    paths: Floats,
    covariance: Floats,
) -> tuple[Floats, float]:
    """Update both paths and the lower half of C. Gives the mean's step and sigma's factor."""
    population, n = steps.shape
    p_sigma, p_c = paths[0], paths[1]
    step, whitened = np.zeros(n), np.zeros(n)
    for k in range(population // 2):
        for i in range(n):
            step[i] += weights[k] * steps[k, i]
            whitened[i] += weights[k] * normals[k, i]
    squares = 0.0
    for i in range(n):
        turned = 0.0
        for j in range(n):
            turned += whitened[j] * axes[j, i]
        p_sigma[i] += math.sqrt(c_sigma * (2 - c_sigma) * mu_eff) * turned - c_sigma * p_sigma[i]
        squares += p_sigma[i] * p_sigma[i]
    length = math.sqrt(squares / n) / (1 - 1 / (4 * n) + 1 / (21 * n * n))
    # While sigma is far too small, the path would stretch C for nothing.
    steady = length / math.sqrt(1 - (1 - c_sigma) ** (2 * generation)) < 1.4 + 2 / (n + 1)
    kept = 1 - c_1 + (0 if steady else c_1 * c_c * (2 - c_c))
    for weight in weights:
        kept -= c_mu * weight
    for i in range(n):
        p_c[i] += steady * math.sqrt(c_c * (2 - c_c) * mu_eff) * step[i] - c_c * p_c[i]
        for j in range(i + 1):
            covariance[i, j] = kept * covariance[i, j] + c_1 * p_c[i] * p_c[j]
    for k in range(population):
        weight = c_mu * weights[k]
        if weight < 0:
            squares = 0.0
            for i in range(n):
                squares += normals[k, i] * normals[k, i]
            weight *= n / squares
        for i in range(n):
            pull = weight * steps[k, i]
            for j in range(i + 1):
                covariance[i, j] += pull * steps[k, j]
    return step, math.exp(min(1, c_sigma / d_sigma * (length - 1)))
