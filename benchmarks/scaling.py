"""Two workers on Ray against two plain processes that split the same jobs. Starts are aside."""

import multiprocessing
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any

import distopt
from benchmarks.harness import Row, compare, interleaved, seconds
from distopt.experiment.expand import expand
from distopt.experiment.given import Given, read_experiment
from distopt.runner.backends.ray.session import ray_session
from distopt.runner.job import BlockJob
from distopt.runner.schedule import Schedule
from distopt.runner.worker.jobs import JobRunner

_LONE_TRIAL = {
    "budget": {"iterations": 30_000},
    "problems": [{"name": "ackley", "dimension": 50, "domain": [-5.12, 5.12]}],
    "methods": ["mls"],
}


def _sleepy(x: Any) -> float:
    time.sleep(0.005)
    return float(x @ x)


_SLEEPY_TRIAL = {
    "budget": {"evaluations": 1000},
    "problems": [{"function": _sleepy, "dimension": 2, "domain": [-1, 1]}],
    "methods": ["psdm"],
}


def _run_jobs(jobs: list[BlockJob]) -> None:
    list(JobRunner().run_jobs(jobs))


def _in_plain_processes(pool: ProcessPoolExecutor, experiment: Given, **flags: Any) -> None:
    plan = expand(read_experiment(experiment, **flags))
    schedule = Schedule({pairing: range(pairing.repetitions) for pairing in plan.pairings}, {})
    list(pool.map(_run_jobs, iter(partial(schedule.next_task, workers=2), [])))


def _on_ray(experiment: Given, **flags: Any) -> None:
    with tempfile.TemporaryDirectory() as folder:
        distopt.run(experiment, folder, **flags)


def two_workers() -> Iterator[Row]:
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(2, context) as pool, ray_session(None, 2):

        def sides(experiment: Given, **flags: Any) -> dict[str, Any]:
            return {
                "Ray": partial(seconds, partial(_on_ray, experiment, **flags)),
                "processes": partial(
                    seconds, partial(_in_plain_processes, pool, experiment, **flags)
                ),
            }

        on = {
            f"{n} worker{'s' * (n - 1)}": partial(_on_ray, _SLEEPY_TRIAL, workers=n) for n in (1, 2)
        }
        times = interleaved(3, **{name: partial(seconds, work) for name, work in on.items()})
        yield compare("one sleepy PSDM trial", times, "1 worker", "2 workers", ">= 1.8", "s")
        times = interleaved(7, **sides(_LONE_TRIAL))
        yield compare("one MLS trial", times, "Ray", "processes", "<= 1.15", "s")
        times = interleaved(3, warm=False, **sides("mls"))
        yield compare("the mls experiment", times, "Ray", "processes", "<= 1.15", "s")
