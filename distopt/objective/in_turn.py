"""Evaluating a lone member's points one by one, each booked before the next is begun.

So the books are exact wherever the function raises, hangs or is killed, and a hit spares the rest.
"""

from collections.abc import Callable
from math import inf
from typing import Any

import numpy as np

from distopt.compiled import lean_kernel
from distopt.numba_private import without_dispatch
from distopt.objective.bookkeeping.books import (
    GRADIENTS,
    LEDGER,
    LEDGER_ROW,
    MOST_IN_ALL,
    MOST_OF_EACH,
    OF_VALUES,
    PRODUCTS,
    SIDES,
    STATUS,
    VALUES,
    Books,
    Pages,
    all_finite,
    charge_one,
    clip,
    enter_values,
)
from distopt.outcalls import nanoseconds, reference_count, value_of
from distopt.problems.formulas import Pointwise
from distopt.problems.problem import Floats, Integers
from distopt.quiet import outside

_TURN_NANOSECONDS = 10_000_000
"""A kernel lets no signal in, so it comes back after this long."""
_UNKNOWN = False


class InTurn:
    def __init__(self, formula: Pointwise, books: Books, pages: Pages, finite_only: bool) -> None:
        """`finite_only` applies to `value`. The caller of `values` checks the points itself."""
        self.on_value: Callable[[Floats, float], None] | None = None
        """It is told each point and result of `value`."""
        self._formula, self._books, self._pages = formula, books, pages
        self._finite_only = finite_only
        _, _, self._sides, self._rules = pages
        self._owner = np.zeros(1, np.int64)
        # Python reads and writes these several times as fast as it does an array.
        self._account, self._f_best = books.accounts[0].data, books.f_best.data
        self._ledger = books.ledger[:, VALUES].data
        self._compiled: Any = _UNKNOWN
        """The compiled form of a Numba function, or None. It is known after the first call."""

    def value(self, x: Floats) -> float:
        formula, books = self._formula, self._books
        if not _admit(books.accounts, books.ledger, self._sides, x, self._finite_only):
            if not np.isfinite(x).all():
                books.skip_point(0)
            return inf
        argument = (formula.moved(x[None])[0] if formula.moved else x).copy()
        try:
            # The usual caller is a user's method, for which nothing is quiet.
            if outside() is None:
                value = formula.function(argument)
            else:
                value = formula.through(formula.function, argument)
            value = formula.sign * (
                float(value) if isinstance(value, float) else formula.number(value)
            )
        except BaseException as error:
            books.fail(error)
            return inf
        if self.on_value:
            self.on_value(x, value)
        return value if self._f_best[0] <= value < inf else self._entered(x, value)

    def values(self, points: Floats) -> Floats:
        formula = self._formula
        if len(points) == 1:
            return np.array([self.value(points[0])])
        if self._compiled is _UNKNOWN and self._account[VALUES]:
            self._compiled = without_dispatch(formula.function)
        if self._compiled:
            return self._of_compiled(points)
        clip(points, self._sides)
        if formula.at_once:
            values = np.full(len(points), inf)
            if room := 0 if self._account[STATUS] else self._most() - self._account[VALUES]:
                values[:room] = formula(points[:room])
            _enter_known(self._pages, self._owner, points, values)
        else:
            values = np.empty(len(points))
            formula.through(self._by_python, points, formula.arguments(points), values)
        return values

    def _of_compiled(self, points: Floats) -> Floats:
        """One array is refilled for each call until the function keeps it, since that is faster."""
        formula, values, row = self._formula, np.empty(len(points)), 0
        rows = points
        if formula.moved:
            clip(points, self._sides)
            rows = formula.moved(points)
        while row < len(points):
            argument = np.empty(rows.shape[1])
            given = (argument,)
            call = id(self._compiled), id(formula.number), id(given), id(argument), formula.sign
            state = self._pages, self._owner, points, rows, argument, values
            row = formula.through(_by_kernel, *state, *call, row)
        return values

    def _by_python(self, points: Floats, arguments: Floats, values: Floats) -> None:
        function, number, sign = self._formula.function, self._formula.number, self._formula.sign
        books, account, ledger = self._books, self._account, self._ledger
        out: Any = values.data
        most, best = self._most(), self._f_best[0]
        ledger_row = account[LEDGER_ROW] + 1 if len(ledger) else 0
        for row, x in enumerate(arguments):
            spent = account[VALUES]
            if 0 < spent < most and not account[STATUS]:
                # What `charge_one` comes to in all but a member's first and last calls.
                account[VALUES] = spent + 1
                if ledger_row:
                    ledger[ledger_row] += 1
            elif not charge_one(books.accounts, books.ledger, 0, VALUES):
                values[row:] = inf
                return
            value = function(x)
            value = sign * (float(value) if isinstance(value, float) else number(value))
            if not best <= value < inf:
                value, best = self._entered(points[row], value), self._f_best[0]
            out[row] = value

    def _most(self) -> int:
        """The evaluations that the budget allows in all, beside the derivatives so far."""
        account = self._account
        return min(
            account[MOST_OF_EACH], account[MOST_IN_ALL] - account[GRADIENTS] - account[PRODUCTS]
        )

    def _entered(self, x: Floats, value: float) -> float:
        """For an improvement, or a value that is not finite. No other changes the books."""
        values = np.array([value])
        if not self._books.halted:
            enter_values(*self._books.of_values, self._owner, x[None], values, *self._rules)
        return values.item()


@lean_kernel
def _admit(
    accounts: Integers, ledger: Integers, sides: Floats, x: Floats, finite_only: bool
) -> bool:
    point = x[None, :]  # Numba 0.61 cannot compile x[None].
    clip(point, sides)
    return (not finite_only or all_finite(point)) and charge_one(accounts, ledger, 0, VALUES)


@lean_kernel
def _enter_known(pages: Pages, owner: Integers, points: Floats, values: Floats) -> None:
    for row in range(len(points)):
        if charge_one(pages[OF_VALUES][0], pages[LEDGER], 0, VALUES):
            _enter_row(pages, owner, points, values, row)
        else:
            values[row] = inf


@lean_kernel
def _by_kernel(
    pages: Pages,
    owner: Integers,
    points: Floats,
    rows: Floats,
    argument: Floats,
    values: Floats,
    function_id: int,
    to_float_id: int,
    given_id: int,
    argument_id: int,
    sign: int,
    first: int,
) -> int:
    """`rows` are the points in the function's coordinates. Returns the row at which to continue."""
    if first == 0:
        clip(points, pages[SIDES])
    deadline, references = nanoseconds() + _TURN_NANOSECONDS, reference_count(argument_id)
    for row in range(first, len(points)):
        if not charge_one(pages[OF_VALUES][0], pages[LEDGER], 0, VALUES):
            values[row] = inf
            continue
        for i in range(len(argument)):
            argument[i] = rows[row, i]
        values[row] = sign * value_of(function_id, to_float_id, given_id)
        _enter_row(pages, owner, points, values, row)
        if reference_count(argument_id) != references or nanoseconds() > deadline:
            return row + 1
    return len(points)


@lean_kernel
def _enter_row(pages: Pages, owner: Integers, points: Floats, values: Floats, row: int) -> None:
    (accounts, f_best, x_best, signs, milestones, targets), _, _, rules = pages
    point, value = points[row : row + 1], values[row : row + 1]
    enter_values(accounts, f_best, x_best, signs, milestones, targets, owner, point, value, *rules)
