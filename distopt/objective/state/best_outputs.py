"""The named outputs at each member's best point."""

from collections.abc import Hashable

from distopt.objective.state.run_state import RunState
from distopt.outcomes.evaluation import Outputs
from distopt.problems.arrays import Floats, Integers
from distopt.problems.problem import Results
from distopt.problems.recent import Recent


class BestOutputs:
    """Other recorders choose the best point. This one then looks up what that point returned."""

    def __init__(self, state: RunState) -> None:
        self._state = state
        self._latest: dict[int, dict[Hashable, Outputs | None]] = {}
        """For each member, the results of its latest call."""
        self._earlier: Recent[Outputs | None] = Recent()
        """A point may become the result later, when it turns out to meet a gradient target."""
        self._best: dict[int, tuple[Hashable, Outputs | None]] = {}

    def add(self, members: Integers, points: Floats, results: Results) -> None:
        """Call this before the results are recorded, so that no time limit can come in between."""
        assert results.outputs is not None
        for member in set(members.tolist()):
            self.of(member)
            self._latest[member] = {}
        rows = zip(members.tolist(), points, results.values.tolist(), results.outputs, strict=True)
        for member, x, value, outputs in rows:
            self._latest[member].setdefault(key := (member, value, x.tobytes()), outputs)
            if self._state.criteria.norm:
                self._earlier.keep(key, outputs, len(x) + len(outputs or ()))

    def of(self, member: int) -> Outputs | None:
        value, x = self._state.answer(member)
        key = (member, value, x.tobytes())
        if member not in self._best or self._best[member][0] != key:
            self._best[member] = key, self._latest.get(member, {}).get(key, self._earlier.get(key))
        return self._best[member][1]
