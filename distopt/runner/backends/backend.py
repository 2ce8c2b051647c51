"""What the driver asks of the place where tasks run."""

from typing import Any, Protocol

from distopt.evaluation import Evaluation
from distopt.runner.deaths import Death
from distopt.runner.job import Job

Finished = tuple[list[Job], list[Any] | Death]
"""A task's jobs, with the results of the first so many of them, or its worker's death.

A result is a block's, an evaluation, or the request of a hosted member.
"""


class Backend(Protocol):
    @property
    def workers(self) -> int:
        """How many tasks can run at once, now. At least 1."""

    @property
    def in_flight(self) -> int: ...

    def has_room(self) -> bool: ...

    def has_idle_worker(self) -> bool:
        """For costly calls. One that waited behind another could begin before that is stored."""

    def submit(self, jobs: list[Job]) -> None: ...

    def host(self, job: Job, record: list[Evaluation]) -> None:
        """Begin a member on a costly function. It takes no worker."""

    def tell(self, job: Job, evaluations: list[Evaluation]) -> None:
        """Answer its request."""

    def wait(self) -> list[Finished]:
        """The tasks that have ended, after a short wait at most where the backend can."""
