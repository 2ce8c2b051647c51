"""What each member has spent, what it may spend, and how it ended.

No other module writes the counters or knows their layout. Python code uses `Counters`. A kernel
passes `Counters.table` to the kernels in this module.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np
from numpy.typing import NDArray

from distopt.kernels.compiling import kernel, lean_kernel
from distopt.objective.budget import MAX_COUNT, Criteria, MemberBudget
from distopt.objective.state.trace import COUNTED_ITERATIONS
from distopt.outcomes.status import Status
from distopt.problems.arrays import Integers

# The kinds of call, which are also the first columns of the table.
VALUES, GRADIENTS, PRODUCTS = range(3)
_ITERATIONS, _CONSTRAINT_CALLS, _STATUS, _ITERATION_ROW, _LIMIT_OF_EACH, _COST_LIMIT = range(3, 9)
# A kernel cannot take a `Status`, so the table holds these codes.
_RUNNING = 0
_CODES = {status: code for code, status in enumerate(Status, start=1)}
_STATUSES = {code: status for status, code in _CODES.items()}
CONVERGED, TARGET, BUDGET, STALLED, DIVERGED = (
    _CODES[Status(name)] for name in ("converged", "target", "budget", "stalled", "diverged")
)


class Counters:
    def __init__(self, criteria: Criteria, table: Integers, per_iteration: Integers) -> None:
        """The arrays have the `shapes` for these criteria."""
        self.table = table
        self.per_iteration = per_iteration
        """The calls of all members in each iteration, by kind. It is empty for a single member."""
        self.max_iterations = criteria.budget.iterations or MAX_COUNT
        self._criteria = criteria
        self._paid_rows = np.empty(0, np.int64)
        self._reserved = 0
        # Python reads and writes a memoryview several times faster than an array.
        self._first = table[0].data
        self.first_has_ended = self._first[_STATUS : _STATUS + 1].toreadonly()
        """A live view. Its only item is true once the first member has ended."""

    @staticmethod
    def shapes(criteria: Criteria, size: int) -> list[tuple[int, ...]]:
        limit = criteria.budget.iterations or MAX_COUNT
        rows = int(COUNTED_ITERATIONS.searchsorted(limit)) + 2 if criteria.members > 1 else 0
        return [(size, _COST_LIMIT + 1), (rows, 3)]

    def share_out_budget(self, numbers_in_trial: Integers) -> None:
        budget = self._criteria.budget
        for column, limit in {_LIMIT_OF_EACH: budget.evaluations, _COST_LIMIT: budget.cost}.items():
            share, left_over = divmod(limit, self._criteria.members) if limit else (2**62, 0)
            self.table[:, column] = share + (numbers_in_trial < left_over) if left_over else share

    def charge(self, kind: int, members: Integers) -> Integers:
        """Charge one call to each entry of `members`. Returns the rows that were paid for."""
        paid_rows = self.scratch_rows(len(members))
        return paid_rows[: charge(self.table, self.per_iteration, members, kind, paid_rows)]

    def charge_first(self, kind: int) -> bool:
        return bool(charge_one(self.table, self.per_iteration, 0, kind))

    def charge_each(self, rows: int) -> Iterator[int]:
        """Charge the first member for one row at a time, and yield each row that it can afford."""
        counts, limit = self._first, self._evaluation_limit(0)
        this_iteration = None
        if len(self.per_iteration):
            this_iteration = self.per_iteration[counts[_ITERATION_ROW] + 1].data
        for row in range(rows):
            spent = counts[VALUES]
            # A shortcut for `charge_one`, which is slow to call from Python.
            if 0 < spent < limit and not counts[_STATUS]:
                counts[VALUES] = spent + 1
                if this_iteration:
                    this_iteration[VALUES] += 1
            elif not self.charge_first(VALUES):
                return
            yield row

    def admit_constraint_calls(
        self, members: Integers, needs_call: NDArray[np.bool_], evaluating: bool
    ) -> Integers:
        """The rows that can afford their call of the constraints, and an evaluation if asked.

        The evaluations are charged now. The calls are counted later, when they are made.
        """
        return np.asarray(_admit(self.table, self.per_iteration, members, needs_call, evaluating))

    def count_constraint_calls(self, members: Sequence[int]) -> None:
        for member in members:
            self.table[member, _CONSTRAINT_CALLS] += 1

    def count_first_constraint_call(self) -> None:
        self._first[_CONSTRAINT_CALLS] += 1

    def count_iteration(self, members: Integers) -> int:
        """Returns how many of these members are still running."""
        return int(_count_iteration(self.table, members, self.max_iterations, COUNTED_ITERATIONS))

    def reserve(self, evaluations: int) -> None:
        """Withhold some of the first member's budget. A negative number gives it back."""
        self._reserved += evaluations
        self.table[0, _LIMIT_OF_EACH:] -= evaluations

    def correct_iterations(self, iterations: int) -> None:
        """For a solver that tells the first member's iterations only at its end."""
        self.table[0, _ITERATIONS] = min(iterations, self.max_iterations)

    def correct_calls(self, calls: Sequence[int], constraint_calls: int) -> None:
        """For when some of the calls that the first member has paid for are never made."""
        self.table[0, :_ITERATIONS], self.table[0, _CONSTRAINT_CALLS] = calls, constraint_calls

    @contextmanager
    def uncharged(self) -> Iterator[None]:
        """Refund the first member's calls afterwards. It must be able to afford them meanwhile."""
        calls, per_iteration = self.calls(0), self.per_iteration.copy()
        constraint_calls = int(self.table[0, _CONSTRAINT_CALLS])
        yield
        self.correct_calls(calls, constraint_calls)
        self.per_iteration[:] = per_iteration

    def scratch_rows(self, count: int) -> Integers:
        """Space for the result of `charge`. The next call reuses it."""
        if count > len(self._paid_rows):
            self._paid_rows = np.empty(count, np.int64)
        return self._paid_rows

    def calls(self, member: int) -> list[int]:
        """By kind."""
        return list(self.table[member, :_ITERATIONS].tolist())

    def iterations(self, member: int) -> int:
        return int(self.table[member, _ITERATIONS])

    def totals(self) -> Integers:
        """A row for each member: its calls by kind, its iterations, and its constraint calls."""
        return self.table[:, :_STATUS].copy()

    def budget_of(self, member: int) -> MemberBudget:
        each, cost = (self.table[member, _LIMIT_OF_EACH:] + self._reserved).tolist()
        budget = self._criteria.budget
        return MemberBudget(budget.evaluations and each, budget.cost and cost, budget.iterations)

    def max_calls(self) -> int:
        """No member can make more calls of one kind than this."""
        return int(self.table[:, _LIMIT_OF_EACH:].max(axis=0).min())

    def cost_left(self, member: int) -> int:
        return int(self.table[member, _COST_LIMIT]) - sum(self.calls(member))

    def evaluations_left(self, member: int) -> int:
        return self._evaluation_limit(member) - int(self.table[member, VALUES])

    def constraint_calls_left(self, member: int) -> int:
        return int(
            self.table[member, _LIMIT_OF_EACH:].min() - self.table[member, _CONSTRAINT_CALLS]
        )

    def _evaluation_limit(self, member: int) -> int:
        _, gradients, products, *_, each, cost = self.table[member].tolist()
        return int(min(each, cost - gradients - products))

    def share_spent(self, member: int, ignored: int = 0) -> float:
        """Of the limit that is nearest, with `ignored` evaluations left out."""
        *calls, iterations, constraint_calls, _, _, each, cost = self.table[member].tolist()
        calls[VALUES] -= ignored
        each, cost = each + self._reserved, cost + self._reserved
        shares = [max(calls) / each, sum(calls) / cost, iterations / self.max_iterations]
        return float(min(1, max(*shares, (constraint_calls - ignored) / min(each, cost))))

    def statuses(self) -> list[Status]:
        return [_STATUSES[code] for code in self.table[:, _STATUS].tolist()]

    def running(self, members: Integers | slice = slice(None)) -> NDArray[np.bool_]:
        return np.equal(self.table[members, _STATUS], _RUNNING)

    def ended_as(self, status: Status) -> NDArray[np.bool_]:
        return np.equal(self.table[:, _STATUS], _CODES[status])

    def stop(self, members: Integers, status: Status) -> None:
        """End those of these members that are still running."""
        self.table[members[self.running(members)], _STATUS] = _CODES[status]

    def stop_all(self, status: Status) -> None:
        self.overrule(status, self.running())

    def overrule(self, status: Status, which: NDArray[np.bool_] | slice = slice(None)) -> None:
        """Set the status of members, even if they have already ended."""
        self.table[which, _STATUS] = _CODES[status]

    def resume(self, member: int) -> None:
        self.table[member, _STATUS] = _RUNNING

    @contextmanager
    def resumed(self, member: int, after_any_end: bool = False) -> Iterator[None]:
        """Let a member that has ended normally make more calls, if its budget allows their kind."""
        previous = self.table[member, _STATUS]
        if previous == _RUNNING or not (after_any_end or previous in (BUDGET, CONVERGED, STALLED)):
            yield
            return
        self.resume(member)
        yield
        if self.table[member, _STATUS] in (_RUNNING, BUDGET):
            self.table[member, _STATUS] = previous


