"""The books of a block of members: what each has spent and found, and the block's trace.

They lie in one flat buffer, so that they can be mapped to a file and outlive a killed worker.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from distopt.compiled import lean_kernel
from distopt.objective.bookkeeping.trace import (
    COLUMNS,
    ITERATION,
    LEDGER_ENDS,
    SPAN_ENDS,
    SPENT,
    TIME,
    VALUE,
    targets_with,
)
from distopt.objective.budget import MAX_COUNT, MemberBudget, Terms
from distopt.outcalls import fill_by
from distopt.problems.problem import Floats, Integers
from distopt.status import Status

# The columns of a member's account. The first three count calls, and so name a kind of call.
VALUES, GRADIENTS, PRODUCTS, ITERATIONS, STATUS, LEDGER_ROW, MOST_OF_EACH, MOST_IN_ALL = range(8)
# The columns of a member's signs: what it has met that bears on a claim of convergence.
FIRST_VALUE, UNDEFINED_SEEN, DOUBLE_SEEN = range(3)
# The columns of a member's standing under constraints. The first two are of its best point.
VIOLATION, VALUE_THERE, CONSTRAINT_CALLS, PENALTY_SEEN = range(4)
# The columns of a member's standing under a gradient target.
LEAST_NORM, VALUE_AT_HIT, ITERATION_OF_HIT = range(3)
Rules: TypeAlias = tuple[float, float, bool]
"""What `enter_values` takes last."""
Pages: TypeAlias = tuple[tuple[Any, ...], Integers, Floats, Rules]
"""For a kernel: `Books.of_values`, the ledger, the bounds' sides and the rules. Numba takes in a
plain tuple faster than any object."""
OF_VALUES, LEDGER, SIDES = range(3)
STATUS_CODES = {status: code for code, status in enumerate(Status, start=1)}
_STATUSES = {code: status for status, code in STATUS_CODES.items()}
# What the column STATUS holds, since a kernel can take no `Status`.
RUNNING = 0
CONVERGED, TARGET, BUDGET, STALLED, DIVERGED = (
    STATUS_CODES[Status(s)] for s in ("converged", "target", "budget", "stalled", "diverged")
)
_MOST_POINTS_NOT_FINITE = 100
"""Or as many as the member's calls, if those are more."""


