"""Where the method may search: the unit box, its discrete variables and its cheap constraints."""

import itertools
import math

import numpy as np
from numpy.typing import NDArray

from distopt.methods.surrogate.slsqp import (
    constraints_on,
    independent,
    minimum,
    remembering_the_last_call,
)
from distopt.problems.arrays import Floats
from distopt.problems.problem import Problem

_MOST_GRID_POINTS = 100_000
_STEP = 1e-7


class Region:
    """A point `u` is in the unit box, which stands for the problem's domain."""

    def __init__(self, problem: Problem) -> None:
        assert problem.domain is not None
        self.box, self._space, self.dimension = problem.domain, problem.space, problem.dimension
        self._widths = np.maximum(self.box.upper - self.box.lower, 1e-300)
        space, zeros = problem.space, np.zeros(problem.dimension, np.int64)
        self.discrete: NDArray[np.bool_] = space.integer if space else zeros > 0
        self._choice_counts = space.choice_counts if space and len(space.choice_counts) else zeros
        self.ordered = self._choice_counts == 0
        axes = np.arange(self.dimension)
        self.variables = np.append(axes[self.ordered], axes.repeat(self._choice_counts))
        """For each column of `features`, the axis that it belongs to."""
        self.cheap = problem.constraints.cheap if problem.constraints else None
        self.has_cheap_equalities = bool(self.cheap and self.cheap.is_equality.any())
        self.feasibility = problem.constraints.feasibility if problem.constraints else 0.0
        # A side of the domain lies exactly between two cells.
        self._inset = space.cell_widths / self._widths / 4 if space else zeros

    def to_unit(self, points: Floats) -> Floats:
        return self.snapped((points - self.box.lower) / self._widths)

    def from_unit(self, u: Floats) -> Floats:
        return np.where(u >= 1, self.box.upper, self.box.at(u))

    def snapped(self, u: Floats) -> Floats:
        """Clip the points to the box, and move each discrete variable to the middle of its cell."""
        u = u.clip(0, 1)
        return (
            np.where(self.discrete, self._at(self._positions(u)), u) if self.discrete.any() else u
        )

    def random_points(self, rng: np.random.Generator, count: int) -> Floats:
        return self.snapped(rng.random((count, self.dimension)))

    def stepped(self, u: Floats, steps: Floats) -> Floats:
        """Move each discrete variable by this number of values, as far as the box allows."""
        first, last = self._positions(np.outer([0.0, 1.0], np.ones(self.dimension)))
        positions = (self._positions(np.atleast_2d(u)) + steps).clip(first, last)
        return np.where(self.discrete, self._at(positions), u)

    def features(self, u: Floats) -> Floats:
        """The ordered variables, and then an indicator for each choice. Two choices are 1 apart."""
        columns = [u[:, self.ordered]]
        for axis in np.flatnonzero(~self.ordered).tolist():
            count = self._choice_counts[axis]
            chosen = (self.from_unit(u)[:, axis] * count).astype(int).clip(max=count - 1)
            columns.append(0.5 + (np.eye(count)[chosen] - 0.5) * math.sqrt(0.5))
        return np.hstack(columns)

    def grid(self) -> Floats | None:
        """All points, if every variable is discrete and there are not too many."""
        if not self.discrete.all():
            return None
        first, last = self._positions(np.outer([0.0, 1.0], np.ones(self.dimension)))
        if np.prod(last - first + 1) > _MOST_GRID_POINTS:
            return None
        return self._at(np.array(list(itertools.product(*map(np.arange, first, last + 1)))))

    def violations(self, u: Floats) -> Floats:
        """Each point's largest violation of a cheap constraint, or 0 if it may be evaluated."""
        if self.cheap is None or not len(u):
            return np.zeros(len(u))
        largest = self.cheap.violations(self.from_unit(u)).max(axis=1)
        return np.where(largest > self.feasibility, largest, 0)

    def cheap_values(self, u: Floats) -> tuple[Floats, Floats]:
        """The cheap constraints at a point, and their Jacobian. Discrete variables have slope 0."""
        assert self.cheap is not None
        steps = np.where(u < 0.5, _STEP, -_STEP)
        points = np.vstack([u, u + np.diag(steps)]).clip(0, 1)
        values = self.cheap.values(self.from_unit(points))
        values = np.nan_to_num(values, nan=1e30).clip(-1e30, 1e30)
        return values[0], (values[1:] - values[0]).T / steps

    def repaired(self, u: Floats) -> Floats:
        """Project the points onto the cheap constraints. Only the real variables change."""
        u = u.copy()
        for row in np.flatnonzero(self.violations(u)) if not self.discrete.all() else ():
            u[row] = self._projected(u[row])
        return u

    def _projected(self, u: Floats) -> Floats:
        assert self.cheap is not None
        real = ~self.discrete
        gradients, is_equality = self.cheap_values(u)[1][:, real], self.cheap.is_equality
        slopes = np.linalg.norm(gradients, axis=1)
        scales, margins = np.where(slopes > 0, slopes, 1), np.where(is_equality, 0, 1e-12)

        @remembering_the_last_call
        def at(reals: Floats) -> tuple[Floats, Floats]:
            point = u.copy()
            point[real] = reals
            values, jacobian = self.cheap_values(point)
            return values / scales + margins, jacobian[:, real] / scales[:, None]

        equalities = independent(np.flatnonzero(is_equality), gradients)
        limits = constraints_on(at, equalities, np.flatnonzero(~is_equality & (slopes > 0)))

        def distance(reals: Floats) -> tuple[float, Floats]:
            return np.square(reals - u[real]).sum() / 2, reals - u[real]

        point = u.copy()
        point[real] = minimum(distance, u[real], limits, 1e-14, [(0, 1)] * real.sum()).x.clip(0, 1)
        return point

    def _positions(self, u: Floats) -> Floats:
        assert self._space is not None
        return self._space.positions(self.box.at(u.clip(self._inset, 1 - self._inset)))

    def _at(self, positions: Floats) -> Floats:
        assert self._space is not None
        return (self._space.at_positions(positions) - self.box.lower) / self._widths