@lean_kernel
def charge_one(table: Integers, per_iteration: Integers, member: int, kind: int) -> bool:
    """Count one call, or end the member if it cannot afford the call."""
    m = np.uint64(member)  # An unsigned index needs no test for a negative value.
    if table[m, _STATUS] != _RUNNING:
        return False
    spent = table[m, kind]
    cost = table[m, VALUES] + table[m, GRADIENTS] + table[m, PRODUCTS]
    if (spent >= table[m, _LIMIT_OF_EACH]) | (cost >= table[m, _COST_LIMIT]):
        table[m, _STATUS] = BUDGET
        return False
    if len(per_iteration):
        is_start = (kind == VALUES) & (spent == 0)
        per_iteration[np.uint64(0 if is_start else table[m, _ITERATION_ROW] + 1), kind] += 1
    table[m, kind] = spent + 1
    return True


@lean_kernel
def charge(
    table: Integers, per_iteration: Integers, members: Integers, kind: int, paid_rows: Integers
) -> int:
    """Lists the rows that were paid for in `paid_rows`, and returns their number."""
    paid = 0
    for row in range(len(members)):
        if charge_one(table, per_iteration, members[row], kind):
            paid_rows[np.uint64(paid)] = row
            paid += 1
    return paid


@kernel
def _admit(
    table: Integers,
    per_iteration: Integers,
    members: Integers,
    needs_call: NDArray[np.bool_],
    evaluating: bool,
) -> Integers:
    rows, count, calls = np.empty(len(members), np.int64), 0, 0
    for row, m in enumerate(members):
        if row == 0 or members[row - 1] != m:
            calls = table[m, _CONSTRAINT_CALLS]
        calls += needs_call[row]
        if calls > min(table[m, _LIMIT_OF_EACH], table[m, _COST_LIMIT]):
            stop(table, m, BUDGET)
        elif charge_one(table, per_iteration, m, VALUES) if evaluating else is_running(table, m):
            rows[count] = row
            count += 1
    return rows[:count]


