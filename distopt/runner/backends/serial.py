"""Tasks in the calling process, one after another. For debuggers and `print`."""

import sys
import uuid
from collections.abc import Iterator
from contextlib import closing, contextmanager, redirect_stdout, suppress
from itertools import takewhile

from distopt.runner.backends.backend import Finished
from distopt.runner.interruption import Interruption
from distopt.runner.job import BlockResult, Job
from distopt.runner.witness import Witness
from distopt.runner.worker.jobs import JobRunner, keeping_global_generators
from distopt.runner.worker.process import limit_threads
from distopt.status import Status


class SerialBackend:
    workers = 1

    def __init__(self, interruption: Interruption, witness: Witness) -> None:
        self._interruption = interruption
        self._witness = witness
        self._runner = JobRunner(run=uuid.uuid4().hex)
        self._jobs: list[Job] = []

    @property
    def in_flight(self) -> int:
        return int(bool(self._jobs))

    def has_room(self) -> bool:
        return not self._jobs

    def submit(self, jobs: list[Job]) -> None:
        self._jobs = jobs

    def wait(self) -> list[Finished]:
        jobs, self._jobs = self._jobs, []
        results: list[BlockResult] = []
        with (
            suppress(KeyboardInterrupt),
            redirect_stdout(sys.stderr),
            closing(self._runner.run_jobs(jobs)) as running,
            self._interruption.immediate(),
        ):
            for result in running:
                if self._interruption.requested:
                    break  # The job took the signal for an error of its own.
                results.append(result)
            self._runner.await_any_signal(results)
        if self._interruption.requested:
            results = list(takewhile(lambda result: Status.ERROR not in result.statuses, results))
        for index, activity in self._runner.activities:
            self._witness.hear(jobs[index].pairing, activity)
        return [(jobs, results)]


@contextmanager
def serial_backend(
    cpus: int, interruption: Interruption, witness: Witness
) -> Iterator[SerialBackend]:
    with limit_threads(cpus), keeping_global_generators():
        yield SerialBackend(interruption, witness)
