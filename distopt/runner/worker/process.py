"""The part of a task that only a worker process does."""

import os
import pickle
from contextlib import suppress
from functools import cache, lru_cache
from importlib import import_module
from pathlib import Path
from typing import Any

import psutil
from threadpoolctl import threadpool_limits

from distopt.runner.job import Job
from distopt.runner.worker.crash_record import CrashRecorder
from distopt.runner.worker.jobs import JobRunner
from distopt.runner.worker.printed import recording_prints
from distopt.status import Status
from distopt.usercode.shipping import ShippedFiles


def limit_threads(cpus: int) -> Any:
    """BLAS rounds differently with more threads, so both backends give it the same number."""
    import_module("scipy.linalg")  # It brings a second BLAS, which must be loaded to be limited.
    return threadpool_limits(cpus)


_limit_threads_once = cache(limit_threads)


@lru_cache(maxsize=1)
def _runner(run: str, copy: Path | None) -> JobRunner:
    return JobRunner(copy)


def serve(run: str, number: int, payload: bytes, cpus: int, shipped: ShippedFiles | None) -> bytes:
    """Gives the results, and the first lines that were printed."""
    jobs: list[Job] = pickle.loads(payload)
    _limit_threads_once(cpus)
    runner = _runner(run, shipped.unpacked() if shipped else None)
    recorder = None
    if any(job.may_crash for job in jobs):
        with suppress(OSError):  # Without one, a death is only harder to explain.
            recorder = CrashRecorder(f"{run}-{number}")
    worker, results = os.getpid(), []
    try:
        with recording_prints() as printed:
            for result in runner.run_jobs(jobs, recorder):
                if os.getpid() != worker:
                    os._exit(0)  # The objective forked, and this is the child.
                if Status.TIMEOUT in result.statuses:
                    _end_children()
                results.append(result)
    finally:
        if recorder:
            recorder.close()
    return pickle.dumps((results, printed.first_lines()))


def _end_children() -> None:
    """A simulator that the objective started must not outlive its time limit."""
    for child in psutil.Process().children(recursive=True):
        with suppress(psutil.Error):
            child.kill()
