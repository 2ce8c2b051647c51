"""A program as a user of the first release wrote it. It must run unedited in every later one."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pydantic
import scipy.optimize

import distopt
import distopt.statistics
from distopt import DistoptError, InputError, Method, Objective
from distopt.testing import check_method, check_problem


def bowl(x, centre=1.0):
    return float(np.sum((x - centre) ** 2))


def slope(x, centre=1.0):
    return 2 * (x - centre)


def newton(objective: Objective, x0, rng, damping: float = 1.0):
    assert objective.dimension == len(x0) and objective.has_gradient
    lower, upper = objective.domain
    assert (lower < upper).all() and (objective.bounds is None or len(objective.bounds) == 2)
    objective.values([x0])
    g = objective.gradients([x0])[0]
    x = objective.clip(x0 - damping * g * (g @ g) / (g @ objective.hessian_product(x0, g)))
    objective.record("slope", np.linalg.norm(objective.gradient(x)))
    objective(x)
    objective.end_iteration(x)
    return "converged"


class Halve(Method):
    needs = ("domain",)

    times: int = 3

    def run(self, objective, x0, rng):
        objective(x0)
        return 1 + (x0 - 1) / 2**self.times


# Words that distopt might want for itself one day, as a user's own settings.
WORDS = """revision refusal points_at_once run_block in_step penalty budget progress constraints
    tolerance target norm seed costly identity settings method algorithm version"""


class Sum(Method):
    def run(self, objective, x0, rng):
        objective([sum(getattr(self, word) for word in WORDS.split())])


Wordy = pydantic.create_model("Wordy", __base__=Sum, **dict.fromkeys(WORDS.split(), (int, 1)))
line = {"function": lambda x: x[0], "start": [0]}
wordy = {"problems": [line], "methods": [{"class": Wordy, "penalty": [1, 5], "refusal": 2}]}
assert distopt.run(wordy, "wordy", backend="serial")["f_best"].tolist() == [20, 24]


def wordy_function(objective, x0, rng, penalty=1, revision=2, refusal=3, budget=4, target=5):
    objective([penalty + revision + refusal + budget + target])


found = distopt.minimize(line["function"], [0], method=wordy_function, options={"penalty": 6})
assert found.fun == 20

experiment = {
    "name": "mine",
    "tolerance": 1e-9,
    "budget": {"evaluations": 300},
    "timeout": 60,
    "problems": [
        {
            "name": "bowl",
            "function": bowl,
            "gradient": slope,
            "hessian_product": lambda x, v: 2 * v,
            "start": [3, -3],
            "bounds": (-5, 5),
            "minimum": 0,
            "minimiser": 1,
        }
    ],
    "methods": [{"function": newton, "record": True}, {"class": Halve, "times": 1}, "bb"],
}
trials = distopt.run(experiment, out="out", backend="serial", seed=3, repetitions=4)
assert trials.groupby("label")["f_best"].max().round(9).to_dict() == {
    "newton": 0,
    "Halve": 5,
    "bb": 0,
}
assert len(pd.read_parquet("out/trials")) == len(distopt.load("out", table="members")) == 12
assert "slope" in set(distopt.load(Path("out"), table="series")["name"])

traces = distopt.load("out", table="traces")
statistics = distopt.statistics
assert statistics.summary(trials)["success_rate"].tolist() == [1, 0, 1]
assert statistics.rejudge(trials, tolerance=6)["success"].all()
assert statistics.expected_running_time(trials, traces, weight=0)["ert"][:2].tolist() == [2, np.inf]
assert statistics.mean_ranks(trials)["label"].iloc[-1] == "Halve"
for profile in (statistics.performance_profile, statistics.data_profile, statistics.runtime_ecdf):
    assert profile(trials, traces).groupby("label")["share"].max()["newton"] == 1
for test in (statistics.friedman, statistics.wilcoxon_holm, statistics.mann_whitney):
    assert test(trials)["p"].between(0, 1).all()

result = distopt.minimize(bowl, [0, 0], (2.0,), "bb", slope, bounds=[(-5, 5)] * 2, seed=1)
assert result.success and np.allclose(result.x, 2) and result.nfev > 0
result = scipy.optimize.minimize(bowl, [0, 0], jac=slope, method=distopt.scipy_method("msdm"))
assert result.success and np.allclose(result.x, 1)

check_method(newton, damping=0.5)
check_method("de", population=8)
check_problem(bowl, 3, (-2, 2), gradient=slope, minimum=0, minimiser=1)

try:
    distopt.run({"problems": ["sphear"], "methods": ["de"]})
except InputError as error:
    assert isinstance(error, DistoptError) and isinstance(error, ValueError)
else:
    raise AssertionError("an unknown problem was accepted")


def command(words):
    return subprocess.check_output([sys.executable, "-m", "distopt", *words.split()], text=True)


command("init study")
command("run study/experiment.yaml --out first --backend serial --repetitions 1 --no-html")
assert "8 trials, 8 done" in command("status first")
table = command("report first --format csv --table results --method de --tolerance 1e-3")
assert len(table.splitlines()) == 3
print("done")