class Books:
    accounts: Integers
    """For each member: its counts, its status, and its share of the budget."""
    f_best: Floats
    """Of feasible points alone, as is the trace."""
    x_best: Floats
    """While no point is feasible, the one of least violation."""
    signs: Floats
    standings: Floats
    """Empty without constraints."""
    ledger: Integers
    """The calls of all members in each iteration, by kind. A lone member needs none."""
    milestones: Floats
    """The improvements that the trace may keep: the first to reach each target, and below those
    the lowest in each span of time. A row whose value is infinity is still free."""
    flatness: Floats
    """Empty unless the target is a gradient, as are the next two."""
    x_hit: Floats
    """A point whose gradient is within the tolerance, once there is one."""
    gradient_milestones: Floats

    def __init__(
        self,
        terms: Terms,
        size: int,
        dimension: int,
        constrained: bool,
        allocate: Callable[[int], Any] = bytearray,
    ) -> None:
        """`allocate` gives a buffer of so many bytes: zeros, or books that were kept before."""
        self.halted = False
        """All members were ended at once. A call that is under way earns nothing."""
        self.failure: BaseException | None = None
        """What the problem raised. It is kept here because a method may swallow or wrap it."""
        self._points_not_finite: Counter[int] = Counter()
        self.targets = targets_with(terms.tolerance)
        self.most_iterations = terms.budget.iterations or MAX_COUNT
        ledger = int(LEDGER_ENDS.searchsorted(self.most_iterations)) + 2 if terms.members > 1 else 0
        milestones = len(self.targets) + 1 + len(SPAN_ENDS)
        by_gradient = terms.norm is not None
        of_values = [
            (size,),
            (size, dimension),
            (size, 3),
            (size * constrained, 4),
            (milestones, COLUMNS),
        ]
        of_gradients = [(size, 3), (size, dimension), (milestones, COLUMNS)]
        shapes = [(size, 8), (ledger, 3), *of_values]
        shapes += [(rows * by_gradient, columns) for rows, columns in of_gradients]
        words = np.frombuffer(allocate(8 * sum(map(math.prod, shapes))))
        arrays = []
        for shape in shapes:
            arrays.append(words[: math.prod(shape)].reshape(shape))
            words = words[math.prod(shape) :]
        self.accounts, self.ledger = arrays[0].view(np.int64), arrays[1].view(np.int64)
        self.f_best, self.x_best, self.signs, self.standings, self.milestones = arrays[2:7]
        self.flatness, self.x_hit, self.gradient_milestones = arrays[7:]
        self.of_values = (self.accounts, *arrays[2:5], self.milestones, self.targets)
        """What `enter_values` takes first."""

    def open(self, terms: Terms, members: Integers) -> None:
        """Give each member, known by its number in the trial, its share of the budget."""
        self.f_best[:] = self.milestones[:, VALUE] = np.inf
        if len(self.standings):
            self.standings[:] = np.inf, np.inf, 0, np.nan
        if len(self.flatness):
            self.flatness[:] = self.gradient_milestones[:, VALUE] = np.inf
        limits = {MOST_OF_EACH: terms.budget.evaluations, MOST_IN_ALL: terms.budget.cost}
        for column, limit in limits.items():
            share, left_over = divmod(limit, terms.members) if limit else (2**62, 0)
            self.accounts[:, column] = share + (members < left_over) if left_over else share

    def most_calls(self) -> int:
        """Of one kind, for any member."""
        return int(self.accounts[:, [MOST_OF_EACH, MOST_IN_ALL]].max(axis=0).min())

    def budget_of(self, member: int, terms: Terms) -> MemberBudget:
        each, in_all = self.accounts[member, [MOST_OF_EACH, MOST_IN_ALL]].tolist()
        budget = terms.budget
        return MemberBudget(budget.evaluations and each, budget.cost and in_all, budget.iterations)

    def share_spent(self, member: int, ignored: int = 0) -> float:
        """Of the limit that is nearest, with `ignored` evaluations left out."""
        *calls, iterations, _, _, each, in_all = self.accounts[member].tolist()
        calls[VALUES] -= ignored
        shares = [max(calls) / each, sum(calls) / in_all, iterations / self.most_iterations]
        if len(self.standings):
            shares.append((self.standings[member, CONSTRAINT_CALLS] - ignored) / min(each, in_all))
        return float(min(1, max(shares)))

    def best_values(self) -> Floats:
        """At `x_best`, feasible or not."""
        return self.standings[:, VALUE_THERE] if len(self.standings) else self.f_best

    def hits(self) -> NDArray[np.bool_]:
        """Under a gradient target, the members that have met it."""
        return self.flatness[:, VALUE_AT_HIT] < np.inf

    def answers(self) -> tuple[Floats, Floats]:
        """Each member's value and point: its best, unless another met a gradient target."""
        f, x = self.f_best.copy(), self.x_best.copy()
        if len(self.flatness):
            hit = self.hits()
            f[hit], x[hit] = self.flatness[hit, VALUE_AT_HIT], self.x_hit[hit]
        return f, x

    def skip_point(self, member: int) -> None:
        """A point that is not finite costs nothing, so a member that keeps asking must be ended."""
        self._points_not_finite[member] += 1
        self.signs[member, UNDEFINED_SEEN] = True
        account = self.accounts[member]
        most = max(_MOST_POINTS_NOT_FINITE, account[VALUES : PRODUCTS + 1].sum())
        if self._points_not_finite[member] > most and account[STATUS] == RUNNING:
            account[STATUS] = DIVERGED

    def end_running(self, status: Status) -> None:
        self.accounts[self.accounts[:, STATUS] == RUNNING, STATUS] = STATUS_CODES[status]

    def halt(self, status: Status) -> None:
        self.halted = True
        self.end_running(status)

    def fail(self, error: BaseException) -> None:
        if not self.halted:
            self.failure = error
            if not (self.accounts[:, STATUS] == RUNNING).any():
                self.overrule(Status.ERROR)  # The budget ended within the batch that raised.
            self.halt(Status.ERROR)

    def overrule(self, status: Status) -> None:
        """Give every member this status, however it had ended."""
        self.accounts[:, STATUS] = STATUS_CODES[status]

    @contextmanager
    def reopened(self, member: int) -> Iterator[None]:
        """For one more call by a member that may have ended, if its budget allows that kind."""
        was = self.accounts[member, STATUS]
        if was not in (BUDGET, CONVERGED, STALLED):
            yield
            return
        self.accounts[member, STATUS] = RUNNING
        yield
        if self.accounts[member, STATUS] in (RUNNING, BUDGET):
            self.accounts[member, STATUS] = was

    def any_ended_as(self, status: Status) -> bool:
        return bool((self.accounts[:, STATUS] == STATUS_CODES[status]).any())

    def statuses(self) -> list[Status]:
        return [_STATUSES[code] for code in self.accounts[:, STATUS].tolist()]

    def iterations(self, always_counted: bool) -> Integers:
        """The update that reaches the target counts, though it ends the member midway.

        NLopt and a user's method may count none, and must not get one for it.
        """
        counted, midway = self.accounts[:, ITERATIONS], self.accounts[:, VALUES] > 1
        if len(self.flatness):
            midway = self.flatness[:, ITERATION_OF_HIT] > counted
        hit = (self.accounts[:, STATUS] == TARGET) & midway
        return counted + (hit if always_counted else hit & (counted > 0))


