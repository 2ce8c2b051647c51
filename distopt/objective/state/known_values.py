"""Values that a finite difference can reuse: each member's latest value and its best value."""

import numpy as np

from distopt.objective.state.run_state import RunState
from distopt.problems.arrays import Floats, Integers


class KnownValues:
    def __init__(self, state: RunState) -> None:
        self.wanted = False
        """True from the first lookup on. Until then nothing is kept, so most runs pay nothing."""
        self._state = state
        self._latest: dict[int, tuple[bytes, float]] = {}

    def keep(self, members: Integers, points: Floats, values: Floats) -> None:
        if self.wanted:
            last_rows = {member: row for row, member in enumerate(members.tolist())}
            for member, row in last_rows.items():
                self.keep_one(member, points[row], float(values[row]))

    def keep_one(self, member: int, x: Floats, value: float) -> None:
        self._latest[member] = x.tobytes(), value

    def at(self, member: int, x: Floats) -> float | None:
        self.wanted = True
        point, value = self._latest.get(member, (b"", np.inf))
        if point == x.tobytes():
            return value if np.isfinite(value) else np.inf
        best = float(self._state.best_values()[member])
        return best if best < np.inf and np.array_equal(x, self._state.x_best[member]) else None
