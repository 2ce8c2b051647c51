"""SciPy's three forms of a constraint, as the two functions that a problem takes."""

import copy
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
from scipy.optimize import BFGS, Bounds, LinearConstraint, NonlinearConstraint

from distopt.errors import InputError, shown
from distopt.problems.arrays import Floats
from distopt.problems.constraints import largest_violation
from distopt.problems.recent import Recent


def _at_finite_points(function: Callable[..., Any]) -> Callable[..., Any]:
    """SciPy calls constraints itself. Elsewhere it gets NaN, in the shape of the latest result."""
    latest: Any = 1.0

    def guarded(x: Floats, *others: Any) -> Any:
        nonlocal latest
        if not np.isfinite(x).all():
            return np.nan * (np.array(latest) if isinstance(latest, list | tuple) else latest)
        latest = function(x, *others)
        return latest

    return guarded


class _Once:
    """A solver and the objective both ask about a point, but the user's function is called once."""

    def __init__(
        self, function: Callable[..., Any], args: Any, whole: Callable[[Floats], Floats]
    ) -> None:
        self._function, self._args = _at_finite_points(function), tuple(args)
        self._whole = whole
        self._known: Recent[Any] = Recent()

    def __call__(self, x: Floats, *_: Any) -> Any:
        x = self._whole(x)
        key = np.asarray(x).tobytes()
        if key not in self._known:
            numbers = np.array(self._function(np.array(x), *self._args))
            self._known.keep(key, numbers, np.size(x) + numbers.size)
        return self._known[key].copy()


class SciPyConstraints:
    def __init__(self, given: Any) -> None:
        several = isinstance(given, Iterable) and not isinstance(given, Mapping)
        self.for_scipy: list[Any] = []
        self.bounds: Bounds | None = None
        """Those that SciPy is given, if it calls the constraints itself."""
        self.extras: dict[str, None] = {}
        """The names of the optional arguments that were given. The two functions carry none."""
        self._ranges: list[tuple[Callable[[Floats], Any], Any, Any]] = []
        for index, constraint in enumerate(given if several else [given] * (given is not None)):
            self._add(constraint, f"minimize: constraints[{index}]")

    def __bool__(self) -> bool:
        return bool(self._ranges)

    def inequalities(self, x: Floats) -> Floats:
        parts = []
        for value, low, high in self._at(x):
            below, above = (low < high) & np.isfinite([low, high])
            parts += [low[below] - value[below], value[above] - high[above]]
        return np.concatenate(parts)

    def equalities(self, x: Floats) -> Floats:
        return np.concatenate(
            [value[low == high] - low[low == high] for value, low, high in self._at(x)]
        )

    def violation(self, x: Floats) -> float:
        return largest_violation(self.inequalities(x), self.equalities(x))

    def _whole(self, x: Floats) -> Floats:
        """SciPy's COBYLA and COBYQA leave the fixed variables out when they call a constraint."""
        if self.bounds is None or np.size(x) == len(self.bounds.lb):
            return x
        whole = self.bounds.lb.copy()
        whole[self.bounds.lb < self.bounds.ub] = x
        return np.asarray(whole)

    def _at(self, x: Floats) -> Iterable[tuple[Floats, ...]]:
        for index, (function, low, high) in enumerate(self._ranges):
            value = np.ravel(function(x))
            if value.dtype.kind not in "iuf":
                raise TypeError(
                    f"constraints[{index}] must return real numbers, not {shown(value.tolist())}."
                )
            if {np.size(low), np.size(high)} - {1, len(value)}:
                raise ValueError(
                    f"constraints[{index}] returned {len(value)} numbers, which does not match the "
                    "length of its lb and ub."
                )
            yield np.broadcast_arrays(value, np.ravel(low), np.ravel(high))

    def _add(self, constraint: Any, place: str) -> None:
        if isinstance(constraint, LinearConstraint):
            function, low, high = constraint.A.dot, constraint.lb, constraint.ub
        elif isinstance(constraint, NonlinearConstraint):
            constraint = copy.copy(constraint)
            function = constraint.fun = _Once(constraint.fun, (), self._whole)
            for name in ("jac", "hess"):
                if callable(derivative := getattr(constraint, name)):
                    setattr(constraint, name, _at_finite_points(derivative))
            low, high = constraint.lb, constraint.ub
        elif isinstance(constraint, Mapping):
            kind = str(constraint.get("type")).lower()
            if kind not in ("eq", "ineq") or not callable(constraint.get("fun")):
                raise InputError(
                    f"{place}: the dict needs a 'type' of 'eq' or 'ineq', and a function 'fun'."
                )
            function = _Once(constraint["fun"], constraint.get("args", ()), self._whole)
            constraint = {**constraint, "type": kind, "fun": function}
            if callable(constraint.get("jac")):
                constraint["jac"] = _at_finite_points(constraint["jac"])
            low, high = 0.0, 0.0 if kind == "eq" else np.inf
        else:
            raise InputError(
                f"{place}: expected a dict, a LinearConstraint or a NonlinearConstraint, not "
                f"{shown(constraint)}. For g(x) >= 0, write {{'type': 'ineq', 'fun': g}}."
            )
        low, high = np.asarray(low, float), np.asarray(high, float)
        if not ((low <= high) & (low < np.inf) & (high > -np.inf)).all():
            raise InputError(
                f"{place}: no number lies between lb and ub, so the constraint can never be met."
            )
        self.for_scipy.append(constraint)
        self.extras |= dict.fromkeys(_extras(constraint))
        self._ranges.append((function, low, high))


def _extras(constraint: Any) -> list[str]:
    given = constraint if isinstance(constraint, Mapping) else vars(constraint)
    jac, hess = given.get("jac"), given.get("hess")
    differs_from_default = {
        "keep_feasible": np.any(given.get("keep_feasible", False)),
        "jac": callable(jac) or str(jac) in ("3-point", "cs"),
        "hess": not (hess is None or isinstance(hess, BFGS)),
        **{
            name: given.get(name) is not None
            for name in ("finite_diff_rel_step", "finite_diff_jac_sparsity")
        },
    }
    return [name for name, differs in differs_from_default.items() if differs]
