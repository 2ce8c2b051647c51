"""NLopt's solvers, with distopt's seeds, counts and budget."""

from collections.abc import Callable, Collection
from functools import partial
from typing import Any, ClassVar, Literal, Self

import numpy as np
from pydantic import NonNegativeFloat, PositiveFloat, model_validator

from distopt.methods.algorithm import starts_outside_domain
from distopt.methods.libraries.adapter import (
    UNDEFINED,
    Guard,
    NativeSolver,
    checked,
    finite_values,
    moves_start,
    room_for_direct,
    seed_from,
)
from distopt.methods.libraries.seen import Seen
from distopt.methods.method import Population
from distopt.methods.units import Units
from distopt.objective.boundary import reachable_feasibility, step_inside
from distopt.objective.convergence import LOOSE_TOLERANCE, ConvergenceCheck
from distopt.objective.member import Objective, evaluator_of
from distopt.outcomes.status import Status
from distopt.problems.arrays import Floats
from distopt.problems.problem import Problem
from distopt.system.extras import Extra
from distopt.system.pauses import import_off_the_clock

Solver = Literal[
    "LN_BOBYQA", "LN_COBYLA", "LN_NELDERMEAD", "LN_NEWUOA", "LN_PRAXIS", "LN_SBPLX", "LN_AUGLAG",
    "LD_LBFGS", "LD_MMA", "LD_CCSAQ", "LD_SLSQP", "LD_TNEWTON", "LD_TNEWTON_RESTART",
    "LD_TNEWTON_PRECOND", "LD_TNEWTON_PRECOND_RESTART", "LD_VAR1", "LD_VAR2", "LD_AUGLAG",
    "GN_CRS2_LM", "GN_DIRECT", "GN_DIRECT_L", "GN_DIRECT_L_RAND", "GN_ORIG_DIRECT",
    "GN_ORIG_DIRECT_L", "GN_ESCH", "GN_ISRES", "GN_MLSL", "GN_MLSL_LDS", "GD_MLSL", "GD_MLSL_LDS",
]  # fmt: skip
_WITH_EQUALITIES = {"LN_COBYLA", "LN_AUGLAG", "LD_SLSQP", "LD_AUGLAG", "GN_ISRES"}
_WITH_INEQUALITIES = {"LD_MMA", "LD_CCSAQ", "GN_ORIG_DIRECT", "GN_ORIG_DIRECT_L", *_WITH_EQUALITIES}
_WITH_A_POPULATION = ("CRS2", "ISRES", "ESCH", "MLSL")
_XTOL = 1e-10


