"""What becomes of a task's jobs when its worker dies."""

from dataclasses import dataclass

from distopt.objective.books import Books
from distopt.runner.job import BlockResult, Job
from distopt.runner.worker.clock import GRACE_SECONDS
from distopt.runner.worker.crash_record import CrashRecord
from distopt.runner.worker.jobs import timeout_message
from distopt.status import Status

MAX_DEATHS = 3


@dataclass(frozen=True)
class Death:
    reason: str
    record: CrashRecord | None


def settle(jobs: list[Job], death: Death) -> tuple[list[tuple[Job, BlockResult]], list[Job]]:
    """The job that ends with this death, if one does, and those that run again.

    Without a crash record any of the jobs may be to blame, so each is charged and then runs alone.
    """
    record = death.record
    suspects = [jobs[record.index]] if record else jobs
    ended, again = [], []
    for index, job in enumerate(jobs):
        if any(job is suspect for suspect in suspects):
            job.deaths += 1
            if record and record.timed_out:
                ended.append((job, _timed_out(job, record)))
                continue
            if job.deaths >= MAX_DEATHS or not job.size:
                ended.append((job, _crashed(job, death)))
                continue
        job.attempts += record is None or index <= record.index
        again.append(job)
    return ended, again


def _timed_out(job: Job, record: CrashRecord) -> BlockResult:
    pairing = job.pairing
    assert pairing.timeout is not None
    if record.books:
        dimension = pairing.problem.spec.dimension
        books = Books(pairing.terms, job.size, dimension, lambda _: bytearray(record.books))
        books.overrule(Status.TIMEOUT)
        result = BlockResult.from_books(job, books, record.optimum)
        result.wall_seconds = pairing.timeout + GRACE_SECONDS
    else:
        result = BlockResult.without_work(job, Status.TIMEOUT, pairing.problem.spec.minimum)
        result.wall_seconds = None
    result.cpu_seconds, result.host = None, record.host
    if job.size:
        result.explain(f"{timeout_message(pairing.timeout)}\nIts worker was ended.\n{record.dump}")
    return result


def _crashed(job: Job, death: Death) -> BlockResult:
    result = BlockResult.without_work(job, Status.CRASHED, job.pairing.problem.spec.minimum)
    result.cpu_seconds = result.wall_seconds = None
    result.host = death.record.host if death.record else None
    dump = death.record.dump if death.record else ""
    if job.size:
        result.explain(f"Crash: {death.reason}, at each of {MAX_DEATHS} attempts\n{dump}".strip())
    return result
