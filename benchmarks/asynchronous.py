"""Evaluations of unequal length: how busy the workers are, and how soon an error is reached."""

import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import distopt
from benchmarks.harness import Row, compare
from distopt.runner.backends.ray.session import ray_session

_PROBLEM = {
    "function": f"{Path(__file__).with_name('sleepy.py')}:uneven",
    "dimension": 8,
    "bounds": [-2, 2],
    "costly": True,
}
_SETTING_FOR_THE_BATCH = {"de": "population", "surrogate": "batch"}


def _method(name: str, workers: int, asynchronous: bool) -> dict[str, Any]:
    """A batch or a generation has one point for each worker."""
    size = {} if asynchronous and name == "surrogate" else {_SETTING_FOR_THE_BATCH[name]: workers}
    return {"name": name, "asynchronous": asynchronous, **size}


def _evaluations(method: dict[str, Any], count: int, seed: int = 0) -> pd.DataFrame:
    """With the column `elapsed`, which runs from the start of the first evaluation."""
    study = {"budget": {"evaluations": count}, "problems": [_PROBLEM], "methods": [method]}
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        distopt.run(study, folder, seed=seed)
        rows = distopt.load(folder, table="evaluations").astype({"f": float, "seconds": float})
    return rows.assign(elapsed=rows["finished"] - (rows["finished"] - rows["seconds"]).min())


def _start_the_workers(workers: int) -> None:
    _evaluations(_method("de", workers, True), 8 * workers)


def _busy_share(rows: pd.DataFrame, workers: int) -> float:
    return float(rows["seconds"].sum() / (workers * rows["elapsed"].max()))


def busy_workers() -> Iterator[Row]:
    """Each worker makes 40 evaluations. The wait for the last ones counts as idle time."""
    for workers in (8, 16):
        with ray_session(None, workers):
            _start_the_workers(workers)
            for name in _SETTING_FOR_THE_BATCH:
                method, count = _method(name, workers, True), 40 * workers
                shares = [_busy_share(_evaluations(method, count, s), workers) for s in range(3)]
                batches = _evaluations(_method(name, workers, False), count // 2)
                detail = f"in batches {_busy_share(batches, workers):.2f}"
                yield Row(f"share of {workers} workers busy, {name}", shares, ">= 0.9", detail)


def time_to_an_error() -> Iterator[Row]:
    """For each seed, the error is the larger of the two final errors, so both sides reach it."""
    workers, count = 8, 160
    with ray_session(None, workers):
        _start_the_workers(workers)
        for name in _SETTING_FOR_THE_BATCH:
            times: dict[str, list[float]] = {"asynchronous": [], "batches": []}
            for seed in range(7):
                runs = [
                    _evaluations(_method(name, workers, way), count, seed) for way in (True, False)
                ]
                error = max(rows["f"].min() for rows in runs)
                for own, rows in zip(times.values(), runs, strict=True):
                    own.append(float(np.min(rows.loc[rows["f"] <= error, "elapsed"])))
            yield compare(
                f"time to an error, {name}", times, "asynchronous", "batches", "<= 0.667", "s"
            )
