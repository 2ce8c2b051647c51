"""One of SciPy's local solvers with the caller's own arguments, behind our objective.

An experiment cannot hold such things as a rule for updating the Hessian, or a constraint's
derivatives. So the first run here is SciPy's call as it was written. It is counted and checked, and
perhaps followed by a second run, as in the method `scipy`.
"""

import copy
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
from scipy import optimize

from distopt.methods.libraries.scipy_arguments import (
    OF_SECOND_ORDER,
    WITH_CONSTRAINTS,
    WITH_HESSIAN,
    derivatives,
    lifted_limits,
)
from distopt.methods.libraries.scipy_solvers import SciPy
from distopt.methods.libraries.scipy_starts import skips_start
from distopt.methods.libraries.seen import Seen
from distopt.objective.evaluator import Evaluator
from distopt.objective.member import Objective, evaluator_of, while_running
from distopt.objective.state.counters import GRADIENTS, PRODUCTS, VALUES
from distopt.outcomes.status import Status
from distopt.problems.arrays import Box, Floats
from distopt.problems.recent import Recent
from distopt.scipy_style.callback import Callback
from distopt.system.warning_state import with_warnings, without_warnings

Function = Callable[..., Any]
_NEAR = 1e-3
"""As a share of a variable's size."""
_OF_THE_LAST_POINT = """jac hess hess_inv grad lagrangian_grad multipliers v constr final_simplex
    optimality constr_violation x fun"""


@dataclass(kw_only=True)
class AsCalled:
    """A method, in the form of a user's."""

    solver: Any
    fun: Function
    start: Floats
    """As given, which may be outside the bounds."""
    jac: Any
    hess: Any
    hessp: Any
    bounds: optimize.Bounds | None
    constraints: list[Any]
    tol: float | None
    callback: Callback | None
    options: dict[str, Any]
    results: dict[bytes, Any] = field(default_factory=dict)
    """SciPy's own, under the best point of each member that ran in this process. What it says of
    its last point is None where that is not the best one."""

    def __call__(self, objective: Objective, x0: Floats, rng: np.random.Generator) -> Status:
        evaluator = evaluator_of(objective)
        options = dict(self.options)
        solver = _Solver.model_construct(
            solver=self.solver, tol=self.tol, options=options, call=self, first_run=[]
        )
        try:
            with without_warnings():
                if self._skips_start(evaluator, x0):
                    solver.evaluate_start(evaluator, x0)
                    if options.get("maxfev", 0) > 1:  # SciPy must reach the limit before we do.
                        options["maxfev"] -= 1
                return solver.run(objective, x0, rng)
        finally:
            for result, iterations in solver.first_run:
                later = evaluator.counters.iterations(0) - iterations
                result.nit = result.get("nit", iterations) + later
                best = evaluator.best_in_users_terms(0)[0]
                self.results[best.tobytes()] = _true_of_the_best(result, evaluator)

    def _skips_start(self, evaluator: Evaluator, x0: Floats) -> bool:
        """Only the first member has the caller's start. SciPy sees the fixed variables too."""
        problem = evaluator.problem
        if problem.start is None or not np.array_equal(x0, problem.start):
            return False
        bounds = self.bounds and Box(self.bounds.lb, self.bounds.ub)
        start = bounds.clip(self.start) if bounds else self.start
        as_given = replace(problem, start=start, bounds=bounds)
        return skips_start(self.solver, self.tol, self.options, as_given)


