"""A method's own series, such as a step length, thinned evenly to a bounded size."""

from dataclasses import dataclass, field

MAX_POINTS = 4096


@dataclass
class Series:
    points: list[tuple[int, float]] = field(default_factory=list)
    _stride: int = 1
    _seen: int = 0

    def add(self, iteration: int, value: float) -> None:
        """The newest point always stands last, on the stride or off it."""
        if self._seen and (self._seen - 1) % self._stride:
            self.points.pop()
        if len(self.points) == MAX_POINTS:
            # Thirds, because halves would show one side of a zigzag only.
            self.points = self.points[::3]
            self._stride *= 3
        self.points.append((iteration, value))
        self._seen += 1
