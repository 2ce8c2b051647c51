"""What becomes of a task's jobs when its worker dies."""

from dataclasses import dataclass
from enum import StrEnum
from typing import Any

from distopt.objective.state.run_state import RunState
from distopt.outcomes.evaluation import Evaluation
from distopt.outcomes.status import Status
from distopt.runner.block_result import BlockResult
from distopt.runner.job import BlockJob, EvaluationJob, Job
from distopt.runner.worker.clock import GRACE_SECONDS
from distopt.runner.worker.crash_record import CrashRecord
from distopt.runner.worker.describing import timeout_message
from distopt.runner.worker.workdir import kept_message

MAX_CRASHES = 3
_FAILURES_BEFORE_ALONE, _MAX_FAILURES = 6, 12
"""These apply whatever the cause, so that a job which signals its own worker still ends."""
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
class WorkerFailure:
    cause: Cause
    record: CrashRecord | None
    alone: bool
    """Whether nothing else of the run was running meanwhile."""


def settle(
    jobs: list[BlockJob], outcome: list[BlockResult] | WorkerFailure
) -> tuple[list[tuple[BlockJob, BlockResult]], list[BlockJob]]:
    """The jobs of a task that have ended, with their results, and the jobs that must run again.

    If the worker left no crash record, any job may be the cause, so each gets a task of its own.
    """
    if not isinstance(outcome, WorkerFailure):
        return list(zip(jobs, outcome, strict=False)), jobs[len(outcome) :]
    failure, record = outcome, outcome.record
    ended, again = [], []
    for index, job in enumerate(jobs):
        if record is None or index == record.index:
            if record and record.timed_out:
                ended.append((job, _timed_out(job, record)))
                continue
            if _count_failure(job, failure, suspects=1 if record else len(jobs)):
                ended.append((job, _crashed(job, failure)))
                continue
        job.attempts += record is None or index <= record.index
        again.append(job)
    return ended, again


def _count_failure(job: Job, failure: WorkerFailure, suspects: int) -> bool:
    """Returns whether the job must be given up.

    If other jobs were running, their memory may have caused a kill.
    """
    own_fault = bool(failure.record and failure.record.dump)
    job.worker_failures += 1
    job.crashes += suspects == 1 and (
        (failure.cause is Cause.UNKNOWN and job.may_crash)
        or (failure.cause is Cause.MEMORY and failure.alone)
    )
    doubtful = job.crashes >= MAX_CRASHES - 1 and not own_fault
    job.alone |= not failure.alone and (doubtful or job.worker_failures >= _FAILURES_BEFORE_ALONE)
    proven = job.crashes >= MAX_CRASHES and (own_fault or failure.alone)
    return proven or job.worker_failures >= _MAX_FAILURES


def settle_call(job: EvaluationJob, failure: WorkerFailure) -> Evaluation | None:
    """The call's row, or None if the call is to be retried because it may not be the cause."""
    record = failure.record
    found: dict[str, Any] = {"host": record.host if record else None}
    if record and record.timed_out:
        error = f"{timeout_message(job.limit)}\nThe worker was killed.\n{_crash_details(record)}"
        return job.evaluation(Status.TIMEOUT, error, seconds=job.limit, **found)
    if _count_failure(job, failure, suspects=1) or (record and record.dump):
        error = f"Crash: {failure.cause}\n{_explanation(failure)}"
        return job.evaluation(Status.CRASHED, error.strip(), **found)
    return None


def given_up(trial: BlockJob, first: int) -> BlockResult:
    """For the members from `first` on, when those before them have all crashed."""
    rest = BlockJob(*trial.trial, first, trial.pairing.criteria.members - first)
    result = _without_a_worker(rest)
    result.explain(
        f"Crash: this member was not run, because the trial's first {first} members all crashed"
    )
    return result


def _timed_out(job: BlockJob, record: CrashRecord) -> BlockResult:
    pairing = job.pairing
    assert pairing.timeout is not None
    if (outline := record.outline) and record.state:
        shape = (job.size, outline.dimension, outline.constrained)
        state = RunState(pairing.criteria, *shape, lambda _: bytearray(record.state))
        state.counters.overrule(Status.TIMEOUT)
        result = BlockResult.from_state(job, state, outline)
        result.wall_seconds = pairing.timeout + GRACE_SECONDS
    else:
        result = BlockResult.without_work(job, Status.TIMEOUT)
        result.wall_seconds = None
    result.cpu_seconds, result.host = None, record.host
    result.explain(
        f"{timeout_message(pairing.timeout)}\nThe worker was killed.\n{_crash_details(record)}"
    )
    return result


def _crashed(job: BlockJob, failure: WorkerFailure) -> BlockResult:
    result = _without_a_worker(job)
    headline = f"Crash: {failure.cause}, in each of {job.worker_failures} attempts"
    result.explain(f"{headline}\n{_explanation(failure)}".strip())
    result.host = failure.record.host if failure.record else None
    return result


def _without_a_worker(job: BlockJob) -> BlockResult:
    result = BlockResult.without_work(job, Status.CRASHED)
    result.cpu_seconds = result.wall_seconds = result.host = None
    return result


def _explanation(failure: WorkerFailure) -> str:
    """Under SLURM or in a nested container, a memory limit shows only as a kill."""
    if failure.cause is Cause.UNKNOWN and not (failure.record and failure.record.dump):
        return f"{MAY_BE_MEMORY}\n{_crash_details(failure.record)}"
    return _crash_details(failure.record)


def _crash_details(record: CrashRecord | None) -> str:
    if record is None:
        return ""
    return record.dump + (kept_message(record.workdir) if record.workdir else "")
