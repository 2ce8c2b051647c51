"""Hansen's CMA-ES, from the package cma."""

from typing import Any, ClassVar

import numpy as np
from pydantic import NonNegativeInt, PositiveFloat

from distopt.methods.algorithm import Algorithm
from distopt.methods.method import Population
from distopt.methods.spreads import first_scales, least_spreads
from distopt.objective.convergence import ConvergenceCheck
from distopt.objective.member import Objective, evaluator_of
from distopt.outcomes.status import Status
from distopt.problems.arrays import Floats
from distopt.problems.problem import Problem
from distopt.system.extras import Extra
from distopt.system.pauses import import_off_the_clock

_ENDINGS = {
    "tolfacupx": Status.DIVERGED,
    **dict.fromkeys(["tolfun", "tolfunhist", "tolx"], Status.CONVERGED),
}
"""Any other reason is a stall: flat values, stagnation, a step without effect, ill conditioning."""


class CMA(Algorithm):
    """CMA-ES from the package cma (pycma). Each restart doubles the population, and begins at a new
    random point in the domain.

    The budget replaces pycma's own limits. The status is that of the run with the lowest value.
    """

    library: ClassVar[Extra] = Extra("cma", "cma", "cma")
    even_iterations: ClassVar[bool] = False

    sigma: PositiveFloat = 0.2
    """The initial step size, as a fraction of the domain's width, or of max(1, |x0|) without a
    domain."""
    population: Population | None = None
    """The population size of the first run, by default 4 + floor(3 ln n)."""
    restarts: NonNegativeInt = 0
    """The number of restarts, each of which doubles the population."""

    def run(self, objective: Objective, x0: Floats, rng: np.random.Generator) -> Status:
        domain, bounds = objective.domain, objective.bounds
        options: dict[str, Any] = {
            "CMA_stds": first_scales(objective, x0),
            "bounds": [list(side) for side in bounds] if bounds else [None, None],
            "maxiter": np.inf,
            "tolfacupx": 1e30,  # By default it gives up once its spread has grown a thousandfold.
            "popsize": self.first_population(len(x0)),
            "randn": lambda *shape: rng.standard_normal(shape),
            "seed": np.nan,
            "signals_filename": "",
            "verbose": -9,
        }
        if (least := least_spreads(objective)).any():
            options["minstd"] = least
        cma = import_off_the_clock("cma")
        lowest, status = np.inf, Status.STALLED
        for restart in range(self.restarts + 1):
            if evaluator_of(objective).criteria.norm and restart == self.restarts:
                options |= {"tolfun": 0, "tolfunhist": 0, "tolx": 0}
            strategy = cma.CMAEvolutionStrategy(x0, self.sigma, dict(options))
            while not (reasons := strategy.stop()):
                points = strategy.ask()
                strategy.tell(points, objective.values(points).tolist())
                objective.end_iteration()
            if strategy.best.f < lowest:
                lowest = strategy.best.f
                status = next((_ENDINGS[r] for r in _ENDINGS if r in reasons), Status.STALLED)
            options["popsize"] = 2 * strategy.popsize
            x0 = domain.at(rng.random(len(x0))) if domain else x0
        return (
            ConvergenceCheck(evaluator_of(objective)).status()
            if status == Status.CONVERGED
            else status
        )

    def revision(self, builtin: bool) -> int:
        return 2

    def skip_reason(self, problem: Problem) -> str | None:
        if problem.dimension < 2:
            return "CMA-ES needs at least two dimensions."
        return super().skip_reason(problem)

    def skips_start(self, problem: Problem) -> bool:
        """The start is only the mean of the first generation."""
        return True

    def first_population(self, n: int) -> int:
        return self.population or 4 + int(3 * np.log(n))

    def points_at_once(self) -> int:
        return self.population or 1
