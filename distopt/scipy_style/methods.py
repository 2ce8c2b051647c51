"""The arguments of `minimize` that make the method and its budget."""

import inspect
from numbers import Real
from typing import Any

import numpy as np
from scipy.optimize import Bounds

from distopt.errors import InputError
from distopt.experiment.reading.place import OPTIONS, validated
from distopt.methods.libraries import scipy_arguments as solvers
from distopt.methods.libraries.scipy_solvers import SciPy
from distopt.objective.budget import MAX_COUNT
from distopt.scipy_style.unused import warn

Entry = dict[str, Any]
BUDGET_OPTIONS = {"maxiter": "iterations", "maxfev": "evaluations"}
_OF_EVERY_METHOD = ("members", "penalty")
_ONLY_OF_BFGS = {"norm", "return_all", "xrtol", "c1", "c2", "hess_inv0"}


def has_scipys_form(method: Any) -> bool:
    """method(fun, x0, args, **options), where ours is method(objective, x0, rng)."""
    parameters = (
        [*inspect.signature(method).parameters.values()] if inspect.isfunction(method) else []
    )
    if len(parameters) < 3 or parameters[-1].kind != inspect.Parameter.VAR_KEYWORD:
        return False
    return parameters[2].name in ("args", parameters[-1].name)


def default(constrained: bool, bounds: Any, options: Entry) -> str:
    """Without bounds SciPy's is BFGS, so that one's options must do."""
    if constrained:
        return "SLSQP"
    return "BFGS" if bounds is None and options.keys() & _ONLY_OF_BFGS else "L-BFGS-B"


def scipys_solver(method: Any, options: Entry) -> str | None:
    """SciPy's CG has no option `beta`, which thus asks for ours."""
    solver = solvers.solver_named(method)
    return None if solver == "CG" and "beta" in options else solver


def jac_for(method: Any, jac: Any, hess: Any, constrained: bool, kept: bool) -> Any:
    """Warns of a wish for differences that the method cannot follow. A kept trial can hold none."""
    name = getattr(method, "__name__", method)
    penalised = constrained and name not in solvers.WITH_CONSTRAINTS
    is_local = solvers.solver_named(method) == method and method not in solvers.GLOBAL
    if hess is not None and not callable(hess) and (penalised or kept or not is_local):
        warn(f"`hess` has no effect here. If {name} needs the Hessian, it uses its own estimate.")
    if kept and name in solvers.OWN_DIFFERENCES and isinstance(jac, str):
        warn(
            f"with `costly` or `out`, {name} uses its default finite differences, so `jac` has no "
            "effect."
        )
        return None
    if not isinstance(jac, str) or (
        name in solvers.OWN_DIFFERENCES and not (penalised and jac == "cs")
    ):
        return jac
    if jac != "3-point":  # Which is what ours are.
        warn(
            f"jac='{jac}' has no effect here. If {name} needs the gradient, it uses its own finite "
            "differences."
        )
    return None


def for_a_local_solver(
    solver: str, options: Entry, tol: float | None, bounds: Bounds | None
) -> tuple[Entry, Entry, Entry]:
    """SciPy's options, the method's entry and the budget.

    SciPy must reach a limit before we do, or it gives no result of its own.
    """
    if bounds and np.isfinite([bounds.lb, bounds.ub]).any() and solver in solvers.WITHOUT_BOUNDS:
        raise InputError(solvers.cannot_keep_bounds(solver))
    own = {name: value for name, value in options.items() if value is not None}
    entry, budget = _taken(own, _OF_EVERY_METHOD), _budget(own)
    if own.pop("workers", None):
        warn(
            "the option `workers` has no effect, because distopt must count every evaluation in "
            "this process."
        )
    validated(SciPy, {"solver": solver, "tol": tol, "options": dict.fromkeys(own)}, OPTIONS)
    has_maxfev = solvers.EVALUATION_LIMITS.get(solver) == "maxfev"
    if has_maxfev and "evaluations" in budget and "members" not in entry:
        own["maxfev"] = budget["evaluations"]
    if isinstance(budget.get("iterations"), Real) and solver != "TNC":
        own["maxiter"], budget["iterations"] = (
            min(budget["iterations"], solvers.NO_LIMIT),
            MAX_COUNT,
        )
    return own, entry, budget


def for_any_other(method: Any, options: Entry, tol: float | None) -> tuple[Entry, Entry]:
    """The method's entry, and the budget."""
    settings = {name: value for name, value in options.items() if name != "disp"}
    if scipys_solver(method, options) == "COBYLA" and isinstance(settings.get("maxiter"), Real):
        calls = settings.pop("maxiter")  # Which is what it limits.
        settings["maxfev"] = min(calls, settings.get("maxfev") or calls)
    budget = _budget(settings)
    if solver := scipys_solver(method, options):
        if (length := solvers.LENGTH_OPTIONS.get(solver)) in settings:
            budget["iterations"] = settings.pop(length)
        if solvers.EVALUATION_LIMITS.get(solver) == "maxfun" and "maxfun" in settings:
            # As a setting it would belong to the record, and raising it would repeat every call.
            budget |= _budget({"maxfev": settings.pop("maxfun")})
        entry = _taken(settings, _OF_EVERY_METHOD)
        return {"name": "scipy", "solver": solver, "tol": tol, "options": settings, **entry}, budget
    if tol is not None:
        settings = {"gradient_tolerance": tol} | settings
    # In a list of one, a setting that is itself a list is not taken for a sweep.
    entry = {name: [value] for name, value in settings.items()}
    return {"function" if callable(method) else "name": method, **entry}, budget


def _taken(options: Entry, names: Any) -> Entry:
    return {name: options.pop(name) for name in names if name in options}


def _budget(options: Entry) -> Entry:
    return {
        BUDGET_OPTIONS[name]: min(limit, MAX_COUNT) if isinstance(limit, int | float) else limit
        for name, limit in _taken(options, BUDGET_OPTIONS).items()
    }
