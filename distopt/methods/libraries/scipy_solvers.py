"""SciPy's solvers, with distopt's seeds, counts and budget."""

import re
from collections.abc import Collection
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import Field, NonNegativeFloat, ValidationInfo, field_validator

from distopt.methods.algorithm import Algorithm
from distopt.methods.libraries.scipy_arguments import (
    GLOBAL,
    IN_A_BOX,
    LENGTH_OPTIONS,
    STEPPING_OUTSIDE,
    STOPS,
    VALUES_ONLY,
    WITH_CONSTRAINTS,
    WITHOUT_BOUNDS,
    Solver,
    batching_options,
    by_columns,
    cannot_keep_bounds,
    constraints,
    feasibility_options,
    lifted_limits,
    local_arguments,
    require_known_options,
)
from distopt.methods.libraries.scipy_starts import just_inside, skips_start
from distopt.methods.libraries.scipy_units import converted_options
from distopt.methods.libraries.seen import Defined, Rescaled, Seen
from distopt.methods.units import Units
from distopt.objective.boundary import step_inside
from distopt.objective.convergence import LOOSE_TOLERANCE, ConvergenceCheck
from distopt.objective.evaluator import Evaluator
from distopt.objective.member import Objective, evaluator_of
from distopt.outcomes.status import Status
from distopt.problems.arrays import Floats
from distopt.problems.problem import Problem
from distopt.system.pauses import import_off_the_clock

_AT_A_LIMIT = re.compile(r"max(imum|\.|fun|iter)|limit|requested number", re.IGNORECASE)
"""In SciPy's closing messages. Its status codes differ from solver to solver."""


