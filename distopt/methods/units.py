"""Converting a method's settings from the variables' units to the coordinates that it searches.

A setting with a number for each variable is in the variables' units. A single length applies to all
variables at once, so it is a share of each variable's range.
"""

from contextlib import suppress
from typing import Any

import numpy as np

from distopt.errors import InputError, shown
from distopt.problems.arrays import Box, Floats
from distopt.problems.problem import Problem


class Units:
    """For a problem with named or fixed variables.

    Each conversion takes the setting's name and its value as written, and gives plain data.
    """

    def __init__(self, problem: Problem) -> None:
        assert problem.space is not None
        self.notes: list[str] = []
        """Warnings for the user about values that could not be read in the usual way."""
        self._space = space = problem.space
        reference = problem.start
        if reference is None:
            assert problem.domain is not None
            reference = problem.domain.at(np.full(space.dimension, 0.5))
        [x] = space.to_user(reference[None])
        self._all_variables = len(x)
        # For a logarithmic variable, this holds only near the reference point.
        self._ranges = space.jacobian_diagonal(x)
        self._rescaled = (self._ranges != 1) | (space.to_search(x) != space.free(x))

    def per_variable(self, name: str, value: Any) -> Any:
        """For numbers without a unit, this only leaves out the fixed variables."""
        return self._numbers(name, value, 1).tolist() if isinstance(value, list) else value

    def point(self, name: str, value: Any) -> Any:
        return self._converted(self._coordinates(name, value, 1)).tolist()

    def points(self, name: str, value: Any) -> Any:
        points = self._coordinates(name, value, 2)
        if self._are_shares(name, points):
            return points.tolist()
        if self._rescaled.any() and not self._any_inside(points):
            raise InputError(
                f"{name}: every point lies outside the bounds. Write the points in the units of "
                "the variables, and in their order."
            )
        return self._converted(points).tolist()

    def simplex(self, name: str, value: Any) -> Any:
        """With fixed variables left out, a simplex needs fewer vertices."""
        vertices = np.array(self.points(name, value))
        if len(vertices) > self._space.dimension + 1:
            edges = _independent_rows(vertices[1:] - vertices[0])
            vertices = np.vstack([vertices[0], vertices[1:][edges]])
        if len(vertices) != self._space.dimension + 1:
            raise InputError(
                f"{name}: expected {self._space.dimension + 1} points that span all variables "
                "that are not fixed."
            )
        return vertices.tolist()

    def bounds(self, name: str, value: Any) -> Any:
        """A [low, high] pair for each variable, where None is no limit."""
        self._refuse_choices(name)
        try:
            sides = self._numbers(name, np.array(Box.from_pairs(value, len(value))), 2)
        except (TypeError, ValueError):
            raise InputError(
                f"{name}: expected [low, high] for each variable, not {shown(value)}."
            ) from None
        sides = sides if self._are_shares(name, sides) else self._converted(sides)
        return np.where(np.isinf(sides), np.array(None), sides).T.tolist()

    def directions(self, name: str, value: Any) -> Any:
        """One in each row. With fixed variables left out, fewer directions are needed."""
        rows = self._numbers(name, value, 2) / self._ranges
        surplus = len(rows) > self._space.dimension
        return (rows[_independent_rows(rows)] if surplus else rows).tolist()

    def inverse_hessian(self, name: str, value: Any) -> Any:
        half = self._numbers(name, value, 2) / self._ranges
        return (self._numbers(name, half.T, 2) / self._ranges).T.tolist()

    def length(self, name: str, value: Any) -> Any:
        """One length for each variable, or a single one for all."""
        if isinstance(value, list) and len(value) > 1:
            return (self._numbers(name, value, 1) / self._ranges).tolist()
        widest = float(self._ranges.max())
        in_unit_box = (np.array(self._space.bounds).T == (0, 1)).all()
        if not (in_unit_box and isinstance(value, int | float) and 1 < value <= widest):
            return value
        self.notes.append(
            f"With `variables`, {name} is a fraction of each variable's range, but {value:g} is "
            "more than the whole range. distopt reads it in the units of the widest variable, "
            f"which gives the fraction {value / widest:.3g}. Write a fraction between 0 and 1."
        )
        return value / widest

    def integrality(self, name: str, value: Any) -> Any:
        """The solver must not round scaled coordinates. distopt rounds the integer variables."""
        flags = np.ravel(value)
        flags = np.repeat(flags, self._space.dimension) if len(flags) == 1 else flags
        wanted = self._numbers(name, flags, 1) != 0
        if (wanted & self._rescaled & ~self._space.integer).any():
            raise InputError(
                f"{name}: this option cannot be combined with `variables`. Remove the option, and "
                "write `integer: true` for the integer variables."
            )
        kept = wanted & ~self._rescaled
        return value if np.array_equal(kept, flags) and np.size(value) == 1 else kept.tolist()

    def _coordinates(self, name: str, value: Any, axes: int) -> Floats:
        self._refuse_choices(name)
        return self._numbers(name, value, axes)

    def _refuse_choices(self, name: str) -> None:
        if len(self._space.choice_counts):
            raise InputError(
                f"{name}: this option cannot be combined with a variable that has `choices`. "
                "Remove the option. To set the first point, use the problem's `start`."
            )

    def _numbers(self, name: str, value: Any, axes: int) -> Floats:
        """Along the last axis, the numbers of the variables that are not fixed."""
        with suppress(TypeError, ValueError):
            numbers = np.array(value, float)
            if numbers.ndim == axes and not np.isnan(numbers).any():
                if numbers.shape[-1] == self._all_variables:
                    return self._space.free(numbers)
                if numbers.shape[-1] == self._space.dimension:
                    return numbers
        form = "a list" if axes == 1 else "lists"
        raise InputError(
            f"{name}: expected {form} of {self._all_variables} numbers, one for each variable, not "
            f"{shown(value)}."
        )

    def _converted(self, points: Floats) -> Floats:
        converted = self._space.to_search(self._space.whole(points))
        # A logarithmic variable has no coordinate at or below 0.
        return np.where(converted > -np.inf, converted, self._space.bounds.lower)

    def _any_inside(self, points: Floats) -> bool:
        converted = self._space.to_search(self._space.whole(points))
        return bool((self._space.bounds.clip(converted) == converted).all(axis=1).any())

    def _are_shares(self, name: str, points: Floats) -> bool:
        """Version 0.2.0 read points in the search box, so older experiments may give them so."""
        if self._any_inside(points) or (self._space.bounds.clip(points) != points).any():
            return False
        self.notes.append(
            f"All points of {name} lie outside the bounds but between 0 and 1, so distopt reads "
            "them as fractions of each variable's range. Write the points in the units of the "
            "variables."
        )
        return True


def _independent_rows(rows: Floats) -> list[int]:
    """The indices of the rows that are no linear combination of earlier rows."""
    chosen: list[int] = []
    for index in range(len(rows)):
        if np.linalg.matrix_rank(rows[[*chosen, index]]) > len(chosen):
            chosen.append(index)
    return chosen
