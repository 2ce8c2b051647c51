"""The loop that feeds a backend and stores what comes back."""

import time
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import cast

from distopt.experiment.plan import Pairing
from distopt.outcomes.status import BROKEN
from distopt.runner.backends.backend import Backend, Outcome
from distopt.runner.block_result import BlockResult
from distopt.runner.file_tracker import FileTracker
from distopt.runner.interruption import Interruption
from distopt.runner.job import BlockJob, CheckResult, DerivativeCheck, Job
from distopt.runner.merge import Columns, caution_on_best_point, merge_trial
from distopt.runner.progress import Observer, RunProgress
from distopt.runner.schedule import Schedule, ToDo
from distopt.runner.worker_failures import WorkerFailure, settle
from distopt.store.writer import Writer

_UPDATE_SECONDS = 0.25


@dataclass
class Driver:
    schedule: Schedule
    checks: deque[DerivativeCheck]
    writer: Writer
    progress: RunProgress
    observer: Observer
    file_tracker: FileTracker
    more_to_follow: bool = False
    _iterations_checked: set[str] = field(default_factory=set)
    """The methods that are known to count iterations, or have had the warning that they do not."""
    _cautioned: set[Pairing] = field(default_factory=set)
    _next_update: float = 0.0
    _has_started: bool = False

    def drive(self, backend: Backend, interruption: Interruption) -> None:
        while not interruption.requested:
            is_late = interruption.is_out_of_time
            if not (self._is_busy(backend) if is_late else self._start_work(backend)):
                break
            if not self._has_started:
                self._has_started = True
                self.observer.while_workers_start()
            for jobs, outcome in backend.wait():
                if not isinstance(jobs[0], DerivativeCheck):
                    self._receive(jobs, outcome, backend, interruption)
                elif not isinstance(outcome, WorkerFailure):  # The trials will report a failure.
                    label = jobs[0].pairing.problem_label
                    for result in cast(list[CheckResult], outcome):
                        if result.warning:
                            self.observer.warn(f"{label}: {result.warning}.")
            self._keep_informed(backend)

    def _start_work(self, backend: Backend) -> bool:
        while self.checks and backend.has_room():
            backend.submit([self.checks.popleft()])
        return self._submit(backend)

    def _is_busy(self, backend: Backend) -> bool:
        """Whether any work will end without more being started."""
        return backend.in_flight > 0

    def _submit(self, backend: Backend) -> bool:
        """Fill the backend with work. Returns whether there is anything to wait for."""
        while backend.has_room() and (jobs := self.schedule.next_task(backend.workers)):
            backend.submit(jobs)
        if not backend.in_flight and (jobs := self.schedule.next_alone()):
            backend.submit(jobs)
        return backend.in_flight > 0

    def _receive(
        self, jobs: Sequence[Job], outcome: Outcome, backend: Backend, interruption: Interruption
    ) -> None:
        ended, again = settle(cast(list[BlockJob], jobs), outcome)
        self.schedule.put_back(again)
        for job, result in ended:
            self._take(job, result)

    def _keep_informed(self, backend: Backend) -> None:
        self.writer.raise_any_fault()
        if (now := time.monotonic()) >= self._next_update:
            self.progress.seconds_left = self._seconds_left(backend)
            self.observer.update(self.progress)
            # With very many pairings the estimate is slow, and so is made less often.
            self._next_update = now + max(_UPDATE_SECONDS, 50 * (time.monotonic() - now))

    def _seconds_left(self, backend: Backend) -> float | None:
        return None if self.more_to_follow else self.schedule.time_left.seconds(backend.workers)

    def _take(self, job: BlockJob, result: BlockResult) -> None:
        if not self.schedule.wants(job):
            return
        result.attempts = job.attempts
        blocks = self.schedule.finish(job, result)
        if blocks is None:
            self._keep_block(job, result)
        else:
            self._keep_trial(job, blocks)

    def _keep_block(self, job: BlockJob, result: BlockResult) -> None:
        self.writer.add_block(result.stored(job.pairing.trial_id(job.repetition)))

    def _keep_trial(self, job: BlockJob, blocks: list[BlockResult]) -> None:
        tables = merge_trial(job.pairing, job.repetition, blocks)
        self.writer.add_trial(tables)
        self._check_iterations(job.pairing, tables["trials"])
        pairing = job.pairing
        if pairing not in self._cautioned and (caution := caution_on_best_point(blocks)):
            self._cautioned.add(pairing)
            self.file_tracker.caution(
                f"feasibility of {pairing.problem_label}",
                pairing.trial_id(job.repetition),
                f"In a trial of {pairing.label} on {pairing.problem_label}, {caution}",
            )
        self.progress.done += 1
        self.progress.ran += 1
        if tables["trials"]["status"][0] in BROKEN:
            self.progress.failed += 1
            self.progress.note_failure(job.pairing, tables["trials"]["error"][0])

    def _check_iterations(self, pairing: Pairing, row: Columns) -> None:
        if not pairing.method.is_users or pairing.label in self._iterations_checked:
            return
        limit = pairing.criteria.budget.as_given(pairing.criteria.members).iterations
        spent = row["evaluations"][0] or 0
        if row["iterations"][0]:
            self._iterations_checked.add(pairing.label)
        elif limit and row["status"][0] not in BROKEN and spent > pairing.criteria.members:
            self._iterations_checked.add(pairing.label)
            self.observer.warn(
                f"{pairing.label} made {spent:,} evaluations and never called "
                f"objective.end_iteration, so the budget of {limit:,} iterations cannot stop it. "
                "Call objective.end_iteration() after each iteration, or set a budget of "
                "`evaluations`."
            )


def derivative_checks(to_do: ToDo) -> deque[DerivativeCheck]:
    """One for each problem that has a gradient of the user's."""
    firsts: dict[str, Pairing] = {}
    for pairing in to_do:
        spec = pairing.problem.spec
        has_integers = any(variable.integer for variable in spec.variables or ())
        if spec.gradient and pairing.problem.check_gradient and not has_integers:
            firsts.setdefault(pairing.problem_label, pairing)
    return deque(DerivativeCheck(pairing, 0) for pairing in firsts.values())
