"""Scheduling costly problems, on which the unit of work is one evaluation.

Each member's method runs apart from the function, and requests points from the driver. The driver
evaluates the points as tasks, stores each result as it arrives, and answers when the request is
complete. An asynchronous method instead gets its results one by one. If a method's process dies,
the member is replayed from the stored evaluations.
"""

from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import pyarrow as pa

from distopt.objective.state.counters import VALUES
from distopt.outcomes.evaluation import CONFIRMATION, OK, Call, Evaluation, question
from distopt.outcomes.status import Status
from distopt.runner.backends.backend import Backend, Outcome
from distopt.runner.block_result import BlockResult
from distopt.runner.costly.arrivals import Arrivals
from distopt.runner.costly.cache import EvaluationCache
from distopt.runner.costly.idle import IdleWatch
from distopt.runner.costly.log import EvaluationLog
from distopt.runner.costly.member import Member, share_of
from distopt.runner.costly.progress import Tally
from distopt.runner.driver import Driver
from distopt.runner.interruption import Interruption
from distopt.runner.job import BlockJob, EvaluationJob, EvaluationRequest, Job
from distopt.runner.worker_failures import MAY_BE_MEMORY, WorkerFailure, settle, settle_call
from distopt.store import evaluations
from distopt.store.known import NOT_EVALUATED


