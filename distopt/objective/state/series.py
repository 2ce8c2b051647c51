"""A method's own series, such as a step length, thinned to a bounded size."""

from dataclasses import dataclass, field

MAX_POINTS = 4096
_KEPT_WHOLE = 1024
"""A path moves most at its start, so the first points are never thinned."""


@dataclass
class Series:
    points: list[tuple[int, float]] = field(default_factory=list)
    _stride: int = 1
    _seen: int = 0

    def add(self, iteration: int, value: float) -> None:
        """The newest point always stands last, on the stride or off it."""
        if (self._seen - _KEPT_WHOLE - 1) % self._stride:
            self.points.pop()
        if len(self.points) == MAX_POINTS:
            # Thirds, because halves would show one side of a zigzag only.
            self.points[_KEPT_WHOLE:] = self.points[_KEPT_WHOLE::3]
            self._stride *= 3
        self.points.append((iteration, value))
        self._seen += 1
