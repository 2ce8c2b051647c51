"""A costly problem as its method meets it: answered from the record, or else by the driver."""

from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from distopt.evaluation import NAN_OR_INFINITY, OK, Call, Evaluation, Kind, question
from distopt.objective.block import BlockObjective
from distopt.objective.bookkeeping.books import CONSTRAINT_CALLS, GRADIENTS, PRODUCTS, VALUES
from distopt.pauses import pause_clock
from distopt.problems.function import function_problem
from distopt.problems.problem import Floats, Problem
from distopt.problems.recent import Recent
from distopt.runner.job import Request
from distopt.status import Status

Exchange = Callable[[Request], list[Evaluation]]
_ACCOUNTS = {
    "value": VALUES,
    "gradient": GRADIENTS,
    "hessian_product": PRODUCTS,
    "hessian": PRODUCTS,
}


class _AllFailed(Exception):
    pass


class Replay:
    """For one member."""

    def __init__(
        self, record: Sequence[Evaluation], exchange: Exchange, limit: float | None
    ) -> None:
        self.block: BlockObjective
        self.calls = 0
        self.first_error: str | None = None
        """While every call has failed."""
        self.seconds = self.cpu_seconds = 0.0
        self.hosts: set[str] = set()
        self._record, self._exchange, self._limit = record, exchange, limit
        self._places: dict[int, list[int]] = defaultdict(list)
        self._unused: dict[Hashable, dict[int, int]] = defaultdict(dict)
        """For each question, the places of its latest answers by their numbers."""
        for place, row in enumerate(record):
            self._places[row.number].append(place)
            self._unused[question(row)][row.number] = place
        self._replayed: list[tuple[int, int]] = []
        self._on_one_path = True
        self._first_miss: int | None = None
        """The place of the first row that was due and not asked for, until that is reported."""
        self._parted_from: int | None = None
        # Rows of 0.2.0 that now count as failed must not end a member that went on from them.
        self._any_ok = any(row.error == NAN_OR_INFINITY for row in record) and any(
            row.status == OK for row in record
        )
        self._kinds: Counter[str] = Counter()
        self._waited = 0.0
        """As if each call of a request had a worker, so that it does not depend on their number."""
        self._lengths: tuple[int, int] | None = None
        self._numbers: Recent[list[Floats | None]] = Recent()

    def standing_in_for(self, stated: Problem, with_gradient: bool) -> Problem:
        n = stated.dimension
        own = function_problem(n, self._values_and_gradients, True, vectorized=True)
        return replace(
            stated,
            values=own.values if with_gradient else lambda x: _values(self._evaluations(x)),
            gradients=own.gradients
            if with_gradient
            else stated.gradients and partial(self._derivatives, "gradient", (n,)),
            hessian_products=stated.hessian_products
            and partial(self._derivatives, "hessian_product", (n,)),
            hessians=stated.hessians and partial(self._derivatives, "hessian", (n, n)),
            constraints=stated.constraints
            and replace(stated.constraints, values=self._constraints),
            pointwise=False,
            costly=True,
        )

    def close(self) -> None:
        if self._first_miss is not None and not self._was_used(self._first_miss):
            self._parted_from = self._first_miss
        if self._replayed or self._parted_from is not None:
            self._ask([], [])

    def _values_and_gradients(self, points: Floats) -> tuple[Floats, Floats]:
        rows = self._evaluations(points)
        return _values(rows), _stacked([row.gradient for row in rows], points.shape[1])

    def _derivatives(
        self, kind: Kind, shape: tuple[int, ...], points: Floats, vectors: Any = None
    ) -> Floats:
        rows = self._answers(kind, points, vectors)
        arrays = [row.gradient if kind == "gradient" else row.hessian for row in rows]
        return _stacked(arrays, int(np.prod(shape))).reshape(-1, *shape)

    def _evaluations(self, points: Floats) -> list[Evaluation]:
        """Their constraints are kept for the next question, in order where points repeat."""
        rows, news = self._answers("value", points), defaultdict(list)
        for row in rows if self.block.constrained else ():
            news[row.x.tobytes()].append(self._numbers_of(row))
        for key, numbers in news.items():
            self._numbers.keep(key, numbers, points.shape[1] + sum(self._lengths or ()))
        return rows

    def _numbers_of(self, row: Evaluation) -> Floats | None:
        if row.constraints is None or row.equalities is None:
            return None
        lengths = len(row.constraints), len(row.equalities)
        self._lengths = self._lengths or lengths
        if lengths != self._lengths:
            raise ValueError(
                f"The constraints and the equalities returned {self._lengths[0]} and "
                f"{self._lengths[1]} numbers at first, but {lengths[0]} and {lengths[1]} in "
                f"evaluation {row.number}. Return the same number of values at every point."
            )
        return np.concatenate([row.constraints, row.equalities])

    def _constraints(self, points: Floats) -> tuple[Floats, int]:
        found = []
        for x in points:
            if x.tobytes() not in self._numbers:
                self._evaluations(x[None])
            kept = self._numbers[x.tobytes()]
            found.append(kept.pop(0) if len(kept) > 1 else kept[0])
        inequalities, equalities = self._lengths or (1, 0)
        return _stacked(found, inequalities + equalities), inequalities

    def _answers(
        self, kind: Kind, points: Floats, vectors: Floats | None = None
    ) -> list[Evaluation]:
        calls = [
            Call(
                self.calls + 1 + row,
                kind,
                x.copy(),
                None if vectors is None else vectors[row].copy(),
            )
            for row, x in enumerate(points)
        ]
        rows = {call.number: row for call in calls if (row := self._from_the_record(call))}
        decisive = range(self.calls + 1, self.block.problem.max_initial_failures + 1)
        doubtful = not self._any_ok and len(decisive) <= len(calls)
        if doubtful:
            doubtful = not any(rows[number].status == OK for number in decisive if number in rows)
        open_numbers = [number for number in decisive if number not in rows] if doubtful else []
        if len(rows) < len(calls) and (open_numbers or not doubtful):
            answers = self._ask([call for call in calls if call.number not in rows], open_numbers)
            rows |= {row.number: row for row in answers}
        if doubtful and all(rows[number].status != OK for number in decisive):
            self._take([rows[number] for number in decisive])
            self._refund()
            raise _AllFailed
        return self._take([rows[call.number] for call in calls])

    def _from_the_record(self, call: Call) -> Evaluation | None:
        """The stored answer with the call's number, or else any that has not been used yet.

        Numbers shift when a new version of distopt adds a call, or no longer makes one.
        """
        asked = question(call)
        answers, due = self._unused.get(asked, {}), self._places.pop(call.number, [])
        place = answers.pop(call.number if call.number in answers else next(iter(answers), 0), None)
        if place is None:
            if self._first_miss is not None:
                # One call that was inserted among the stored ones is no cause for a warning.
                self._parted_from = self._first_miss if any(self._unused.values()) else None
                self._first_miss = None
            elif due and self._on_one_path:
                self._first_miss = due[-1]
            self._on_one_path = False
            return None
        row = self._record[place]
        # Past a fork, the record holds rows that nothing says are due.
        self._on_one_path &= row.number == call.number and all(
            question(self._record[at]) == asked and self._record[at].status == row.status
            for at in due
        )
        self._replayed.append((place, call.number))
        return row._replace(number=call.number)

    def _was_used(self, place: int) -> bool:
        row = self._record[place]
        return row.number not in self._unused[question(row)]

    def _ask(self, calls: list[Call], decisive: list[int]) -> list[Evaluation]:
        expected = (calls[-1].number if calls else self.calls) / max(
            self.block.books.share_spent(0), 1e-12
        )
        request = Request(calls, decisive, self._replayed, self._parted_from, expected)
        self._replayed, self._parted_from = [], None
        with pause_clock.get()():
            return self._exchange(request)

    def _take(self, rows: list[Evaluation]) -> list[Evaluation]:
        for row in rows:
            self._any_ok |= row.status == OK
            self.first_error = None if self._any_ok else self.first_error or row.error
            self.seconds += row.seconds or 0
            self.cpu_seconds += row.cpu_seconds or 0
            self.hosts.update([row.host] if row.host else [])
            self._kinds[row.kind] += 1
        self.calls += len(rows)
        self._waited += max((row.seconds or 0 for row in rows), default=0)
        if self._limit and self._waited >= self._limit:
            self.block.books.end_running(Status.TIMEOUT)
        return rows

    def _refund(self) -> None:
        """The rest of the request was charged, and is not made."""
        books = self.block.books
        books.accounts[0, [VALUES, GRADIENTS, PRODUCTS]] = 0
        for kind, count in self._kinds.items():
            books.accounts[0, _ACCOUNTS[kind]] += count
        books.standings[:, CONSTRAINT_CALLS] = self._kinds["value"]


def _values(rows: list[Evaluation]) -> Floats:
    return np.array([np.nan if row.f is None else row.f for row in rows], float)


def _stacked(arrays: list[Floats | None], length: int) -> Floats:
    out = np.full((len(arrays), length), np.nan)
    for row, array in enumerate(arrays):
        if array is not None:
            out[row] = array
    return out