@dataclass(kw_only=True)
class CostlyDriver(Driver):
    log: EvaluationLog
    cache: EvaluationCache
    known: Mapping[str, pa.Table]
    """The evaluations that trials start from, by the id of their knowledge."""
    tally: Tally
    _members: dict[tuple[str, int], Member] = field(default_factory=dict)
    _duplicates: dict[tuple[str, int], list[BlockJob]] = field(default_factory=dict)
    """Members that share their stored evaluations with a running member. They wait for it."""
    _calls: deque[EvaluationJob] = field(default_factory=deque)
    _furthest: dict[tuple[str, int], int] = field(default_factory=dict)
    """The highest number that each member has asked for, in any of its processes."""
    _running_alone: EvaluationJob | None = None
    _idle_watch: IdleWatch = field(default_factory=IdleWatch)

    def drive(self, backend: Backend, interruption: Interruption) -> None:
        self.progress.evaluations = self.tally.progress
        super().drive(backend, interruption)
        self.progress.seconds_left = self.tally.seconds_left()

    def _submit(self, backend: Backend) -> bool:
        """A call that must run alone waits for the running calls, and holds back the others."""
        while self._calls and self._calls[0].alone and not backend.in_flight:
            self._start_call(self._calls.popleft(), backend)
        if not (self._running_alone or (self._calls and self._calls[0].alone)):
            while self._calls and not self._calls[0].alone and backend.has_idle_worker():
                self._start_call(self._calls.popleft(), backend)
            while self._demand(backend) < backend.workers and (job := self.schedule.next_job()):
                self._begin(job, backend)
        if not self.schedule.has_more():
            # Workers that wait for a method's own computations do not wait for a batch.
            waits = any(one.request for one in self._members.values())
            self._idle_watch.note(backend.in_flight if waits else backend.workers, backend.workers)
        return bool(self._members or backend.in_flight)

    def _is_busy(self, backend: Backend) -> bool:
        """A method that has all its results may be about to finish its trial."""
        members = self._members.values()
        is_computing = any(one.request is None and one.ending is None for one in members)
        return is_computing or super()._is_busy(backend)

    def _start_call(self, call: EvaluationJob, backend: Backend) -> None:
        """Unless its result is already there, or is on its way."""
        member = self._members.get(_key(call))
        if not (member and member.awaits(call)):
            return
        row = member.failures.get(question(call.call)) or self.cache.result_for(call, member.judge)
        if row:
            self._store(call, call.reusing(row), backend)
        elif not self.cache.must_wait(call):
            self._running_alone = call if call.alone else None
            backend.submit([call])

    def _receive(
        self, jobs: Sequence[Job], outcome: Outcome, backend: Backend, interruption: Interruption
    ) -> None:
        match jobs[0], outcome:
            case EvaluationJob() as call, _:
                self._take_call(call, outcome, backend, interruption)
            case BlockJob() as job, [EvaluationRequest() as request]:
                self._take_request(self._members[_key(job)], request, backend)
            case BlockJob() as job, _:
                self._end(self._members[_key(job)], outcome)

    def _demand(self, backend: Backend) -> int:
        """The workers that the running members need, now or soon."""
        coming = sum(member.workers_needed_soon() for member in self._members.values())
        return len(self._calls) + backend.in_flight + coming

    def _begin(self, job: BlockJob, backend: Backend) -> None:
        if _key(job) in self._members:
            self._duplicates.setdefault(_key(job), []).append(job)
        else:
            judge = job.pairing.problem.spec.judge()
            self._members[_key(job)] = member = Member(job, judge, self.log.of(job, judge))
            for row in member.log if job.pairing.problem.noisy is False else ():
                member.note(row)
            if job.pairing.knowledge and job.first == 0:
                rows = evaluations.rows_of(self.known[job.pairing.knowledge.id])
                judged = (
                    row if row.status == NOT_EVALUATED else judge.successful(row) for row in rows
                )
                job.known = list(filter(None, judged))
                self.tally.note_best(job, job.known)
            job.path = self.log.path_of(job)
            self.tally.begin(job)
            backend.start_method(job, member.log)

    def _take_request(self, member: Member, request: EvaluationRequest, backend: Backend) -> None:
        job = member.job
        replayed = [
            member.log[place]._replace(number=number, arrival=None, workers=None)
            for place, number in request.replayed
        ]
        self.log.add_replayed(job, replayed)
        self.tally.count(job, replayed, new=False)
        if CONFIRMATION not in {call.kind for call in request.calls} | {r.kind for r in replayed}:
            self.tally.expect(job, request.calls_expected)
        if request.left_log_at is not None:
            self._warn_that_it_left_the_log(member, member.log[request.left_log_at])
        calls = [*request.calls, *(call for call, _ in request.submitted or ())]
        furthest = max((call.number for call in calls), default=0)
        if furthest > self._furthest.get(_key(job), 0):
            # A long run may lose many processes. Only count those that made no progress.
            self._furthest[_key(job)] = furthest
            job.worker_failures = job.crashes = 0
        if request.submitted is not None and member.arrivals is None:
            member.arrivals = Arrivals(
                self.log.orders_of(job),
                lambda: share_of(member, self._members.values(), backend.workers),
            )
        member.take(request)
        self._calls += (EvaluationJob(*job.trial, job.first, call) for call in request.calls)
        self._warn_if_workers_are_idle(member, backend)
        self._advance(member, backend)

    def _take_call(
        self, call: EvaluationJob, outcome: Outcome, backend: Backend, interruption: Interruption
    ) -> None:
        row = (
            settle_call(call, outcome)
            if isinstance(outcome, WorkerFailure)
            else next(iter(outcome), None)
        )
        if call is self._running_alone:
            self._running_alone = None
        self._calls.extendleft(reversed(self.cache.release(call)))
        if row is None:  # The worker died, perhaps for another reason, so the call is retried.
            self._calls.appendleft(call)
            if call.alone:
                self.file_tracker.warn_once(
                    "alone",
                    f"the worker died {call.worker_failures} times during one evaluation of "
                    f"{call.pairing.problem_label}. distopt will try that evaluation again while "
                    f"no other evaluation is running. {MAY_BE_MEMORY}",
                )
            return
        if row.status != OK and interruption.requested:  # The signal may be what ended it.
            return
        if row.status != OK:
            self.progress.note_failure(call.pairing, row.error)
        self._store(call, row, backend)

    def _store(self, call: EvaluationJob, row: Evaluation, backend: Backend) -> None:
        row = self.file_tracker.with_constraints_in_order(call.pairing, row)
        member = self._members.get(_key(call))
        if member and member.awaits(call):
            if member.arrivals is not None and member.has_submitted(call):
                row = member.arrivals.arrive(row)
            else:
                member.answers[row.number] = row
            self.tally.count(member.job, [row], new=not row.replayed)
            member.note(row)
        self.log.add(row)
        if not row.replayed:
            self.cache.add(call, row)
        if member:
            self._advance(member, backend)

    def _advance(self, member: Member, backend: Backend) -> None:
        """Start the submitted calls that are due, and answer the request if that is possible."""
        job, request = member.job, member.request
        if member.ending is not None:
            self._end(member, member.ending)
            return
        if member.arrivals is not None:
            replayed, calls = member.arrivals.release(bool(request and request.awaits_arrival))
            self.log.add_replayed(job, replayed)
            self.tally.count(job, replayed, new=False)
            self._calls += (EvaluationJob(*job.trial, job.first, call) for call in calls)
        if request and (reply := member.reply()):
            if len(member.answers) < len(request.calls):
                self._drop_queued_calls(member)
            member.request = None
            backend.answer_request(job, reply)

    def _drop_queued_calls(self, member: Member) -> list[Call]:
        own = [call.call for call in self._calls if _key(call) == _key(member.job)]
        self._calls = deque(call for call in self._calls if _key(call) != _key(member.job))
        return own

    def _end(self, member: Member, outcome: Outcome) -> None:
        """Its running calls end first. Otherwise a new process would start them a second time."""
        job = member.job
        if member.ending is None and member.arrivals is not None:
            member.ending = outcome
            never_made = member.arrivals.cancel(self._drop_queued_calls(member))
            for result in () if isinstance(outcome, WorkerFailure) else outcome:
                result.calls = result.calls and result.calls - never_made
                # A method that has failed leaves results behind, which were paid for all the same.
                result.counts = result.counts.copy()  # It may have arrived read-only.
                result.counts[0, VALUES] += len(member.arrivals)
        if member.arrivals is not None and member.arrivals.running:
            return
        ended, again = settle([job], outcome)
        del self._members[_key(job)]
        self.tally.end(job, again=bool(again))
        job.alone = False  # A method's process takes no worker, so running alone would not help.
        self.schedule.put_back(again + self._duplicates.pop(_key(job), []))
        for _, result in ended:
            self._take(job, result)

    def _keep_block(self, job: BlockJob, result: BlockResult) -> None:
        """Nothing to store, because a replay of the evaluations gives the block again."""

    def _keep_trial(self, job: BlockJob, blocks: list[BlockResult]) -> None:
        if any(block.calls and not block.all_failed for block in blocks):
            # The function works, and these members only began where it fails.
            for block in (block for block in blocks if block.all_failed):
                block.statuses = [Status.DIVERGED]
        super()._keep_trial(job, blocks)
        self.log.release(job)

    def _seconds_left(self, backend: Backend) -> float | None:
        return self.tally.seconds_left()

    def _warn_that_it_left_the_log(self, member: Member, stored: Evaluation) -> None:
        job = member.job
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
            self.file_tracker.caution(job.pairing.label, trial_id, opening + cause)
        elif any(row.number > stored.number and row.kind != CONFIRMATION for row in member.log):
            # The very last may be the iterate that was evaluated because the budget ended.
            cause = (
                "This is expected if you changed the objective or a constraint, or if the method's "
                "steps depend on the budget or the target. Otherwise the method is not "
                "reproducible."
            )
            self.file_tracker.warn_once(job.pairing.label, opening + cause)

    def _warn_if_workers_are_idle(self, member: Member, backend: Backend) -> None:
        if not self.schedule.has_more():
            idle = backend.workers - self._demand(backend)
            if warning := self._idle_watch.warning(member, idle, backend.workers):
                self.observer.warn(warning)


def _key(job: BlockJob | EvaluationJob) -> tuple[str, int]:
    member = job.first if isinstance(job, BlockJob) else job.member
    return job.pairing.record_id(job.repetition), member
