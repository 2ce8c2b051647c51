"""The one door from a block of members to a problem."""

from collections import defaultdict
from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import NDArray

from distopt.methods import differences
from distopt.methods import tally as books
from distopt.methods.series import Series
from distopt.methods.tally import Integers, Tally, Terms
from distopt.methods.trace import LEDGER_ENDS
from distopt.problems.problem import Floats, Problem
from distopt.status import Status

Watcher = Callable[[Floats, float], bool]
"""Told a member's best point and value after each iteration. True ends the run."""


class Stop(BaseException):
    """Ends a method's run. Not an Exception, so that `except Exception` lets it through."""


class BlockObjective:
    """Counts, enforces the budget and the bounds, and keeps each member's best point.

    Every row of a request has an owner, a member's place in the block, and one member's rows
    stand together. Points are clipped to the bounds in place. A row that its owner cannot afford
    is not evaluated: its value is infinity and its derivatives are NaN.
    """

    def __init__(self, problem: Problem, terms: Terms, tally: Tally, recording: bool) -> None:
        self.dimension = problem.dimension
        self.domain = problem.domain
        self.bounds = problem.bounds
        self.has_gradient = problem.gradients is not None
        self.counts = tally.counts
        self.recording = recording
        self.series: dict[str, Series] = defaultdict(Series)
        self.failure: BaseException | None = None
        """What the problem raised. It is kept here because a method may swallow or wrap it."""
        self.on_iteration: Watcher | None = None
        self._problem = problem
        self._tally = tally
        self._books = (tally.counts, tally.f_best, tally.x_best, tally.cells, tally.targets)
        minimum = np.nan if problem.minimum is None else float(problem.minimum)
        stop_within = float(terms.tolerance) if terms.stop_at_target else np.nan
        self._rules = (minimum, stop_within, terms.members == 1)
        self._admitted = np.empty(0, np.int64)
        self._halted = False

    def values(self, points: Floats, owners: Integers) -> Floats:
        return self._ask(books.VALUES, self._problem.values, owners, points)

    def gradients(self, points: Floats, owners: Integers) -> Floats:
        if self._problem.gradients:
            return self._ask(books.GRADIENTS, self._problem.gradients, owners, points)
        out = np.empty(points.shape)
        for row, x in enumerate(points):
            values = partial(self._for_one, self.values, owners[row])
            out[row] = differences.gradient_at(values, x, self.bounds)
        return out

    def hessian_products(self, points: Floats, vectors: Floats, owners: Integers) -> Floats:
        if self._problem.hessian_products:
            return self._ask(
                books.PRODUCTS, self._problem.hessian_products, owners, points, vectors
            )
        out = np.empty(points.shape)
        for row, (x, v) in enumerate(zip(points, vectors, strict=True)):
            gradients = partial(self._for_one, self.gradients, owners[row])
            out[row] = differences.hessian_product_at(gradients, x, v, self.bounds)
        return out

    def end_iteration(self, owners: Integers) -> int:
        """Count an update for each of these members, and give the number that still run."""
        most = self._tally.most_iterations
        updated = owners[self.running(owners)] if self.on_iteration else ()
        running = books.count_iteration(self.counts, owners, most, LEDGER_ENDS)
        for owner in updated:
            assert self.on_iteration is not None
            if self.on_iteration(self._tally.x_best[owner].copy(), self._tally.f_best[owner]):
                self.halt(Status.BUDGET)
                return 0
        return int(running)

    def last_iteration_has_come(self, owner: int) -> bool:
        return bool(self.counts[owner, books.ITERATIONS] + 1 >= self._tally.most_iterations)

    def most_steps(self) -> int:
        """No method that spends something in each step can take more than these."""
        return min(self._tally.most_iterations, self._tally.most_calls())

    def has_evaluated(self, x: Floats, latest: Floats | None) -> bool:
        """Whether the first member is known to have evaluated x: as its latest or best point."""
        best = self._tally.f_best[0] < np.inf and np.array_equal(x, self._tally.x_best[0])
        return bool(best) or (latest is not None and np.array_equal(x, latest[0]))

    def value_at_the_end(self, point: Floats) -> None:
        """Evaluate for the first member, even if it has run out of gradients or products."""
        was = self.counts[0, books.STATUS]
        if was in (books.RUNNING, books.CODES[Status.BUDGET]):
            self.counts[0, books.STATUS] = books.RUNNING
            self.values(point, np.zeros(1, np.int64))
            self.counts[0, books.STATUS] = self.counts[0, books.STATUS] or was

    def running(self, owners: Integers) -> NDArray[np.bool_]:
        return np.equal(self.counts[owners, books.STATUS], books.RUNNING)

    def stop(self, owners: Integers, status: Status) -> None:
        self.counts[owners[self.running(owners)], books.STATUS] = books.CODES[status]

    def halt(self, status: Status) -> None:
        """End all members now. A call that is under way earns nothing."""
        self._halted = True
        self._tally.close(status)

    def record(self, name: str, value: float) -> None:
        """Add to a series of the block's first member."""
        self.series[name].add(int(self.counts[0, books.ITERATIONS]), float(value))

    def record_point(self, x: Floats) -> None:
        if self.dimension <= 2:
            for axis, coordinate in enumerate(x, start=1):
                self.record(f"x{axis}", coordinate)

    @staticmethod
    def _for_one(ask: Callable[[Floats, Integers], Floats], owner: int, points: Floats) -> Floats:
        return ask(points, np.full(len(points), owner))

    def _ask(
        self, counter: int, formula: Callable[..., Floats], owners: Integers, *arrays: Floats
    ) -> Floats:
        if self._problem.pointwise and len(owners) > 1:
            rows = [slice(row, row + 1) for row in range(len(owners))]
            return np.concatenate(
                [self._ask(counter, formula, owners[r], *(a[r] for a in arrays)) for r in rows]
            )
        if self.bounds:
            arrays[0][:] = self.bounds.clip(arrays[0])
        if len(owners) > len(self._admitted):
            self._admitted = np.empty(len(owners), np.int64)
        found = books.admit(self.counts, self._tally.ledger, owners, counter, self._admitted)
        if found and found == len(owners):
            return self._evaluate(counter, formula, owners, arrays)
        if counter == books.VALUES:
            out = np.full(len(owners), np.inf)
        else:
            out = np.full(arrays[0].shape, np.nan)
        if found:
            admitted = self._admitted[:found]
            arrays = tuple(array[admitted] for array in arrays)
            out[admitted] = self._evaluate(counter, formula, owners[admitted], arrays)
        return out

    def _evaluate(
        self,
        counter: int,
        formula: Callable[..., Floats],
        owners: Integers,
        arrays: tuple[Floats, ...],
    ) -> Floats:
        try:
            result = formula(*arrays)
        except BaseException as error:
            if not self._halted:
                self.failure = error
                self.halt(Status.ERROR)
        if self._halted:
            raise Stop
        if counter == books.VALUES:
            books.observe(*self._books, owners, arrays[0], result, *self._rules)
        return result
