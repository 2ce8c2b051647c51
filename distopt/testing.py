"""The checks that our methods pass, for your own tests. Each raises AssertionError."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from distopt.problems.function import function_problem
from distopt.problems.problem import Box
from distopt.runner.backends.in_process import run_in_process
from distopt.runner.worker.derivative_check import derivative_warning
from distopt.status import Status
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
    """Run a method, by name, function or class, on a small problem with and without bounds.

    It must not raise, must improve on its start, and must give the same result for the same seed.
    Its budget, bounds, counts and best value must agree with what the problem itself saw.
    """
    members = settings.setdefault("members", 2)
    entry: dict[str, Any] = {"name" if isinstance(method, str) else "function": method}
    entry |= {name: [value] for name, value in settings.items()}
    ran = False
    for box in ("domain", "bounds"):
        for budget in (7 * members, 1500 * members):
            row, bowl = _run(entry, box, budget)
            if row["status"] == Status.SKIPPED:
                continue
            ran = True
            _check_books(row, bowl, budget, box)
        if row["status"] == Status.SKIPPED:
            continue
        _require(row["f_best"] < bowl.values[0], "it never improved on its first point")
        again = _run(entry, box, budget)[1]
        _require(
            again.values == bowl.values,
            "the same seed gave a different run. Draw all random numbers from `rng`, and keep no "
            "state between runs. If the method calls a library that has a generator of its own, "
            "pass it `rng`, or the seed `int(rng.integers(2**31))`",
        )
    _require(ran, f"it was skipped: {row['error']}")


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
    _require(counted == seen, f"the counts are {counted}, but the problem saw {seen}")
    _require(max(seen) <= budget, f"it spent {seen} of a budget of {budget}")
    _require(bool(bowl.values), "it never evaluated the objective")
    _require(row["f_best"] == np.nanmin(bowl.values), "its best value is not the lowest evaluated")
    if box == "bounds":
        _require(not (np.abs(bowl.points) > _BOUNDS[1]).any(), "it left the bounds")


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
    """The values must repeat, the derivatives fit differences, and nothing drawn from the domain
    lie below the minimum, which must be the value at the minimiser."""
    box = Box.from_pairs(domain, dimension)
    problem = function_problem(
        dimension, function, gradient, hessian_product, vectorized=vectorized
    )
    points = box.at(np.random.default_rng(0).random((50, dimension)))
    values = problem.values(points)
    _require(bool(np.isfinite(values).any()), "no value in the domain is finite")
    alone = np.concatenate([problem.values(point[None]) for point in points])
    _require(
        np.allclose(values, alone, rtol=1e-9, atol=0, equal_nan=True), "a point gave two values"
    )
    warning = derivative_warning(replace(problem, domain=box))
    _require(warning is None, str(warning))
    if minimum is not None:
        slack = 1e-9 * max(1, abs(minimum))
        _require(np.nanmin(values) >= minimum - slack, f"{np.nanmin(values)} is below the minimum")
        if minimiser is not None:
            [value] = problem.values(np.full((1, dimension), minimiser, dtype=float))
            _require(abs(value - minimum) <= slack, f"the value at the minimiser is {value}")


def _require(condition: object, fault: str) -> None:
    if not condition:
        raise AssertionError(f"The check failed: {fault}.")
