"""The objective as one member sees it."""

import reprlib
import sys
from collections.abc import Callable
from functools import cached_property
from types import FrameType
from typing import Any, NoReturn, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from distopt.objective.block import BlockObjective, Stop
from distopt.objective.bookkeeping.books import RUNNING, STATUS, VALUES
from distopt.objective.bookkeeping.feasibility import Handling
from distopt.objective.budget import MemberBudget
from distopt.problems.problem import Box, Floats
from distopt.status import Status

_REFUSALS_BEFORE_FORCE = 100
_ENDINGS = (Status.CONVERGED, Status.STALLED, Status.DIVERGED, Status.BUDGET)
Result = TypeVar("Result")


class Objective:
    """Every call is counted, and the best point is kept for you.

    When the budget is spent or the target is reached, the call does not return: the run ends
    there. A value that is not finite comes back as infinity. A point outside the bounds is
    evaluated at the nearest one inside. Lower is always better.
    """

    def __init__(self, block: BlockObjective) -> None:
        # Libraries expect a function, and read its name for their logs.
        self.__name__ = self.__qualname__ = "objective"
        self.dimension: int = block.dimension
        self.domain: Box | None = _copy(block.domain)
        """(lower, upper): the region of interest, or None."""
        self.bounds: Box | None = _copy(block.bounds)
        """(lower, upper): the limits that are enforced, or None."""
        self.has_gradient: bool = block.has_gradient
        """False if gradients come from differences, at 2n evaluations each."""
        self.has_constraints: bool = block.constrained
        self.feasibility: float = block.feasibility
        """The largest violation of a feasible point."""
        self._block = block
        self._owners = np.zeros(1, np.int64)
        self._value = block.value_of_first()
        self._shape = (block.dimension,)
        self._account = block.accounts[0].data
        self._spent_before = self._account[VALUES]
        """On the user's start. A method that steers by `progress` must take the same path."""
        self._refusals = 0
        self._last_evaluated: Floats | None = None
        self._last_iterate: Floats | None = None

    def __call__(self, x: ArrayLike) -> float:
        """The value at one point."""
        point = np.array(x, float)
        if point.shape != self._shape:
            point = self._point(point)[0]
        self._last_evaluated = point
        value = self._value(point)
        return value if self._account[STATUS] == RUNNING else self._refuse()

    def __deepcopy__(self, _: Any) -> "Objective":
        """Libraries such as pygmo copy what they are given, and a copy's calls must count too."""
        return self

    def __copy__(self) -> "Objective":
        return self

    def __reduce__(self) -> NoReturn:
        raise TypeError(
            "The objective cannot be sent to another process, where its calls would not count. "
            "Ask for several points with objective.values, which `costly: true` runs in parallel."
        )

    def values(self, points: ArrayLike) -> Floats:
        """The values at the rows of a (k, n) array."""
        rows = self._rows(points)
        return self._while_running(self._block.values(rows, np.zeros(len(rows), np.int64)))

    def gradient(self, x: ArrayLike) -> Floats:
        return self._while_running(self._block.gradients(self._point(x), self._owners)[0])

    def gradients(self, points: ArrayLike) -> Floats:
        rows = self._rows(points)
        return self._while_running(self._block.gradients(rows, np.zeros(len(rows), np.int64)))

    def hessian_product(self, x: ArrayLike, v: ArrayLike) -> Floats:
        products = self._block.hessian_products(self._point(x), self._point(v), self._owners)
        return self._while_running(products[0])

    def handle_constraints(self) -> None:
        """Say that you see to the constraints yourself. Values then come without the penalty."""
        self._block.handle_by(Handling.METHOD)

    def constraints(self, x: ArrayLike) -> Floats:
        """The numbers that must be <= 0, at a point or at each row.

        This costs nothing at points that were just evaluated, and the same holds for the next two.
        """
        return self._of_constraints(x, 0)

    def equalities(self, x: ArrayLike) -> Floats:
        """The numbers that must be 0."""
        return self._of_constraints(x, 1)

    def violation(self, x: ArrayLike) -> Any:
        """The largest by which any of those is missed: a number, or one for each row."""
        return self._of_constraints(x, 2)

    @cached_property
    def budget(self) -> MemberBudget:
        """This member's `evaluations`, `cost` and `iterations`. None is no limit."""
        return self._block.books.budget_of(0, self._block.terms)

    @property
    def progress(self) -> float:
        """The share of the budget that is spent, from 0 to 1, by whichever limit is nearest."""
        return self._block.books.share_spent(0, self._spent_before)

    def clip(self, x: Floats) -> Floats:
        """The nearest point or points inside the bounds."""
        return self.bounds.clip(x) if self.bounds else x

    def end_iteration(self, x: ArrayLike | None = None) -> None:
        """Count one update. Given the iterate, we see to it that the last one is evaluated."""
        if x is not None:
            self._last_iterate = self._point(x)
            if self._block.in_last_iteration(0):
                self._evaluate_last_iterate()
            if self._block.recording:
                self._block.record_point(self._last_iterate[0])
        if not self._block.end_iteration(self._owners):
            self._refuse()

    def record(self, name: str, value: float) -> None:
        """Add to a series of your own. It is stored if the method has `record: true`."""
        if self._block.recording:
            self._block.record(str(name), value)

    def _evaluate_last_iterate(self) -> None:
        point = self._last_iterate
        if point is not None and not self._block.has_evaluated(point[0], self._last_evaluated):
            self._last_evaluated = point[0]
            self._block.evaluate_last_point(point[0])

    def _of_constraints(self, x: ArrayLike, part: int) -> Floats:
        several = np.ndim(x) == 2
        rows = self._rows(x) if several else self._point(x)
        parts = self._block.constraints(rows, np.zeros(len(rows), np.int64))
        return self._while_running(parts[part] if several else parts[part][0])

    def _point(self, x: ArrayLike) -> Floats:
        point = np.array(x, float)
        if point.size != self.dimension:
            raise ValueError(
                f"Expected one point of {self.dimension} numbers, not an array of shape "
                f"{point.shape}. For several points use objective.values."
            )
        return point.reshape(1, -1)

    def _rows(self, points: ArrayLike) -> Floats:
        rows = np.asarray(points, float)
        if rows.ndim != 2 or rows.shape[1] != self.dimension:
            raise ValueError(f"Expected an array of shape (k, {self.dimension}), not {rows.shape}.")
        return rows.copy() if self.bounds or not rows.flags.carray else rows

    def _while_running(self, result: Result) -> Result:
        if self._account[STATUS] != RUNNING:
            self._refuse()
        return result

    def _refuse(self) -> NoReturn:
        self._refusals += 1
        if self._refusals > _REFUSALS_BEFORE_FORCE:
            _stop_at_next_line_of_method()
        raise Stop


