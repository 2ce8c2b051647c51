"""Active CMA-ES, restarted with large and small populations in turn."""

import math
from typing import ClassVar

import numpy as np
from pydantic import NonNegativeInt, PositiveFloat

from distopt.kernels.compiling import lean_kernel
from distopt.methods.algorithm import Algorithm, too_large
from distopt.methods.method import Population
from distopt.methods.population.active_cma import Strategy
from distopt.methods.spreads import first_scales, least_spreads
from distopt.objective.convergence import ConvergenceCheck
from distopt.objective.member import Objective, evaluator_of
from distopt.outcomes.status import Status
from distopt.problems.arrays import Floats
from distopt.problems.problem import Problem

_TOLERANCE = 1e-12
_MOST_CONDITION = 1e14
_MOST_GROWTH = 1e20
_ENDINGS = (None, Status.DIVERGED, Status.CONVERGED, Status.STALLED)
_NOT_YET, _DIVERGED, _CONVERGED, _STALLED = range(4)
_MARGIN = 0.05
"""Of a variable's scale: this near a bound, the fold is rounded off."""


class BIPOP(Algorithm):
    """BIPOP-CMA-ES: active CMA-ES with restarts, which alternate between increasingly large
    populations and small populations.

    After Hansen, "Benchmarking a BI-population CMA-ES on the BBOB-2009 function testbed". Each of
    the `restarts` doubles the population. While small runs have spent less than those, one gets a
    turn, with a random population and spread. `sigma` is the first spread, as a share of the
    domain's width, or of max(1, |x0|). The search space is folded at the bounds.
    """

    even_iterations: ClassVar[bool] = False

    sigma: PositiveFloat = 0.2
    """The initial step size, as a fraction of the domain's width, or of max(1, |x0|) without a
    domain."""
    population: Population | None = None
    """The population size of the first run, by default 4 + floor(3 ln n)."""
    restarts: NonNegativeInt = 9
    """The number of restarts that double the population."""

    def run(self, objective: Objective, x0: Floats, rng: np.random.Generator) -> Status:
        domain, scales = objective.domain, first_scales(objective, x0)
        first = large = self.first_population(len(x0))
        best = run = _Run(objective, Strategy(x0, self.sigma, scales, first), rng)
        spent_small, spent_large, latest_large, restarts = run.spent, 0, 0, 0
        while restarts < self.restarts:
            start = domain.at(rng.random(len(x0))) if domain else x0
            if spent_small < spent_large:
                population = int(first * (large / first) ** rng.random() ** 2)
                strategy = Strategy(start, self.sigma * 0.01 ** rng.random(), scales, population)
                run = _Run(objective, strategy, rng, most_evaluations=latest_large / 2)
                spent_small += run.spent
            elif too_large(2 * large * len(x0)):
                break
            else:
                large, restarts = 2 * large, restarts + 1
                run = _Run(objective, Strategy(start, self.sigma, scales, large), rng)
                spent_large, latest_large = spent_large + run.spent, run.spent
            best = min(best, run, key=lambda run: run.lowest)
        return (
            ConvergenceCheck(evaluator_of(objective)).status()
            if best.status == Status.CONVERGED
            else best.status
        )

    def skips_start(self, problem: Problem) -> bool:
        """The start is only the mean of the first generation."""
        return True

    def first_population(self, n: int) -> int:
        return self.population or 4 + int(3 * math.log(n))

    def points_at_once(self) -> int:
        return self.population or 1

    def skip_reason(self, problem: Problem) -> str | None:
        return super().skip_reason(problem) or too_large(problem.dimension**2)


