"""pymoo's solvers for one objective, by ask and tell."""

import copy
import inspect
from collections.abc import Collection
from functools import partial
from typing import Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from distopt.errors import suggest
from distopt.methods.algorithm import Algorithm, starts_outside_domain
from distopt.methods.libraries.adapter import UNDEFINED, finite_values, seed_from
from distopt.methods.libraries.seen import Seen
from distopt.objective.convergence import ConvergenceCheck
from distopt.objective.member import Objective, evaluator_of
from distopt.outcomes.status import Status
from distopt.problems.arrays import Floats
from distopt.problems.problem import Problem
from distopt.system.extras import Extra
from distopt.system.pauses import import_off_the_clock

Solver = Literal["GA", "DE", "PSO", "ES", "SRES", "ISRES", "G3PCX", "NelderMead"]
"""PatternSearch cannot be seeded, and CMAES is our `cma` on NumPy's global generator."""
_PLAIN = (bool, int, float, str)
_NONE_BY_DEFAULT = ("pop_size", "n_offsprings")


class Pymoo(Algorithm):
    """A solver from pymoo. It uses pymoo's defaults unless you set `options`.

    It gets the constraints. The budget takes the place of a population method's stopping rules.
    """

    library: ClassVar[Extra] = Extra("pymoo", "pymoo", "pymoo")
    needs: ClassVar[tuple[str, ...]] = ("domain",)
    even_iterations: ClassVar[bool] = False

    solver: Solver = "GA"
    """The name of the pymoo algorithm."""
    options: dict[str, Any] = Field(default_factory=dict)
    """Arguments for the algorithm's class in pymoo, such as `pop_size`."""

    @model_validator(mode="after")
    def _known_to_pymoo(self) -> Self:
        """pymoo takes any name, and passes over those that it does not know."""
        if self.options:
            known = _option_names(self.solver)
            for name in sorted(self.options.keys() - known):
                raise ValueError(f"{self.solver} has no option '{name}'. {suggest(name, known)}")
            try:
                _class_of(self.solver)(**self.options)
            except Exception as error:
                raise ValueError(f"pymoo rejected these options: {error}") from None
        return self

    def run(self, objective: Objective, x0: Floats, rng: np.random.Generator) -> Status:
        box = objective.domain
        assert box is not None
        objective.handle_constraints()
        start, local = box.clip(x0), self.solver == "NelderMead"
        own: dict[str, Any] = {}
        if not local or evaluator_of(objective).criteria.norm:
            own["termination"] = _pymoo("core.termination").NoTermination()
        options = self.options | ({"x0": start} if local else {})  # `setup` would ignore it.
        # The operators are default arguments, which all instances would share.
        solver = copy.deepcopy(_class_of(self.solver)(**options))
        limits = sum(Seen(objective).count_constraints(start))
        problem = _pymoo("core.problem").Problem(
            len(x0), 1, n_ieq_constr=limits, xl=box.lower, xu=box.upper
        )
        solver.setup(problem, seed=seed_from(rng), **own)
        if self.solver.endswith("SRES"):  # Their stochastic ranking is left unseeded.
            solver.survival.do = partial(solver.survival.do, random_state=solver.random_state)
        while solver.has_next():
            generation, asked = solver.n_iter, solver.ask()
            if generation is None:
                asked[0].X = start
            if asked is not None:
                _evaluate(objective, solver, asked)
            solver.tell(infills=asked)
            if generation not in (None, solver.n_iter):
                objective.end_iteration()
        return ConvergenceCheck(evaluator_of(objective), in_domain=True).status()

    def skips_start(self, problem: Problem) -> bool:
        return starts_outside_domain(problem)

    def first_population(self, n: int) -> int | None:
        size = getattr(_class_of(self.solver)(**self.options), "pop_size", None)
        return size if isinstance(size, int) else None

    def points_at_once(self) -> int:
        sizes = [self.options.get(name) for name in ("pop_size", "n_offsprings")]
        return max([size for size in sizes if isinstance(size, int)], default=1)


def _evaluate(objective: Objective, solver: Any, asked: Any) -> None:
    points = np.atleast_2d(asked.get("X"))
    values = finite_values(objective, points)[:, None]
    told = _pymoo("problems.static").StaticProblem(
        solver.problem, F=values, G=_limits(objective, points)
    )
    solver.evaluator.eval(told, asked, skip_already_evaluated=False)


def _limits(objective: Objective, points: Floats) -> Floats:
    """All as inequalities, so that pymoo calls feasible just what the objective does."""
    numbers = np.hstack([objective.constraints(points), np.abs(objective.equalities(points))])
    return np.fmin(numbers - objective.feasibility, UNDEFINED)


def _pymoo(module: str) -> Any:
    return import_off_the_clock(f"pymoo.{module}")


def _class_of(solver: str) -> Any:
    module = solver.lower().removesuffix("mead")
    return getattr(_pymoo(f"algorithms.soo.nonconvex.{module}"), solver)


def _option_names(solver: str) -> Collection[str]:
    """Of the arguments that a file can write."""
    classes = [kind for kind in _class_of(solver).__mro__ if ".soo." in kind.__module__]
    names = {"F", "CR", "jitter", "prob_mut"} if solver == "DE" else set()
    for kind in classes:
        for name, argument in inspect.signature(kind.__init__).parameters.items():
            if isinstance(argument.default, _PLAIN) or name in _NONE_BY_DEFAULT:
                names.add(name)
    return names - {"init_simplex_scale"}  # pymoo never uses it.
