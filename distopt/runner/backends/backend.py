"""What the driver asks of the place where tasks run."""

from typing import Protocol

from distopt.runner.deaths import Death
from distopt.runner.job import BlockResult, Job

Finished = tuple[list[Job], list[BlockResult] | Death]
"""A task's jobs, with the results of the first so many of them, or its worker's death."""


class Backend(Protocol):
    @property
    def workers(self) -> int:
        """How many tasks can run at once, now. At least 1."""

    @property
    def in_flight(self) -> int: ...

    def has_room(self) -> bool: ...

    def submit(self, jobs: list[Job]) -> None: ...

    def wait(self) -> list[Finished]:
        """The tasks that have ended, after a short wait at most where the backend can."""
