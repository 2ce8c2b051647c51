"""Tasks in the calling process, one after another. For debuggers and `print`."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout, suppress

from distopt.runner.backends.backend import Finished
from distopt.runner.interruption import Interruption
from distopt.runner.job import BlockResult, Job
from distopt.runner.worker.jobs import JobRunner, keeping_global_generators
from distopt.runner.worker.process import limit_threads


class SerialBackend:
    workers = 1

    def __init__(self, interruption: Interruption) -> None:
        self._interruption = interruption
        self._runner = JobRunner()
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
            self._interruption.immediate(),
        ):
            for result in self._runner.run_jobs(jobs):
                if self._interruption.requested:
                    break  # The job took the signal for an error of its own.
                results.append(result)
        return [(jobs, results)]


@contextmanager
def serial_backend(cpus: int, interruption: Interruption) -> Iterator[SerialBackend]:
    with limit_threads(cpus), keeping_global_generators():
        yield SerialBackend(interruption)