class _Run:
    """Runs a strategy until one of Hansen's reasons to stop holds."""

    def __init__(
        self,
        objective: Objective,
        strategy: Strategy,
        rng: np.random.Generator,
        most_evaluations: float = math.inf,
    ) -> None:
        n, population = objective.dimension, strategy.population
        self._strategy, self._first_spreads = strategy, strategy.spreads
        self._most_generations = min(
            100 + 50 * (n + 3) ** 2 / math.sqrt(population), most_evaluations / population
        )
        self._memory = 10 + math.ceil(30 * n / population)
        self._bests: list[float] = []
        self._medians: list[float] = []
        self._flat: list[bool] = []
        bounds, margins = evaluator_of(objective).bounds_array, _MARGIN * strategy.scales
        least, ending = least_spreads(objective), None
        has_integers = least.any()
        while ending is None:
            if has_integers:
                strategy.scales *= np.maximum(1, least / strategy.spreads)
            points = strategy.ask(rng)
            if len(bounds):
                _fold(points, bounds, margins)
            f = objective.values(points)
            strategy.tell(order := f.argsort(kind="stable"))
            objective.end_iteration()
            ending = self._by_values(f[order].tolist()) or self._by_the_law()
        self.status, self.lowest = ending, min(self._bests)
        self.spent = strategy.generation * population

    def _by_values(self, f: list[float]) -> Status | None:
        """`f` is in order."""
        bests, n = self._bests, len(self._first_spreads)
        bests.append(f[0])
        self._medians.append(f[len(f) // 2])
        self._flat.append(f[0] == f[math.ceil(0.1 + len(f) / 4)])
        if len(bests) >= self._memory:
            recent = bests[-self._memory :]
            # Relative, where a function's values differ by less than 1 to begin with.
            tolerance = _TOLERANCE * min(1, self._medians[0] - bests[0])
            if abs(recent[0] - f[0]) <= tolerance and max(recent) - min(recent) <= tolerance:
                return Status.CONVERGED
        if self._flat[-1] and len(bests) > n and sum(self._flat[-n:]) > n / 3:
            return Status.CONVERGED if bests[-1] < bests[0] else Status.STALLED
        if len(bests) >= self._most_generations or (len(bests) % 10 == 0 and self._stagnates()):
            return Status.STALLED
        return None

    def _stagnates(self) -> bool:
        """The latest 20 generations are no better than 20 from a good while ago."""
        ago = math.ceil(0.2 * len(self._bests) + 110 + self._memory)
        return len(self._bests) >= ago and all(
            sorted(history[-20:])[10] >= sorted(history[-ago : 20 - ago])[10]
            for history in (self._bests, self._medians)
        )

    def _by_the_law(self) -> Status | None:
        law = self._strategy
        shape = (law.sigma, law.scales, law.covariance, law.factor)
        return _ENDINGS[_ending(law.mean, *shape, self._first_spreads, law.generation)]


@lean_kernel
def _ending(
    mean: Floats,
    sigma: float,
    scales: Floats,
    covariance: Floats,
    factor: Floats,
    first_spreads: Floats,
    generation: int,
) -> int:
    """The rows of the factor stand in for the principal axes."""
    axis = generation % len(mean)
    narrow, axis_is_idle, a_variable_is_idle = True, True, False
    longest, shortest = 0.0, math.inf
    for i in range(len(mean)):
        spread = sigma * scales[i] * math.sqrt(covariance[i, i])
        if not spread / first_spreads[i] < _MOST_GROWTH:
            return _DIVERGED
        narrow &= spread / first_spreads[i] < _TOLERANCE
        axis_is_idle &= mean[i] + 0.1 * sigma * scales[i] * factor[axis, i] == mean[i]
        a_variable_is_idle |= mean[i] + 0.2 * spread == mean[i]
        longest, shortest = max(longest, covariance[i, i]), min(shortest, factor[i, i] ** 2)
    if narrow:
        return _CONVERGED
    stalled = axis_is_idle or a_variable_is_idle or longest >= _MOST_CONDITION * shortest
    return _STALLED if stalled else _NOT_YET


@lean_kernel
def _fold(points: Floats, bounds: Floats, margins: Floats) -> None:
    """Mirror into the bounds, and smoothly, so that a minimum on one looks like any other."""
    lower, upper = bounds[0], bounds[1]
    for i in range(points.shape[1]):
        margin = min(margins[i], (upper[i] - lower[i]) / 2)
        low, high = lower[i] - margin, upper[i] + margin
        period = 2 * (high - low)
        for k in range(len(points)):
            x = points[k, i]
            if period < np.inf and not low <= x <= high:
                x -= period * np.floor((x - low) / period)
            x = 2 * low - x if x < low else 2 * high - x if x > high else x
            if x < lower[i] + margin:
                x = lower[i] + (x - low) * ((x - low) / (4 * margin))
            elif x > upper[i] - margin:
                x = upper[i] - (high - x) * ((high - x) / (4 * margin))
            points[k, i] = x