@lean_kernel
def _count_iteration(table: Integers, members: Integers, limit: int, counted: Integers) -> int:
    running = 0
    for m in members:
        if table[m, _STATUS] == _RUNNING:
            table[m, _ITERATIONS] += 1
            if table[m, _ITERATIONS] >= counted[table[m, _ITERATION_ROW] + 1]:
                table[m, _ITERATION_ROW] += 1
            if table[m, _ITERATIONS] >= limit:
                table[m, _STATUS] = BUDGET
            else:
                running += 1
    return running


@lean_kernel
def spent_by(table: Integers, member: int) -> tuple[int, int, int, int]:
    """The member's values, gradients, Hessian products and iterations."""
    m = np.uint64(member)
    return table[m, VALUES], table[m, GRADIENTS], table[m, PRODUCTS], table[m, _ITERATIONS]


@lean_kernel
def is_running(table: Integers, member: int) -> bool:
    return bool(table[member, _STATUS] == _RUNNING)


@lean_kernel
def stop(table: Integers, member: int, code: int) -> None:
    """End the member, if it is still running."""
    if is_running(table, member):
        table[member, _STATUS] = code


@lean_kernel
def stop_at_target(table: Integers, member: int) -> None:
    """This replaces `budget` if the budget ended in the batch that reached the target."""
    table[member, _STATUS] = TARGET
