"""What becomes of a task's jobs when its worker dies."""

from dataclasses import dataclass
from enum import StrEnum
from typing import Any

from distopt.evaluation import Evaluation
from distopt.objective.bookkeeping.books import Books
from distopt.runner.job import BlockResult, Job
from distopt.runner.worker.clock import GRACE_SECONDS
from distopt.runner.worker.crash_record import CrashRecord
from distopt.runner.worker.describing import timeout_message
from distopt.runner.worker.workdir import kept_message
from distopt.status import Status

MAX_STRIKES = 3
_DEATHS_BEFORE_ALONE, _MAX_DEATHS = 6, 12
"""Whatever the cause, so that a job which signals itself still ends."""
MAY_BE_MEMORY = (
    "A worker that dies without a message may have reached a memory limit. If so, set "
    "`resources.memory` to the memory that one task needs, and give the run at least that much "
    "memory."
)


class Cause(StrEnum):
    UNKNOWN = "the worker died"
    MEMORY = "the worker ran out of memory (see `resources.memory`)"
    SIGNAL = "the worker got SIGTERM or SIGINT"
    NODE = "the worker's node died"
    CANCELLED = "the task was cancelled"


@dataclass(frozen=True)
class Death:
    cause: Cause
    record: CrashRecord | None
    alone: bool
    """Whether nothing else of the run was running meanwhile."""


def settle(jobs: list[Job], death: Death) -> tuple[list[tuple[Job, BlockResult]], list[Job]]:
    """The job that ends with this death, if one does, and those that run again.

    Without a crash record any of the jobs may be to blame, so each then gets a task of its own.
    """
    record = death.record
    ended, again = [], []
    for index, job in enumerate(jobs):
        if record is None or index == record.index:
            if record and record.timed_out:
                ended.append((job, _timed_out(job, record)))
                continue
            if _is_its_last(job, death, suspects=1 if record else len(jobs)):
                ended.append((job, _crashed(job, death)))
                continue
        job.attempts += record is None or index <= record.index
        again.append(job)
    return ended, again


def _is_its_last(job: Job, death: Death, suspects: int) -> bool:
    """Count the death. A kill in company may be for another's memory, and so is never the last."""
    own_fault = bool(death.record and death.record.dump)
    job.deaths += 1
    job.strikes += suspects == 1 and (
        (death.cause is Cause.UNKNOWN and job.may_crash)
        or (death.cause is Cause.MEMORY and death.alone)
    )
    doubtful = job.strikes >= MAX_STRIKES - 1 and not own_fault
    job.alone |= not death.alone and (doubtful or job.deaths >= _DEATHS_BEFORE_ALONE)
    proven = job.strikes >= MAX_STRIKES and (own_fault or death.alone)
    return proven or job.deaths >= _MAX_DEATHS or not job.size


def settle_call(job: Job, death: Death) -> Evaluation | None:
    """Its row, or None if it is to be made again, since the death may not be its own."""
    record = death.record
    found: dict[str, Any] = {"host": record.host if record else None}
    if record and record.timed_out:
        error = f"{timeout_message(job.limit)}\nThe worker was killed.\n{_last_words(record)}"
        return job.evaluation(Status.TIMEOUT, error, seconds=job.limit, **found)
    if _is_its_last(job, death, suspects=1) or (record and record.dump):
        error = f"Crash: {death.cause}\n{_explanation(death)}"
        return job.evaluation(Status.CRASHED, error.strip(), **found)
    return None


def given_up(trial: Job, first: int) -> BlockResult:
    """For the members from `first` on, when those before them have all crashed."""
    rest = Job(*trial.trial, first, trial.pairing.terms.members - first)
    result = _without_a_worker(rest)
    result.explain(
        f"Crash: this member was not run, because the trial's first {first} members all crashed"
    )
    return result


def _timed_out(job: Job, record: CrashRecord) -> BlockResult:
    pairing = job.pairing
    assert pairing.timeout is not None
    if (outline := record.outline) and record.books:
        shape = (job.size, outline.dimension, outline.constrained)
        books = Books(pairing.terms, *shape, lambda _: bytearray(record.books))
        books.overrule(Status.TIMEOUT)
        result = BlockResult.from_books(job, books, outline)
        result.wall_seconds = pairing.timeout + GRACE_SECONDS
    else:
        result = BlockResult.without_work(job, Status.TIMEOUT)
        result.wall_seconds = None
    result.cpu_seconds, result.host = None, record.host
    if job.size:
        result.explain(
            f"{timeout_message(pairing.timeout)}\nThe worker was killed.\n{_last_words(record)}"
        )
    return result


def _crashed(job: Job, death: Death) -> BlockResult:
    result = _without_a_worker(job)
    if job.size:
        headline = f"Crash: {death.cause}, in each of {job.deaths} attempts"
        result.explain(f"{headline}\n{_explanation(death)}".strip())
    result.host = death.record.host if death.record else None
    return result


def _without_a_worker(job: Job) -> BlockResult:
    result = BlockResult.without_work(job, Status.CRASHED)
    result.cpu_seconds = result.wall_seconds = result.host = None
    return result


def _explanation(death: Death) -> str:
    """Under SLURM or in a nested container, a memory limit shows only as a kill."""
    if death.cause is Cause.UNKNOWN and not (death.record and death.record.dump):
        return f"{MAY_BE_MEMORY}\n{_last_words(death.record)}"
    return _last_words(death.record)


def _last_words(record: CrashRecord | None) -> str:
    if record is None:
        return ""
    return record.dump + (kept_message(record.workdir) if record.workdir else "")
