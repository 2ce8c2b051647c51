"""Evaluations that a member starts now, and whose results it takes later.

A submitted point reserves one evaluation of the budget. When its result arrives, the point takes
the ordinary path of a request. So results are counted and recorded in the order of their arrival.
"""

from collections import deque
from typing import Any, NamedTuple, Protocol

import numpy as np

from distopt.objective.constraints.tracker import ConstraintTracker
from distopt.objective.paths.general import GeneralPath, Request
from distopt.outcomes.status import BROKEN, Status
from distopt.problems.arrays import Floats

_FIRST = np.zeros(1, np.int64)


class Pool(Protocol):
    """The workers that evaluate a costly function for one member."""

    def workers(self) -> int:
        """How many calls the member may run at once. It changes only when a result arrives."""

    def start(self, x: Floats) -> int | None:
        """Returns the call's number, or None if this point in the user's units needs no call."""

    def wait(self) -> int:
        """The number of the next call that ends. Its result answers the next request for values."""


class Arrival(NamedTuple):
    tag: Any
    value: float


class _Submitted(NamedTuple):
    tag: Any
    point: Floats
    request: Request


class Submissions:
    """For the first member. Without a pool, each point is evaluated when it is submitted."""

    def __init__(self, path: GeneralPath, constraints: ConstraintTracker | None) -> None:
        self.pool: Pool | None = None
        self._problem, self._state, self._counters = path.problem, path.state, path.state.counters
        self._constraints = constraints
        self._running: dict[int, _Submitted] = {}
        self._ready: deque[Arrival] = deque()

    def __len__(self) -> int:
        return len(self._running) + len(self._ready)

    def idle_workers(self) -> int:
        workers = self._state.call(self.pool.workers) if self.pool else 1
        return max(0, min(workers - len(self), self._affordable()))

    def submit(self, x: Floats, tag: Any, request: Request) -> None:
        """`request` says what the method sees of the result. This may end the member."""
        point = (self._problem.bounds.clip(x) if self._problem.bounds else np.array(x))[None]
        if (number := self._start(point)) is None:
            self._ready.append(Arrival(tag, request(point, _FIRST).item()))
        else:
            self._counters.reserve(1)
            self._running[number] = _Submitted(tag, point, request)

    def next_result(self) -> Arrival | None:
        """None if nothing was submitted. The member then ends if its budget is spent."""
        if self._ready:
            return self._ready.popleft()
        if self._running:
            return self._receive()
        if self._affordable() <= 0:
            self._counters.stop(_FIRST, Status.BUDGET)
        return None

    def finish(self) -> None:
        """Record the evaluations that are still running, since they are paid for."""
        counters = self._counters
        while self._running and not any(counters.ended_as(status)[0] for status in BROKEN):
            with counters.resumed(0, after_any_end=True):
                self._receive()

    def _affordable(self) -> int:
        counters = self._counters
        left = counters.evaluations_left(0)
        return min(left, counters.constraint_calls_left(0)) if self._constraints else left

    def _start(self, point: Floats) -> int | None:
        if not self.pool or self._counters.first_has_ended[0] or self._affordable() <= 0:
            return None
        if not np.isfinite(point).all() or (self._constraints and self._constraints.is_free(point)):
            return None
        number: int | None = self._state.call(self.pool.start, self._problem.to_user(point[0]))
        return number

    def _receive(self) -> Arrival:
        assert self.pool is not None
        tag, point, request = self._running.pop(self._state.call(self.pool.wait))
        self._counters.reserve(-1)
        if self._constraints:
            self._constraints.forget_prepaid(point)
        return Arrival(tag, request(point, _FIRST).item())
