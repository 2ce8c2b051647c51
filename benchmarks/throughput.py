"""Many trivial trials, end to end: each side is a command, with Ray's start and the report."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from unittest import mock

import distopt
from benchmarks.harness import Row, command, compare, interleaved, seconds
from distopt.runner import schedule
from distopt.runner.backends.ray.session import ray_session

_TUNE = """
import sys
from ray import tune
from distopt.runner.backends.ray.session import ray_session

def trial(config):
    return {"f": config["x"] ** 2 + config["y"] ** 2}

folder, trials = sys.argv[1], int(sys.argv[2])
with ray_session(None, None):
    tuner = tune.Tuner(
        trial,
        param_space={"x": tune.uniform(-100, 100), "y": tune.uniform(-100, 100)},
        tune_config=tune.TuneConfig(num_samples=trials, reuse_actors=True),
        run_config=tune.RunConfig(storage_path=folder, verbose=0),
    )
    assert len(tuner.fit().get_dataframe()) == trials
"""


def _trivial(trials: int) -> dict[str, object]:
    return {
        "repetitions": trials,
        "budget": {"evaluations": 1},
        "problems": [{"name": "sphere", "dimension": 2}],
        "methods": [{"name": "mls", "members": 1}],
    }


def _run(folder: str, trials: int) -> tuple[float, float]:
    file = Path(folder, "trivial.json")
    file.write_text(json.dumps(_trivial(trials)))
    return command("-m", "distopt", "run", file, "--out", Path(folder, "results"), "--no-html")


def against_tune() -> Iterator[Row]:
    """Whole commands with the same number of trials, and the time that each further trial adds."""

    def ours(trials: int) -> float:
        with tempfile.TemporaryDirectory() as folder:
            return _run(folder, trials)[0]

    def in_tune(trials: int) -> float:
        with tempfile.TemporaryDirectory() as folder:
            return command("-c", _TUNE, folder, trials)[0]

    # With only 2,000 trials, the noise in our start-up time would hide our time per trial.
    sizes = {"ours": (200, 2_000, 50_000), "Tune": (200, 2_000)}
    run = {"ours": ours, "Tune": in_tune}
    sides = {f"{side} {n}": partial(run[side], n) for side in sizes for n in sizes[side]}
    times = interleaved(3, False, **sides)
    for trials in sizes["Tune"]:
        whole = {side: times[f"{side} {trials}"] for side in sizes}
        yield compare(f"{trials:,} trivial trials", whole, "Tune", "ours", ">= 1", "s")
    slopes = {
        side: [
            (long - short) / (most - fewest)
            for short, long in zip(times[f"{side} {fewest}"], times[f"{side} {most}"], strict=True)
        ]
        for side, (fewest, *_, most) in sizes.items()
    }
    yield compare("each further trial", slopes, "Tune", "ours", ">= 100", "ms")


def many_trials() -> Iterator[Row | str]:
    taken: dict[str, dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
    files = 0
    for trials in [10_000, 100_000] * 3:
        with tempfile.TemporaryDirectory() as folder:
            results, size = Path(folder, "results"), f"{trials:,}"
            elapsed, peak = _run(folder, trials)
            taken["time for a trial"][size].append(elapsed / trials)
            taken["the driver's peak memory"][size].append(peak)
            files = sum(len(names) for _, _, names in os.walk(results))
            taken["resuming, for a trial"][size].append(_run(folder, trials)[0] / trials)
            page = command("-m", "distopt", "report", results, "--format", "html")
            taken["the HTML report, for a trial"][size].append(page[0] / trials)
    for (work, values), target in zip(taken.items(), ["<= 1.5"] * 2 + ["<= 1"] * 2, strict=True):
        yield compare(work, values, "100,000", "10,000", target, "MB" if "memory" in work else "ms")
    yield f"100,000 trials leave {files} files"


def million() -> Iterator[Row | str]:
    """Four methods on five problems, with traces, and plots in the report."""
    names = ["sphere", "ackley", "rosenbrock", "rastrigin", "griewank"]
    study = {
        "budget": {"evaluations": 40},
        "problems": [{"name": name, "dimension": 2} for name in names],
        "methods": [{"name": "mls", "members": [1, 2]}, {"name": "de", "population": [8, 10]}],
    }
    taken: dict[str, dict[str, list[float]]] = defaultdict(dict)
    for trials in (100_000, 1_000_000):
        with tempfile.TemporaryDirectory() as folder:
            file, out = Path(folder, "study.json"), Path(folder, "results")
            file.write_text(json.dumps(study | {"repetitions": trials // 20}))
            run = partial(command, "-m", "distopt", "run", file, "--out", out, "--no-html")
            measured = {"the run": run()}
            max(out.glob("trials/*.parquet")).unlink()
            (out / ".reported").unlink()
            measured["resuming"] = run()
            measured["the HTML report"] = command(
                "-m", "distopt", "report", out, "--format", "html"
            )
            for work, (elapsed, peak) in measured.items():
                taken[f"{work}, time"][f"{trials:,}"] = [elapsed]
                taken[f"{work}, peak memory"][f"{trials:,}"] = [peak]
            files = [path.stat().st_size for path in out.rglob("*.parquet")]
            yield f"{trials:,} trials leave {len(files)} files, of {sum(files) / 1e6:.0f} MB"
    for work, values in taken.items():
        yield compare(
            work, values, "1,000,000", "100,000", "<= 10", "s" if "time" in work else "MB"
        )


def driver_cost() -> Iterator[str]:
    """With one trial in each task, as long trials have it."""
    tasks = 5000

    def cpu_for_a_task() -> float:
        with tempfile.TemporaryDirectory() as folder:
            started = time.process_time()
            distopt.run(_trivial(tasks), folder)
            return (time.process_time() - started) / tasks

    with ray_session(None, 2), mock.patch.object(schedule, "_MOST_JOBS", 1):
        low, cost, high = sorted(interleaved(3, cost=cpu_for_a_task)["cost"])
    spread = f"[{1e3 * low:.2f}, {1e3 * high:.2f}]"
    yield f"the driver's CPU time for a task: {1e3 * cost:.2f} ms {spread}"
    workers = ", ".join(f"{length / cost:,.0f} at {length:g} s" for length in (0.2, 1, 10))
    yield f"projected workers for one driver, by task length: {workers}"


def start_up() -> Iterator[str]:
    with tempfile.TemporaryDirectory() as folder:
        distopt.run(_trivial(10), folder, backend="serial")
        for words in (["--help"], ["list"], ["status", folder]):
            run = partial(subprocess.check_output, [sys.executable, "-m", "distopt", *words])
            yield f"distopt {words[0]}: {sorted(seconds(run) for _ in range(5))[2]:.2f} s"
