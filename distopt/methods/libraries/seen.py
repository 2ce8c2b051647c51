"""The objective as a library's solver sees it."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from distopt.methods.libraries.adapter import UNDEFINED
from distopt.objective.convergence import ConvergenceCheck
from distopt.objective.member import Objective, evaluator_of, while_running
from distopt.problems.arrays import Box, Floats
from distopt.problems.recent import Recent

Formula = Callable[[Floats], Any]


class Seen:
    """The objective without changes. The solver's point z stands for x = z * units."""

    def __init__(self, objective: Objective) -> None:
        self.objective, self.evaluator = objective, evaluator_of(objective)
        self.value: Formula = objective
        self.constraints: Formula = lambda z: objective.constraints(z * self.units)
        self.equalities: Formula = lambda z: objective.equalities(z * self.units)
        self.bounds = objective.bounds
        # A gradient target cannot see the differences that a solver takes for itself.
        self.has_gradient = objective.has_gradient or bool(self.evaluator.criteria.norm)
        self.units: Floats | float = 1.0
        self._latest_jacobian = (b"", np.empty(0))
        self._ahead: dict[bytes, float] = {}
        """Values that were asked for together, and that the solver now takes one by one."""
        if self.evaluator.problem.costly:
            self.value = self._value

    def map(self, function: Formula, points: Iterable[Floats]) -> list[Any]:
        """For SciPy's option `workers`, through which it passes the points of its differences."""
        points = list(points)
        inside = {
            z.tobytes(): z for z in points if not self.bounds or (self.bounds.clip(z) == z).all()
        }
        if inside:
            values = self.objective.values(np.array(list(inside.values())) * self.units)
            self._ahead = dict(zip(inside, values.tolist(), strict=True))
        return list(map(function, points))

    def _value(self, z: Floats) -> float:
        ahead = self._ahead.pop(z.tobytes(), None)
        return self.objective(z * self.units) if ahead is None else ahead

    def count_constraints(self, z0: Floats) -> tuple[int, int]:
        """The numbers of inequalities and equalities. A failed costly call does not show them."""
        z, domain, rng = z0, self.objective.domain, np.random.default_rng(0)
        problem = self.evaluator.problem
        for _ in range(problem.max_initial_failures if problem.costly else 0):
            if not np.isnan([*self.constraints(z), *self.equalities(z)]).all():
                break
            shares = rng.random(len(z))
            z = domain.at(shares) / self.units if domain else z0 + shares - 0.5
        return len(self.constraints(z)), len(self.equalities(z))

    def extrapolate_beyond_bounds(self) -> None:
        if self.bounds:
            self.value = _extrapolated(self.value, self.bounds)
            self.constraints = _extrapolated(self.constraints, self.bounds)
            self.equalities = _extrapolated(self.equalities, self.bounds)

    def gradient(self, z: Floats) -> Floats:
        return self.objective.gradient(z * self.units) * self.units

    def hessian_product(self, z: Floats, v: Floats) -> Floats:
        return self.objective.hessian_product(z * self.units, v * self.units) * self.units

    def hessian(self, z: Floats) -> Floats:
        matrix = while_running(self.objective, self.evaluator.hessian(z * self.units))
        return matrix * np.outer(self.units, self.units)

    def jacobian(self, rows: slice, z: Floats) -> Floats:
        """A solver asks separately for the rows of the inequalities and of the equalities."""
        constraints = self.evaluator.constraints
        assert constraints is not None
        if z.tobytes() != self._latest_jacobian[0]:
            matrix = while_running(self.objective, constraints.jacobian(z * self.units))
            self._latest_jacobian = z.tobytes(), matrix * self.units
        return self._latest_jacobian[1][rows].copy()


class Defined(Seen):
    """For a solver that would take NaN for a constraint that is met."""

    def __init__(self, objective: Objective) -> None:
        super().__init__(objective)
        self.constraints = lambda x: np.fmin(objective.constraints(x), UNDEFINED)
        self.equalities = lambda x: np.fmin(objective.equalities(x), UNDEFINED)

    def count_constraints(self, z0: Floats) -> tuple[int, int]:
        return Seen(self.objective).count_constraints(z0)


class Rescaled(Seen):
    """For a solver that assumes variables near 1 and finite values.

    The units suit the member's best point. Where f is undefined, the solver sees a high constant.
    """

    def __init__(self, objective: Objective) -> None:
        super().__init__(objective)
        best = ConvergenceCheck(self.evaluator)
        # Powers of two, so that nothing is rounded.
        self.units = 2 ** np.rint(np.log2(self.evaluator.scales.at(best.x)))
        self.bounds = objective.bounds and Box(*(side / self.units for side in objective.bounds))
        self.value, self.has_gradient = self._value, not self.evaluator.problem.has_integers
        self._high = best.f + max(1, abs(best.f), best.gain)

    def _value(self, z: Floats) -> float:
        value = super()._value(z)
        return value if value < np.inf else self._high

    def gradient(self, z: Floats) -> Floats:
        g = super().gradient(z)
        return np.where(np.isfinite(g), g, 0)


def _extrapolated(formula: Formula, bounds: Box) -> Formula:
    """Extend a function linearly beyond the bounds.

    If points were clipped instead, the function would look flat to a solver that steps outside.
    """
    on_the_bounds: Recent[Any] = Recent()

    def extrapolated(z: Floats) -> Any:
        edge = bounds.clip(z)
        beyond = z - edge
        outside = beyond.any() and np.isfinite(beyond).all()
        if not (outside and edge.tobytes() in on_the_bounds):
            here = formula(edge)
            if ((edge == bounds.lower) | (edge == bounds.upper)).any():
                on_the_bounds.keep(edge.tobytes(), np.copy(here), len(z) + np.size(here))
            if not outside:
                return here
        here = on_the_bounds[edge.tobytes()]
        with np.errstate(all="ignore"):
            share = min(1, ((bounds.upper - bounds.lower) / np.abs(beyond)).min())
        inside = formula(edge - share * beyond)
        with np.errstate(all="ignore"):
            line = here + (here - inside) / share
        return np.where(np.isfinite(line), line, here)[()]

    return extrapolated
