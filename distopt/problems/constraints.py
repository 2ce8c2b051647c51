"""A user's functions as constraints. What they return is checked and copied."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from distopt.problems.arrays import Floats
from distopt.problems.formulas import PointwiseConstraints, side_by_side
from distopt.problems.problem import Constraints
from distopt.problems.returned import as_mapping, described, places_in, real_array
from distopt.text.digits import exact_point

_FLOATS = {float, np.float64}


class CheckedConstraint:
    """It remembers how many numbers there are, so each job needs one of its own."""

    def __init__(
        self, function: Callable[..., Any], name: str, title: str, vectorized: bool
    ) -> None:
        """`name` is for messages, and `title` is for reports."""
        self._function, self._name, self._vectorized = function, name, vectorized
        self._title = title
        self._length: int | None = None
        self._by_columns = False
        self._keys: list[Any] = []
        """Of the first mapping that it returned. They fix the order of the numbers."""
        self._sizes: list[int] = []

    def at_point(self, x: Floats) -> tuple[float, ...]:
        """For a function that is not vectorized."""
        result = self._function(x.copy())
        if isinstance(result, float) and self._length == 1:
            return (result,)
        return tuple(self._of_one(result, x))  # The function may change its list later.

    def at_points(self, points: Floats) -> Floats:
        """For a vectorized function."""
        if self._length is not None:
            return self._of_many(points)
        # A single point shows whether a row is a point or a constraint. A square array does not.
        result = self._function(points[:1].copy())
        first = np.array([self._of_one(result, points[0])])
        self._by_columns = as_mapping(result, 2) is not None or len(self._array(result)) > 1
        return np.vstack([first, self._of_many(points[1:])]) if len(points) > 1 else first

    def _of_one(self, result: Any, x: Floats) -> Any:
        plain = [result] if isinstance(result, float) else result
        if (
            type(plain) in (list, tuple)
            and len(plain) == self._length
            and _FLOATS.issuperset(map(type, plain))
        ):
            return plain
        if (mapping := as_mapping(result, 1 + self._vectorized)) is not None:
            result = self._in_order(mapping)
        numbers = real_array(result) if _without_truth_values(result) else None
        if numbers is None and isinstance(result, list | tuple):
            numbers = np.concatenate([self._array(part).ravel() for part in result])
        numbers = (self._array(result) if numbers is None else numbers).ravel()
        if self._length is None:
            self._length = len(numbers)
        if len(numbers) != self._length:
            point = exact_point(x)
            raise ValueError(
                f"{self._name} returned {self._length} numbers at first, but {len(numbers)} at "
                f"{point}. Return the same number of values at every point. You can return 0 for a "
                "constraint that is met."
            )
        return numbers

    def _of_many(self, points: Floats) -> Floats:
        result = self._function(points.copy())
        mapping = as_mapping(result, 2)
        array = self._array(result if mapping is None else self._in_order(mapping))
        count, length = len(points), self._length or 0
        due = (length, count) if self._by_columns else (count, length)
        if array.squeeze().shape != tuple(size for size in due if size != 1):
            raise ValueError(
                f"{self._name} returned {length} numbers for one point, so for {count} points the "
                f"shape must be {due}, and not {array.shape}. Return the same number of values at "
                "every point."
            )
        return array.reshape(due).T if self._by_columns else array.reshape(due)

    def _in_order(self, mapping: Mapping[Any, Any]) -> list[Any]:
        keys, parts = list(mapping), list(mapping.values())
        if not self._keys:
            self._keys, self._sizes = keys, [self._array(part).size for part in parts]
        return [parts[place] for place in places_in(keys, self._keys)]

    def names(self) -> list[str]:
        """For each of its numbers, a text that identifies it in any process."""
        parts = zip(self._keys or [self._title], self._sizes or [self._length or 0], strict=True)
        return [
            str(key) if size == 1 else f"{key}[{place}]"
            for key, size in parts
            for place in range(size)
        ]

    def _array(self, result: Any) -> Floats:
        array = real_array(result) if _without_truth_values(result) else None
        if array is None:
            raise TypeError(
                f"{self._name} must return real numbers, but it returned {described(result)}. "
                "For a <= b or a == b, return a - b."
            )
        return np.atleast_1d(array)


def _without_truth_values(result: Any) -> bool:
    """In a list with numbers, NumPy would convert True to 1, which is a violated constraint."""
    parts = result if isinstance(result, list | tuple) else ()
    return not any(isinstance(p, bool) or getattr(p, "dtype", None) == np.bool_ for p in parts)


def largest_violation(inequalities: Floats, equalities: Floats) -> float:
    """At one point. NaN if any number is."""
    return float(np.append(inequalities, np.abs(equalities)).max(initial=0))


def joined(
    inequalities: Sequence[CheckedConstraint],
    equalities: Sequence[CheckedConstraint],
    vectorized: bool,
) -> Constraints:
    functions = [*inequalities, *equalities]

    def values(points: Floats) -> tuple[Floats, int]:
        return side_by_side([own.at_points(points) for own in functions], len(inequalities))

    def names() -> list[str]:
        each = [(name, at) for at, own in enumerate(functions, start=1) for name in own.names()]
        uses = Counter(name for name, _ in each)
        return [name if uses[name] == 1 else f"{name} (function {at})" for name, at in each]

    pointwise = PointwiseConstraints([own.at_point for own in functions], len(inequalities))
    return Constraints(values=values if vectorized else pointwise, names=names)
