"""Which kind of step comes next.

After the initial design, local steps continue while they improve. A miss is a step without an
improvement, and a global step follows a few misses. When the local search has converged, it starts
again in another basin, as in Rinnooy Kan and Timmer, "Stochastic global optimization methods,
part II: multi level methods".

Nothing here reads the budget, so a run with a larger budget begins with the same points.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from distopt.methods.observations import Observation
from distopt.methods.surrogate.design import Design
from distopt.methods.surrogate.history import History, Result
from distopt.methods.surrogate.region import Region
from distopt.methods.surrogate.steps.global_step import GlobalStep
from distopt.methods.surrogate.steps.local_step import LocalSearch, Step
from distopt.problems.arrays import Floats

_LOCAL_MISSES, _GLOBAL_MISSES, _GLOBAL_MISSES_BEFORE_A_RESTART = 2, 1, 3
_LOCAL_SHARE = 0.6
"""The share of local steps among the points that are evaluated at the same time."""
_BASIN = 0.2
"""No local search starts within this share of the box's diagonal from a better point."""
_RESTART_CANDIDATES = 300
_LEAST_RADIUS_BEHIND = 1e-2
"""A local search that has not improved on the overall best point ends at this radius."""


class Suggestion(NamedTuple):
    point: Floats
    local: tuple[LocalSearch, Step] | None = None


class Schedule:
    def __init__(self, region: Region, rng: np.random.Generator, noisy: bool) -> None:
        self._region, self._rng = region, rng
        self.history = history = History(region, noisy)
        self._design_size = region.dimension + 1 + min(region.dimension, 5)
        self._design = Design(region, history, rng, self._design_size)
        self._global = GlobalStep(region, history, rng)
        self._search: LocalSearch | None = None
        self._is_behind = False
        """Whether the local search is in another basin than the best point."""
        self._centres: set[bytes] = set()
        self._global_steps_due = self._local_misses = self._pending_local_steps = 0

    def suggest(self) -> Suggestion | None:
        """The next point, or None if none is left. Several points may be pending at once."""
        if self._local_step_is_due() and (suggestion := self._local_step()):
            return self.add_pending(suggestion)
        point = self._global.suggest() if self._has_enough_results(2) else None
        point = self._design.suggest() if point is None else point
        return None if point is None else self.add_pending(Suggestion(point))

    def add_pending(self, suggestion: Suggestion) -> Suggestion:
        self.history.add_pending(suggestion.point)
        return suggestion

    def replaced(self, suggestion: Suggestion, point: Floats) -> Suggestion:
        """Evaluate this point in place of a pending suggestion."""
        self._pending_local_steps -= bool(suggestion.local)
        self.history.remove_pending(suggestion.point)
        return self.add_pending(Suggestion(point))

    def recommendation(self) -> Floats | None:
        """The evaluated point that is best according to the models, once there are models."""
        return self._global.best_point() if self._has_enough_results(2) else None

    def _has_enough_results(self, successes: int) -> bool:
        history = self.history
        is_past_design = history.count + len(history.pending) >= self._design_size
        return is_past_design and (~history.failed).sum() >= successes

    def _local_step_is_due(self) -> bool:
        n = int(self._region.ordered.sum())
        # The local models would follow noise.
        if self.history.noisy or not n or not self._has_enough_results(n + 2):
            return False
        if pending := len(self.history.pending):
            return self._pending_local_steps < _LOCAL_SHARE * (pending + 1)
        return self._global_steps_due <= 0

    def _local_step(self) -> Suggestion | None:
        if self._search is None or self._has_ended(self._search):
            self._restart()
        search = self._search
        if search is None or self._has_ended(search) or not (step := search.suggest()):
            return None
        self._pending_local_steps += 1
        return Suggestion(step.point, (search, step))

    def _has_ended(self, search: LocalSearch) -> bool:
        is_small = search.trust.radius < _LEAST_RADIUS_BEHIND
        return search.has_converged or (self._is_behind and is_small)

    def _restart(self) -> None:
        """Start at the best point that has no better point nearby, and has never been a centre."""
        history, region = self.history, self._region
        ranking = history.ranking()
        ranking = ranking[~history.failed[ranking]][:_RESTART_CANDIDATES]
        x = history.x[ranking]
        # With real variables, each combination of the discrete ones has basins of its own.
        apart = x * np.where(region.discrete & ~region.discrete.all(), 1e9, 1)
        near = cdist(apart, apart) < _BASIN * math.sqrt(region.dimension)
        for place in np.flatnonzero(~np.tril(near, -1).any(axis=1)):
            if x[place].tobytes() not in self._centres:
                start = history.result(ranking[place])
                self._search = LocalSearch(region, history, self._rng, start)
                self._is_behind = bool(place > 0)
                self._centres.add(start.point.tobytes())
                return

    def learn(self, suggestion: Suggestion, observation: Observation) -> None:
        history = self.history
        history.add(suggestion.point[None], [observation])
        result = history.result(row := len(history.f) - 1)
        is_best = history.ranking()[0] == row and not result.failed
        # A local search that approaches an equality is slightly infeasible most of the time.
        is_comparable = not (history.is_equality.any() and history.violations()[row])
        if suggestion.local:
            self._learn_local(*suggestion.local, result)
            self._is_behind &= not is_best
        elif is_best and is_comparable and self._search:
            self._search.jump_to(result)
            self._centres.add(result.point.tobytes())
            self._is_behind = False
        elif history.count > self._design_size:
            self._global_steps_due -= 1

    def _learn_local(self, search: LocalSearch, step: Step, result: Result) -> None:
        self._pending_local_steps -= 1
        self._local_misses += 1
        if search.learn(step, result):
            self._centres.add(result.point.tobytes())
            self._local_misses = 0
        if self._local_misses >= _LOCAL_MISSES:
            self._local_misses, self._global_steps_due = 0, _GLOBAL_MISSES
        if self._has_ended(search):
            self._global_steps_due = _GLOBAL_MISSES_BEFORE_A_RESTART
