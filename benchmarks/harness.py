"""Interleaved timing, and the rows of the result."""

import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import psutil

from distopt.experiment.expand import expand
from distopt.experiment.given import read_experiment
from distopt.report.formats import number
from distopt.runner.merge import merge_trial
from distopt.runner.schedule import Schedule
from distopt.runner.worker.jobs import JobRunner

Measurement = Callable[[], float]
ROUNDS = 7


@dataclass(frozen=True)
class Row:
    work: str
    ratios: list[float]
    target: str
    """Such as ">= 3" or "<= 1.5"."""
    detail: str

    def __str__(self) -> str:
        ratio = statistics.median(self.ratios)
        relation, limit = self.target.split()
        met = ratio >= float(limit) if relation == ">=" else ratio <= float(limit)
        spread = f"[{min(self.ratios):.2f}, {max(self.ratios):.2f}]"
        verdict = "met" if met else "MISSED"
        return f"{self.work:<52}{ratio:>8.2f} {spread:<18}{self.target:<9}{verdict:<7}{self.detail}"


def seconds(work: Callable[[], object]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def command(*words: object) -> tuple[float, float]:
    """The seconds that a Python command takes, and the peak memory of its own process."""
    started, peak = time.perf_counter(), 0
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    process = psutil.Popen([sys.executable, *map(str, words)], **quiet)
    while process.poll() is None:
        with suppress(psutil.Error):
            peak = max(peak, process.memory_info().rss)
        time.sleep(0.02)
    if process.returncode:
        raise RuntimeError(f"{words} ended with {process.returncode}")
    return time.perf_counter() - started, peak


def per_unit(work: Callable[[], int]) -> float:
    """The seconds for each of the things that the work says it has done."""
    started = time.perf_counter()
    units = work()
    return (time.perf_counter() - started) / units


def trials(
    problem: dict[str, Any],
    method: dict[str, Any],
    budget: dict[str, int],
    repetitions: int = 1,
    per: str = "evaluations",
) -> float:
    """From the plan to the merged rows, as in a run, with counting and traces."""
    experiment = {"budget": budget, "problems": [problem], "methods": [method]}
    [pairing] = expand(read_experiment(experiment)).pairings

    def work() -> int:
        schedule, runner, units = Schedule({pairing: range(repetitions)}, {}), JobRunner(), 0
        while job := schedule.next_job():
            [result] = runner.run_jobs([job])
            if runner.failure:
                raise runner.failure
            if blocks := schedule.finish(job, result):
                units += merge_trial(pairing, job.repetition, blocks)["trials"][per][0]
        return units

    return per_unit(work)


def interleaved(rounds: int, warm: bool = True, **sides: Measurement) -> dict[str, list[float]]:
    """Each round measures every side once, so that a slow spell of the machine hits them alike."""
    for measure in sides.values() if warm else ():
        measure()
    taken = [{name: measure() for name, measure in sides.items()} for _ in range(rounds)]
    return {name: [one[name] for one in taken] for name in sides}


def compare(
    work: str, times: dict[str, list[float]], over: str, under: str, target: str, unit: str
) -> Row:
    scale = {"ns": 1e9, "ms": 1e3, "s": 1, "MB": 1e-6}[unit]
    ratios = [a / b for a, b in zip(times[over], times[under], strict=True)]
    sides = [
        f"{name} {number(scale * statistics.median(times[name]))} {unit}" for name in (over, under)
    ]
    return Row(f"{work}: {over} / {under}", ratios, target, ", ".join(sides))