def run_member(block: BlockObjective, search: Callable[[Objective], Any]) -> None:
    """Give a block's only member to `search`, and end it as what that returns says."""
    objective = Objective(block)
    tracer = sys.gettrace()
    status = Status.CONVERGED
    try:
        ending = search(objective)
        if isinstance(ending, str) and ending in _ENDINGS:
            status = Status(ending)
        elif ending is not None:
            objective._last_iterate = _as_point(ending, block.dimension)
    except Stop:
        pass
    except Exception:
        # Solvers written in C turn our Stop into an error of their own.
        if block.running(objective._owners)[0]:
            raise
    finally:
        if sys.gettrace() is not tracer:
            sys.settrace(tracer)
    objective._evaluate_last_iterate()
    block.stop(objective._owners, status)


def block_of(objective: Objective) -> BlockObjective:
    """For our own methods. As an attribute it would be a promise to users."""
    return objective._block


def while_running(objective: Objective, result: Result) -> Result:
    """For what our own methods ask of the block: the run ends here if that was refused."""
    return objective._while_running(result)


def _as_point(ending: Any, dimension: int) -> Floats:
    try:
        return np.array(ending, dtype=float).reshape(1, dimension)
    except (TypeError, ValueError):
        found = reprlib.repr(ending) if isinstance(ending, str) else f"a {type(ending).__name__}"
        if isinstance(ending, np.ndarray):
            found = f"an array of shape {ending.shape}"
        raise TypeError(
            f"A method must return None, one point of {dimension} numbers, or one of "
            f"{', '.join(_ENDINGS)}. It returned {found}."
        ) from None


def _copy(box: Box | None) -> Box | None:
    return box and Box(box.lower.copy(), box.upper.copy())


def _stop_at_next_line_of_method() -> None:
    """For a loop around `except BaseException`: raise inside its handler, where nothing catches."""

    def tracer(frame: FrameType, event: str, argument: Any) -> Any:
        if event == "line":
            raise Stop
        return tracer

    frame: FrameType | None = sys._getframe()
    while frame is not None and frame.f_code is not run_member.__code__:
        if not frame.f_globals.get("__name__", "").startswith("distopt."):
            frame.f_trace = tracer
        frame = frame.f_back
    sys.settrace(lambda *_: None)