class _Solver(SciPy):
    call: Any
    first_run: list[tuple[Any, int]]
    """Its result if it gave one, and the iterations that we had counted by then."""

    def _first_run(self, seen: Seen, x0: Floats) -> Any:
        call: AsCalled = self.call
        evaluator, space = seen.evaluator, seen.evaluator.space
        x0 = space.to_user(x0[None])[0] if space else x0
        if call.bounds and self.solver in ("Nelder-Mead", "Powell"):  # These warn of it.
            is_clipped = np.array_equal(x0, call.start.clip(call.bounds.lb, call.bounds.ub))
            x0 = call.start if is_clipped else x0

        evaluated: Recent[float] = Recent()
        """The values at points inside the bounds. Elsewhere the solver is not told f."""

        def value(x: Floats) -> Any:
            if np.iscomplexobj(x):
                return _paid(seen, VALUES, call.fun, x)
            f = seen.value(_free(evaluator, x))
            if _is_inside(x, call.bounds):
                evaluated.keep(x.tobytes(), f, len(x))
            return f

        minimize = partial(
            optimize.minimize,
            method=self.solver,
            bounds=copy.deepcopy(call.bounds),
            constraints=call.constraints if self.solver in WITH_CONSTRAINTS else (),
            tol=self.tol,
            callback=self._callback(seen),
            options=lifted_limits(self.solver, evaluator) | self.options,
            **self._derivatives(seen),
        )
        try:
            result = with_warnings(minimize, value, x0)
            result.evaluated = evaluated.get(result.x.tobytes()) == result.fun
            self.first_run.append((result, evaluator.counters.iterations(0)))
        except StopIteration:
            if not (call.callback and call.callback.stopped):
                raise
        if call.callback and call.callback.stopped:
            evaluator.state.halt(Status.BUDGET)
            while_running(seen.objective, None)
        evaluator.on_iteration = call.callback  # For a second run.
        points = {key: _free(evaluator, result[key]) for key in _by_coordinate(result)}
        return optimize.OptimizeResult({**result, **points})

    def _derivatives(self, seen: Seen) -> dict[str, Any]:
        call, space = self.call, seen.evaluator.space

        def gradient(x: Floats) -> Any:
            if np.iscomplexobj(x):
                exact = (lambda x: call.fun(x)[1]) if call.jac is True else call.jac
                return _paid(seen, GRADIENTS, exact, x)
            return space.whole(seen.gradient(space.free(x))) if space else seen.gradient(x)

        arguments = derivatives(seen, self.solver) if self.solver in OF_SECOND_ORDER else {}
        if call.jac:
            arguments["jac"] = gradient if seen.has_gradient else call.jac
        cannot_use_products = self.solver in WITH_HESSIAN and call.hess is None
        if seen.evaluator.penalised or cannot_use_products or call.hess is call.hessp is None:
            return arguments
        return arguments | {
            name: partial(_paid, seen, PRODUCTS, given) if callable(given) else given
            for name, given in {"hess": call.hess, "hessp": call.hessp}.items()
        }

    def _callback(self, seen: Seen) -> Function:
        """Under constraints the best point may stand still for long, so the iterate is told."""
        evaluator, callback, bounds = seen.evaluator, self.call.callback, self.call.bounds

        def after_iteration(intermediate_result: Any) -> None:
            if callback:
                state = intermediate_result if isinstance(intermediate_result, dict) else None
                x, f = evaluator.best_in_users_terms(0)
                # COBYLA's state leaves out the fixed variables.
                is_whole = state is not None and len(state["x"]) == len(x)
                if state and is_whole and evaluator.constraints and _is_inside(state["x"], bounds):
                    x, f = np.array(state["x"]), state["fun"]
                callback(x, f, state)
            seen.objective.end_iteration()
            if callback and callback.stopped:
                raise StopIteration

        # Where SciPy removes fixed variables, it cannot give every solver's state.
        gives_state = self.solver in WITH_CONSTRAINTS and not (
            evaluator.space and self.solver == "SLSQP"
        )
        return after_iteration if gives_state else lambda x: after_iteration(x)


def _is_inside(x: Floats, bounds: optimize.Bounds | None) -> bool:
    return bounds is None or bool(((bounds.lb <= x) & (x <= bounds.ub)).all())


def _free(evaluator: Evaluator, x: Floats) -> Floats:
    return evaluator.space.free(x) if evaluator.space else x


def _by_coordinate(result: Any) -> list[str]:
    keys = result.keys() & {"x", "jac", "grad", "lagrangian_grad"}
    return [key for key in keys if getattr(result[key], "shape", None) == result.x.shape]


def _true_of_the_best(result: Any, evaluator: Evaluator) -> Any:
    if space := evaluator.space:  # The solver was told 0 for the slope of a fixed variable.
        free = space.whole(np.ones(space.dimension)) > 0
        result.update(
            {k: np.where(free, result[k], np.nan) for k in _by_coordinate(result) if k != "x"}
        )
    best, last = evaluator.state.x_best[0], _free(evaluator, result.x)
    evaluated = result.pop("evaluated")
    if not (np.abs(last - best) <= _NEAR * evaluator.scales.at(best)).all():
        result.update(dict.fromkeys(result.keys() & set(_OF_THE_LAST_POINT.split())))
    elif not evaluated:
        result.x = None  # It is outside the bounds, or `result.fun` is not the value there.
    return result


def _paid(seen: Seen, kind: int, function: Function, *arrays: Any) -> Any:
    """For what the objective cannot carry: a complex point, or a sparse Hessian."""
    if not np.isfinite(arrays[0]).all():
        seen.evaluator.counters.stop_all(Status.DIVERGED)
    seen.evaluator.counters.charge_first(kind)
    while_running(seen.objective, None)
    return function(*arrays)
