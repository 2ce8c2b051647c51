"""What the driver knows of the calls of costly functions: the stored ones, and the new."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Mapping

import pyarrow as pa

from distopt.outcomes.evaluation import CONFIRMATION, OK, Evaluation, question
from distopt.problems.arrays import Floats
from distopt.problems.judging import Judge
from distopt.runner.costly.arrivals import Order, Turn
from distopt.runner.job import BlockJob
from distopt.runner.schedule import ToDo
from distopt.store import evaluations

_OrdersByTrial = dict[str, dict[int, Turn]]
"""A member's order of arrival in each trial, with the oldest trial first."""


class EvaluationLog:
    def __init__(
        self,
        stored: pa.Table,
        to_do: ToDo,
        retry_failed: bool,
        writer: evaluations.EvaluationWriter,
        path_keys: Mapping[str, str],
    ) -> None:
        self._writer, self._path_keys = writer, path_keys
        self._trials_left = Counter(p.record_id(r) for p in to_do for r in to_do[p])
        self._rows: dict[str, dict[int, list[Evaluation]]] = defaultdict(lambda: defaultdict(list))
        self._own: dict[str, dict[tuple[int, int], Evaluation]] = defaultdict(dict)
        """For each trial, the row that the table gives for a member and a number."""
        self._orders: dict[str, dict[int, _OrdersByTrial]] = defaultdict(lambda: defaultdict(dict))
        """By record and member, as `_rows` is."""
        sharing = {p.record_id(r) for p in to_do for r in to_do[p] if p.problem.noisy is False}
        trials = {p.trial_id(r) for p in to_do for r in to_do[p]}
        seen: set[tuple[str, int, int, float]] = set()
        for row in evaluations.rows_of(evaluations.having(stored, "record_id", self._trials_left)):
            if row.trial_id in trials:
                self._own[row.trial_id][row.member, row.number] = row
            self._note_arrival(row)
            is_new = not row.replayed
            if row.record_id in sharing:  # A row from the cache is stored only as a copy.
                call = row.record_id, row.member, row.number, row.finished
                is_new |= call not in seen
                seen.add(call)
            if is_new:
                self._rows[row.record_id][row.member].append(row)
        self._to_retry = {
            (record_id, member): len(rows)
            for record_id, members in self._rows.items()
            for member, rows in members.items()
            if retry_failed
        }
        """With --retry-failed, how many of each member's rows are from earlier launches."""

    def of(self, job: BlockJob, judge: Judge) -> list[Evaluation]:
        """What the member can replay, as its own trial's expressions see it."""
        record_id = job.pairing.record_id(job.repetition)
        trial_id = job.pairing.trial_id(job.repetition)
        earlier = self._to_retry.get((record_id, job.first), 0)

        def judged(row: Evaluation) -> Evaluation | None:
            if row.trial_id == trial_id:
                return row
            # An earlier version of the function may lack an output that the present one returns.
            may_be_outdated = job.pairing.problem.same_as and row.status == OK
            return judge.successful(row) if may_be_outdated else judge.stored(row)

        rows = map(judged, self._rows[record_id][job.first])
        return [row for at, row in enumerate(rows) if row and (row.status == OK or at >= earlier)]

    def path_of(self, job: BlockJob) -> dict[int, Floats]:
        """The points that the same search chose, by call number.

        If the retry of a failed call has succeeded, the later points are dropped, because the
        method chose them without that result.
        """
        key, path, failures = job.pairing.path_key, dict[int, Floats](), set[Hashable]()
        for row in self._rows[job.pairing.record_id(job.repetition)][job.first] if key else ():
            if row.kind == CONFIRMATION:
                continue
            if row.status != OK:
                failures.add((row.number, question(row)))
            elif (row.number, question(row)) in failures:
                path = {number: x for number, x in path.items() if number <= row.number}
            if self._path_keys.get(row.trial_id) == key:
                path[row.number] = row.x
        return path

    def orders_of(self, job: BlockJob) -> list[Order]:
        """The order of the job's own trial comes first, and then the others from the oldest."""
        orders = self._orders[job.pairing.record_id(job.repetition)][job.first]
        own = job.pairing.trial_id(job.repetition)
        return [dict(orders[trial]) for trial in sorted(orders, key=lambda trial: trial != own)]

    def _note_arrival(self, row: Evaluation) -> None:
        if row.arrival:
            order = self._orders[row.record_id][row.member].setdefault(row.trial_id, {})
            order[row.arrival] = Turn.of(row)

    def add(self, row: Evaluation) -> None:
        self._writer.add(row)
        if self._trials_left[row.record_id]:
            self._note_arrival(row)
            self._rows[row.record_id][row.member].append(row)
            self._own[row.trial_id][row.member, row.number] = row

    def add_replayed(self, job: BlockJob, rows: list[Evaluation]) -> None:
        """Store copies of another trial's rows, so that each trial has a row for every call."""
        trial_id = job.pairing.trial_id(job.repetition)
        own = self._own[trial_id]
        for row in rows:
            held = own.get((row.member, row.number))
            if held is None or _occasion(held) != _occasion(row):
                own[row.member, row.number] = copy = row._replace(trial_id=trial_id, replayed=True)
                self._writer.add(copy)
                self._note_arrival(copy)

    def release(self, job: BlockJob) -> None:
        """Call this when the job's trial has ended. It frees what no other trial will replay."""
        record_id = job.pairing.record_id(job.repetition)
        self._own.pop(job.pairing.trial_id(job.repetition), None)
        self._trials_left[record_id] -= 1
        if not self._trials_left[record_id]:
            self._rows.pop(record_id, None)
            self._orders.pop(record_id, None)


def _occasion(row: Evaluation) -> tuple[float, int | None, int | None]:
    return row.finished, row.arrival, row.workers
