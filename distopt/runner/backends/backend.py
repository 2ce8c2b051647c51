"""What the driver asks of the place where tasks run."""

from collections.abc import Sequence
from typing import Any, Protocol

from distopt.outcomes.evaluation import Evaluation
from distopt.runner.job import BlockJob, Job, Reply
from distopt.runner.worker_failures import WorkerFailure

Outcome = list[Any] | WorkerFailure
"""The results of a task's first so many jobs, or the failure of its worker.

A result is a `BlockResult`, an `Evaluation`, a `CheckResult` or an `EvaluationRequest`.
"""
Finished = tuple[Sequence[Job], Outcome]


class Backend(Protocol):
    @property
    def workers(self) -> int:
        """How many tasks can run at once, now. At least 1."""

    @property
    def in_flight(self) -> int: ...

    def has_room(self) -> bool: ...

    def has_idle_worker(self) -> bool:
        """For costly calls. One that waited behind another could begin before that is stored."""

    def submit(self, jobs: Sequence[Job]) -> None: ...

    def start_method(self, job: BlockJob, log: list[Evaluation]) -> None:
        """Start a member's method on a costly function. It takes no worker."""

    def answer_request(self, job: BlockJob, reply: Reply) -> None:
        """Give the method the results that it asked for."""

    def wait(self) -> list[Finished]:
        """The tasks that have ended, after a short wait at most where the backend can."""
