"""Checks of your own methods and problems, for use in your test suite.

`check_method` runs a method on a small problem, and `check_problem` tests a function with its
derivatives and its minimum. Each returns None if all checks pass, and otherwise raises
``AssertionError``. Both run in the calling process, and need no results folder.

Examples
--------
>>> from distopt.testing import check_method, check_problem
>>> def test_my_problem():
...     check_problem(lambda x: x @ x, 3, (-1, 1), gradient=lambda x: 2 * x, minimum=0)
>>> def test_my_settings():
...     check_method("de", population=10)
>>> test_my_problem()
>>> test_my_settings()
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from distopt.methods.catalog import METHODS
from distopt.methods.observations import ModelBased
from distopt.outcomes.status import Status
from distopt.problems.arrays import Box
from distopt.problems.function import function_problem
from distopt.runner.backends.in_process import run_in_process
from distopt.runner.worker.derivative_check import derivative_warning
from distopt.usercode.code import LiveCode

__all__ = ["check_method", "check_problem"]

_CENTRE = np.array([0.7, -1.1, 3.0])
_WEIGHTS = np.array([1.0, 3.0, 2.0])
_BOUNDS = (-2.0, 2.0)


class _CountingBowl:
    """A quadratic whose minimiser lies outside the bounds, and which notes every call."""

    def __init__(self) -> None:
        self.points: list[np.ndarray] = []
        self.values: list[float] = []
        self.gradients = self.products = 0

    def function(self, x: np.ndarray) -> float:
        self.points.append(x)
        self.values.append(float(np.sum(_WEIGHTS * (x - _CENTRE) ** 2)))
        return self.values[-1]

    def gradient(self, x: np.ndarray) -> np.ndarray:
        self.points.append(x)
        self.gradients += 1
        return np.asarray(2 * _WEIGHTS * (x - _CENTRE))

    def hessian_product(self, x: np.ndarray, v: np.ndarray) -> np.ndarray:
        self.products += 1
        return np.asarray(2 * _WEIGHTS * v)


def check_method(method: str | Callable[..., Any], **settings: Any) -> None:
    """Test an optimisation method for common mistakes.

    distopt runs the method on a quadratic function of three variables, with and without bounds,
    and with a small and a larger budget of evaluations. It checks that:

    * the method evaluates the objective, and with the larger budget improves on its first value;
    * two runs with the same seed evaluate the same sequence of values;
    * the function is never called outside the bounds or beyond the budget;
    * the reported counts and best value agree with the calls that the function received.

    If the method cannot handle one of the two cases, for example the bounds, that case is left out.

    Parameters
    ----------
    method : str, callable or subclass of Method
        The name of a built-in method, a function ``f(objective, x0, rng)``, or a subclass of
        `Method`.
    **settings
        The method's settings. Here ``members``, the number of independent runs in a trial, is 2 by
        default.

    Raises
    ------
    AssertionError
        If a check fails, or if the method can handle neither case. An exception in the method
        itself reaches you unchanged.
    InputError
        If the method or a setting is invalid.

    Examples
    --------
    >>> import numpy as np
    >>> from distopt.testing import check_method
    >>> def sample(objective, x0, rng, points: int = 100):
    ...     objective(x0)
    ...     objective.values(rng.uniform(*objective.domain, (points, objective.dimension)))
    >>> check_method(sample, points=50)

    A method that ignores ``rng`` is not repeatable:

    >>> def unseeded(objective, x0, rng):
    ...     sample(objective, x0, np.random.default_rng())
    >>> check_method(unseeded)
    Traceback (most recent call last):
        ...
    AssertionError: The check failed: two runs with the same seed gave different values...
    """
    members = settings.setdefault("members", 2)
    entry: dict[str, Any] = {"name" if isinstance(method, str) else "function": method}
    entry |= {name: [value] for name, value in settings.items()}
    is_slow = isinstance(method, str) and issubclass(METHODS.get(method, object), ModelBased)
    ran, larger = False, 40 if is_slow else 1500
    for box in ("domain", "bounds"):
        for budget in (7 * members, larger * members):
            row, bowl = _run(entry, box, budget)
            if row["status"] == Status.SKIPPED:
                continue
            ran = True
            _check_books(row, bowl, budget, box)
        if row["status"] == Status.SKIPPED:
            continue
        _require(
            row["f_best"] < bowl.values[0],
            "the method never improved on its first point. Check that it minimises, and that it "
            "evaluates the points that it finds",
        )
        again = _run(entry, box, budget)[1]
        _require(
            again.values == bowl.values,
            "two runs with the same seed gave different values. Draw all random numbers from "
            "`rng`, and keep no state between runs. If the method calls a library that has a "
            "generator of its own, give the library `rng`, or the seed `int(rng.integers(2**31))`",
        )
    _require(ran, f"the method was skipped on the test problem: {row['error']}")


def _run(entry: dict[str, Any], box: str, budget: int) -> tuple[dict[str, Any], _CountingBowl]:
    bowl = _CountingBowl()
    roles = ("function", "gradient", "hessian_product")
    problem: dict[str, Any] = {
        role: LiveCode(reference=role, thing=getattr(bowl, role)) for role in roles
    }
    problem |= {"dimension": len(_CENTRE), box: _BOUNDS, "check_gradient": False}
    experiment = {"budget": {"evaluations": budget}, "problems": [problem], "methods": [entry]}
    return run_in_process(experiment), bowl


def _check_books(row: dict[str, Any], bowl: _CountingBowl, budget: int, box: str) -> None:
    counted = (row["evaluations"], row["gradient_evaluations"], row["hessian_evaluations"])
    seen = (len(bowl.values), bowl.gradients, bowl.products)
    calls = f"the problem computed {seen} values, gradients and Hessian products"
    _require(counted == seen, f"{calls}, but the trial reports {counted}")
    _require(max(seen) <= budget, f"{calls}, but the budget allows only {budget} of each")
    _require(
        bool(bowl.values),
        "the method never evaluated the objective. Call objective(x), or return the last point",
    )
    _require(
        row["f_best"] == np.nanmin(bowl.values),
        "the best value that the trial reports is not the lowest value that the method evaluated",
    )
    if box == "bounds":
        _require(
            not (np.abs(bowl.points) > _BOUNDS[1]).any(),
            "the problem was evaluated at a point outside its bounds",
        )


def check_problem(
    function: Callable[..., Any],
    dimension: int,
    domain: Any,
    *,
    gradient: Callable[..., Any] | None = None,
    hessian_product: Callable[..., Any] | None = None,
    minimum: float | None = None,
    minimiser: Any = None,
    vectorized: bool = False,
) -> None:
    """Test an objective function, its derivatives and its stated minimum.

    distopt evaluates the function at 50 random points in the domain. It checks that at least one
    value is finite, and that a second evaluation of each point gives the same value. So a noisy
    function fails. Each optional argument up to ``minimiser`` adds a check.

    Parameters
    ----------
    function : callable
        The objective function, ``function(x) -> float``, where ``x`` is an array of shape (n,).
    dimension : int
        The number of variables, n.
    domain : (low, high), or a sequence of n such pairs
        The finite region from which the points are drawn.
    gradient : callable, optional
        ``gradient(x) -> array of shape (n,)``. At one random point and along one random direction,
        it must agree with finite differences of the function to within 0.1%.
    hessian_product : callable, optional
        ``hessian_product(x, v) -> array of shape (n,)``. It must agree with finite differences of
        the gradient in the same way. It is checked only if you also give ``gradient``.
    minimum : float, optional
        The lowest value of the function. None of the 50 values may be below it by more than
        ``1e-9 * max(1, abs(minimum))``.
    minimiser : float or array_like of shape (n,), optional
        The point of the minimum. One number stands for all coordinates. The value there must equal
        ``minimum``, with the same tolerance. It is checked only if you also give ``minimum``.
    vectorized : bool, default False
        If True, the functions take arrays of shape (k, n), and return one result for each row.

    Raises
    ------
    AssertionError
        If a check fails.

    Examples
    --------
    >>> from distopt.testing import check_problem
    >>> def bowl(x):
    ...     return ((x - 1) ** 2).sum()
    >>> check_problem(bowl, 3, (-2, 2), gradient=lambda x: 2 * (x - 1), minimum=0, minimiser=1)

    This gradient lacks the factor 2:

    >>> check_problem(bowl, 3, (-2, 2), gradient=lambda x: x - 1)
    Traceback (most recent call last):
        ...
    AssertionError: The check failed: ...gradient...
    """
    box = Box.from_pairs(domain, dimension)
    problem = function_problem(
        dimension, function, gradient, hessian_product, vectorized=vectorized
    )
    points = box.at(np.random.default_rng(0).random((50, dimension)))
    values = problem.values(points)
    _require(
        bool(np.isfinite(values).any()),
        f"the function is not finite at any of {len(points)} random points in the domain",
    )
    alone = np.concatenate([problem.values(point[None]) for point in points])
    _require(
        np.allclose(values, alone, rtol=1e-9, atol=0, equal_nan=True),
        "the function returned different values for the same point. Check that it uses no random "
        "numbers, and keeps no state between calls",
    )
    warning = derivative_warning(replace(problem, domain=box))
    _require(warning is None, str(warning))
    if minimum is not None:
        slack = 1e-9 * max(1, abs(minimum))
        _require(
            np.nanmin(values) >= minimum - slack,
            f"the function returned {np.nanmin(values)}, which is below the minimum that you gave, "
            f"{minimum}",
        )
        if minimiser is not None:
            [value] = problem.values(np.full((1, dimension), minimiser, dtype=float))
            _require(
                abs(value - minimum) <= slack,
                f"the value at the minimiser is {value}, but you gave {minimum} as the minimum",
            )


def _require(condition: object, fault: str) -> None:
    if not condition:
        raise AssertionError(f"The check failed: {fault}.")
