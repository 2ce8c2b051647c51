"""One minimisation, with SciPy's arguments and result."""

import secrets
import tempfile
from collections.abc import Callable, Mapping
from typing import Any, get_args

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import Bounds, OptimizeResult

from distopt.errors import DistoptError, InputError
from distopt.experiment.code import LiveCode
from distopt.methods.catalog import METHODS
from distopt.methods.scipy_solvers import Solver
from distopt.runner.in_process import run_in_process
from distopt.settings import fold
from distopt.status import BROKEN, Status

Function = Callable[..., Any]
_BUDGET_OPTIONS = {"maxiter": "iterations", "maxfev": "evaluations"}
_MESSAGES = {
    Status.CONVERGED: "The method's stopping rule was met.",
    Status.BUDGET: "The budget ran out. Raise maxiter or maxfev to go further.",
    Status.STALLED: "The method could make no more progress.",
    Status.DIVERGED: "A value or a step was not finite, or no step exists.",
}


def minimize(
    fun: Function,
    x0: ArrayLike,
    args: Any = (),
    method: str | Function | None = None,
    jac: Function | bool | str | None = None,
    hess: Function | None = None,
    hessp: Function | None = None,
    bounds: Any = None,
    constraints: Any = (),
    tol: float | None = None,
    callback: Function | None = None,
    options: Mapping[str, Any] | None = None,
    *,
    domain: Any = None,
    seed: int | None = None,
    workers: int | None = None,
    address: str | None = None,
) -> OptimizeResult:
    """Minimise `fun` from `x0` in this process, or with members on Ray if `workers` or `address`.

    `method` is one of ours, one of SciPy's solvers, or your own function or class. `options`
    holds its settings, and the budget as `maxiter` and `maxfev`. `tol` is the gradient tolerance.
    """
    if constraints or callback:
        raise InputError("minimize takes neither constraints nor a callback. Use `bounds` alone.")
    start = np.atleast_1d(np.asarray(x0, dtype=float))
    settings = {key: value for key, value in (options or {}).items() if key != "disp"}
    budget = {name: settings.pop(key) for key, name in _BUDGET_OPTIONS.items() if key in settings}
    functions = _functions(fun, jac, hess, hessp, args if isinstance(args, tuple) else (args,))
    problem = {role: LiveCode(role, "", function) for role, function in functions.items()} | {
        "start": start,
        "bounds": _pairs(bounds, len(start)),
        "domain": _pairs(domain, len(start)),
        "check_gradient": False,
    }
    experiment: dict[str, Any] = {
        "seed": secrets.randbits(63) if seed is None else seed,
        "budget": budget,
        "problems": [problem],
        "methods": [_method_entry(method, settings, tol)],
    }
    if workers is None and address is None:
        row: Mapping[Any, Any] = run_in_process(experiment)
    else:
        from distopt.api import run

        with tempfile.TemporaryDirectory() as folder:
            row = run(experiment, folder, workers=workers, address=address).to_dict("records")[0]
    return _result(row, start)


def scipy_method(method: str | Function) -> Function:
    """One of our methods, or one of yours, for `scipy.optimize.minimize(..., method=...)`."""
    passed_on = ("args", "jac", "hess", "hessp", "bounds", "constraints", "callback", "tol")

    def for_scipy(fun: Function, x0: ArrayLike, **options: Any) -> OptimizeResult:
        ours = (*passed_on, "domain", "seed", "workers", "address")
        arguments = {name: options.pop(name) for name in ours if name in options}
        return minimize(fun, x0, method=method, options=options, **arguments)

    return for_scipy


def _functions(
    fun: Function, jac: Any, hess: Any, hessp: Any, args: tuple[Any, ...]
) -> dict[str, Function]:
    def with_args(function: Function) -> Function:
        return (lambda *arrays: function(*arrays, *args)) if args else function

    functions = {"function": with_args(fun)}
    if jac is True:
        functions = {"function": lambda x: fun(x, *args)[0], "gradient": lambda x: fun(x, *args)[1]}
    elif callable(jac):
        functions["gradient"] = with_args(jac)
    if callable(hessp):
        functions["hessian_product"] = with_args(hessp)
    elif callable(hess):
        functions["hessian_product"] = lambda x, v: hess(x, *args) @ v
    return functions


def _pairs(box: Any, dimension: int) -> Any:
    if isinstance(box, Bounds):
        return np.broadcast_to(np.column_stack([box.lb, box.ub]), (dimension, 2))
    return box


def _method_entry(method: Any, settings: dict[str, Any], tol: float | None) -> dict[str, Any]:
    method = method or "L-BFGS-B"
    if callable(method):
        entry = {"function": method}
    elif fold(method) not in METHODS and fold(method) in map(fold, get_args(Solver)):
        members = {"members": settings.pop("members")} if "members" in settings else {}
        tolerance = {} if tol is None else {"gtol": tol}
        return {"name": "scipy", "solver": method, "options": tolerance | settings, **members}
    else:
        entry = {"name": method}
    if tol is not None:
        settings = {"gradient_tolerance": tol} | settings
    # In a list of one, a setting that is itself a list is not taken for a sweep.
    return entry | {name: [value] for name, value in settings.items()}


def _result(row: Mapping[Any, Any], start: np.ndarray) -> OptimizeResult:
    status = Status(row["status"])
    if status == Status.SKIPPED:
        raise InputError(row["error"])
    if status in BROKEN:
        raise DistoptError(row["error"])
    found = row["x_best"] is not None
    return OptimizeResult(
        x=np.array(row["x_best"]) if found else start,
        fun=float(row["f_best"]) if found else np.nan,
        success=status == Status.CONVERGED,
        status=list(_MESSAGES).index(status),
        message=_MESSAGES[status],
        nit=int(row["iterations"]),
        nfev=int(row["evaluations"]),
        njev=int(row["gradient_evaluations"]),
        nhev=int(row["hessian_evaluations"]),
    )
