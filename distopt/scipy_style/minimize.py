"""SciPy's call as an experiment of one trial."""

import re
import secrets
import tempfile
from collections.abc import Mapping
from os import PathLike
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize
from scipy.optimize import OptimizeResult

from distopt.errors import InputError
from distopt.methods.libraries.scipy_arguments import GLOBAL
from distopt.problems.problem import FEASIBILITY
from distopt.runner.backends.in_process import run_in_process
from distopt.scipy_style import methods, problems, unused
from distopt.scipy_style.as_called import AsCalled, Function
from distopt.scipy_style.callback import Callback
from distopt.scipy_style.constraints import SciPyConstraints
from distopt.scipy_style.result import add_missing_value, result_of, with_scipys_own
from distopt.status import BROKEN
from distopt.usercode.code import LiveCode

Folder = str | PathLike[str]


def minimize(
    fun: Function,
    x0: ArrayLike,
    args: Any = (),
    method: str | Function | None = None,
    jac: Function | bool | str | None = None,
    hess: Any = None,
    hessp: Function | None = None,
    bounds: Any = None,
    constraints: Any = (),
    tol: float | None = None,
    callback: Function | None = None,
    options: Mapping[str, Any] | None = None,
    *,
    domain: Any = None,
    feasibility: float = FEASIBILITY,
    seed: int | None = None,
    workers: int | None = None,
    address: str | None = None,
    costly: bool = False,
    out: Folder | None = None,
    retry_failed: bool = False,
) -> OptimizeResult:
    """Minimise `fun` from `x0` in this process, or with members on Ray if `workers` or `address`.

    `method` is one of ours, one of SciPy's solvers, or your own function or class. `options`
    holds its settings, and the budget as `maxiter` and `maxfev`. For ours, `tol` is the gradient
    tolerance. `callback` gets the best point so far after each iteration.

    With `costly` each evaluation is a task, and with `out` the results are kept in that folder, so
    that the same call goes on from them.
    """
    if methods.has_scipys_form(method):
        unused.warn_of_keywords(
            domain=domain is not None, feasibility=feasibility != FEASIBILITY,
            seed=seed is not None, workers=workers is not None, address=address is not None,
            costly=costly, out=out is not None, retry_failed=retry_failed,
        )  # fmt: skip
        given = (fun, x0, args, method, jac, hess, hessp, bounds, constraints, tol, callback)
        return optimize.minimize(*given, options)
    fanned_out, kept = workers is not None or address is not None, costly or out is not None
    if callback and (fanned_out or kept):
        raise InputError("minimize: callback: it does not go with workers, address, costly or out.")
    functions = problems.read_functions(args, fun=fun, jac=jac, hess=hess, hessp=hessp)
    start, limits = problems.read_start(x0), SciPyConstraints(constraints)
    settings = dict(options or {})
    problem = problems.entry(functions, start, bounds, domain, limits, feasibility)
    problem = problem | {"costly": costly} if kept else problems.unidentified(problem)
    method = method or methods.default(bool(limits), problem["bounds"], settings)
    solver = methods.scipys_solver(method, settings)
    name = solver or (method.lower() if isinstance(method, str) else method)
    functions["jac"] = methods.jac_for(name, functions["jac"], hess, bool(limits), kept)
    watcher, as_called = Callback(callback, solver) if callback else None, None
    try:
        if solver and solver not in GLOBAL and not kept:
            box = limits.bounds = problems.for_scipy(problem["bounds"], bounds, len(start))
            own, entry, budget = methods.for_a_local_solver(solver, settings, tol, box)
            as_called = AsCalled(
                solver=solver, start=start, bounds=box, constraints=limits.for_scipy, tol=tol,
                callback=watcher, options=own, **functions,
            )  # fmt: skip
            entry["function"] = LiveCode(reference=solver, thing=as_called)
        else:
            entry, budget = methods.for_any_other(method, settings, tol)
            unused.warn_of_derivatives(solver, name, settings, functions)
            unused.warn_of_solver_arguments(solver, name, settings, tol, bounds)
        unused.warn_of_constraint_arguments(name, limits.extras, as_called is not None)
        unused.warn_of_storage(settings, fanned_out or kept, retry_failed and out is None)
        experiment: dict[str, Any] = {
            "name": "minimize",
            "seed": secrets.randbits(63) if seed is None and out is None else seed or 0,
            "budget": budget,
            "problems": [problem],
            "methods": [entry],
        }
        row = (
            _in_a_folder(
                experiment, out, workers=workers, address=address, retry_failed=retry_failed
            )
            if fanned_out or kept
            else run_in_process(experiment, None if as_called else watcher)
        )
    except InputError as error:
        raise InputError(_in_scipys_words(str(error), tol)) from None
    result = result_of(row, problem["start"])
    if row["x_best"] is not None and np.isnan(result.fun) and not costly:
        add_missing_value(result, functions["fun"], functions["jac"] is True)
    theirs = as_called.results.get(result.x.tobytes()) if as_called else None
    if watcher and watcher.stopped:
        result.update(success=False, status=99, message="`callback` raised `StopIteration`.")
    return with_scipys_own(result, theirs, limits, feasibility) if theirs else result


def scipy_method(method: str | Function) -> Function:
    """One of our methods, or one of yours, for `scipy.optimize.minimize(..., method=...)`."""
    passed_on = ("args", "jac", "hess", "hessp", "bounds", "constraints", "callback", "tol")

    def for_scipy(fun: Function, x0: ArrayLike, **options: Any) -> OptimizeResult:
        ours = (*passed_on, "domain", "seed", "workers", "address")
        arguments = {name: options.pop(name) for name in ours if name in options}
        return minimize(fun, x0, method=method, options=options, **arguments)

    return for_scipy


def _in_scipys_words(message: str, tol: float | None) -> str:
    message = re.sub(r"^(experiment|options)\S*", "minimize:", message)
    for theirs, ours in (methods.BUDGET_OPTIONS | {"x0": "start"}).items():
        message = message.replace(f"minimize: {ours}:", f"minimize: {theirs}:")
    if tol is not None and "unknown setting 'gradient_tolerance'" in message:
        return "minimize: tol: this method has no gradient tolerance. Leave it out."
    return message


def _in_a_folder(experiment: dict[str, Any], out: Folder | None, **options: Any) -> dict[Any, Any]:
    from distopt.api import run

    backend: Any = "serial" if options["workers"] is options["address"] is None else "ray"
    with tempfile.TemporaryDirectory() as folder:
        [row] = run(experiment, out or folder, backend=backend, **options).to_dict("records")
    if out and row["status"] in BROKEN:
        row["error"] += f"\nThis is stored in {out}. When it is cured, pass retry_failed=True."
    return row
