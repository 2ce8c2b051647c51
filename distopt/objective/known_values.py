"""Values that a finite difference can reuse: each member's latest value and its best value."""

import numpy as np

from distopt.objective.bookkeeping.books import Books
from distopt.problems.problem import Floats, Integers


class KnownValues:
    """A block makes one at its first gradient by differences, so other runs pay nothing for it."""

    def __init__(self, books: Books) -> None:
        self._books = books
        self._latest: dict[int, tuple[bytes, float]] = {}

    def keep(self, members: Integers, points: Floats, values: Floats) -> None:
        for member, row in {member: row for row, member in enumerate(members.tolist())}.items():
            self.keep_one(points[row], float(values[row]), member)

    def keep_one(self, x: Floats, value: float, member: int = 0) -> None:
        self._latest[member] = x.tobytes(), value

    def at(self, member: int, x: Floats) -> float | None:
        point, value = self._latest.get(member, (b"", np.inf))
        if point == x.tobytes():
            return value if np.isfinite(value) else np.inf
        best = float(self._books.best_values()[member])
        return best if best < np.inf and np.array_equal(x, self._books.x_best[member]) else None
