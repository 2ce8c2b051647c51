"""The loop that feeds a backend and stores what comes back."""

import time
from dataclasses import dataclass, field

from distopt.experiment.plan import Pairing
from distopt.runner.backends.backend import Backend
from distopt.runner.deaths import Death, settle
from distopt.runner.interruption import Interruption
from distopt.runner.job import BlockResult, Job
from distopt.runner.merge import Columns, caution_on_best_point, merge_trial
from distopt.runner.progress import Observer, RunProgress
from distopt.runner.schedule import Schedule
from distopt.runner.witness import Witness
from distopt.status import BROKEN
from distopt.store.writer import Writer

_UPDATE_SECONDS = 0.25


@dataclass
class Driver:
    schedule: Schedule
    writer: Writer
    progress: RunProgress
    observer: Observer
    witness: Witness
    more_to_follow: bool = False
    _told: set[str] = field(default_factory=set)
    """The methods that are known to count iterations, or were said not to."""
    _cautioned: set[Pairing] = field(default_factory=set)
    _next_update: float = 0.0

    def drive(self, backend: Backend, interruption: Interruption) -> None:
        while not interruption.requested:
            while backend.has_room() and (jobs := self.schedule.next_task(backend.workers)):
                backend.submit(jobs)
            if not backend.in_flight:
                if not (jobs := self.schedule.next_alone()):
                    break
                backend.submit(jobs)
            for jobs, outcome in backend.wait():
                if isinstance(outcome, Death):
                    ended, again = settle(jobs, outcome)
                else:
                    ended, again = list(zip(jobs, outcome, strict=False)), jobs[len(outcome) :]
                self.schedule.put_back(again)
                for job, result in ended:
                    if self.schedule.wants(job):
                        self._take(job, result)
            self._keep_informed(backend)

    def _keep_informed(self, backend: Backend) -> None:
        self.writer.raise_any_fault()
        if (now := time.monotonic()) >= self._next_update:
            self.progress.seconds_left = self._seconds_left(backend)
            self.observer.update(self.progress)
            # With very many pairings the estimate is slow, and so is made less often.
            self._next_update = now + max(_UPDATE_SECONDS, 50 * (time.monotonic() - now))

    def _seconds_left(self, backend: Backend) -> float | None:
        return None if self.more_to_follow else self.schedule.time_left.seconds(backend.workers)

    def _take(self, job: Job, result: BlockResult) -> None:
        if not job.size:
            if result.error:
                self.observer.warn(f"{job.pairing.problem_label}: {result.error}.")
            return
        result.attempts = job.attempts
        blocks = self.schedule.finish(job, result)
        if blocks is None:
            self._keep_block(job, result)
        else:
            self._keep_trial(job, blocks)

    def _keep_block(self, job: Job, result: BlockResult) -> None:
        self.writer.add_block(result.stored(job.pairing.trial_id(job.repetition)))

    def _keep_trial(self, job: Job, blocks: list[BlockResult]) -> None:
        tables = merge_trial(job.pairing, job.repetition, blocks)
        self.writer.add_trial(tables)
        self._check_iterations(job.pairing, tables["trials"])
        pairing = job.pairing
        if pairing not in self._cautioned and (caution := caution_on_best_point(blocks)):
            self._cautioned.add(pairing)
            self.witness.caution(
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
        if not pairing.method.is_users or pairing.label in self._told:
            return
        limit = pairing.terms.budget.as_given(pairing.terms.members).iterations
        spent = row["evaluations"][0] or 0
        if row["iterations"][0]:
            self._told.add(pairing.label)
        elif limit and row["status"][0] not in BROKEN and spent > pairing.terms.members:
            self._told.add(pairing.label)
            self.observer.warn(
                f"{pairing.label} made {spent:,} evaluations and never called "
                f"objective.end_iteration, so the budget of {limit:,} iterations cannot stop it. "
                "Call objective.end_iteration() after each iteration, or set a budget of "
                "`evaluations`."
            )
