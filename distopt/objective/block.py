"""The one door from a block of members to a problem."""

from collections import defaultdict
from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from distopt.objective.bookkeeping.books import (
    BUDGET,
    GRADIENTS,
    ITERATIONS,
    PRODUCTS,
    RUNNING,
    STATUS,
    STATUS_CODES,
    VALUES,
    Books,
    Pages,
    all_finite,
    charge,
    charge_one,
    clip,
    count_iteration,
    enter_values,
    evaluate_if_all_paid,
)
from distopt.objective.bookkeeping.feasibility import Handling
from distopt.objective.bookkeeping.series import Series
from distopt.objective.bookkeeping.trace import LEDGER_ENDS
from distopt.objective.budget import Terms
from distopt.objective.differences import Differences, Formula, sparing_the_centre
from distopt.objective.in_turn import InTurn
from distopt.objective.known_values import KnownValues
from distopt.objective.scales import Scales
from distopt.problems.formulas import Filling, Pointwise
from distopt.problems.problem import Floats, Integers, Problem
from distopt.quiet import aloud
from distopt.status import Status

IterationCallback = Callable[[Floats, float], bool]
"""Told a member's best point and value after each iteration. True ends the run."""


class Stop(BaseException):
    """Ends a method's run. Not an Exception, so that `except Exception` lets it through."""


NO_DERIVATIVES = (
    "This method needs derivatives, but the problem has an integer variable. Use a derivative-free "
    "method, such as de or cma."
)


