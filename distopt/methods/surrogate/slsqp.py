"""SciPy's SLSQP, for the small problems that the method solves on its models."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.linalg import qr
from scipy.optimize import minimize

from distopt.problems.arrays import Floats, Integers

_LEAST_ANGLE = 1e-6
"""Between an independent gradient and the span of the others. Finite differences cause less."""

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


def independent(equalities: Integers, jacobian: Floats) -> Integers:
    """A largest subset of these rows of the Jacobian that is linearly independent.

    SLSQP fails on dependent equalities. If there are more equalities than variables, it can also
    write past the end of its workspace, and crash the process.
    """
    lengths = np.linalg.norm(jacobian[equalities], axis=1, keepdims=True)
    directions = jacobian[equalities] / np.where(lengths > 0, lengths, 1)
    triangle, order = qr(directions.T, mode="r", pivoting=True, check_finite=False)
    rank = (np.abs(np.diag(triangle)) > _LEAST_ANGLE).sum()
    return np.sort(equalities[order[:rank]])


def constraints_on(functions: Functions, equalities: Integers, inequalities: Integers) -> list[Any]:
    """In SciPy's form. These rows of the functions must be 0 and at most 0, respectively."""
    return [
        {
            "type": kind,
            "fun": lambda x, rows=rows: -functions(x)[0][rows],
            "jac": lambda x, rows=rows: -functions(x)[1][rows],
        }
        for kind, rows in (("eq", equalities), ("ineq", inequalities))
        if len(rows)
    ]


def minimum(
    function: Any, start: Floats, constraints: list[Any], tolerance: float, bounds: Any = None
) -> Any:
    """`function` returns a value and its gradient. If SLSQP breaks down, `x` is the start."""
    arguments = {"bounds": bounds, "constraints": constraints}
    options = {"maxiter": 40, "ftol": tolerance}
    found = minimize(function, start, jac=True, method="SLSQP", options=options, **arguments)
    found.x = found.x if np.isfinite(found.x).all() else start
    return found
