"""The loop for costly functions, where the unit of work is one evaluation.

Each running member is hosted, and asks for points. We evaluate them as tasks, store each as it
comes back, and answer when the request is complete. A member whose host dies is only replayed.
"""

from collections import deque
from dataclasses import dataclass, field
from typing import Any

from distopt.evaluation import OK, Evaluation
from distopt.runner.backends.backend import Backend
from distopt.runner.deaths import MAY_BE_MEMORY, Death, settle, settle_call
from distopt.runner.driver import Driver
from distopt.runner.interruption import Interruption
from distopt.runner.job import BlockResult, Job, Request
from distopt.runner.progress import Tally
from distopt.runner.records import Records
from distopt.status import Status

_SINGLE_POINTS_BEFORE_SAYING_SO = 12


@dataclass
class _Member:
    job: Job
    request: Request | None = None
    """None while it is working out the next."""
    answers: dict[int, Evaluation] = field(default_factory=dict)
    requests: int = 0
    largest: int = 0

    def is_answered(self) -> bool:
        assert self.request is not None
        decisive = [self.answers.get(number) for number in self.request.decisive]
        all_failed = bool(decisive) and all(row and row.status != OK for row in decisive)
        return all_failed or len(self.answers) == len(self.request.calls)


@dataclass(kw_only=True)
class CostlyDriver(Driver):
    records: Records
    tally: Tally
    _members: dict[tuple[str, int], _Member] = field(default_factory=dict)
    _twins: dict[tuple[str, int], list[Job]] = field(default_factory=dict)
    """Members that share a record with one that runs. They wait, and then replay it."""
    _calls: deque[Job] = field(default_factory=deque)
    _furthest: dict[tuple[str, int], int] = field(default_factory=dict)
    """The highest number that each member has asked for, on any of its hosts."""
    _running_alone: Job | None = None
    _has_said_idle: bool = False

    def drive(self, backend: Backend, interruption: Interruption) -> None:
        self.progress.evaluations = self.tally.progress
        while not interruption.requested:
            self._submit(backend)
            if not (self._members or backend.in_flight):
                break
            for [job], outcome in backend.wait():
                if job.call:
                    self._take_call(job, outcome, backend, interruption)
                elif isinstance(outcome, list) and outcome and isinstance(outcome[0], Request):
                    self._take_request(self._members[_key(job)], outcome[0], backend)
                else:
                    self._end(job, outcome)
            self._keep_informed(backend)
        self.progress.seconds_left = self.tally.seconds_left()

    def _submit(self, backend: Backend) -> None:
        """A call that must run alone waits for the running calls, and holds back the others."""
        if self._calls and self._calls[0].alone and not backend.in_flight:
            self._running_alone = self._calls.popleft()
            backend.submit([self._running_alone])
        if self._running_alone or (self._calls and self._calls[0].alone):
            return
        while self._calls and not self._calls[0].alone and backend.has_idle_worker():
            backend.submit([self._calls.popleft()])
        while self._demand(backend) < backend.workers and (job := self.schedule.next_job()):
            self._begin(job, backend)

    def _demand(self, backend: Backend) -> int:
        """The workers that the running members need, now or soon."""
        coming = (
            (member.largest or member.job.pairing.method.points_at_once)
            for member in self._members.values()
            if member.request is None
        )
        return len(self._calls) + backend.in_flight + sum(coming)

    def _begin(self, job: Job, backend: Backend) -> None:
        if not job.size:
            backend.submit([job])
        elif _key(job) in self._members:
            self._twins.setdefault(_key(job), []).append(job)
        else:
            self._members[_key(job)] = _Member(job)
            self.tally.begin(job)
            backend.host(job, list(self.records.of(job)))

    def _take_request(self, member: _Member, request: Request, backend: Backend) -> None:
        job = member.job
        self.tally.count(job, self.records.replayed(job, request.replayed), new=False)
        self.tally.expect(job, request.calls_expected)
        if request.parted_from is not None:
            self._say_that_it_parted(job, self.records.of(job)[request.parted_from])
        if request.calls and request.calls[-1].number > self._furthest.get(_key(job), 0):
            # A long run may lose many hosts. Only one that gets no further is to blame.
            self._furthest[_key(job)] = request.calls[-1].number
            job.deaths = job.strikes = 0
        member.request, member.answers = request, {}
        member.requests += 1
        member.largest = max(member.largest, len(request.calls))
        self._calls += (Job(*job.trial, job.first, 1, call=call) for call in request.calls)
        self._say_if_workers_are_idle(member, backend)
        self._answer_if_complete(member, backend)

    def _take_call(
        self, call: Job, outcome: Any, backend: Backend, interruption: Interruption
    ) -> None:
        row = (
            settle_call(call, outcome) if isinstance(outcome, Death) else next(iter(outcome), None)
        )
        if call is self._running_alone:
            self._running_alone = None
        if row is None:
            self._calls.appendleft(call)
            if call.alone:
                self.witness.warn_once(
                    "alone",
                    f"the worker died {call.deaths} times during one evaluation of "
                    f"{call.pairing.problem_label}. distopt will try that evaluation again while "
                    f"no other evaluation is running. {MAY_BE_MEMORY}",
                )
            return
        if row.status != OK and interruption.requested:  # The signal may be what ended it.
            return
        row = self.witness.with_constraints_in_order(call.pairing, row)
        self.records.add(row)
        if row.status != OK:
            self.progress.note_failure(call.pairing, row.error)
        member = self._members.get(_key(call))
        if member and member.request and member.job.trial == call.trial:
            self.tally.count(member.job, [row], new=True)
            member.answers[row.number] = row
            self._answer_if_complete(member, backend)

    def _answer_if_complete(self, member: _Member, backend: Backend) -> None:
        if member.request and member.is_answered():
            if len(member.answers) < len(member.request.calls):
                self._calls = deque(call for call in self._calls if _key(call) != _key(member.job))
            member.request = None
            backend.tell(member.job, list(member.answers.values()))

    def _end(self, job: Job, outcome: list[BlockResult] | Death) -> None:
        ended, again = (
            settle([job], outcome)
            if isinstance(outcome, Death)
            else ([(job, r) for r in outcome], [])
        )
        if job.size:
            del self._members[_key(job)]
            self.tally.end(job, again=bool(again))
            job.alone = False  # A host takes no worker, so there is no company to be rid of.
            again += self._twins.pop(_key(job), [])
        self.schedule.put_back([job for job in again if job.size])
        for _, result in ended:
            if self.schedule.wants(job):
                self._take(job, result)

    def _keep_block(self, job: Job, result: BlockResult) -> None:
        """Its evaluations are kept, and give it again."""

    def _keep_trial(self, job: Job, blocks: list[BlockResult]) -> None:
        if any(block.calls and not block.all_failed for block in blocks):
            # The function works, and these members only began where it fails.
            for block in (block for block in blocks if block.all_failed):
                block.statuses = [Status.DIVERGED]
        super()._keep_trial(job, blocks)
        self.records.release(job)

    def _seconds_left(self, backend: Backend) -> float | None:
        return self.tally.seconds_left()

    def _say_that_it_parted(self, job: Job, stored: Evaluation) -> None:
        trial_id = job.pairing.trial_id(job.repetition)
        opening = (
            f"{job.pairing.label} on {job.pairing.problem_label} did not ask for the stored point "
            f"at evaluation {stored.number:,}, so distopt evaluates the points that are new. "
        )
        if stored.trial_id == trial_id:
            cause = (
                "The method is not reproducible. Make sure that it takes all random numbers from "
                "`rng`, and keeps no state between runs."
            )
            self.witness.caution(job.pairing.label, trial_id, opening + cause)
        elif any(row.number > stored.number for row in self.records.of(job)):
            # The very last may be the iterate that was evaluated because the budget ended.
            cause = (
                "Either the method's steps depend on the budget or the target, or the method is "
                "not reproducible."
            )
            self.witness.warn_once(job.pairing.label, opening + cause)

    def _say_if_workers_are_idle(self, member: _Member, backend: Backend) -> None:
        if (
            self._has_said_idle
            or member.largest > 1
            or member.requests < _SINGLE_POINTS_BEFORE_SAYING_SO
        ):
            return
        if (idle := backend.workers - self._demand(backend)) > 0 and not self.schedule.has_more():
            self._has_said_idle = True
            self.observer.warn(
                f"{member.job.pairing.label} asks for one point at a time, so {idle} of "
                f"{backend.workers} workers are idle. Raise `members` or `repetitions`, or use a "
                "method that asks for many points at once, such as de or cma."
            )


def _key(job: Job) -> tuple[str, int]:
    return job.pairing.record_id(job.repetition), job.first
