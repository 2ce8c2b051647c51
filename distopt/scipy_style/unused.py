"""Warnings about arguments of `minimize` that do not reach the method, or do not suit it."""

import warnings
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from distopt.methods.catalog import METHODS
from distopt.methods.libraries import scipy_arguments as solvers

_WITHOUT_TOL = ("direct", "dual_annealing")


def warn(message: str) -> None:
    """For the functions that `minimize` calls, so that the warning names its caller's line."""
    warnings.warn(f"minimize: {message}", RuntimeWarning, stacklevel=4)


def warn_of_keywords(**is_given: bool) -> None:
    for name in (name for name, given in is_given.items() if given):
        warn(
            f"SciPy itself runs a method of the form (fun, x0, args, **options), so `{name}` has "
            "no effect. To use it, write the method as (objective, x0, rng)."
        )


def warn_of_derivatives(
    solver: str | None, method: Any, options: Mapping[str, Any], functions: Mapping[str, Any]
) -> None:
    """SciPy gives the same warnings for a solver that gets the caller's own arguments."""
    needs = _needs(solver, method, options)
    for name, kind in {"jac": "gradient", "hess": "hessian", "hessp": "hessian"}.items():
        if kind not in needs and (callable(functions[name]) or functions[name] is True):
            warn(f"{method} does not use the {kind}, so `{name}` has no effect.")


def warn_of_noisy_differences(
    solver: str | None, method: Any, options: Mapping[str, Any], jac: Any
) -> None:
    is_built_in = solver or (isinstance(method, str) and method in METHODS)
    has_gradient = callable(jac) or jac is True
    if is_built_in and not has_gradient and "gradient" in _needs(solver, method, options):
        warn(
            f"{method} estimates gradients by finite differences, which fail on a noisy function. "
            'Choose a method that needs no gradient, such as method="surrogate".'
        )


def warn_of_solver_arguments(
    solver: str | None, method: Any, options: Mapping[str, Any], tol: float | None, bounds: Any
) -> None:
    """For a method that does not get the caller's own arguments."""
    if options.get("disp"):
        warn(f"{_name(method)} prints nothing here, so the option `disp` has no effect.")
    if tol is not None and solver in _WITHOUT_TOL:
        warn(f"{solver} has no general tolerance, so `tol` has no effect.")
    if solver == "trust-constr" and np.any(getattr(bounds, "keep_feasible", False)):
        warn(
            "with `costly` or `out`, `keep_feasible` of the bounds has no effect on the steps of "
            "trust-constr. Your functions are still called only inside the bounds."
        )


def warn_of_constraint_arguments(method: Any, given: Collection[str], passed_on: bool) -> None:
    """`passed_on` says that the solver gets the caller's own arguments."""
    for name in given:
        if name == "keep_feasible":
            # For SLSQP, SciPy warns of it.
            if not (passed_on and method in ("trust-constr", "SLSQP")):
                warn(
                    "`keep_feasible` of a constraint has no effect, so `fun` may be called where "
                    "that constraint is violated. Only trust-constr supports it, and not with "
                    "`costly` or `out`."
                )
        elif not (passed_on and method in solvers.WITH_CONSTRAINTS):
            warn(
                f"`{name}` of a constraint has no effect here. If {_name(method)} needs the "
                "derivatives of a constraint, it estimates them by finite differences."
            )


def warn_of_storage(options: Mapping[str, Any], in_a_folder: bool, retries_nothing: bool) -> None:
    if in_a_folder and options.get("return_all"):
        warn(
            "with `workers`, `address`, `costly` or `out`, the result has no `allvecs`, so the "
            "option `return_all` has no effect."
        )
    if retries_nothing:
        warn("without `out` no failures are stored, so `retry_failed` has no effect.")


def _needs(solver: str | None, method: Any, options: Mapping[str, Any]) -> Collection[str]:
    """The derivatives that a method may ask for. A user's method may ask for any."""
    if solver in solvers.VALUES_ONLY | solvers.IN_A_BOX:
        return ()
    if solver and solver not in {*solvers.OF_SECOND_ORDER, "trust-constr"}:
        return ("gradient",)
    if solver or not isinstance(method, str) or method not in METHODS:
        return ("gradient", "hessian")
    variant = {"solver": str(options["solver"])} if "solver" in options else {}
    if method == "scipy":
        return _needs(solvers.solver_named(variant.get("solver", "L-BFGS-B")), None, {})
    try:
        return METHODS[method].model_validate(variant).needed()
    except ValueError:  # Reading the experiment gives the error.
        return ("gradient", "hessian")


def _name(method: Any) -> str:
    return str(getattr(method, "__name__", method))
