"""SciPy's SLSQP, for the small problems that the method solves on its models."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import minimize

from distopt.problems.arrays import Floats

Functions = Callable[[Floats], tuple[Floats, Floats]]
"""The values of several functions at a point, and their Jacobian."""


def remembering_the_last_call(functions: Functions) -> Functions:
    """SLSQP asks separately for each kind of function, and for its derivatives."""
    latest: dict[bytes, tuple[Floats, Floats]] = {}

    def at(x: Floats) -> tuple[Floats, Floats]:
        if (key := x.tobytes()) not in latest:
            latest.clear()
            latest[key] = functions(x)
        return latest[key]

    return at


def constraint(kind: str, values: Any, jacobian: Any) -> dict[str, Any]:
    return {"type": kind, "fun": values, "jac": jacobian}


def minimum(
    function: Any, start: Floats, constraints: list[Any], tolerance: float, bounds: Any = None
) -> Any:
    """`function` returns a value and its gradient. If SLSQP breaks down, `x` is the start."""
    arguments = {"bounds": bounds, "constraints": constraints}
    options = {"maxiter": 40, "ftol": tolerance}
    found = minimize(function, start, jac=True, method="SLSQP", options=options, **arguments)
    found.x = found.x if np.isfinite(found.x).all() else start
    return found
