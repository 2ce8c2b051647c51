"""python -m benchmarks.surrogate_noise FOLDER: `surrogate` against TPE, on noisy problems.

The problems are those of the bundled experiment `surrogate` that have no constraints. Each gets
normal noise, and a run is judged by the value without noise at the point that it recommends.
"""

import runpy
import sys
from collections.abc import Callable
from functools import wraps
from typing import Any

import numpy as np

import distopt
from benchmarks.surrogate import experiment, paired_runs
from distopt.experiment.expand import expand
from distopt.experiment.given import read_experiment
from distopt.problems.problem import Problem
from distopt.problems.spec import ProblemSpec, as_methods_see_it, stated_problem

_LEVELS = (0.01, 0.1)
"""The noise's standard deviation, as a share of the median error of random points."""
_STUDY = {
    "seed": 1,
    "repetitions": 5,
    "budget": {"evaluations": 100},
    "methods": ["surrogate", {"name": "optuna", "sampler": "TPE", "label": "TPE"}],
}


class ExactProblem:
    def __init__(self, entry: dict[str, Any]) -> None:
        pairing = expand(read_experiment(_STUDY | {"problems": [entry]})).pairings[0]
        self.label, self._entry, spec = pairing.problem_label, entry, pairing.problem.spec
        file, _, name = entry.get("function", "").rpartition(":")
        self._function = runpy.run_path(file)[name] if file else None
        self._problem = stated_problem(spec, {"function": self._function} if file else None)
        self._typical_error = _median_error(self._problem, spec)

    def error_at(self, x: np.ndarray) -> float:
        return float(self._problem.values(np.array([x]))[0] - self._problem.minimum)

    def with_noise(self, level: float) -> dict[str, Any]:
        """As an entry of an experiment."""
        problem, deviation = self._problem, level * self._typical_error
        function = self._function or (lambda x: problem.values(x[None])[0])
        keys = {"function": _noisy(function, deviation), "label": self.label, "noisy": True}
        if self._function:
            return self._entry | keys
        assert problem.domain is not None
        bounds = np.transpose(problem.domain).tolist()
        return keys | {"dimension": len(bounds), "bounds": bounds, "minimum": problem.minimum}


def _noisy(function: Callable[..., float], deviation: float) -> Callable[..., float]:
    @wraps(function)
    def noisy(*x: np.ndarray, **named: Any) -> float:
        return function(*x, **named) + np.random.normal(0, deviation)

    return noisy


def _median_error(problem: Problem, spec: ProblemSpec) -> float:
    searched = as_methods_see_it(problem, spec)
    assert searched.domain is not None
    points = np.random.default_rng(0).uniform(*searched.domain, (1000, searched.dimension))
    return float(np.nanmedian(searched.values(points)) - searched.minimum)


def main(folder: str) -> None:
    _, without_constraints = experiment()["groups"]
    exact = {one.label: one for one in map(ExactProblem, without_constraints["problems"])}
    for level in _LEVELS:
        problems = [one.with_noise(level) for one in exact.values()]
        rows = distopt.run(_STUDY | {"problems": problems}, f"{folder}/{level}", backend="serial")
        points = zip(rows["problem_label"], rows["x_best"], strict=True)
        rows["f_error"] = [exact[label].error_at(x) for label, x in points]
        medians = rows.pivot_table("f_error", "problem_label", "label", "median", sort=False)
        print(f"Noise of {level:.0%}", paired_runs(rows, "surrogate"), sep="\n")
        print(
            "Median errors", medians.to_string(float_format="{:.2g}".format), sep="\n", flush=True
        )


if __name__ == "__main__":
    main(sys.argv[1])
