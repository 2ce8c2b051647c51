"""What becomes of a task's jobs when its worker dies."""

from dataclasses import dataclass

from distopt.methods.tally import Tally
from distopt.runner.black_box import Wreckage
from distopt.runner.clock import GRACE_SECONDS
from distopt.runner.job import BlockResult, Job
from distopt.runner.task import timeout_message
from distopt.status import Status

MAX_DEATHS = 3


@dataclass(frozen=True)
class Death:
    reason: str
    wreckage: Wreckage | None


def settle(jobs: list[Job], death: Death) -> tuple[list[tuple[Job, BlockResult]], list[Job]]:
    """The job that ends with this death, if one does, and those that run again.

    Without wreckage any of the jobs may be to blame, so each is charged and then runs alone.
    """
    wreckage = death.wreckage
    suspects = [jobs[wreckage.index]] if wreckage else jobs
    ended, again = [], []
    for index, job in enumerate(jobs):
        if any(job is suspect for suspect in suspects):
            job.deaths += 1
            if wreckage and wreckage.timed_out:
                ended.append((job, _timed_out(job, wreckage)))
                continue
            if job.deaths >= MAX_DEATHS or not job.size:
                ended.append((job, _crashed(job, death)))
                continue
        job.attempts += wreckage is None or index <= wreckage.index
        again.append(job)
    return ended, again


def _timed_out(job: Job, wreckage: Wreckage) -> BlockResult:
    pairing = job.pairing
    assert pairing.timeout is not None
    if wreckage.books:
        dimension = pairing.problem.spec.dimension
        tally = Tally(pairing.terms, job.size, dimension, lambda _: bytearray(wreckage.books))
        tally.overrule(Status.TIMEOUT)
        result = BlockResult.from_tally(job, tally, wreckage.optimum)
        result.wall_seconds = pairing.timeout + GRACE_SECONDS
    else:
        result = BlockResult.without_work(job, Status.TIMEOUT, pairing.problem.spec.minimum)
        result.wall_seconds = None
    result.cpu_seconds, result.host = None, wreckage.host
    if job.size:
        result.explain(
            f"{timeout_message(pairing.timeout)}\nIts worker was ended.\n{wreckage.dump}"
        )
    return result


def _crashed(job: Job, death: Death) -> BlockResult:
    result = BlockResult.without_work(job, Status.CRASHED, job.pairing.problem.spec.minimum)
    result.cpu_seconds = result.wall_seconds = None
    result.host = death.wreckage.host if death.wreckage else None
    dump = death.wreckage.dump if death.wreckage else ""
    if job.size:
        result.explain(f"Crash: {death.reason}, at each of {MAX_DEATHS} attempts\n{dump}".strip())
    return result
