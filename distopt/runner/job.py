"""The three kinds of work that the driver gives to a worker."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, NamedTuple

import numpy as np

from distopt.experiment.plan import Pairing
from distopt.outcomes.evaluation import Call, Evaluation
from distopt.outcomes.status import Status
from distopt.problems.arrays import Floats, Integers
from distopt.usercode.code import Code

_MAX_ERROR_CHARACTERS = 8_000
OVERHEAD_SECONDS = 2e-4
"""The time of a job that its own clock does not see."""


@dataclass(slots=True)
class Job:
    pairing: Pairing
    repetition: int
    _: KW_ONLY
    attempts: int = 1
    worker_failures: int = 0
    """How often a worker died while this job was running, or may have been running."""
    crashes: int = 0
    """The worker failures that have no explanation other than this job."""
    alone: bool = False
    """Whether it must run while no other job runs, so that it alone can explain a failure."""

    @property
    def codes(self) -> dict[str, Code]:
        """The user's code that the worker must load."""
        return self.pairing.codes

    @property
    def limit(self) -> float | None:
        return self.pairing.timeout

    @property
    def may_crash(self) -> bool:
        """Whether it can end its worker, and so needs a crash record."""
        return bool(self.pairing.codes or self.pairing.timeout)

    @property
    def trial(self) -> tuple[Pairing, int]:
        return self.pairing, self.repetition


@dataclass(slots=True)
class BlockJob(Job):
    """Run `size` members of a trial, starting with the member `first`."""

    first: int
    size: int
    known: Sequence[Evaluation] = ()
    """The evaluations that the first member of a costly trial starts from."""
    path: Mapping[int, Floats] = field(default_factory=dict)
    """For a model-based method, the points that the same search last chose, by call number."""

    @property
    def codes(self) -> dict[str, Code]:
        """A costly function and the method that calls it never share a process."""
        return self.pairing.method_codes if self.pairing.problem.spec.costly else self.pairing.codes

    @property
    def members(self) -> Integers:
        return np.arange(self.first, self.first + self.size)


@dataclass(slots=True)
class EvaluationJob(Job):
    """Make one call of a costly function."""

    member: int
    call: Call

    @property
    def codes(self) -> dict[str, Code]:
        return self.pairing.problem.codes

    @property
    def limit(self) -> float | None:
        limits = (self.pairing.problem.evaluation_timeout, self.pairing.timeout)
        return min(filter(None, limits), default=None)

    def evaluation(self, status: str, error: str | None = None, **found: Any) -> Evaluation:
        """The row to store for this call."""
        return Evaluation(
            self.pairing.trial_id(self.repetition),
            self.member,
            **self.call._asdict(),
            status=str(status),
            error=error and storable(error),
            finished=time.time(),
            record_id=self.pairing.record_id(self.repetition),
            **found,
        )

    def reusing(self, row: Evaluation) -> Evaluation:
        """The row to store for this call, if another call's result answers it."""
        return row._replace(
            trial_id=self.pairing.trial_id(self.repetition),
            member=self.member,
            number=self.call.number,
            replayed=True,
            arrival=None,
            workers=None,
            record_id=self.pairing.record_id(self.repetition),
        )


class DerivativeCheck(Job):
    """Compare the problem's derivatives with finite differences."""


class CheckResult(NamedTuple):
    warning: str | None
    statuses: tuple[Status, ...] = ()
    """Every result has this field. A check has no members, so it is always empty."""


@dataclass(frozen=True)
class EvaluationRequest:
    """The calls that a method wants of a costly function, and what it has replayed meanwhile."""

    calls: list[Call]
    decisive: list[int]
    """If the calls with these numbers all fail, the method needs no answer to the others."""
    opening: list[int]
    """The calls that may be the member's first successful one. If that one does not fit the
    problem's expressions, the method needs no answer to the others either."""
    replayed: list[tuple[int, int]]
    """For each evaluation taken from the log: its position there, and its number now."""
    left_log_at: int | None
    """The position of a stored evaluation that the method was due to ask for, and did not."""
    calls_expected: float
    """The member's total, estimated from the share of its budget that is spent."""
    submitted: list[tuple[Call, int | None]] | None = None
    """Calls that the method does not wait for, each with the position of any stored result in the
    log. It is None until the method first works asynchronously."""
    awaits_arrival: bool = False
    """Whether the method waits for the next result of a submitted call."""


class Reply(NamedTuple):
    """The driver's answer to an `EvaluationRequest`."""

    evaluations: list[Evaluation]
    workers: int | None = None
    """For an asynchronous method, its share of the workers from now on."""


def storable(error: str) -> str:
    """Keep only the two ends of a long text, and escape what UTF-8 cannot hold."""
    if len(error) > _MAX_ERROR_CHARACTERS:
        half = _MAX_ERROR_CHARACTERS // 2
        error = f"{error[:half]}\n[...]\n{error[-half:]}"
    return error.encode(errors="backslashreplace").decode()
