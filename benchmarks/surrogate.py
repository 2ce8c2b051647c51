"""python -m benchmarks.surrogate FOLDER: `surrogate` against its peers, on the bundled problems.

It needs the packages optuna, torch, greenlet, soogo, pybads and cma. Install them in an environment
of their own, because soogo is under the GPL. A second run in one folder reuses the finished trials.
"""

import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from ruamel.yaml import YAML

import distopt
from benchmarks.harness import Row, compare, interleaved, trials
from distopt.experiment.bundled import bundled_experiments
from distopt.runner.worker.process import limit_threads

_EXPERIMENT = bundled_experiments()["surrogate"]
_PEERS = Path(__file__).with_name("surrogate_peers.py")
_OURS = ["surrogate", "surrogate in batches of 8"]
_GP = {"name": "optuna", "sampler": "GP", "label": "GP"}
_WITHOUT_CONSTRAINTS = {"DYCORS": "dycors", "PyBADS": "pybads", "lq-CMA-ES": "lq_cma_es"}
_TIE = 1e-6
"""Two errors are equal if they differ by at most this share of max(1, |minimum|)."""
_RUN = ["problem_label", "repetition"]


def experiment() -> dict[str, Any]:
    content = YAML(typ="safe").load(_EXPERIMENT)
    problems, methods = content.pop("problems"), content.pop("methods")
    for entry in problems + methods:
        if isinstance(entry, dict) and "function" in entry:
            entry["function"] = f"{_EXPERIMENT.parent}/{entry['function']}"
    free = [p for p in problems if p["name"] != "design" and "constraints" not in p]
    peers = [
        {"function": f"{_PEERS}:{name}", "label": label}
        for label, name in _WITHOUT_CONSTRAINTS.items()
    ]
    groups = [
        {"problems": problems, "methods": [*methods, _GP]},
        {"problems": free, "methods": peers},
    ]
    return content | {"groups": groups}


def final_errors(rows: pd.DataFrame) -> pd.DataFrame:
    """A column for each method. A run without a feasible point has an infinite error."""
    errors = rows["f_error"].where(rows["feasible"].fillna(True)).fillna(np.inf)
    return rows.assign(f_error=errors).pivot(index=_RUN, columns="label", values="f_error")


def paired_runs(rows: pd.DataFrame, ours: str) -> pd.DataFrame:
    errors = final_errors(rows)
    tie = _TIE * rows.groupby(_RUN)["minimum"].first().abs().clip(lower=1)
    leads = errors.drop(columns=ours).sub(errors[ours], axis=0)
    won, lost = leads.gt(tie, axis=0).sum(), leads.lt(-tie, axis=0).sum()
    return pd.DataFrame({"won": won, "lost": lost, "tied": errors.count() - won - lost}).drop(ours)


def evaluations_to_reach(rows: pd.DataFrame, traces: pd.DataFrame, rival: str) -> pd.Series:
    """For each run of `surrogate`, when it first had the rival's final error. Infinite if never."""
    own = rows[rows["label"] == _OURS[0]].join(final_errors(rows)[rival], on=_RUN)
    steps = traces.merge(own[["trial_id", "minimum", rival]], on="trial_id")
    reached = steps[steps["f_best"] - steps["minimum"] <= steps[rival]]
    first = reached.groupby("trial_id")["evaluations"].min().astype(float)
    return first.reindex(own["trial_id"], fill_value=np.inf)


def suggestion_times() -> Iterator[Row]:
    """The mean over 100 evaluations of a function that takes no time."""
    for dimension in (2, 6, 12):
        problem = {"name": "levy_montalvo", "dimension": dimension, "shift": True}
        run = partial(trials, problem, budget={"evaluations": 100})
        sides = {"surrogate": partial(run, {"name": "surrogate"}), "GP": partial(run, _GP)}
        times = interleaved(3, **sides)
        yield compare(f"a suggestion, n = {dimension}", times, "surrogate", "GP", "<= 0.5", "ms")


def main(folder: str) -> None:
    rows = distopt.run(experiment(), folder, backend="serial")
    print(rows.groupby(["label", "status"]).size().unstack(fill_value=0), end="\n\n")
    for ours in _OURS:
        print(f"Paired runs of {ours}", paired_runs(rows, ours), sep="\n", end="\n\n")
    medians = final_errors(rows).groupby("problem_label", sort=False).median()
    print("Median errors", medians.to_string(float_format="{:.2g}".format), sep="\n", end="\n\n")
    for rival in ("TPE", "GP"):
        counts = evaluations_to_reach(rows, distopt.load(folder, table="traces"), rival)
        print(f"Median evaluations until the final error of {rival}: {counts.median():g}")
    with limit_threads(1):
        for row in suggestion_times():
            print(row, flush=True)


if __name__ == "__main__":
    main(sys.argv[1])
