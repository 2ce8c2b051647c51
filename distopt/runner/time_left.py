"""The time that a run still needs, from its own trials, or None while they do not tell.

Nothing about one method on one problem predicts another well: their times differ by factors of a
thousand. So there is an estimate only once every pair that is left has been timed.
"""

import math
import time
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass

from distopt.experiment.plan import Pairing
from distopt.runner.block_result import BlockResult
from distopt.runner.job import OVERHEAD_SECONDS, BlockJob

_LEAST_SECONDS = 5.0
_LEAST_JOBS = 3
"""Neither the estimate nor what is left may hang on fewer than these."""


@dataclass
class _Work:
    members_left: int = 0
    members_timed: int = 0
    seconds: float = 0.0
    longest_job: float = 0.0
    first_mean: float = 0.0
    """For a member, as it stood when all had been timed."""

    def expected(self, seconds_timed: float) -> float:
        return seconds_timed * self.members_left / self.members_timed


class TimeLeft:
    def __init__(self, to_do: Mapping[Pairing, Sequence[int]]) -> None:
        alike: dict[Hashable, _Work] = {}
        self._work = {pairing: alike.setdefault(likeness(pairing), _Work()) for pairing in to_do}
        self._all = list(alike.values())
        for pairing, repetitions in to_do.items():
            self._work[pairing].members_left += len(repetitions) * pairing.criteria.members
        self._workers = 1
        self._all_timed_at: float | None = None
        self._taken = self._foreseen = 0.0
        """The seconds of the jobs since then: as they were, and by the first means."""

    def spare(self, pairing: Pairing, members: int) -> None:
        """These need not run."""
        self._work[pairing].members_left -= members

    def count(self, job: BlockJob, result: BlockResult) -> None:
        # There is only one driver to handle each job, however many workers wait for it.
        work, seconds = self._work[job.pairing], self._workers * OVERHEAD_SECONDS
        seconds += result.wall_seconds or 0
        work.members_left -= job.size
        work.members_timed += job.size
        work.seconds += seconds
        work.longest_job = max(work.longest_job, seconds)
        if self._all_timed_at is not None:
            self._taken += seconds
            self._foreseen += work.first_mean * job.size

    def seconds(self, workers: int) -> float | None:
        self._workers = workers
        left = [work for work in self._all if work.members_left > 0]
        if not left or not all(work.members_timed for work in left):
            return None
        if self._all_timed_at is None:
            self._all_timed_at = time.monotonic()
            for work in left:
                work.first_mean = work.seconds / work.members_timed
        expected = sum(work.expected(work.seconds) for work in left)
        weightiest = max(work.expected(work.longest_job) for work in left)
        longest, elapsed = max(w.longest_job for w in left), time.monotonic() - self._all_timed_at
        if expected < _LEAST_JOBS * max(weightiest, longest * workers) or elapsed < max(1, longest):
            return None

        def at_the_pace(to_come: float, done: float) -> float:
            """The longest job steadies this while few have come back."""
            return to_come * (elapsed + longest) / (done + longest * workers)

        # One follows a pair whose first trials misled, and the other a machine whose speed drifts.
        by_means = at_the_pace(expected, self._taken)
        by_first_means = at_the_pace(
            sum(w.first_mean * w.members_left for w in left), self._foreseen
        )
        seconds = math.sqrt(by_means * by_first_means)
        return seconds if seconds >= _LEAST_SECONDS else None


def likeness(pairing: Pairing) -> Hashable:
    """The instances of a suite's function stand for each other."""
    spec = pairing.problem.spec
    if not (spec.suite and spec.suite.has_instances):
        return pairing
    return spec.name, spec.id, spec.dimension, pairing.label, pairing.criteria
