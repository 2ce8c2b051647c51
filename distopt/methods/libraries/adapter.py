"""What the adapters of libraries share."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from distopt.methods.algorithm import Algorithm
from distopt.objective.budget import Criteria
from distopt.objective.evaluator import Evaluator
from distopt.objective.member import Objective, evaluator_of
from distopt.objective.state.run_state import Stop
from distopt.outcomes.status import Status
from distopt.problems.arrays import Floats
from distopt.system.warning_state import without_warnings

UNDEFINED = 1e100
"""Replaces infinity, because these libraries subtract values from each other."""
_MOST_NUMBERS_FOR_DIRECT = 10**7


class NativeSolver(Algorithm):
    """A solver whose loop runs in C or C++, and calls back into Python."""

    even_iterations: ClassVar[bool] = False

    def skip_reason_for(self, criteria: Criteria) -> str | None:
        if criteria.budget.evaluations or criteria.budget.cost:
            return None
        return (
            "This library can be limited only by evaluations, not by iterations. Add a limit such "
            "as `evaluations: 10000` to the budget."
        )


class Guard:
    """Hides a callback's exception from the library, which would garble or swallow it.

    After an exception, the guard answers instead of the callbacks until the library has stopped.
    It then raises the exception again.
    """

    def __init__(self, stop: Callable[[], object] = lambda: None) -> None:
        self._stop = stop
        self._error: BaseException | None = None

    def around(self, callback: Callable[..., Any], instead: Callable[..., Any]) -> Any:
        def guarded(*arguments: Any) -> Any:
            if self._error is None:
                try:
                    return callback(*arguments)
                except BaseException as error:
                    self._error = error
            self._stop()
            return instead(*arguments)

        return guarded

    def __enter__(self) -> "Guard":
        return self

    def __exit__(self, *_: object) -> None:
        if self._error is not None:
            raise self._error from self._error.__cause__


def finite_values(objective: Objective, points: ArrayLike) -> Floats:
    return np.minimum(objective.values(checked(objective, points)), UNDEFINED)


def checked(objective: Objective, points: ArrayLike) -> Floats:
    """End the run if a solver asks for a point that is not finite."""
    if not np.isfinite(points).all():
        evaluator_of(objective).state.halt(Status.DIVERGED)
        raise Stop
    return np.asarray(points)


def seed_from(rng: np.random.Generator) -> int:
    """A seed that fits into a C int."""
    return int(rng.integers(1, 2**31))


def moves_start(solve: Callable[[Callable[..., float]], object], start: Floats) -> bool:
    """Whether a solver's first point differs from its start.

    Some solvers move a start away from a bound, and others round it when they rescale it. To find
    out, `solve` runs the solver on a function that stops it at the first call.
    """
    first_points = []

    def stop(x: Floats, *_: object) -> float:
        first_points.append(np.array(x))
        raise Stop

    # If the library refuses its settings, the trial will report that.
    with without_warnings(), suppress(Stop, Exception):
        solve(stop)
    return any(not np.array_equal(x, start) for x in first_points)


def room_for_direct(evaluator: Evaluator) -> int:
    """A limit on DIRECT's evaluations. It allocates the memory for all of them at the start."""
    return min(evaluator.counters.max_calls() + 1, _MOST_NUMBERS_FOR_DIRECT // evaluator.dimension)