class NLopt(NativeSolver):
    """A solver from NLopt. In a solver's name, L means local, G global, N derivative-free and D
    gradient-based.

    NLopt has no tolerance by default. A local solver gets `xtol_rel: 1e-10`, as does the local
    search of MLSL, and a global one spends the budget. NLopt does not report iterations.
    """

    library: ClassVar[Extra] = Extra("nlopt", "nlopt", "nlopt")
    counts_iterations: ClassVar[bool] = False

    solver: Solver = "LN_BOBYQA"
    """The name of the NLopt algorithm."""
    xtol_rel: NonNegativeFloat | None = None
    """The relative tolerance on x, by default 1e-10 for local solvers."""
    ftol_rel: NonNegativeFloat = 0
    """The relative tolerance on f (0 turns it off)."""
    initial_step: PositiveFloat | None = None
    """The initial step length of a local derivative-free (LN) solver."""
    population: Population | None = None
    """The population size of CRS2, ISRES, ESCH or MLSL."""

    @model_validator(mode="after")
    def _settings_take_effect(self) -> Self:
        if self.population and not any(word in self.solver for word in _WITH_A_POPULATION):
            raise ValueError(f"{self.solver} has no population size to set. Remove `population`")
        if self.solver == "GN_ESCH" and self.xtol_rel:
            raise ValueError("GN_ESCH has no tolerance. Remove `xtol_rel`")
        if self.ftol_rel and (self.solver == "GN_ESCH" or "ORIG_DIRECT" in self.solver):
            raise ValueError(f"{self.solver} has no `ftol_rel`. Remove that setting")
        if self.initial_step and not self.solver.startswith("LN"):
            raise ValueError(
                "only the solvers whose names start with LN accept `initial_step`. Remove that "
                "setting"
            )
        return self

    def first_population(self, n: int) -> int | None:
        """The defaults are those in NLopt's documentation."""
        return self.population or {"GN_CRS2_LM": 10 * (n + 1), "GN_ISRES": 20 * (n + 1)}.get(
            self.solver
        )

    @property
    def _is_global(self) -> bool:
        return self.solver.startswith("G")

    def run(self, objective: Objective, x0: Floats, rng: np.random.Generator) -> Status:
        nlopt = import_off_the_clock("nlopt")
        solver = self._configured(nlopt, evaluator_of(objective).problem)
        if "ORIG_DIRECT" in self.solver:  # Without a limit it takes one of its own.
            solver.set_maxeval(room_for_direct(evaluator_of(objective)))
        x0 = x0.clip(solver.get_lower_bounds(), solver.get_upper_bounds())
        with Guard(solver.force_stop) as guard:
            latest = x0.copy()
            value = partial(_value, objective, latest)
            solver.set_min_objective(guard.around(value, lambda *_: np.inf))
            self._add_constraints(solver, Seen(objective), x0, guard)
            nlopt.srand(seed_from(rng))
            try:
                solver.optimize(x0)
            except (nlopt.ForcedStop, nlopt.runtime_error, RuntimeError):
                return Status.STALLED
            except nlopt.RoundoffLimited:  # Which is how BOBYQA often ends at a minimum.
                pass
        if solver.last_optimize_result() == nlopt.MAXEVAL_REACHED:
            return Status.BUDGET
        evaluator = evaluator_of(objective)
        step_inside(evaluator, latest)
        if max(self.xtol_rel or 0, self.ftol_rel) > LOOSE_TOLERANCE:
            return Status.CONVERGED
        return ConvergenceCheck(evaluator, in_domain=self._is_global).status()

    def _configured(self, nlopt: Any, problem: Problem) -> Any:
        solver = nlopt.opt(getattr(nlopt, self.solver), problem.dimension)
        if box := problem.domain if self._is_global else problem.bounds:
            solver.set_lower_bounds(box.lower)
            solver.set_upper_bounds(box.upper)
        searches_locally = not self._is_global or "MLSL" in self.solver
        solver.set_xtol_rel(_XTOL * searches_locally if self.xtol_rel is None else self.xtol_rel)
        solver.set_ftol_rel(self.ftol_rel)
        solver.set_population(self.population or 0)
        if self.initial_step:
            solver.set_initial_step(self.initial_step)
        return solver

    def _add_constraints(self, solver: Any, seen: Seen, x0: Floats, guard: Guard) -> None:
        """Unless the solver can take them all, it sees the penalty."""
        if not seen.evaluator.constraints or self.solver not in _WITH_INEQUALITIES:
            return
        inequalities, equalities = seen.count_constraints(x0)
        if equalities and (self.solver not in _WITH_EQUALITIES or equalities > len(x0)):
            return
        seen.objective.handle_constraints()
        kinds = [
            (solver.add_inequality_mconstraint, seen.constraints, slice(0, inequalities)),
            (solver.add_equality_mconstraint, seen.equalities, slice(inequalities, None)),
        ]
        for (add, numbers, rows), count in zip(kinds, (inequalities, equalities), strict=True):
            if count:
                fill = partial(_fill, seen.objective, numbers, partial(seen.jacobian, rows))
                add(
                    guard.around(fill, lambda *_: None),
                    np.full(count, reachable_feasibility(seen.evaluator)),
                )

    def lifted_stops(self) -> dict[str, Any]:
        """MLSL needs its tolerances to end its local searches."""
        return {} if "MLSL" in self.solver else {"xtol_rel": 0.0, "ftol_rel": 0.0}

    def in_search_space(self, units: Units) -> Self:
        return self.model_copy(
            update={"initial_step": units.length("initial_step", self.initial_step)}
        )

    def skips_start(self, problem: Problem) -> bool:
        if self._is_global:  # DIRECT takes no start.
            return "DIRECT" in self.solver or starts_outside_domain(problem)
        assert problem.start is not None

        def solve(function: Callable[..., float]) -> None:
            solver = self._configured(import_off_the_clock("nlopt"), problem)
            with Guard(solver.force_stop) as guard:
                solver.set_min_objective(guard.around(function, lambda *_: np.inf))
                solver.optimize(problem.start)

        return moves_start(solve, problem.start)

    def needed(self) -> Collection[str]:
        needs = ["domain"] if self._is_global else []
        return [*needs, "gradient"] if self.solver[1] == "D" else needs

    def skip_reason(self, problem: Problem) -> str | None:
        if self.solver == "LN_NEWUOA" and problem.bounds:
            return "LN_NEWUOA does not support bounds. Use LN_BOBYQA."
        if self.solver == "LN_NEWUOA" and problem.dimension < 2:
            return "LN_NEWUOA needs at least two dimensions."
        return super().skip_reason(problem)


def _value(objective: Objective, latest: Floats, x: Floats, gradient: Floats) -> float:
    [value], latest[:] = finite_values(objective, x[None]), x
    if gradient.size:
        gradient[:] = _defined(objective.gradient(x))
    return float(value)


def _fill(
    objective: Objective,
    numbers: Callable[[Floats], Floats],
    jacobian: Callable[[Floats], Floats],
    out: Floats,
    x: Floats,
    slopes: Floats,
) -> None:
    """NLopt would take NaN for a constraint that is met."""
    out[:] = np.fmin(numbers(checked(objective, x)), UNDEFINED)
    if slopes.size:
        slopes[:] = _defined(jacobian(x))


def _defined(slopes: Floats) -> Floats:
    """Where the function is undefined, the solver sees a high constant, whose slope is 0."""
    return np.where(np.isfinite(slopes), slopes, 0)
