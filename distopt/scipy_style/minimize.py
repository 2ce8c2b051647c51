"""SciPy's call as an experiment of one trial."""

from __future__ import annotations  # Otherwise help() spells out all of ArrayLike.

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
from distopt.experiment.reading.place import OPTIONS
from distopt.methods.libraries.scipy_arguments import GLOBAL
from distopt.outcomes.status import BROKEN
from distopt.problems.problem import FEASIBILITY
from distopt.runner.backends.in_process import run_in_process
from distopt.scipy_style import methods, problems, unused
from distopt.scipy_style.as_called import AsCalled, Function
from distopt.scipy_style.callback import Callback
from distopt.scipy_style.constraints import SciPyConstraints
from distopt.scipy_style.result import add_missing_value, result_of, with_scipys_own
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
    keep_evaluations: bool = False,
    noisy: bool | None = None,
    known: Folder | None = None,
    confirmations: int | None = None,
) -> OptimizeResult:
    """Minimise a function of one or more variables, with SciPy's arguments.

    The arguments up to ``options`` are those of ``scipy.optimize.minimize``. The method can be one
    of SciPy's solvers, one of distopt's methods, or your own. For a slow function, such as a
    simulator, add ``costly=True``, ``workers`` and ``out``. distopt then evaluates points in
    parallel, stores each evaluation, and can resume after an interruption.

    Parameters
    ----------
    fun : callable
        The objective function, ``fun(x, *args) -> float``, where ``x`` is an array of shape (n,).
        The method sees a result of NaN as infinity.
    x0 : array_like, shape (n,)
        The starting point. If it is outside the bounds, distopt moves it inside.
    args : tuple, optional
        Extra arguments for ``fun``, ``jac``, ``hess`` and ``hessp``.
    method : str, callable or subclass of Method, optional
        The default is ``"SLSQP"`` if there are constraints, and otherwise ``"L-BFGS-B"``. As an
        exception, an option that only BFGS has, such as ``norm``, selects ``"BFGS"`` if there are
        no bounds or constraints. You can give:

        * Any solver of ``scipy.optimize.minimize``, such as ``"Nelder-Mead"`` or ``"COBYQA"``.
        * One of SciPy's global solvers: ``"differential_evolution"``, ``"dual_annealing"``,
          ``"direct"`` or ``"basinhopping"``.
        * One of distopt's methods, such as ``"de"``, ``"bipop"`` or ``"lbfgs"``. For a slow
          function, use ``"surrogate"``. The command ``distopt list methods`` prints them all with
          their settings. The name ``"cg"`` means SciPy's solver, unless ``options`` has the key
          ``beta``.
        * Your own function ``f(objective, x0, rng)``, or a subclass of `Method`. See `Objective`.
        * A custom minimiser in SciPy's form, ``f(fun, x0, args, **options)``. distopt then passes
          the call to SciPy, and the arguments after ``options`` have no effect.
    jac : callable, bool or {"2-point", "3-point", "cs"}, optional
        The gradient, ``jac(x, *args) -> array of shape (n,)``. True means that ``fun`` returns the
        pair ``(value, gradient)``. By default, the gradient comes from finite differences. A
        string chooses the difference scheme, for those of SciPy's local solvers that offer a
        choice.
    hess : callable, str or scipy.optimize.HessianUpdateStrategy, optional
        The Hessian, ``hess(x, *args) -> matrix of shape (n, n)``. SciPy's local solvers also take
        a difference scheme or an update strategy, as they do in SciPy.
    hessp : callable, optional
        The product of the Hessian and a vector, ``hessp(x, v, *args) -> array of shape (n,)``.
    bounds : sequence of (low, high) pairs, or scipy.optimize.Bounds, optional
        The limits of each variable. None leaves a side open. ``fun`` is never called outside the
        bounds. A solver that does not support bounds, such as BFGS, raises `InputError`.
    constraints : dict, LinearConstraint, NonlinearConstraint, or a list of these, optional
        Constraints in SciPy's forms. ``{"type": "ineq", "fun": g}`` means ``g(x) >= 0``, and
        ``{"type": "eq", "fun": h}`` means ``h(x) == 0``. A method that does not handle constraints
        minimises ``fun`` plus a penalty times the sum of the violations.
    tol : float, optional
        The tolerance of the stopping criterion. For a SciPy solver, it means what it does in
        SciPy. For any other method, it sets ``gradient_tolerance``, and is an error if the method
        has no such setting.
    callback : callable, optional
        Called after each iteration, as ``callback(x)``. If its parameter is named
        ``intermediate_result``, it gets an ``OptimizeResult`` with ``x`` and ``fun`` instead.
        ``x`` is the best point so far. With constraints and one of SciPy's local solvers, it is the
        solver's current iterate. Raise ``StopIteration`` to end the run. You cannot combine
        ``callback`` with ``workers``, ``address``, ``costly`` or ``out``.
    options : dict, optional
        The method's settings, or the SciPy solver's options. An unknown key is an error. These
        keys work with every method:

        ``maxiter``, ``maxfev``
            The *budget*: the limits on iterations and on function evaluations. If you set neither,
            each member gets 10,000 iterations and 1,000,000 evaluations. For COBYLA, ``maxiter``
            limits the evaluations, as it does in SciPy.
        ``members``
            The number of independent runs, called *members*. The first starts at ``x0``, and the
            others at random points in the domain. The members share ``maxfev`` evenly, and the
            best result is returned. The default is 1 for most methods.
        ``penalty``
            The factor of the penalty for violated constraints. The default is 1e6.
    domain : sequence of (low, high) pairs, or scipy.optimize.Bounds, optional
        The region to search. Unlike ``bounds``, it is not enforced. The default is the bounds, if
        they are finite. You need a domain for a population method such as ``"de"``, or if
        ``members`` is more than 1.
    feasibility : float, default 1e-6
        The largest constraint violation at which a point still counts as feasible.
    seed : int, optional
        The seed of all random numbers. By default each call uses a new seed. With ``out``, the
        default is 0, so that the same call can resume from the folder.
    workers : int, optional
        Run on this many Ray worker processes. The members then run in parallel. With ``costly``,
        so do the points that a method requests together, such as a population or the finite
        differences of a gradient. Without ``workers`` or ``address``, everything runs in this
        process.
    address : str, optional
        The Ray cluster to run on, as for `run`.
    costly : bool, default False
        Treat each evaluation as a separate task, which runs in its own temporary working folder.
        Your function must therefore open its input files by their absolute paths.
        An evaluation that raises an exception or returns NaN counts as failed. The method sees
        infinity there, and continues. With ``out``, distopt stores every evaluation as a
        checkpoint. If you repeat the call after an interruption, or with a larger budget, distopt
        reuses the stored evaluations wherever the method asks for the same points. ``"lshade"``,
        ``"jso"`` and methods that read `Objective.progress` adapt their search to the budget, so
        with a larger budget they ask for new points.
    out : str or path-like, optional
        A results folder, which `load` and `Report` can read. If the same call has already finished
        there, distopt returns the stored result.
    retry_failed : bool, default False
        With ``out``, repeat a run or the costly evaluations that are stored as failed.
    keep_evaluations : bool, default False
        With ``out``, declare that your changes to ``fun``, ``args`` and the constraints since the
        last call cannot affect any result, and keep what is stored.
    noisy : bool, optional
        Set this to True if the same point can give different results. distopt then evaluates the
        method's recommended point again after the search. The result's ``fun`` is the mean of those
        values, and its ``f_std_error`` is their standard error. With ``costly``, set it to False if
        the same point always gives the same result. distopt then calls ``fun`` only once for each
        point, and reuses the evaluations of all earlier calls with the same ``out``.
    known : str or path-like, optional
        With ``costly``, start from earlier evaluations. ``"stored"`` takes those in ``out``. A path
        names a CSV file with the columns ``x[0]``, ``x[1]`` and so on. If the file has the column
        ``objective``, the rows with a value there are not evaluated again.
    confirmations : int, optional
        With ``noisy=True``, how often the recommended point is evaluated again. The default is 10.
        These evaluations come on top of ``maxfev``, and ``nfev`` does not include them.

    Returns
    -------
    scipy.optimize.OptimizeResult
        The result, with these fields:

        ``x``, ``fun``
            The best point that was evaluated, and its value. Under constraints, ``x`` is the best
            feasible point, or a SciPy solver's last iterate if that is feasible and near the best
            point. If no point was feasible, ``x`` is the point with the smallest violation.
        ``success``
            True if the method converged, at a feasible point. A run that ends because its budget
            is spent has ``success=False``, even if ``x`` is good.
        ``status``, ``message``
            Why the run ended, as a number and as text: 0 converged, 1 budget spent, 2 stalled,
            3 diverged, or 99 stopped by ``callback``.
        ``nit``
            The number of iterations.
        ``nfev``, ``njev``, ``nhev``
            The numbers of evaluations of the function, the gradient, and the Hessian or its
            products. ``nfev`` includes the evaluations for finite differences.
        ``maxcv``
            The largest constraint violation at ``x``, if there are constraints.
        ``penalty``
            The penalty factor, if the method saw penalised values.
        ``f_std_error``
            With ``noisy=True``, the standard error of ``fun``. ``x`` is then the recommended point,
            and ``fun`` is the mean of its confirmations.

        SciPy's local solvers add their own fields, such as ``jac`` and ``hess_inv``. Fields that
        describe the solver's last point are None if that point is not near ``x``. These solvers
        also supply ``status`` and ``message``, which distopt replaces only if its own check changes
        ``success``. You get only the fields listed above if you use ``workers``, ``address``,
        ``costly`` or ``out``, or if distopt stopped the solver before it returned.

    Raises
    ------
    InputError
        If an argument is invalid, or if the method cannot handle the problem.
    DistoptError
        If the run fails and you gave ``workers``, ``address``, ``costly`` or ``out``. The message
        includes the original error. Without those arguments, an exception in your function or
        method reaches you unchanged. With ``costly``, failed evaluations end the run only if the
        first ten all fail.

    Warns
    -----
    RuntimeWarning
        If an argument has no effect with the chosen method, or if the method would take finite
        differences of a noisy function.

    See Also
    --------
    run : Compare several methods on several problems.
    scipy_method : Use a distopt method inside SciPy's own ``minimize``.

    Notes
    -----
    A stopping criterion can be met far from a minimum. So when a built-in method or a SciPy solver
    reports convergence, distopt may test points near the result. If the function still decreases
    there, distopt continues the search or reports that the run stalled. These evaluations are
    included in ``nfev``, which can therefore be higher than in SciPy.

    Examples
    --------
    Minimise Rosenbrock's function with the default method:

    >>> import distopt
    >>> from scipy.optimize import rosen, rosen_der
    >>> result = distopt.minimize(rosen, [-1.2, 1], jac=rosen_der)
    >>> result.success, result.x.round(3)
    (True, array([1., 1.]))

    Add the constraint ``x[0] + x[1] <= 1``:

    >>> limit = {"type": "ineq", "fun": lambda x: 1 - x[0] - x[1]}
    >>> distopt.minimize(rosen, [0, 0], constraints=limit).x.round(2)
    array([0.62, 0.38])

    Tune a slow function with the method ``surrogate``, and store every evaluation. Add
    ``workers=4`` to evaluate each batch of four points in parallel.

    >>> def drag(x):
    ...     return (x[0] - 0.3) ** 2 + x[1]
    >>> def tune(maxfev):
    ...     return distopt.minimize(
    ...         drag, [0.5, 0.5], method="surrogate", bounds=[(0, 1), (0, 1)],
    ...         options={"batch": 4, "maxfev": maxfev}, costly=True, out="results/drag",
    ...     )
    >>> tune(20).nfev
    20

    With a larger budget, distopt reuses those 20 evaluations, and calls ``drag`` only 10 more
    times:

    >>> tune(30).nfev
    30
    >>> int(distopt.load("results/drag", table="evaluations")["replayed"].sum())
    20
    """
    if methods.has_scipys_form(method):
        unused.warn_of_keywords(
            domain=domain is not None, feasibility=feasibility != FEASIBILITY,
            seed=seed is not None, workers=workers is not None, address=address is not None,
            costly=costly, out=out is not None, retry_failed=retry_failed,
            keep_evaluations=keep_evaluations, noisy=noisy is not None, known=known is not None,
            confirmations=confirmations is not None,
        )  # fmt: skip
        given = (fun, x0, args, method, jac, hess, hessp, bounds, constraints, tol, callback)
        return optimize.minimize(*given, options)
    fanned_out, kept = workers is not None or address is not None, costly or out is not None
    if callback and (fanned_out or kept):
        raise InputError(
            "minimize: callback: a callback cannot be combined with `workers`, `address`, `costly` "
            "or `out`. Remove the callback, or remove those arguments."
        )
    functions = problems.read_functions(args, fun=fun, jac=jac, hess=hess, hessp=hessp)
    start, limits = problems.read_start(x0), SciPyConstraints(constraints)
    settings = dict(options or {})
    problem = problems.entry(functions, start, bounds, domain, limits, feasibility)
    problem = problem | {"costly": costly} if kept else problems.unidentified(problem)
    problem |= {"noisy": noisy, "known": known, "confirmations": confirmations}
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
        if noisy:
            unused.warn_of_noisy_differences(solver, name, settings, functions["jac"])
        unused.warn_of_constraint_arguments(name, limits.extras, as_called is not None)
        unused.warn_of_storage(settings, fanned_out or kept, retry_failed and out is None)
        experiment: dict[str, Any] = {
            "name": "minimize",
            "seed": secrets.randbits(63) if seed is None and out is None else seed or 0,
            "budget": budget,
            "problems": [problem],
            "methods": [entry],
        }
        storage = {"retry_failed": retry_failed, "keep_evaluations": keep_evaluations}
        row = (
            _in_a_folder(experiment, out, workers=workers, address=address, **storage)
            if fanned_out or kept
            else run_in_process(experiment, None if as_called else watcher)
        )
    except InputError as error:
        raise InputError(_in_scipys_words(str(error), tol)) from None
    result = result_of(row, problem["start"])
    if row["x_best"] is not None and np.isnan(result.fun) and not costly:
        add_missing_value(result, functions["fun"], functions["jac"] is True)
    theirs = as_called.results.get(result.x.tobytes()) if as_called and not noisy else None
    if watcher and watcher.stopped:
        result.update(success=False, status=99, message="`callback` raised `StopIteration`.")
    return with_scipys_own(result, theirs, limits, feasibility) if theirs else result


