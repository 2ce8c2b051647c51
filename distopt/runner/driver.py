"""The loop that feeds a backend and stores what comes back."""

import time
import warnings
from dataclasses import dataclass, field

from distopt.experiment.plan import Pairing
from distopt.runner.backends.backend import Backend
from distopt.runner.deaths import Death, settle
from distopt.runner.interruption import Interruption
from distopt.runner.job import BlockResult, Job
from distopt.runner.merge import Columns, merge_trial
from distopt.runner.schedule import Schedule
from distopt.status import BROKEN
from distopt.store.writer import Writer

_UPDATE_SECONDS = 0.25


@dataclass
class RunProgress:
    """Of all the experiment's trials, earlier launches included."""

    total: int
    done: int
    failed: int
    seconds_left: float | None = None


class Observer:
    """Told how a run goes. This one passes warnings on to Python, and is otherwise silent."""

    def warn(self, message: str) -> None:
        warnings.warn(message, stacklevel=2)

    def update(self, progress: RunProgress) -> None:
        pass


@dataclass
class Driver:
    schedule: Schedule
    writer: Writer
    progress: RunProgress
    observer: Observer
    _told: set[str] = field(default_factory=set)
    """The methods that are known to count iterations, or were said not to."""

    def drive(self, backend: Backend, interruption: Interruption) -> None:
        next_update = 0.0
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
            self.writer.raise_any_fault()
            if (now := time.monotonic()) >= next_update:
                self.progress.seconds_left = self.schedule.seconds_left(backend.workers)
                self.observer.update(self.progress)
                # With very many pairings the estimate is slow, and so is made less often.
                next_update = now + max(_UPDATE_SECONDS, 50 * (time.monotonic() - now))

    def _take(self, job: Job, result: BlockResult) -> None:
        if not job.size:
            if result.error:
                self.observer.warn(f"{job.pairing.problem_label}: {result.error}.")
            return
        result.attempts = job.attempts
        blocks = self.schedule.finish(job, result)
        if blocks is None:
            self.writer.add_block(result.stored(job.pairing.trial_id(job.repetition)))
            return
        tables = merge_trial(job.pairing, job.repetition, blocks)
        self.writer.add_trial(tables)
        self._check_iterations(job.pairing, tables["trials"])
        self.progress.done += 1
        self.progress.failed += tables["trials"]["status"][0] in BROKEN

    def _check_iterations(self, pairing: Pairing, row: Columns) -> None:
        if not pairing.method.code or pairing.label in self._told:
            return
        limit = pairing.terms.budget.as_given(pairing.terms.members).iterations
        spent = row["evaluations"][0] or 0
        if row["iterations"][0]:
            self._told.add(pairing.label)
        elif limit and row["status"][0] not in BROKEN and spent > pairing.terms.members:
            self._told.add(pairing.label)
            self.observer.warn(
                f"{pairing.label} made {spent:,} evaluations and never called "
                f"objective.end_iteration, so the budget of {limit:,} iterations does not hold it. "
                "Call that after each update, or give a budget of `evaluations`."
            )
