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

from distopt.runner.black_box import BlackBox
from distopt.runner.job import Job
from distopt.runner.printed import overhearing
from distopt.runner.shipping import Parcel
from distopt.runner.task import Bench
from distopt.status import Status


def limit_threads(cpus: int) -> Any:
    """BLAS rounds differently with more threads, so both backends give it the same number."""
    import_module("scipy.linalg")  # It brings a second BLAS, which must be loaded to be limited.
    return threadpool_limits(cpus)


_limit_threads_once = cache(limit_threads)


@lru_cache(maxsize=1)
def _bench(run: str, copy: Path | None) -> Bench:
    return Bench(copy)


def serve(run: str, number: int, payload: bytes, cpus: int, parcel: Parcel | None) -> bytes:
    """Gives the results, and the first lines that were printed."""
    jobs: list[Job] = pickle.loads(payload)
    _limit_threads_once(cpus)
    bench = _bench(run, parcel.unpacked() if parcel else None)
    box = None
    if any(job.boxed for job in jobs):
        with suppress(OSError):  # Without one, a death is only harder to explain.
            box = BlackBox(f"{run}-{number}")
    worker, results = os.getpid(), []
    try:
        with overhearing() as printed:
            for result in bench.run_jobs(jobs, box):
                if os.getpid() != worker:
                    os._exit(0)  # The objective forked, and this is the child.
                if Status.TIMEOUT in result.statuses:
                    _end_children()
                results.append(result)
    finally:
        if box:
            box.close()
    return pickle.dumps((results, printed.first_lines()))


def _end_children() -> None:
    """A simulator that the objective started must not outlive its time limit."""
    for child in psutil.Process().children(recursive=True):
        with suppress(psutil.Error):
            child.kill()
