"""Minion's solvers, many of them winners at CEC, seeded, counted and stopped by our objective."""

from typing import Any, ClassVar, Literal, Self

import numpy as np
from pydantic import model_validator

from distopt.methods.algorithm import starts_outside_domain
from distopt.methods.libraries.adapter import (
    UNDEFINED,
    Guard,
    NativeSolver,
    finite_values,
    seed_from,
)
from distopt.methods.method import Population
from distopt.objective.convergence import ConvergenceCheck
from distopt.objective.member import Objective, evaluator_of
from distopt.objective.state.run_state import Stop
from distopt.outcomes.status import Status
from distopt.problems.arrays import Floats
from distopt.problems.problem import Problem
from distopt.system.extras import Extra
from distopt.system.pauses import import_off_the_clock

Solver = Literal[
    "ARRDE", "DE", "JADE", "LSHADE", "LSHADE_cnEpSin", "jSO", "j2020", "NLSHADE_RSP", "NLSHADE_LBC",
    "LSRTDE", "RDEX", "IMODE", "AGSK", "ABC", "PSO", "SPSO2011", "DMSPSO", "CMAES", "ACMAES",
    "RCMAES", "BIPOP_aCMAES", "DA", "NelderMead",
]  # fmt: skip
_OF_ONE_POINT = {"DA", "NelderMead"}
_IN_NEED_OF_A_TOLERANCE = {"RCMAES", "BIPOP_aCMAES", "NelderMead"}
"""By it they restart, or end at a local minimum. It would cut the others' runs short."""


class Minion(NativeSolver):
    """A solver from minionpy. Solvers that adapt over time base their schedule on the experiment's
    budget of evaluations.

    Minion silently ignores an option that it does not know, so only these are offered. Its
    own repair of bounds is not that of the papers whose names its solvers bear.
    """

    library: ClassVar[Extra] = Extra("minionpy", "minionpy", "minion")
    needs: ClassVar[tuple[str, ...]] = ("domain",)

    solver: Solver = "ARRDE"
    """The name of the minionpy algorithm."""
    population: Population | None = None
    """The initial population size, by default the solver's own choice."""

    @model_validator(mode="after")
    def _settings_take_effect(self) -> Self:
        if self.population and self.solver in _OF_ONE_POINT:
            raise ValueError(f"{self.solver} has no population. Remove `population`")
        return self

    def run(self, objective: Objective, x0: Floats, rng: np.random.Generator) -> Status:
        box, evaluator = objective.domain, evaluator_of(objective)
        assert box is not None
        options: dict[str, Any] = {"population_size": self.population} if self.population else {}
        lifted = evaluator.criteria.norm and self.solver == "NelderMead"
        if lifted or self.solver not in _IN_NEED_OF_A_TOLERANCE:
            options["x_tol"] = -1.0

        def values(points: list[list[float]]) -> Any:
            return finite_values(objective, points).tolist() if points else []

        with Guard() as guard:
            solver = import_off_the_clock("minionpy").Minimizer(
                guard.around(values, self._when_stopped),
                list(zip(*box, strict=True)),
                [box.clip(x0).tolist()],
                self.solver,
                evaluator.counters.max_calls(),
                guard.around(lambda _: objective.end_iteration(), lambda _: True),
                seed_from(rng),
                options,
            )
            ending = solver.optimize().status.name
        if ending == "Converged":
            return ConvergenceCheck(evaluator, in_domain=True).status()
        return Status.BUDGET if ending == "MaxEvaluationsReached" else Status.STALLED

    def _when_stopped(self, points: list[list[float]]) -> list[float]:
        """Some solvers crash if they go on past the budget. DA would print the exception."""
        if self.solver != "DA":
            raise Stop
        return [UNDEFINED] * len(points)

    def skips_start(self, problem: Problem) -> bool:
        """For CMA-ES the start is only the mean of the first generation."""
        return "CMAES" in self.solver or starts_outside_domain(problem)

    def first_population(self, n: int) -> int | None:
        return self.population

    def points_at_once(self) -> int:
        return self.population or 1