class BlockObjective:
    """Counts, enforces the budget and the bounds, and keeps each member's best point.

    A block is the members of one trial that run together. A request is an array with a point in
    each row, and `owners`, which gives for each row the place in the block of the member that asks.
    One member's rows stand together.

    Points are clipped to the bounds in place. A row that its owner cannot afford is not evaluated:
    its value is infinity and its derivatives are NaN. For a user's function the same holds for a
    point that is not finite, and such a point is not counted.
    """

    constrained = penalised = False
    only_books = True
    """Whether a call needs nothing but the books, and so may go past `values` and `gradients`."""
    feasibility = 0.0

    def __init__(
        self, problem: Problem, terms: Terms, books: Books, recording: bool, by_iteration: bool
    ) -> None:
        """`by_iteration` says that the trace's time is the iteration, and not the evaluation."""
        self.dimension = problem.dimension
        self.domain = problem.domain
        self.bounds = problem.bounds
        self.has_gradient = problem.gradients is not None
        self.builtin = problem.builtin
        self.space = problem.space
        self.problem = problem
        self.terms = terms
        self.accounts = books.accounts
        self.recording = recording
        self.series: dict[str, Series] = defaultdict(Series)
        self.on_iteration: IterationCallback | None = None
        self.books = books
        self.sides = np.array(self.bounds) if self.bounds else np.empty((0, self.dimension))
        minimum = np.nan if problem.minimum is None else float(problem.minimum)
        stops_at_a_value = terms.stop_at_target and terms.norm is None
        stop_within = float(terms.tolerance) if stops_at_a_value else np.nan
        self.rules = (minimum, stop_within, not by_iteration)
        self.pages: Pages = (books.of_values, books.ledger, self.sides, self.rules)
        self._filling = problem.values if isinstance(problem.values, Filling) else None
        self._in_turn = None
        if isinstance(problem.values, Pointwise) and len(books.accounts) == 1:
            self._in_turn = InTurn(problem.values, books, self.pages, problem.is_users)
        self._first = np.zeros(1, np.int64)
        self._paid_rows = np.empty(0, np.int64)
        self._has_integers = problem.has_integers
        self._bends = self.space.bends if self.space and self.space.bends.any() else None
        self._differences: dict[int, Differences] = {}
        self._known_values: KnownValues | None = None
        self.checked_neighbours: set[tuple[int, bytes]] = set()
        """The integer neighbours that were evaluated to check convergence, with their member."""

    @cached_property
    def scales(self) -> Scales:
        return Scales(self.problem)

    def value_of_first(self) -> Callable[[Floats], float]:
        """The quickest way to the first member's value at one point."""
        if self._in_turn and self.only_books:
            return self._in_turn.value
        return lambda x: self.values(x[None], self._first).item()

    def values(self, points: Floats, owners: Integers) -> Floats:
        if self._in_turn and (not self.problem.is_users or all_finite(points)):
            values: Floats = self._call(self._in_turn.values, points)
            if self._known_values:
                self._known_values.keep(owners, points, values)
            return values
        if not (self._filling and points.flags.c_contiguous):
            return self._request(VALUES, self.problem.values, owners, points)
        out, paid_rows = np.empty(len(owners)), self._room_for(len(owners))
        paid = evaluate_if_all_paid(
            self.pages, self._filling.address, owners, points, paid_rows, out
        )
        if paid == len(owners):
            return out
        return self._in_part(VALUES, self._filling, owners, (points,), paid_rows[:paid])

    def plain_values(self, points: Floats, owners: Integers) -> Floats:
        """Whatever the constraints."""
        return self.values(points, owners)

    def gradients(self, points: Floats, owners: Integers) -> Floats:
        if self._has_integers:
            self._refuse_derivatives()
        if self.problem.gradients:
            return self._request(GRADIENTS, self.problem.gradients, owners, points)
        out = np.full(points.shape, np.nan)
        for row in self._rows_for_differences(points, owners):
            x = points[row]
            values: Formula = partial(self._all_owned_by, self.plain_values, owners[row])
            if self.problem.is_users:
                values = sparing_the_centre(values, x, self._known_value(owners[row], x))
            out[row] = self._differences_of(owners[row]).gradient(values, x)
        return out

    def hessian_products(self, points: Floats, vectors: Floats, owners: Integers) -> Floats:
        if not self.problem.hessian_products or self._has_integers:
            return self._products_by_differences(points, vectors, owners)
        out = self._request(PRODUCTS, self.problem.hessian_products, owners, points, vectors)
        if self._bends is not None:
            out += self._bends * self.gradients(points, owners) * vectors
        return out

    def hessian(self, x: Floats) -> Floats:
        """For the first member: one call if the problem gives it whole, or else n products."""
        point, owner, n = np.array([x], float), self._first, self.dimension
        if not self.problem.hessians or self.penalised:
            return self.hessian_products(np.tile(point, (n, 1)), np.eye(n), np.zeros(n, np.int64))
        point = self.bounds.clip(point) if self.bounds else point
        if self._finite_rows(point, owner) is not None or not self.pay(PRODUCTS):
            return np.full((n, n), np.nan)
        [matrix] = self._call(self.problem.hessians, point)
        if self._bends is not None:
            matrix += np.diag(self._bends * self.gradients(point, owner)[0])
        return np.asarray(matrix)

    def pay(self, kind: int) -> bool:
        """Charge the first member for one call that is made elsewhere, if it can pay."""
        return bool(charge_one(self.accounts, self.books.ledger, 0, kind))

    def handle_by(self, handling: Handling) -> None:
        """Without constraints all ways are alike."""

    def constraints(self, points: Floats, owners: Integers) -> tuple[Floats, Floats, Floats]:
        """For each point its inequalities, its equalities and its violation."""
        return np.empty((len(points), 0)), np.empty((len(points), 0)), np.zeros(len(points))

    def judge_last_points(self) -> None:
        """Call this when the method has returned. It may call the problem."""

    def feasibility_cautions(self) -> dict[int, str]:
        """For each member whose best point is feasible only by a tolerance that is too large."""
        return {}

    def close(self) -> None:
        """Call this when the method has ended, in whatever way."""

    def end_iteration(self, owners: Integers) -> int:
        """Count an update for each of these members, and give the number that still run."""
        most = self.books.most_iterations
        updated = owners[self.running(owners)] if self.on_iteration else ()
        running = count_iteration(self.accounts, owners, most, LEDGER_ENDS)
        for owner in updated:
            assert self.on_iteration is not None
            if aloud(self.on_iteration, *self.best_in_users_terms(owner)):
                self.books.halt(Status.BUDGET)
                return 0
        return int(running)

    def best_in_users_terms(self, owner: int) -> tuple[Floats, float]:
        value = self.problem.sign * float(self.books.best_values()[owner])
        return self._users(self.books.x_best[owner]), value

    def in_last_iteration(self, owner: int) -> bool:
        return bool(self.accounts[owner, ITERATIONS] + 1 >= self.books.most_iterations)

    def most_steps(self) -> int:
        """No method that spends something in each step can take more than these."""
        return min(self.books.most_iterations, self.books.most_calls())

    def has_evaluated(self, x: Floats, latest: Floats | None) -> bool:
        """Whether the first member is known to have evaluated x: as its latest or best point."""
        best = self.books.f_best[0] < np.inf and np.array_equal(x, self.books.x_best[0])
        return bool(best) or (latest is not None and np.array_equal(x, latest))

    def evaluate_last_point(self, x: Floats) -> None:
        """Evaluate for the first member, even if it has run out of gradients or products."""
        if self.accounts[0, STATUS] in (RUNNING, BUDGET):
            with self.books.reopened(0):
                self.values(x[None], self._first)

    def running(self, owners: Integers) -> NDArray[np.bool_]:
        return np.equal(self.accounts[owners, STATUS], RUNNING)

    def stop(self, owners: Integers, status: Status) -> None:
        self.accounts[owners[self.running(owners)], STATUS] = STATUS_CODES[status]

    def record(self, name: str, value: float) -> None:
        """Add to a series of the block's first member."""
        self.series[name].add(int(self.accounts[0, ITERATIONS]), float(value))

    def record_point(self, x: Floats) -> None:
        if self.dimension <= 2 and len(x := self._users(x)) <= 2:
            for axis, coordinate in enumerate(x, start=1):
                self.record(f"x{axis}", coordinate)

    def _users(self, x: Floats) -> Floats:
        return self.space.to_user(x[None])[0] if self.space else x.copy()

    def _refuse_derivatives(self) -> None:
        self.books.overrule(Status.SKIPPED)
        raise Stop

    def _products_by_differences(self, points: Floats, vectors: Floats, owners: Integers) -> Floats:
        out = np.full(points.shape, np.nan)
        for row in self._rows_for_differences(points, owners):
            x, v = points[row], vectors[row]
            gradients = partial(self._all_owned_by, self.gradients, owners[row])
            out[row] = self._differences_of(owners[row]).hessian_product(gradients, x, v)
        return out

    def _rows_for_differences(self, points: Floats, owners: Integers) -> list[int]:
        finite = self._finite_rows(self.bounds.clip(points) if self.bounds else points, owners)
        return list(range(len(points)) if finite is None else finite)

    def _known_value(self, owner: int, x: Floats) -> float | None:
        if self._known_values is None:
            self._known_values = KnownValues(self.books)
            if self._in_turn:
                self._in_turn.on_value = self._known_values.keep_one
        return self._known_values.at(owner, x)

    def _finite_rows(self, points: Floats, owners: Integers) -> Integers | None:
        """The rows that may be passed to the problem, or None if all may. Clip the points first."""
        if not self.problem.is_users or all_finite(points):
            return None
        finite = np.isfinite(points).all(axis=1)
        for owner in owners[~finite].tolist():
            self.books.skip_point(owner)
        return np.flatnonzero(finite)

    def _differences_of(self, owner: int) -> Differences:
        if owner not in self._differences:
            self._differences[owner] = Differences(self.scales, self.bounds)
        return self._differences[owner]

    @staticmethod
    def _all_owned_by(
        ask: Callable[[Floats, Integers], Floats], owner: int, points: Floats
    ) -> Floats:
        return ask(points, np.full(len(points), owner))

    def _request(
        self, kind: int, formula: Callable[..., Floats], owners: Integers, *arrays: Floats
    ) -> Floats:
        """Clip the points, charge the rows, and evaluate those that were paid for."""
        if self.problem.pointwise and len(owners) > 1:
            rows = [slice(row, row + 1) for row in range(len(owners))]
            return np.concatenate(
                [self._request(kind, formula, owners[r], *(a[r] for a in arrays)) for r in rows]
            )
        if self.bounds:
            clip(arrays[0], self.sides)
        paid_rows = self._room_for(len(owners))
        if (finite := self._finite_rows(arrays[0], owners)) is not None:
            paid = charge(self.accounts, self.books.ledger, owners[finite], kind, paid_rows)
            return self._in_part(kind, formula, owners, arrays, finite[paid_rows[:paid]])
        paid = charge(self.accounts, self.books.ledger, owners, kind, paid_rows)
        if paid and paid == len(owners):
            return self._evaluate(kind, formula, owners, arrays)
        return self._in_part(kind, formula, owners, arrays, paid_rows[:paid])

    def _room_for(self, rows: int) -> Integers:
        if rows > len(self._paid_rows):
            self._paid_rows = np.empty(rows, np.int64)
        return self._paid_rows

    def _in_part(
        self,
        kind: int,
        formula: Callable[..., Floats],
        owners: Integers,
        arrays: tuple[Floats, ...],
        paid_rows: Integers,
    ) -> Floats:
        out = np.full(len(owners), np.inf) if kind == VALUES else np.full(arrays[0].shape, np.nan)
        if len(paid_rows):
            arrays = tuple(array[paid_rows] for array in arrays)
            out[paid_rows] = self._evaluate(kind, formula, owners[paid_rows], arrays)
        return out

    def _evaluate(
        self,
        kind: int,
        formula: Callable[..., Floats],
        owners: Integers,
        arrays: tuple[Floats, ...],
    ) -> Floats:
        """Call the problem, and enter any values in the books."""
        result: Floats = self._call(formula, *arrays)
        if kind == VALUES:
            enter_values(*self.books.of_values, owners, arrays[0], result, *self.rules)
            if self._known_values:
                self._known_values.keep(owners, arrays[0], result)
        return result

    def _call(self, formula: Callable[..., Any], *arrays: Floats) -> Any:
        try:
            result = formula(*arrays)
        except BaseException as error:
            self.books.fail(error)
        if self.books.halted:
            raise Stop
        return result
