"""One run on a costly function: how it spreads, what an evaluation adds, replay and reuse."""

import json
import multiprocessing
import tempfile
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import ray
from scipy.optimize import differential_evolution, rosen

import distopt
from benchmarks.harness import Row, command, compare, interleaved, seconds
from benchmarks.sleepy import sleepy
from distopt.runner.backends.ray.session import ray_session

_POPULATION, _DIMENSION, _WORKERS = 32, 8, 16
_SLEEP, _GENERATIONS = 0.5, 20
_FUNCTIONS = Path(__file__).with_name("sleepy.py")


def _study(evaluations: int, sleep: float, method: Any = None) -> dict[str, Any]:
    problem = {
        "function": f"{_FUNCTIONS}:sleepy",
        "dimension": _DIMENSION,
        "bounds": [-1, 1],
    }
    return {
        "budget": {"evaluations": evaluations},
        "problems": [problem | {"parameters": {"seconds": sleep}, "costly": True}],
        "methods": [method or {"name": "de", "population": _POPULATION}],
    }


def _ours(evaluations: int, sleep: float, workers: int) -> float:
    with tempfile.TemporaryDirectory() as folder:
        study = _study(evaluations, sleep)
        return seconds(lambda: distopt.run(study, folder, workers=workers))


def _scipys(pool: Any) -> float:
    settings = {"popsize": _POPULATION // _DIMENSION, "maxiter": _GENERATIONS - 1, "tol": 0}
    settings |= {"polish": False, "updating": "deferred", "workers": pool.map}
    box = [(-1, 1)] * _DIMENSION
    return seconds(lambda: differential_evolution(sleepy, box, (_SLEEP,), **settings))


def spread() -> Iterator[Row]:
    """Ray and the pool have started their workers before any clock does."""
    evaluations = _POPULATION * _GENERATIONS
    with multiprocessing.get_context("spawn").Pool(_WORKERS) as pool, ray_session(None, _WORKERS):
        sides = {"16 workers": partial(_ours, evaluations, _SLEEP, _WORKERS)}
        times = interleaved(3, **sides, SciPy=partial(_scipys, pool))
        times["1 worker"] = [_ours(evaluations, _SLEEP, 1)] * 3
    yield compare("de on a 0.5 s sleep", times, "1 worker", "16 workers", ">= 13", "s")
    yield compare("de on a 0.5 s sleep", times, "16 workers", "SciPy", "<= 1.15", "s")


def added_time() -> Iterator[Row]:
    """The slope between two budgets, on one worker and a function that takes no time."""

    def for_each() -> float:
        return (_ours(2200, 0, 1) - _ours(200, 0, 1)) / 2000

    def empty_task() -> float:
        return seconds(lambda: [ray.get(nothing.remote()) for _ in range(2000)]) / 2000

    with ray_session(None, 2):
        nothing = ray.remote(lambda: None)
        times = interleaved(5, added=for_each, empty=empty_task)
    yield compare("a costly evaluation, and a Ray task", times, "added", "empty", "<= 2", "ms")


def suggestion() -> Iterator[Row]:
    """The mean time between calls, over the 100 calls around evaluations 100 and 1,000."""
    times: dict[str, list[float]] = {"100": [], "1,000": []}
    for seed in range(3):
        gaps = np.diff(_times_of_calls(seed))
        times["100"].append(gaps[50:150].mean())
        times["1,000"].append(gaps[950:1050].mean())
    yield compare("a suggestion of surrogate, n = 20", times, "1,000", "100", "<= 10", "ms")


def _times_of_calls(seed: int) -> list[float]:
    def function(x: np.ndarray) -> float:
        called.append(time.perf_counter())
        return float(rosen(x))

    called: list[float] = []
    arguments = {"bounds": [(-5, 5)] * 20, "options": {"maxfev": 1051}, "seed": seed}
    distopt.minimize(function, np.full(20, -2.0), method="surrogate", **arguments)
    return called


def _launch(folder: str, evaluations: int, method: Any, **problem: Any) -> tuple[float, float]:
    """The seconds and the peak memory of the whole command."""
    file, study = Path(folder, "study.json"), _study(evaluations, 0, method)
    study["problems"][0] |= problem
    file.write_text(json.dumps(study))
    words = ["run", str(file), "--out", f"{folder}/out", "--backend", "serial", "--no-html"]
    return command("-m", "distopt", *words)


def replay() -> Iterator[Row]:
    """A method that asks for one point at a time, with its budget raised by one."""
    method, took, memory = {"name": "mls", "members": 1}, {}, {}
    for rows in (10_000, 100_000):
        with tempfile.TemporaryDirectory() as folder:
            _launch(folder, rows, method)
            took[f"{rows:,}"], memory[f"{rows:,}"] = (
                [each] for each in _launch(folder, rows + 1, method)
            )
    yield compare("replay, time", took, "100,000", "10,000", "<= 10", "s")
    yield compare("replay, memory", memory, "100,000", "10,000", "<= 10", "MB")


def reuse() -> Iterator[Row]:
    """A changed study that shares the stored evaluations, and starts from them."""
    variables = {f"x{axis}": [-1, 1] for axis in range(_DIMENSION)}
    keys: dict[str, Any] = {"bounds": None, "variables": variables, "noisy": False}
    keys |= {"function": f"{_FUNCTIONS}:measured", "objective": "mass"}
    took: dict[str, list[float]] = {}
    memory: dict[str, list[float]] = {}
    for rows in (10_000, 100_000):
        with tempfile.TemporaryDirectory() as folder:
            _launch(folder, rows, {"name": "de", "population": 1000}, **keys)
            changes = ({"constraints": [f"stress0 <= {limit}"]} for limit in (0.5, 0.6, 0.7))
            runs = [_launch(folder, 100, None, **keys, **own, known="stored") for own in changes]
        took[f"{rows:,}"], memory[f"{rows:,}"] = map(list, zip(*runs, strict=True))
    yield compare("reuse, time", took, "100,000", "10,000", "<= 10", "s")
    yield compare("reuse, memory", memory, "100,000", "10,000", "<= 3", "MB")
