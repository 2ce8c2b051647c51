"""Tasks in the calling process, one after another. For debuggers and `print`."""

import sys
import uuid
from collections.abc import Iterator
from contextlib import closing, contextmanager, nullcontext, redirect_stdout, suppress
from itertools import takewhile
from typing import Any

from distopt.evaluation import Evaluation
from distopt.runner.backends.backend import Finished
from distopt.runner.interruption import Interruption
from distopt.runner.job import BlockResult, Job
from distopt.runner.witness import Witness
from distopt.runner.worker.costly.evaluating import Evaluator
from distopt.runner.worker.costly.hosting import Host
from distopt.runner.worker.generators import keeping_global_generators
from distopt.runner.worker.jobs import JobRunner
from distopt.runner.worker.process import limit_threads
from distopt.status import Status

_POLL_SECONDS = 0.2


class SerialBackend:
    workers = 1

    def __init__(self, interruption: Interruption, witness: Witness) -> None:
        self._interruption = interruption
        self._witness = witness
        run = uuid.uuid4().hex
        self._runner, self._evaluator, self._host = (
            JobRunner(run=run),
            Evaluator(run=run),
            Host(run=run),
        )
        self._jobs: list[Job] = []
        self._hosted: Job | None = None

    @property
    def in_flight(self) -> int:
        return int(bool(self._jobs))

    def has_room(self) -> bool:
        return not self._jobs

    has_idle_worker = has_room

    def submit(self, jobs: list[Job]) -> None:
        self._jobs = jobs

    def host(self, job: Job, record: list[Evaluation]) -> None:
        def work() -> list[BlockResult]:
            with redirect_stdout(sys.stderr):
                return list(self._host.run_jobs([job]))

        self._hosted = job
        self._host.begin(job, record, work)

    def tell(self, job: Job, evaluations: list[Evaluation]) -> None:
        self._host.tell(evaluations)

    def close(self) -> None:
        if self._hosted:
            self._host.abandon()

    def wait(self) -> list[Finished]:
        if self._jobs or not self._hosted:
            return self._run_task()
        job, word = self._hosted, self._host.next_word(_POLL_SECONDS)
        if isinstance(word, list):
            self._hosted = None
            for _, activity in self._host.activities:
                self._witness.hear(job.pairing, activity)
            return [([job], word)]
        return [([job], [word])] if word else []

    def _run_task(self) -> list[Finished]:
        jobs, self._jobs = self._jobs, []
        runner = self._evaluator if jobs[0].call else self._runner
        results: list[Any] = []
        with (
            keeping_global_generators() if self._hosted else nullcontext(),
            suppress(KeyboardInterrupt),
            redirect_stdout(sys.stderr),
            closing(runner.run_jobs(jobs)) as running,
            self._interruption.immediate(),
        ):
            for result in running:
                if self._interruption.requested:
                    break  # The job took the signal for an error of its own.
                results.append(result)
            runner.await_any_signal(results)
        if self._interruption.requested:
            results = list(takewhile(lambda result: Status.ERROR not in result.statuses, results))
        for index, activity in runner.activities:
            self._witness.hear(jobs[index].pairing, activity)
        return [(jobs, results)]


@contextmanager
def serial_backend(
    cpus: int, interruption: Interruption, witness: Witness
) -> Iterator[SerialBackend]:
    backend = SerialBackend(interruption, witness)
    with limit_threads(cpus), keeping_global_generators(), closing(backend):
        yield backend