def improvements(milestones: Floats) -> Floats:
    return milestones.compress(milestones[:, VALUE] < np.inf, axis=0)


@lean_kernel
def charge(
    accounts: Integers, ledger: Integers, owners: Integers, kind: int, paid_rows: Integers
) -> int:
    """Charge each row to its owner, if it can pay. List those in `paid_rows`, and say how many."""
    paid = 0
    for row in range(len(owners)):
        if charge_one(accounts, ledger, owners[row], kind):
            paid_rows[np.uint64(paid)] = row
            paid += 1
    return paid


@lean_kernel
def charge_one(accounts: Integers, ledger: Integers, owner: int, kind: int) -> bool:
    m = np.uint64(owner)  # Unsigned, which spares each access the test for a negative.
    if accounts[m, STATUS] != RUNNING:
        return False
    spent = accounts[m, kind]
    cost = accounts[m, VALUES] + accounts[m, GRADIENTS] + accounts[m, PRODUCTS]
    if (spent >= accounts[m, MOST_OF_EACH]) | (cost >= accounts[m, MOST_IN_ALL]):
        accounts[m, STATUS] = BUDGET
        return False
    if len(ledger):
        is_start = (kind == VALUES) & (spent == 0)
        ledger[np.uint64(0 if is_start else accounts[m, LEDGER_ROW] + 1), kind] += 1
    accounts[m, kind] = spent + 1
    return True


@lean_kernel
def clip(points: Floats, sides: Floats) -> bool:
    """In place, as `Box.clip`. `sides` has the bounds as two rows, or none. Says if any moved."""
    moved = False
    for row in range(len(points) if len(sides) else 0):
        for i in range(points.shape[1]):
            given = points[row, i]
            x = sides[0, i] if given <= sides[0, i] else given
            points[row, i] = x = sides[1, i] if x >= sides[1, i] else x
            moved |= x != given
    return moved


@lean_kernel
def all_finite(points: Floats) -> bool:
    finite = True
    for row in range(len(points)):
        for i in range(points.shape[1]):
            finite &= abs(points[row, i]) < np.inf
    return finite


