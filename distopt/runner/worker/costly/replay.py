"""A costly problem as its method sees it. The stored log answers a call, or else the driver."""

import math
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import takewhile
from typing import Any, NoReturn

import numpy as np

from distopt.objective.evaluator import Evaluator
from distopt.objective.state.counters import GRADIENTS, PRODUCTS, VALUES
from distopt.outcomes.evaluation import CONFIRMATION, NAN_OR_INFINITY, OK, Call, Evaluation, Kind
from distopt.outcomes.status import Status
from distopt.problems.arrays import Floats
from distopt.problems.judging import Judge, is_successful
from distopt.problems.problem import Problem, Results
from distopt.problems.recent import Recent
from distopt.runner.job import EvaluationRequest, Reply
from distopt.runner.worker.costly.stored_answers import StoredAnswers
from distopt.runner.worker.costly.stored_path import on_stored_path
from distopt.system.pauses import pause_clock

Exchange = Callable[[EvaluationRequest], Reply]
_COUNTED_AS = {
    "value": VALUES,
    "gradient": GRADIENTS,
    "hessian_product": PRODUCTS,
    "hessian": PRODUCTS,
}


class _AllFailed(Exception):
    pass


class Replay:
    """For one member. It is also the `Pool` to which the member submits points."""

    def __init__(
        self,
        log: Sequence[Evaluation],
        path: Mapping[int, Floats],
        exchange: Exchange,
        limit: float | None,
        judge: Judge,
    ) -> None:
        self.evaluator: Evaluator
        self.calls = 0
        self.first_error: str | None = None
        """While every call has failed."""
        self.has_fault = False
        """Whether the first successful call did not fit the problem's expressions."""
        self.known: dict[bytes, Evaluation] = {}
        """The results of a warm start, by their points. To ask for one of them is no call."""
        self.latest: list[Evaluation] = []
        """The results of the latest request for values."""
        self.is_confirming = False
        """Whether the search has ended, so that each request for values is a confirmation."""
        self._judge, self._any_successful = judge, False
        self.seconds = self.cpu_seconds = 0.0
        self.hosts: set[str] = set()
        self._stored = StoredAnswers(log)
        self._path, self._exchange, self._limit = path, exchange, limit
        self._replayed: list[tuple[int, int]] = []
        self._submitted: list[tuple[Call, int | None]] | None = None
        """The submitted calls that the driver has not been told of yet."""
        self._running: dict[int, float] = {}
        """For each submitted call whose result has not arrived, `_waited` at its start."""
        self._arrived: dict[bytes, Evaluation] = {}
        self._workers: int | None = None
        # Rows of 0.2.0 that now count as failed must not end a member that went on from them.
        self._any_ok = any(row.error == NAN_OR_INFINITY for row in log) and any(
            row.status == OK for row in log
        )
        self._kinds: Counter[str] = Counter()
        self._waited = 0.0
        """As if each call of a request had a worker, so that it does not depend on their number."""
        self._lengths: tuple[int, int] | None = None
        self._unused_parts: Recent[Evaluation] = Recent()
        """With `gradient: true`, the rows whose value or gradient the method has not yet used."""

    def standing_in_for(self, stated: Problem, with_gradient: bool) -> Problem:
        n = stated.dimension
        rows_for = partial(self._rows_with_both, "value") if with_gradient else self._evaluations

        def evaluate(points: Floats) -> Results:
            rows = self._confirmations(points) if self.is_confirming else rows_for(points)
            return self._results(rows, constrained=stated.constraints is not None)

        def constraints_alone(points: Floats) -> tuple[Floats, int]:
            results = evaluate(points)
            assert results.constraints is not None
            return results.constraints, results.inequalities

        def joint_gradients(points: Floats) -> Floats:
            return _stacked([row.gradient for row in self._rows_with_both("gradient", points)], n)

        separate = stated.gradients and partial(self._derivatives, "gradient", (n,))
        return replace(
            stated,
            values=lambda points: evaluate(points).values,
            evaluate_jointly=evaluate,
            gradients=joint_gradients if with_gradient else separate,
            hessian_products=stated.hessian_products
            and partial(self._derivatives, "hessian_product", (n,)),
            hessians=stated.hessians and partial(self._derivatives, "hessian", (n, n)),
            constraints=stated.constraints
            and replace(stated.constraints, values=constraints_alone, need_function=True),
            pointwise=False,
            costly=True,
        )

    def stored_choices(self, points: Floats) -> Floats:
        return on_stored_path(points, self._path, self.evaluator.problem, self.calls, self.known)

    @property
    def received(self) -> int:
        return self._kinds.total()

    def close(self) -> None:
        self._stored.close()
        if self._replayed or self._stored.left_log_at is not None:
            self._ask([], [], [])
        # This object is part of reference cycles, which would keep the log in memory for long.
        self._stored, self._path = StoredAnswers([]), {}

    def workers(self) -> int:
        if self._workers is None:
            self._submitted = self._submitted or []
            self._ask([], [], [])
        assert self._workers is not None
        return self._workers

    def start(self, x: Floats) -> int | None:
        self._arrived = {}
        if x.tobytes() in self.known or ("value", x.tobytes()) in self._unused_parts:
            return None
        self.calls += 1
        call = Call(self.calls, "value", x)
        place = self._stored.take(call, is_submitted=True)
        self._submitted = self._submitted or []
        self._submitted.append((call, place))
        self._running[call.number] = self._waited
        if place is None:
            self._ask([], [], [])
        return call.number

    def wait(self) -> int:
        [row] = self._ask([], [], [], awaits_arrival=True)
        if row.status == OK and not row.replayed:  # The stored choices did not know this.
            self._path = {}
        started = self._running.pop(row.number)
        if not self._any_successful and self._judge.fault_in_first_result([row]):
            self._give_up([row], row)
        # Failures often arrive sooner than results, so only the order of the calls counts.
        oldest_open = next(iter(self._running), self.calls + 1)
        is_decided = oldest_open > self.evaluator.problem.max_initial_failures
        if is_decided and not self._any_ok and row.status != OK:
            self._give_up([row])
        self._take([row], started)
        self._arrived = {row.x.tobytes(): row}
        return row.number

    def _rows_with_both(self, wanted: Kind, points: Floats) -> list[Evaluation]:
        """One call gives a value and a gradient. The other part is kept until it is asked for."""
        keys, other = [x.tobytes() for x in points], "gradient" if wanted == "value" else "value"
        rows = {at: self._unused_parts.pop((wanted, key), None) for at, key in enumerate(keys)}
        if new := [at for at, row in rows.items() if row is None]:
            for at, row in zip(new, self._evaluations(points[new]), strict=True):
                rows[at] = row
                self._unused_parts.keep((other, keys[at]), row, 2 * points.shape[1])
        return [row for row in rows.values() if row]

    def _derivatives(
        self, kind: Kind, shape: tuple[int, ...], points: Floats, vectors: Any = None
    ) -> Floats:
        rows = self._answers(kind, points, vectors)
        arrays = [row.gradient if kind == "gradient" else row.hessian for row in rows]
        return _stacked(arrays, int(np.prod(shape))).reshape(-1, *shape)

    def _evaluations(self, points: Floats) -> list[Evaluation]:
        keys = [x.tobytes() for x in points]
        known = [self._arrived.pop(key, None) or self.known.get(key) for key in keys]
        unknown = points[[row is None for row in known]] if any(known) else points
        answers = iter(self._answers("value", unknown) if len(unknown) else ())
        self.latest = [row or next(answers) for row in known]
        for row in self.latest:
            self._check_lengths(row)
        return self.latest

    def _confirmations(self, points: Floats) -> list[Evaluation]:
        self._any_ok = True  # The point has a result, if only among the known ones.
        rows = self._answers(CONFIRMATION, points, np.arange(1.0, len(points) + 1)[:, None])
        for row in rows:
            self._check_lengths(row)
        return rows

    def _results(self, rows: list[Evaluation], constrained: bool) -> Results:
        values = np.array([np.nan if row.f is None else row.f for row in rows], float)
        outputs = [row.outputs for row in rows] if any(row.outputs for row in rows) else None
        if not constrained:
            return Results(values, outputs=outputs)
        numbers = list(map(_constraints_of, rows))
        inequalities, equalities = self._lengths or (1, 0)
        return Results(values, _stacked(numbers, inequalities + equalities), inequalities, outputs)

    def _check_lengths(self, row: Evaluation) -> None:
        if row.constraints is None or row.equalities is None:
            return
        lengths = len(row.constraints), len(row.equalities)
        self._lengths = self._lengths or lengths
        if lengths != self._lengths:
            raise ValueError(
                f"The constraints and the equalities returned {self._lengths[0]} and "
                f"{self._lengths[1]} numbers at first, but {lengths[0]} and {lengths[1]} in "
                f"evaluation {row.number}. Return the same number of values at every point."
            )

    def _answers(
        self, kind: Kind, points: Floats, vectors: Floats | None = None
    ) -> list[Evaluation]:
        """From the log if possible, or else from the driver.

        The member gives up if its `decisive` first calls all fail, or if its first successful call
        does not fit the expressions. The driver answers early in both cases.
        """
        calls = [
            Call(self.calls + 1 + i, kind, x.copy(), None if vectors is None else vectors[i].copy())
            for i, x in enumerate(points)
        ]
        rows = {call.number: row for call in calls if (row := self._from_the_log(call))}
        decisive = range(self.calls + 1, self.evaluator.problem.max_initial_failures + 1)
        may_give_up = not (self._any_ok or self._running) and len(decisive) <= len(calls)
        if may_give_up:
            may_give_up = not any(
                rows[number].status == OK for number in decisive if number in rows
            )
        open_numbers = [number for number in decisive if number not in rows] if may_give_up else []
        numbers = [] if self._any_successful else [call.number for call in calls]
        faulty = self._judge.fault_in_first_result(map(rows.get, numbers)) if numbers else None
        if len(rows) < len(calls) and (open_numbers or not may_give_up) and not faulty:
            before = takewhile(lambda n: n not in rows or not is_successful(rows[n]), numbers)
            new = [call for call in calls if call.number not in rows]
            answers = self._ask(new, open_numbers, [n for n in before if n not in rows])
            rows |= {row.number: row for row in answers}
            if any(row.status == OK for row in answers):  # The stored choices did not know these.
                self._path = {}
            faulty = self._judge.fault_in_first_result(map(rows.get, numbers))
        if faulty and not (may_give_up and faulty.number > decisive[-1]):
            self._give_up([rows[number] for number in numbers if number <= faulty.number], faulty)
        if may_give_up and all(rows[number].status != OK for number in decisive):
            self._give_up([rows[number] for number in decisive])
        return self._take([rows[call.number] for call in calls])

    def _from_the_log(self, call: Call) -> Evaluation | None:
        if (place := self._stored.take(call)) is None:
            return None
        self._replayed.append((place, call.number))
        return self._stored.log[place]._replace(number=call.number)

    def _ask(
        self,
        calls: list[Call],
        decisive: list[int],
        opening: list[int],
        awaits_arrival: bool = False,
    ) -> list[Evaluation]:
        spent = self.evaluator.counters.share_spent(0)
        charged = (calls[-1].number if calls else self.calls) - len(self._running)
        expected = charged / spent if spent else math.inf
        request = EvaluationRequest(
            calls, decisive, opening, self._replayed, self._stored.left_log_at, expected,
            self._submitted, awaits_arrival,
        )  # fmt: skip
        self._replayed, self._stored.left_log_at = [], None
        self._submitted = None if self._submitted is None else []
        with pause_clock.get()():
            evaluations, self._workers = self._exchange(request)
        return evaluations

    def _take(self, rows: list[Evaluation], started: float | None = None) -> list[Evaluation]:
        """`started` is for the result of a submitted call."""
        for row in rows:
            self._any_ok |= row.status == OK
            self._any_successful = self._any_successful or is_successful(row)
            self.first_error = None if self._any_ok else self.first_error or row.error
            self.seconds += row.seconds or 0
            self.cpu_seconds += row.cpu_seconds or 0
            self.hosts.update([row.host] if row.host else [])
            self._kinds[row.kind] += 1
        self.calls = self.received + len(self._running)
        longest = max((row.seconds or 0 for row in rows), default=0)
        self._waited = max(self._waited, (self._waited if started is None else started) + longest)
        if self._limit and self._waited >= self._limit:
            self.evaluator.counters.stop_all(Status.TIMEOUT)
        return rows

    def _give_up(self, made: list[Evaluation], faulty: Evaluation | None = None) -> NoReturn:
        """The rest of the request was charged, but is not made, so it is refunded."""
        self._take(made)
        if faulty:
            self.first_error, self.has_fault = faulty.error, True
        calls = [0, 0, 0]
        for kind, count in self._kinds.items():
            if kind != CONFIRMATION:
                calls[_COUNTED_AS[kind]] += count
        self.evaluator.counters.correct_calls(calls, constraint_calls=self._kinds["value"])
        raise _AllFailed


def _constraints_of(row: Evaluation) -> Floats | None:
    if row.constraints is None or row.equalities is None:
        return None
    return np.concatenate([row.constraints, row.equalities])


def _stacked(arrays: list[Floats | None], length: int) -> Floats:
    out = np.full((len(arrays), length), np.nan)
    for row, array in enumerate(arrays):
        if array is not None:
            out[row] = array
    return out
