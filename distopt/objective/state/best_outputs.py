"""The named outputs at each member's best point."""

from collections.abc import Hashable

import numpy as np

from distopt.objective.state.run_state import VIOLATION, RunState
from distopt.outcomes.evaluation import Outputs
from distopt.problems.arrays import Floats, Integers
from distopt.problems.problem import Results, excess
from distopt.problems.recent import Recent


class BestOutputs:
    """Kernels choose the best point. This class then looks up what that evaluation returned.

    A noisy function gives one point several results, so the key has the value and the violation.
    """

    def __init__(self, state: RunState) -> None:
        self._state = state
        self._has_constraints = False
        """Whether the constraints come with the outputs, and so can tell two results apart."""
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
        self._has_constraints = results.constraints is not None
        found = results.values.tolist(), _violations(results), results.outputs
        for member, x, value, violation, outputs in zip(
            members.tolist(), points, *found, strict=True
        ):
            key = (member, value, violation, x.tobytes())
            self._latest[member].setdefault(key, outputs)
            if self._state.criteria.norm:
                self._earlier.keep(key, outputs, len(x) + len(outputs or ()))

    def of(self, member: int) -> Outputs | None:
        value, x = self._state.answer(member)
        violation = self._state.constraint_state[member, VIOLATION] if self._has_constraints else 0
        key = (member, value, float(violation), x.tobytes())
        if member not in self._best or self._best[member][0] != key:
            self._best[member] = key, self._latest.get(member, {}).get(key, self._earlier.get(key))
        return self._best[member][1]


def _violations(results: Results) -> list[float]:
    if (numbers := results.constraints) is None:
        return [0.0] * len(results.values)
    is_equality = np.arange(numbers.shape[1]) >= results.inequalities
    return list(excess(numbers, is_equality).max(axis=1, initial=0).tolist())