def scipy_method(method: str | Function) -> Function:
    """Wrap a distopt method, so that you can pass it to ``scipy.optimize.minimize``.

    Use this where other code calls SciPy and lets you choose only the method. Otherwise, call
    `minimize` directly.

    Parameters
    ----------
    method : str, callable or subclass of Method
        The name of a built-in method, or your own method, as for `minimize`.

    Returns
    -------
    callable
        A custom minimiser for SciPy's ``method`` argument. It calls distopt's `minimize` with
        SciPy's arguments, and returns the same result. SciPy's ``options`` can hold the method's
        settings, ``maxiter`` and ``maxfev``, and also ``domain``, ``seed``, ``workers`` and
        ``address``. If the method or an option is invalid, the minimiser raises `InputError` when
        SciPy calls it.

    Examples
    --------
    >>> import distopt
    >>> from scipy.optimize import minimize, rosen, rosen_der
    >>> result = minimize(rosen, [-1.2, 1], jac=rosen_der, method=distopt.scipy_method("lbfgs"))
    >>> result.x.round(3)
    array([1., 1.])
    """
    passed_on = ("args", "jac", "hess", "hessp", "bounds", "constraints", "callback", "tol")

    def for_scipy(fun: Function, x0: ArrayLike, **options: Any) -> OptimizeResult:
        ours = (*passed_on, "domain", "seed", "workers", "address")
        arguments = {name: options.pop(name) for name in ours if name in options}
        return minimize(fun, x0, method=method, options=options, **arguments)

    return for_scipy


