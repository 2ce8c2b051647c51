"""The books of a block of members: counts, statuses, best points and the trace.

They lie in one flat buffer, so that they can be mapped to a file and outlive a killed worker.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from distopt.compiled import kernel
from distopt.methods.budget import MAX_COUNT, Budget
from distopt.methods.trace import (
    COLUMNS,
    ITERATION,
    LEDGER_ENDS,
    SPAN_ENDS,
    SPENT,
    TIME,
    VALUE,
    targets_with,
)
from distopt.problems.problem import Floats
from distopt.status import Status

Integers: TypeAlias = NDArray[np.int64]

VALUES, GRADIENTS, PRODUCTS, ITERATIONS, STATUS, _SLOT, _MOST_OF_EACH, _MOST_IN_ALL = range(8)
RUNNING = 0
CODES = {status: code for code, status in enumerate(Status, start=1)}
_STATUSES = {code: status for status, code in CODES.items()}
_BUDGET, _TARGET = CODES[Status.BUDGET], CODES[Status.TARGET]


@dataclass(frozen=True)
class Terms:
    """What the members of a trial are held to."""

    members: int
    budget: Budget
    tolerance: float
    stop_at_target: bool


class Tally:
    def __init__(
        self,
        terms: Terms,
        size: int,
        dimension: int,
        allocate: Callable[[int], Any] = bytearray,
    ) -> None:
        """`allocate` gives a buffer of so many bytes: zeros, or books that were kept before."""
        self.targets = targets_with(terms.tolerance)
        self.most_iterations = terms.budget.iterations or MAX_COUNT
        slots = int(LEDGER_ENDS.searchsorted(self.most_iterations)) + 2 if terms.members > 1 else 0
        cells = len(self.targets) + 1 + len(SPAN_ENDS)
        shapes = [(size, 8), (slots, 3), (size,), (size, dimension), (cells, COLUMNS)]
        words = np.frombuffer(allocate(8 * sum(map(math.prod, shapes))))
        arrays = []
        for shape in shapes:
            arrays.append(words[: math.prod(shape)].reshape(shape))
            words = words[math.prod(shape) :]
        self.counts: Integers = arrays[0].view(np.int64)
        self.ledger: Integers = arrays[1].view(np.int64)
        self.f_best, self.x_best, self.cells = arrays[2:]

    def open(self, terms: Terms, members: Integers) -> None:
        self.f_best[:] = self.cells[:, VALUE] = np.inf
        limits = {_MOST_OF_EACH: terms.budget.evaluations, _MOST_IN_ALL: terms.budget.cost}
        for column, limit in limits.items():
            share, left_over = divmod(limit, terms.members) if limit else (2**62, 0)
            self.counts[:, column] = share + (members < left_over) if left_over else share

    def most_calls(self) -> int:
        """Of one kind, for any member."""
        return int(self.counts[:, [_MOST_OF_EACH, _MOST_IN_ALL]].max(axis=0).min())

    def close(self, status: Status) -> None:
        """End every member that still runs."""
        self.counts[self.counts[:, STATUS] == RUNNING, STATUS] = CODES[status]

    def overrule(self, status: Status) -> None:
        self.counts[:, STATUS] = CODES[status]

    def statuses(self) -> list[Status]:
        return [_STATUSES[code] for code in self.counts[:, STATUS].tolist()]

    def iterations(self) -> Integers:
        """The update that reaches the target counts, though it ends the member midway."""
        hit = (self.counts[:, STATUS] == _TARGET) & (self.counts[:, VALUES] > 1)
        return self.counts[:, ITERATIONS] + hit

    def improvements(self) -> Floats:
        return self.cells.compress(self.cells[:, VALUE] < np.inf, axis=0)


@kernel
def admit(
    counts: Integers, ledger: Integers, owners: Integers, counter: int, admitted: Integers
) -> int:
    """Count each row that its member can afford. List those in `admitted`, and say how many."""
    found = 0
    for row in range(len(owners)):
        m = np.uint64(owners[row])  # Unsigned, which spares each access the test for a negative.
        if counts[m, STATUS] != RUNNING:
            continue
        spent = counts[m, counter]
        cost = counts[m, VALUES] + counts[m, GRADIENTS] + counts[m, PRODUCTS]
        if (spent >= counts[m, _MOST_OF_EACH]) | (cost >= counts[m, _MOST_IN_ALL]):
            counts[m, STATUS] = _BUDGET
            continue
        if len(ledger):
            is_start = (counter == VALUES) & (spent == 0)
            ledger[np.uint64(0 if is_start else counts[m, _SLOT] + 1), counter] += 1
        counts[m, counter] = spent + 1
        admitted[np.uint64(found)] = row
        found += 1
    return found


@kernel
def observe(
    counts: Integers,
    f_best: Floats,
    x_best: Floats,
    cells: Floats,
    targets: Floats,
    owners: Integers,
    points: Floats,
    values: Floats,
    minimum: float,
    stop_within: float,
    alone: bool,
) -> None:
    """Book the values of admitted rows. Those that are not finite become infinity, in place."""
    for row in range(len(owners)):
        m, value = owners[row], values[row]
        if not math.isfinite(value):
            values[row] = np.inf
        elif value < f_best[m]:
            finite = True
            for i in range(points.shape[1]):
                finite &= math.isfinite(points[row, i])
            if not finite:
                values[row] = np.inf
                continue
            f_best[m] = value
            for i in range(points.shape[1]):
                x_best[m, i] = points[row, i]
            number = counts[m, VALUES]
            for later in range(row + 1, len(owners)):
                if owners[later] != m:
                    break
                number -= 1
            iteration = 0 if number == 1 else counts[m, ITERATIONS] + 1
            time = number if alone else iteration
            first = _rank(targets, value - minimum)
            last = len(targets) + 1 + _rank(SPAN_ENDS, time)
            for cell in (first, last):
                if cell == first:
                    wins = (time, value) < (cells[cell, TIME], cells[cell, VALUE])
                else:
                    wins = (value, time) < (cells[cell, VALUE], cells[cell, TIME])
                if wins or cells[cell, VALUE] == np.inf:
                    cells[cell, TIME], cells[cell, VALUE] = time, value
                    cells[cell, ITERATION], cells[cell, SPENT] = iteration, number
                    cells[cell, SPENT + 1] = counts[m, GRADIENTS]
                    cells[cell, SPENT + 2] = counts[m, PRODUCTS]
            if value - minimum <= stop_within:
                counts[m, STATUS] = _TARGET


@kernel
def _rank(ascending: Floats, value: float) -> int:
    """NumPy's searchsorted, with NaN last. Numba's own takes seconds to compile."""
    low, high = 0, len(ascending)
    while low < high:
        middle = (low + high) // 2
        low, high = (low, middle) if value <= ascending[middle] else (middle + 1, high)
    return low


@kernel
def count_iteration(counts: Integers, owners: Integers, most: int, ledger_ends: Integers) -> int:
    """Gives the number of these members that still run."""
    running = 0
    for m in owners:
        if counts[m, STATUS] == RUNNING:
            counts[m, ITERATIONS] += 1
            if counts[m, ITERATIONS] >= ledger_ends[counts[m, _SLOT] + 1]:
                counts[m, _SLOT] += 1
            if counts[m, ITERATIONS] >= most:
                counts[m, STATUS] = _BUDGET
            else:
                running += 1
    return running