@lean_kernel
def enter_values(
    accounts: Integers,
    f_best: Floats,
    x_best: Floats,
    signs: Floats,
    milestones: Floats,
    targets: Floats,
    owners: Integers,
    points: Floats,
    values: Floats,
    minimum: float,
    stop_within: float,
    by_evaluation: bool,
) -> None:
    """Enter the values of rows that were charged. Those not finite become infinity, in place."""
    for row in range(len(owners)):
        m, value = owners[row], values[row]
        if not math.isfinite(value):
            values[row], signs[m, UNDEFINED_SEEN] = np.inf, True
        elif value < f_best[m]:
            finite = True
            for i in range(points.shape[1]):
                finite &= math.isfinite(points[row, i])
            if not finite:
                values[row] = np.inf
                continue
            if f_best[m] == np.inf:
                signs[m, FIRST_VALUE] = value
            if np.float32(value) != value:
                signs[m, DOUBLE_SEEN] = True
            f_best[m] = value
            for i in range(points.shape[1]):
                x_best[m, i] = points[row, i]
            # The owner's later rows have been charged already.
            evaluation = accounts[m, VALUES]
            for later in range(row + 1, len(owners)):
                if owners[later] != m:
                    break
                evaluation -= 1
            iteration = 0 if evaluation == 1 else accounts[m, ITERATIONS] + 1
            time = evaluation if by_evaluation else iteration
            spent = (evaluation, accounts[m, GRADIENTS], accounts[m, PRODUCTS])
            enter_improvement(milestones, targets, value, minimum, time, iteration, spent)
            if value - minimum <= stop_within:
                accounts[m, STATUS] = TARGET


@lean_kernel
def enter_improvement(
    milestones: Floats,
    targets: Floats,
    value: float,
    minimum: float,
    time: int,
    iteration: int,
    spent: tuple[int, ...],
) -> None:
    of_target = _rank(targets, value - minimum)
    held = (milestones[of_target, TIME], milestones[of_target, VALUE])
    if held[1] == np.inf or (time, value) < held:
        _set_milestone(milestones, of_target, time, value, iteration, spent)
    of_span = len(targets) + 1 + _rank(SPAN_ENDS, time)
    if (value, time) < (milestones[of_span, VALUE], milestones[of_span, TIME]):
        _set_milestone(milestones, of_span, time, value, iteration, spent)


@lean_kernel
def _set_milestone(
    milestones: Floats, at: int, time: int, value: float, iteration: int, spent: tuple[int, ...]
) -> None:
    milestones[at, TIME], milestones[at, VALUE], milestones[at, ITERATION] = time, value, iteration
    for kind in range(3):
        milestones[at, SPENT + kind] = spent[kind]


@lean_kernel
def _rank(ascending: Floats, value: float) -> int:
    """NumPy's searchsorted, with NaN last. Numba's own takes seconds to compile."""
    low, high = 0, len(ascending)
    while low < high:
        middle = (low + high) // 2
        low, high = (low, middle) if value <= ascending[middle] else (middle + 1, high)
    return low


@lean_kernel
def evaluate_if_all_paid(
    pages: Pages, address: int, owners: Integers, points: Floats, paid_rows: Integers, out: Floats
) -> int:
    """A whole request for the values of one of our kernels. Gives what `charge` gives."""
    (accounts, f_best, x_best, signs, milestones, targets), ledger, sides, rules = pages
    clip(points, sides)
    paid = charge(accounts, ledger, owners, VALUES, paid_rows)
    if paid == len(owners):
        fill_by(address, points, out)
        enter_values(
            accounts, f_best, x_best, signs, milestones, targets, owners, points, out, *rules
        )
    return paid


@lean_kernel
def count_iteration(accounts: Integers, owners: Integers, most: int, ledger_ends: Integers) -> int:
    """Gives the number of these members that still run."""
    running = 0
    for m in owners:
        if accounts[m, STATUS] == RUNNING:
            accounts[m, ITERATIONS] += 1
            if accounts[m, ITERATIONS] >= ledger_ends[accounts[m, LEDGER_ROW] + 1]:
                accounts[m, LEDGER_ROW] += 1
            if accounts[m, ITERATIONS] >= most:
                accounts[m, STATUS] = BUDGET
            else:
                running += 1
    return running
