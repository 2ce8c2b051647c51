"""The coordinates that methods search, and their conversion to the user's coordinates.

Fixed variables are left out. Named variables each run from 0 to 1, a logarithmic one evenly over
its decades, and a discrete one with a cell of the same width for each value.
"""

import math

import numpy as np
from numpy.typing import NDArray

from distopt.kernels.compiling import kernel
from distopt.problems.arrays import Box, Floats, Integers
from distopt.problems.variables import CategoricalVariable, GridVariable, Variable

_LARGEST_FLOAT = float(np.finfo(float).max)


class Space:
    def __init__(self, bounds: Box, variables: list[Variable] | None, start: Floats | None) -> None:
        self._grids = {i: v for i, v in enumerate(variables or ()) if isinstance(v, GridVariable)}
        stated, bounds = bounds, Box(*map(self._positions, bounds))
        self._axes = np.flatnonzero(bounds.lower < bounds.upper)
        self._lower = bounds.lower.copy()
        own = Box(bounds.lower[self._axes], bounds.upper[self._axes])
        self.dimension = len(self._axes)
        kinds = [(v.integer, v.log) for v in variables or ()] or [(False, False)] * len(self._lower)
        self.integer, self._log = np.array(kinds, np.bool_)[self._axes].T.copy()
        choices = [
            len(v.choices) if isinstance(v, CategoricalVariable) else 0 for v in variables or ()
        ]
        self.choice_counts = (
            np.array(choices)[self._axes] if any(choices) else np.zeros(0, np.int64)
        )
        """For each axis its number of choices, or 0 if it is ordered. Empty if all are ordered."""
        self._spacings = np.ones(len(self._lower))
        """The mean distance between neighbouring values of a grid, and otherwise 1."""
        for i in self._grids.keys() & set(self._axes.tolist()):
            self._spacings[i] = (stated.upper[i] - stated.lower[i]) / bounds.upper[i]
        low, high = (
            self._even(own.lower - self.integer / 2),
            self._even(own.upper + self.integer / 2),
        )
        scaled = np.isfinite(high - low) & bool(variables)
        self._origin, self._width = np.where(scaled, low, 0), np.where(scaled, high - low, 1)
        self.bounds = Box((low - self._origin) / self._width, (high - self._origin) / self._width)
        self.curvature_terms = self._width * self._log
        """The second derivative of the user's coordinate by the searched one, over the first."""
        self.cell_widths = self.integer / self._width / np.where(self._log, own.upper, 1)
        """For an integer variable, the smallest width of a value's cell. Otherwise 0."""
        # The ends and the start must convert back exactly, without a rounding error.
        start = self._lower if start is None else self._positions(start)
        self._marks = np.array([*self.bounds, self._searched(start)])
        self._marked = np.array([*own, start[self._axes]])
        self._exact: dict[int, tuple[Floats, Floats]] = {}
        """For a real axis: some searched coordinates in ascending order, and the user's ones."""

    def keep_exact(self, x: Floats) -> None:
        """Let these points come back from `to_search` unrounded. Earlier ones have priority."""
        points = self.to_search(x)
        for axis in np.flatnonzero(~self.integer).tolist():
            ours, users = self._exact.get(axis, np.empty((2, 0)))
            ours, firsts = np.unique(np.append(ours, points[:, axis]), return_index=True)
            self._exact[axis] = ours, np.append(users, x[:, self._axes[axis]])[firsts]

    def to_user(self, points: Floats) -> Floats:
        x = self._positions_at(points)
        for axis, (ours, users) in self._exact.items():
            places = ours.searchsorted(points[:, axis]).clip(max=len(ours) - 1)
            rows = ours[places] == points[:, axis]
            x[rows, self._axes[axis]] = users[places[rows]]
        for i, grid in self._grids.items():
            x[:, i] = grid.coordinates(x[:, i])
        return x

    def to_search(self, x: Floats) -> Floats:
        return self._searched(self._positions(x))

    def positions(self, points: Floats) -> Floats:
        """For each axis, the variable's position, as `variables.py` defines it."""
        return self.free(self._positions_at(points))

    def at_positions(self, positions: Floats) -> Floats:
        """The inverse of `positions`. For a discrete variable, it is the middle of a cell."""
        return (self._even(positions) - self._origin) / self._width

    def box(self, box: Box) -> Box:
        room, (lower, upper) = self.whole(self.integer / 2), map(self._positions, box)
        return Box(self._searched(lower - room), self._searched(upper + room))

    def neighbour(self, point: Floats, axis: int, step: int) -> Floats:
        """The point with one discrete variable moved by `step` values."""
        positions = self._positions_at(point[None])[0]
        positions[self._axes[axis]] += step
        return np.where(np.arange(len(point)) == axis, self._searched(positions), point)

    def neighbours(self, point: Floats) -> Floats:
        """The points that differ in one discrete variable: by one step, or by any other choice."""
        found, positions = [], self.positions(point[None])[0].tolist()
        for axis in np.flatnonzero(self.integer).tolist():
            steps = [1, -1]
            if len(self.choice_counts) and (count := self.choice_counts[axis]):
                steps = [other - positions[axis] for other in range(count)]
            found += [self.neighbour(point, axis, step) for step in steps if step]
        return self.bounds.clip(np.array(found))

    def jacobian_diagonal(self, x: Floats) -> Floats:
        """The derivatives of the user's coordinates with respect to the searched ones."""
        return self._width * np.where(self._log, self.free(x), self.free(self._spacings))

    def free(self, x: Floats) -> Floats:
        return x.take(self._axes, axis=-1)

    def whole(self, vectors: Floats) -> Floats:
        """With zeros for the fixed variables."""
        out = np.zeros((*vectors.shape[:-1], len(self._lower)))
        out[..., self._axes] = vectors
        return out

    def _positions(self, x: Floats) -> Floats:
        x = x.copy()
        for i, grid in self._grids.items():
            x[..., i] = grid.positions(x[..., i])
        return x

    def _positions_at(self, points: Floats) -> Floats:
        kinds = (self._origin, self._width, self._log, self.integer)
        marks = (self._marks, self._marked, self._lower)
        return np.asarray(_users(np.ascontiguousarray(points), self._axes, *kinds, *marks))

    def _searched(self, positions: Floats) -> Floats:
        return self.at_positions(self.free(positions))

    def _even(self, x: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return np.where(self._log, np.log(x), x)


@kernel
def _users(
    points: Floats,
    axes: Integers,
    origin: Floats,
    width: Floats,
    log: NDArray[np.bool_],
    integer: NDArray[np.bool_],
    marks: Floats,
    marked: Floats,
    fixed: Floats,
) -> Floats:
    out = np.empty((len(points), len(fixed)))
    for row in range(len(points)):
        for i in range(len(fixed)):
            out[row, i] = fixed[i]
        for i in range(len(axes)):
            u = points[row, i]
            x = origin[i] + u * width[i]
            x = min(math.exp(x), _LARGEST_FLOAT) if log[i] and math.isfinite(x) else x
            x = np.floor(x + 0.5) if integer[i] else x
            if u <= marks[0, i] or x < marked[0, i]:
                x = marked[0, i]
            elif u >= marks[1, i] or x > marked[1, i]:
                x = marked[1, i]
            elif u == marks[2, i]:
                x = marked[2, i]
            out[row, axes[i]] = x
    return out
