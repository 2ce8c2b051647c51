"""The arguments of `minimize` that make the problem."""

from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import Bounds, HessianUpdateStrategy

from distopt.errors import InputError, shown
from distopt.experiment.entries.geometry import OPEN_BOUND
from distopt.problems.arrays import Box, Floats
from distopt.scipy_style.constraints import SciPyConstraints
from distopt.usercode.code import LiveCode

_SCHEMES = ("2-point", "3-point", "cs")
_EXPECTED = {
    "fun": "a function",
    "jac": "a function, True, '2-point', '3-point' or 'cs'",
    "hess": "a function, a HessianUpdateStrategy, '2-point', '3-point' or 'cs'",
    "hessp": "a function",
}


def read_functions(args: Any, **given: Any) -> dict[str, Any]:
    """Each with `args` bound, or what stands in its place."""
    args = args if isinstance(args, tuple) else (args,)

    def with_args(function: Callable[..., Any]) -> Callable[..., Any]:
        return lambda *arrays: function(*arrays, *args)

    functions = {}
    for name, one in given.items():
        if name == "jac" and isinstance(one, int | np.bool_):
            one = bool(one)
        elif not (
            callable(one)
            or (one is None and name != "fun")
            or (isinstance(one, str) and one in _SCHEMES and name in ("jac", "hess"))
            or (isinstance(one, HessianUpdateStrategy) and name == "hess")
        ):
            raise InputError(f"minimize: {name}: expected {_EXPECTED[name]}, not {shown(one)}.")
        functions[name] = with_args(one) if args and callable(one) else one
    return functions


def read_start(x0: ArrayLike) -> Floats:
    with suppress(TypeError, ValueError):
        start = np.atleast_1d(np.array(x0, dtype=float))
        if start.ndim == 1 and start.size and np.isfinite(start).all():
            return start
    raise InputError(f"minimize: x0: expected one point of finite numbers, not {shown(x0)}.")


def entry(
    functions: Mapping[str, Any],
    start: Floats,
    bounds: Any,
    domain: Any,
    constraints: SciPyConstraints,
    feasibility: float,
) -> dict[str, Any]:
    hess = functions["hess"]

    def by_the_hessian(x: Floats, v: Floats) -> Any:
        matrix = hess(x)  # It may be sparse, or an operator.
        return (matrix if len(getattr(matrix, "shape", ())) == 2 else np.atleast_2d(matrix)) @ v

    roles = {"function": functions["fun"], "gradient": functions["jac"]}
    roles["hessian_product"] = functions["hessp"] or (by_the_hessian if callable(hess) else None)
    bounds = _pairs(bounds, len(start))
    box = _box(bounds, len(start))
    problem = {
        "start": box.clip(start) if box else start,
        "bounds": bounds,
        "domain": _pairs(domain, len(start)),
        "gradient": functions["jac"] is True,
        "check_gradient": False,
    }
    if constraints:
        roles |= {"constraints": constraints.inequalities, "equalities": constraints.equalities}
        problem["feasibility"] = feasibility
    return problem | {role: function for role, function in roles.items() if callable(function)}


def unidentified(problem: dict[str, Any]) -> dict[str, Any]:
    """Where nothing is kept, the functions need no fingerprint."""
    functions = {role: given for role, given in problem.items() if callable(given)}
    return problem | {role: LiveCode(reference=role, thing=f) for role, f in functions.items()}


def for_scipy(pairs: Any, as_given: Any, dimension: int) -> Bounds | None:
    box = _box(pairs, dimension)
    if box is None:
        return None
    lower = np.where(box.lower > -OPEN_BOUND, box.lower, -np.inf)
    upper = np.where(box.upper < OPEN_BOUND, box.upper, np.inf)
    return Bounds(lower, upper, getattr(as_given, "keep_feasible", False))


def _pairs(box: Any, dimension: int) -> Any:
    if isinstance(box, Bounds):
        box = np.column_stack(np.broadcast_arrays(np.atleast_1d(box.lb), box.ub))
    if not isinstance(box, Iterable) or isinstance(box, str | Mapping):
        return box
    pairs = [list(map(_side, pair)) if np.iterable(pair) else pair for pair in box]
    return pairs * dimension if len(pairs) == 1 else pairs or None  # As SciPy has it.


def _side(side: Any) -> Any:
    return side.item() if isinstance(side, np.ndarray) and side.size == 1 else side


def _box(pairs: Any, dimension: int) -> Box | None:
    """None too if they are amiss, which reading the experiment will say."""
    with suppress(TypeError, ValueError):
        return None if pairs is None else Box.from_pairs(pairs, dimension)
    return None
