"""Comparing stored tables."""

import re
import subprocess
import sys
from pathlib import Path

import pandas as pd

import distopt
from distopt.experiment.expand import expand
from distopt.experiment.given import read_experiment
from distopt.problems.spec import stated_problem

ROOT = Path(__file__).parents[1]
CIRCUMSTANCES = ["cpu_seconds", "wall_seconds", "host", "attempts"]
_OF_A_CALL = ["seconds", "finished", "replayed", "error"]
_KILLED = """
import os, pathlib, sys, distopt
replace, left = pathlib.Path.replace, int(sys.argv[1])
def or_die(self, target):
    global left
    if (left := left - 1) < 0:
        os.kill(os.getpid(), 9)
    return replace(self, target)
pathlib.Path.replace = or_die
distopt.run("e.json", sys.argv[2], backend="serial")
"""


def kill_migration(folder, files_replaced):
    """Run e.json in the folder, and kill that run once it has replaced so many files."""
    command = [sys.executable, "-c", _KILLED, str(files_replaced), folder]
    assert subprocess.run(command, check=False).returncode == -9


def assert_same_results(one, other, tables=("trials", "members", "traces", "series")):
    for table in tables:
        frames = [distopt.load(folder, table=table) for folder in (one, other)]
        frames = [frame.drop(columns=CIRCUMSTANCES, errors="ignore") for frame in frames]
        for frame in frames:
            if "x_best" in frame:
                frame["x_best"] = [x if x is None else x.tobytes() for x in frame["x_best"]]
                # The folder of a failed evaluation has a random name.
                frame["error"] = [re.sub(r"work-\w+", "", str(text)) for text in frame["error"]]
        pd.testing.assert_frame_equal(*frames, check_exact=True)


def assert_same_evaluations(one, other):
    assert_same_results(one, other)
    frames = [distopt.load(folder, table="evaluations") for folder in (one, other)]
    frames = [
        frame.drop(columns=[*CIRCUMSTANCES, *_OF_A_CALL], errors="ignore") for frame in frames
    ]
    pd.testing.assert_frame_equal(*(frame.map(_exactly) for frame in frames), check_exact=True)
    assert len(frames[0])


def _exactly(cell):
    if not hasattr(cell, "tobytes"):
        return repr(cell)
    # The bytes of an array of text are only the addresses of its strings.
    return repr(cell.tolist()) if cell.dtype == object else cell.tobytes()


def small(**changes):
    return {
        "name": "small",
        "repetitions": 3,
        "budget": {"evaluations": 200},
        "problems": [{"name": "sphere", "dimension": 2}],
        "methods": [{"name": "de", "population": 10}],
    } | changes


def with_small_budgets_for_models(experiment, evaluations=40):
    """Model-based methods take milliseconds to choose each point, so they come last with less."""
    methods = {False: [], True: []}
    for method in experiment["methods"]:
        name = method.get("name") if isinstance(method, dict) else method
        methods[name in ("surrogate", "optuna")].append(method)
    modelled = {"methods": methods[True], "budget": {"evaluations": evaluations}}
    rest = {key: value for key, value in experiment.items() if key != "methods"}
    return rest | {"groups": [{"methods": methods[False]}, modelled]}


def ids(experiment):
    return set(expand(read_experiment(experiment)).columns()["trial_id"])


def once(function, methods=None, **problem):
    """An experiment that evaluates a function, by default just at its start."""
    return {
        "budget": {"evaluations": 200 if methods else 1},
        "problems": [{"function": function, "start": [0], **problem}],
        "methods": methods or ["bb"],
    }


def problems_of(*entries):
    """By label, as an experiment's file would give them."""
    pairings = expand(read_experiment(small(problems=list(entries)))).pairings
    return {pairing.problem_label: stated_problem(pairing.problem.spec) for pairing in pairings}
