"""The constraint values at the latest points, so that a repeated request needs no call."""

from collections import deque

from distopt.problems.arrays import Floats
from distopt.problems.recent import Recent, capacity


class ConstraintCache:
    """Most population methods never ask again, so a batch is indexed only at the next lookup."""

    def __init__(self) -> None:
        self._entries: Recent[tuple[Floats, bool]] = Recent()
        self._batches: deque[tuple[Floats, Floats]] = deque()
        self._rows = 0

    def entries(self) -> Recent[tuple[Floats, bool]]:
        """By member and point: the constraint values, and whether an evaluation has used them."""
        while self._batches:
            for x, numbers in zip(*self._batches.popleft(), strict=True):
                self._entries.keep((0, x.tobytes()), (numbers, True), len(x) + len(numbers))
        self._rows = 0
        return self._entries

    def add_evaluated(self, points: Floats, numbers: Floats) -> None:
        """For the first member."""
        self._batches.append((points.copy(), numbers))
        self._rows += len(points)
        while self._rows - len(self._batches[0][0]) >= capacity(points[0].size + numbers[0].size):
            self._rows -= len(self._batches.popleft()[0])
