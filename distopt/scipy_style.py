"""One minimisation, with SciPy's arguments and result."""

import inspect
import re
import secrets
import tempfile
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import Bounds, OptimizeResult

from distopt.errors import DistoptError, InputError, shown
from distopt.methods.libraries.scipy_solvers import LENGTH_OPTIONS, solver_named
from distopt.runner.backends.in_process import run_in_process
from distopt.status import BROKEN, Status
from distopt.usercode.code import LiveCode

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
    holds its settings, and the budget as `maxiter` and `maxfev`. For ours, `tol` is the gradient
    tolerance. `callback` gets the best point so far after each iteration.
    """
    fanned_out = workers is not None or address is not None
    if constraints:
        raise InputError("minimize: constraints are not supported. Use `bounds`, or a penalty.")
    if callback and fanned_out:
        raise InputError("minimize: workers cannot call a callback. Leave out one or the other.")
    if not callable(fun):
        raise InputError(f"minimize: fun: expected a function, not {shown(fun)}.")
    start = _start(x0)
    settings = {key: value for key, value in (options or {}).items() if key != "disp"}
    budget = {name: settings.pop(key) for key, name in _BUDGET_OPTIONS.items() if key in settings}
    if (length := LENGTH_OPTIONS.get(solver_named(method) or "")) in settings:
        budget["iterations"] = settings.pop(length)
    functions = _functions(fun, jac, hess, hessp, args if isinstance(args, tuple) else (args,))
    problem = {role: LiveCode(reference=role, thing=f) for role, f in functions.items()} | {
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
    watcher = _Callback(callback) if callback else None
    try:
        row = (
            _on_ray(experiment, workers, address)
            if fanned_out
            else run_in_process(experiment, watcher)
        )
    except InputError as error:
        raise InputError(_in_scipys_words(str(error), tol)) from None
    result = _result(row, start)
    if watcher and watcher.stopped:
        result.update(success=False, status=99, message="`callback` raised `StopIteration`.")
    return result


def _start(x0: ArrayLike) -> np.ndarray:
    with suppress(TypeError, ValueError):
        start = np.atleast_1d(np.asarray(x0, dtype=float))
        if start.ndim == 1 and start.size and np.isfinite(start).all():
            return start
    raise InputError(f"minimize: x0: expected one point of finite numbers, not {shown(x0)}.")


def _in_scipys_words(message: str, tol: float | None) -> str:
    message = re.sub(r"^(experiment|options)\S*", "minimize:", message)
    for theirs, ours in (_BUDGET_OPTIONS | {"x0": "start"}).items():
        message = message.replace(f"minimize: {ours}:", f"minimize: {theirs}:")
    if tol is not None and "unknown setting 'gradient_tolerance'" in message:
        return "minimize: tol: this method has no gradient tolerance. Leave it out."
    return message


def _on_ray(experiment: dict[str, Any], workers: int | None, address: str | None) -> dict[Any, Any]:
    from distopt.api import run

    with tempfile.TemporaryDirectory() as folder:
        return run(experiment, folder, workers=workers, address=address).to_dict("records")[0]


class _Callback:
    """SciPy's two forms: callback(x), and callback(intermediate_result)."""

    def __init__(self, callback: Function) -> None:
        self.stopped = False
        self._callback = callback
        self._wants_result = False
        with suppress(ValueError):  # Some built-in functions show no signature.
            self._wants_result = "intermediate_result" in inspect.signature(callback).parameters

    def __call__(self, x: np.ndarray, f: float) -> bool:
        try:
            if not self.stopped and self._wants_result:
                self._callback(intermediate_result=OptimizeResult(x=x, fun=f))
            elif not self.stopped:
                self._callback(x)
        except StopIteration:
            self.stopped = True
        return self.stopped


class _ValueAndGradient:
    """For `jac=True`: one call serves both, as long as the point stays the same."""

    def __init__(self, function: Function) -> None:
        self._function = function
        self._latest: tuple[bytes, Any] = (b"", None)

    def part(self, index: int, x: np.ndarray) -> Any:
        if (key := x.tobytes()) != self._latest[0]:
            self._latest = key, self._function(x)
        return self._latest[1][index]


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
        both = _ValueAndGradient(with_args(fun))
        functions = {"function": partial(both.part, 0), "gradient": partial(both.part, 1)}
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
    if isinstance(box, list | tuple) and len(box) == 1:
        return list(box) * dimension  # As SciPy has it.
    return box


def _method_entry(method: Any, settings: dict[str, Any], tol: float | None) -> dict[str, Any]:
    method = method or "L-BFGS-B"
    if callable(method):
        entry = {"function": method}
    elif solver_named(method):
        members = {"members": settings.pop("members")} if "members" in settings else {}
        return {"name": "scipy", "solver": method, "tol": tol, "options": settings, **members}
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