def _in_scipys_words(message: str, tol: float | None) -> str:
    message = re.sub(rf"^(experiment|{OPTIONS})\S*", "minimize:", message)
    for theirs, ours in (methods.BUDGET_OPTIONS | {"x0": "start"}).items():
        message = message.replace(f"minimize: {ours}:", f"minimize: {theirs}:")
    if tol is not None and "unknown setting 'gradient_tolerance'" in message:
        return "minimize: tol: this method has no gradient tolerance to set. Remove `tol`."
    for theirs, ours in methods.BUDGET_OPTIONS.items():
        if f"unknown setting '{ours}'" in message:
            return f"minimize: unknown option '{ours}'. To limit the {ours}, use '{theirs}'."
    return message


def _in_a_folder(experiment: dict[str, Any], out: Folder | None, **options: Any) -> dict[Any, Any]:
    from distopt.api import run

    backend: Any = "serial" if options["workers"] is options["address"] is None else "ray"
    with tempfile.TemporaryDirectory() as folder:
        [row] = run(experiment, out or folder, backend=backend, **options).to_dict("records")
    if out and row["status"] in BROKEN:
        row["error"] += (
            f"\nThis failure is stored in {out}. Fix its cause, and then call minimize again with "
            "retry_failed=True."
        )
    return row
