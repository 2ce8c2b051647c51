"""Tasks in the calling process, one after another. For debuggers and `print`."""

import sys
import uuid
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager, nullcontext, redirect_stdout, suppress
from itertools import takewhile
from typing import Any

from distopt.outcomes.evaluation import Evaluation
from distopt.outcomes.status import Status
from distopt.runner.backends.backend import Finished
from distopt.runner.block_result import BlockResult
from distopt.runner.file_tracker import FileTracker
from distopt.runner.interruption import Interruption
from distopt.runner.job import BlockJob, EvaluationJob, Job, Reply
from distopt.runner.worker.costly.call_runner import CallRunner
from distopt.runner.worker.costly.method_runner import MethodRunner
from distopt.runner.worker.generators import keeping_global_generators
from distopt.runner.worker.jobs import JobRunner
from distopt.runner.worker.process import limit_threads

_POLL_SECONDS = 0.2


class SerialBackend:
    workers = 1

    def __init__(self, interruption: Interruption, file_tracker: FileTracker) -> None:
        self._interruption = interruption
        self._file_tracker = file_tracker
        run = uuid.uuid4().hex
        self._runner = JobRunner(run=run)
        self._call_runner = CallRunner(run=run)
        self._method_runner = MethodRunner(run=run)
        self._jobs: Sequence[Job] = []
        self._running_method: Job | None = None
        self._is_method_waiting = False

    @property
    def in_flight(self) -> int:
        return int(bool(self._jobs))

    def has_room(self) -> bool:
        return not self._jobs

    has_idle_worker = has_room

    def submit(self, jobs: Sequence[Job]) -> None:
        self._jobs = jobs

    def start_method(self, job: BlockJob, log: list[Evaluation]) -> None:
        def work() -> list[BlockResult]:
            with redirect_stdout(sys.stderr):
                return list(self._method_runner.run_jobs([job]))

        self._running_method, self._is_method_waiting = job, False
        self._method_runner.begin(job, log, work)

    def answer_request(self, job: BlockJob, reply: Reply) -> None:
        self._is_method_waiting = False
        self._method_runner.answer_request(reply)

    def close(self) -> None:
        if self._running_method:
            self._method_runner.abandon()

    def wait(self) -> list[Finished]:
        """The method and the function share this process, so they must take turns."""
        if not self._running_method or (self._jobs and self._is_method_waiting):
            return self._run_task()
        job, message = self._running_method, self._method_runner.next_message(_POLL_SECONDS)
        self._is_method_waiting |= message is not None
        if isinstance(message, list):
            self._running_method = None
            for _, activity in self._method_runner.activities:
                self._file_tracker.record(job.pairing, activity)
            return [([job], message)]
        return [([job], [message])] if message else []

    def _run_task(self) -> list[Finished]:
        jobs, self._jobs = self._jobs, []
        runner = self._call_runner if isinstance(jobs[0], EvaluationJob) else self._runner
        results: list[Any] = []
        with (
            keeping_global_generators() if self._running_method else nullcontext(),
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
            self._file_tracker.record(jobs[index].pairing, activity)
        return [(jobs, results)]


@contextmanager
def serial_backend(
    cpus: int, interruption: Interruption, file_tracker: FileTracker
) -> Iterator[SerialBackend]:
    backend = SerialBackend(interruption, file_tracker)
    with limit_threads(cpus), keeping_global_generators(), closing(backend):
        yield backend