class SciPy(Algorithm):
    """A solver from scipy.optimize. It uses SciPy's defaults unless you set `options`. Some solvers
    also use derivatives or need a domain.

    The budget replaces SciPy's own limits, such as the 200 n evaluations of Nelder-Mead.
    dual_annealing and basinhopping run for the budget's iterations, or else for SciPy's default.
    If the problem's scale or precision has misled a local solver, the solver runs again from its
    best point, with rescaled variables and with distopt's finite differences.
    """

    even_iterations: ClassVar[bool] = False

    solver: Solver = "L-BFGS-B"
    """A method of scipy.optimize.minimize, or one of SciPy's global solvers."""
    tol: NonNegativeFloat | None = None
    """The tolerance `tol` of scipy.optimize.minimize, which differential_evolution and basinhopping
    also use."""
    options: dict[str, Any] = Field(default_factory=dict)
    """The solver's options, under the names that SciPy gives them."""

    @field_validator("options")
    @classmethod
    def _known_to_scipy(cls, options: dict[str, Any], info: ValidationInfo) -> dict[str, Any]:
        if solver := info.data.get("solver"):
            require_known_options(solver, set(options))
        return {
            name: int(value)
            if isinstance(value, float) and value >= 1 and value % 1 == 0
            else value
            for name, value in options.items()
        }

    def run(self, objective: Objective, x0: Floats, rng: np.random.Generator) -> Status:
        evaluator = evaluator_of(objective)
        if self.solver in WITH_CONSTRAINTS:
            objective.handle_constraints()
        try:
            if self.solver in GLOBAL:
                return self._run_global(objective, x0, rng)
            seen = self._fitted(Seen(objective))
            status, misled = self._judged(seen, self._first_run(seen, x0))
            if misled and (best := ConvergenceCheck(evaluator)).f < np.inf:
                seen = self._fitted(Rescaled(objective))
                result = self._solve(seen, best.x / seen.units, self._options_left(seen))
                status, _ = self._judged(seen, result)
            return status
        except (ValueError, OverflowError):
            # Some solvers answer a value that is not finite by raising.
            if evaluator.state.failure is None and ConvergenceCheck(evaluator).met_undefined:
                return Status.DIVERGED
            raise

    def _fitted(self, seen: Seen) -> Seen:
        if self.solver in STEPPING_OUTSIDE:
            seen.extrapolate_beyond_bounds()
        return seen

    def _first_run(self, seen: Seen, x0: Floats) -> Any:
        return self._solve(seen, x0, self.options)

    def _solve(self, seen: Seen, x0: Floats, options: dict[str, Any]) -> Any:
        defaults = lifted_limits(self.solver, seen.evaluator) | batching_options(self.solver, seen)
        defaults |= feasibility_options(self.solver, seen.evaluator)
        if self.solver == "TNC":  # It takes no lists.
            options = {k: np.array(v, float) if type(v) is list else v for k, v in options.items()}
        return import_off_the_clock("scipy.optimize").minimize(
            seen.value,
            x0,
            tol=self.tol,
            callback=lambda *_, **__: seen.objective.end_iteration(),
            options=defaults | options,
            **local_arguments(seen, self.solver, x0),
        )

    def _options_left(self, seen: Seen) -> dict[str, Any]:
        """For a second run. Arrays, such as a first simplex, belong to the first one's units."""
        options = {name: value for name, value in self.options.items() if np.ndim(value) == 0}
        if options.get("maxiter") and self.solver != "COBYLA":
            options["maxiter"] = max(1, options["maxiter"] - seen.evaluator.counters.iterations(0))
        return options

    def _judged(self, seen: Seen, result: Any) -> tuple[Status, bool]:
        """The status, and whether a second run may do better."""
        evaluator = seen.evaluator
        step_inside(evaluator, result.x * seen.units)
        status, check = _status(result), ConvergenceCheck(evaluator)
        if status == Status.STALLED:
            coarse = check.coarse and not evaluator.has_gradient
            return status, coarse or evaluator.scales.unusual(check.x)
        if status != Status.CONVERGED or (self._is_loose() and not check.met_undefined):
            return status, False
        slope = 0.0 if evaluator.constraints else _slope(result, seen)
        # A line search that meets infinity may give up, and report that as convergence.
        at_a_wall = check.met_undefined and not slope <= 1e-2 * max(1, abs(check.f)) ** 0.5
        doubted = check.is_suspicious(result.fun) or not slope <= 1e-2 * check.gain
        doubted |= self.solver == "COBYLA"  # It stops once its steps are short, wherever that is.
        # The barrier of trust-constr can lower f even where all finite differences are 0.
        doubted |= not (seen.has_gradient or np.any(result.get("grad", True)))
        if (doubted and not check.holds()) or at_a_wall:
            return Status.STALLED, True
        return status, False

    def _is_loose(self) -> bool:
        given = [value for name, value in self.options.items() if name in STOPS and "tol" in name]
        if self.solver not in ("direct", "dual_annealing"):  # These ignore `tol`.
            given.append(self.tol)
        loose = (isinstance(value, int | float) and value > LOOSE_TOLERANCE for value in given)
        return any(loose) or "f_target" in self.options

    def _run_global(self, objective: Objective, x0: Floats, rng: np.random.Generator) -> Status:
        evaluator, length = evaluator_of(objective), LENGTH_OPTIONS.get(self.solver)

        def callback(*_: Any, **__: Any) -> None:
            # basinhopping also calls this at its start, and dual_annealing only at a minimum.
            if not (length and evaluator.in_last_iteration(0)):
                objective.end_iteration()

        arguments = self._global_arguments(objective, x0, rng) | lifted_limits(
            self.solver, evaluator
        )
        solve = getattr(import_off_the_clock("scipy.optimize"), self.solver)
        function = (
            by_columns(objective, objective.values) if "vectorized" in arguments else objective
        )
        result = solve(function, callback=callback, **arguments | self.options)
        status = _status(result)
        if status == Status.STALLED and "maxcv" in result:  # distopt judges feasibility itself.
            status = Status.CONVERGED
        if length:
            evaluator.counters.correct_iterations(result.nit)
            if self.options.keys().isdisjoint([length, "maxfun"]):
                status = Status.CONVERGED
        if status != Status.CONVERGED or self._is_loose():
            return status
        return ConvergenceCheck(evaluator, in_domain=self.solver in IN_A_BOX).status()

    def _global_arguments(
        self, objective: Objective, x0: Floats, rng: np.random.Generator
    ) -> dict[str, Any]:
        lifted = evaluator_of(objective).criteria.norm is not None
        if self.solver == "basinhopping":
            return {"x0": x0, "rng": rng, "minimizer_kwargs": self._local_search(objective, x0)}
        box = objective.domain
        assert box is not None
        bounds = list(zip(*box, strict=True))
        if self.solver == "direct":
            return {"bounds": bounds} | ({"vol_tol": 0.0, "len_tol": 0.0} if lifted else {})
        arguments: dict[str, Any] = {"bounds": bounds, "x0": just_inside(box, x0), "rng": rng}
        if self.solver == "dual_annealing" and lifted:
            arguments["minimizer_kwargs"] = self._local_search(objective, x0) | {"bounds": bounds}
        if self.solver == "differential_evolution":
            if objective.has_constraints:
                seen = Defined(objective)
                counts = seen.count_constraints(x0)
                arguments["constraints"] = constraints(seen, *counts, objective.feasibility)
            if evaluator_of(objective).problem.costly:
                arguments |= {"vectorized": True, "updating": "deferred"}
            if self.tol is not None:
                arguments["tol"] = self.tol
        return arguments

    def _local_search(self, objective: Objective, x0: Floats) -> dict[str, Any]:
        return local_arguments(Seen(objective), "L-BFGS-B", x0) | {"tol": self.tol}

    def revision(self, builtin: bool) -> int:
        return 3

    def lifted_stops(self) -> dict[str, Any]:
        options = {name: value for name, value in self.options.items() if name not in STOPS}
        # For these two, `tol` is a radius, which must be positive.
        return {"tol": 1e-15 if self.solver in ("COBYLA", "COBYQA") else 0.0, "options": options}

    def in_search_space(self, units: Units) -> Self:
        return self.model_copy(
            update={"options": converted_options(self.solver, self.options, units)}
        )

    def with_first_radius(self, radius: float) -> Self:
        if self.solver != "COBYQA" or "initial_tr_radius" in self.options:
            return self
        last = self.options.get("final_tr_radius", self.tol)
        radius = max(radius, last) if isinstance(last, int | float) else radius
        return self.model_copy(update={"options": self.options | {"initial_tr_radius": radius}})

    def first_population(self, n: int) -> int | None:
        if self.solver != "differential_evolution":
            return None
        if isinstance(given := self.options.get("init"), list):
            return len(given)
        factor = self.options.get("popsize", 15)
        return max(5, factor * n) if isinstance(factor, int) else None

    def skips_start(self, problem: Problem) -> bool:
        return skips_start(self.solver, self.tol, self.options, problem)

    def evaluate_start(self, evaluator: Evaluator, start: Floats) -> None:
        """differential_evolution asks for no value at a point that is not feasible.

        If such a start had a value, it would be reported in preference to all those points, even
        to the ones that violate the constraints less.
        """
        if self.solver == "differential_evolution":
            [violation] = evaluator.constraint_values(np.array([start]), np.zeros(1, np.int64))[2]
            if violation > evaluator.feasibility:
                return
        super().evaluate_start(evaluator, start)

    def needed(self) -> Collection[str]:
        return () if self.solver in VALUES_ONLY | IN_A_BOX else ("gradient",)

    def skip_reason(self, problem: Problem) -> str | None:
        if problem.bounds and self.solver in WITHOUT_BOUNDS and not problem.has_integers:
            return cannot_keep_bounds(self.solver)
        if problem.domain is None and self.solver in IN_A_BOX:
            return (
                f"{self.solver} needs a domain to search. Give the problem `domain` or finite "
                "`bounds`."
            )
        return super().skip_reason(problem)


def _status(result: Any) -> Status:
    if _AT_A_LIMIT.search(str(result.message)):
        return Status.BUDGET
    return Status.CONVERGED if result.success else Status.STALLED


def _slope(result: Any, seen: Seen) -> float:
    """How fast f falls inside the bounds, for a variable's size, by the solver's last gradient."""
    g = result.get("lagrangian_grad", result.get("jac"))
    if getattr(g, "shape", None) != result.x.shape:
        return 0.0
    evaluator, x, g = seen.evaluator, result.x * seen.units, g / seen.units
    sizes = evaluator.scales.at(x)
    if evaluator.bounds:
        room = np.where(g > 0, x - evaluator.bounds.lower, evaluator.bounds.upper - x)
        sizes = np.minimum(sizes, room)
    return float(np.abs(g * sizes).max())
