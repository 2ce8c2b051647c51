import json
import shutil
import tempfile
from pathlib import Path

import pandas as pd
import pytest

import distopt
from tests.runner.storm import Storm
from tests.tables import assert_same_evaluations, assert_same_results

MODEL = """
import os, subprocess, time

def f(x):
    if "SLOWLY" in os.environ:
        time.sleep(0.0004)
    return x @ x

def above_the_line(x):
    return [0.2 - x.sum()]

def simulated(x):
    if log := os.environ.get("SLOWLY"):
        subprocess.run(["sh", "-c", 'echo >> "$0"; sleep 0.02', log], check=True)
    if x[0] > 0.5:
        raise ValueError("no mesh")
    return x @ x

def on_a_grid(a, b, c):
    if log := os.environ.get("SLOWLY"):
        subprocess.run(["sh", "-c", f'echo {a},{b},{c} >> "$0"; sleep 0.02', log], check=True)
    if a > 15:
        raise ValueError("no mesh")
    return {"cost": (a * 7 + b * b * 3 + c * a) % 101 + a + b, "size": a + b + c}
"""
BOX = {"dimension": 2, "bounds": [-1, 1]}


@pytest.fixture
def storm(write, serial, monkeypatch, tmp_path):
    def storm(experiment, table, rows_for_a_kill=0, earlier=None):
        write("model.py", MODEL)
        file = write("e.json", json.dumps(experiment))
        if earlier:
            serial(earlier, "unbroken")
            shutil.copytree("unbroken", "out")
        serial(file, "unbroken")
        with tempfile.TemporaryDirectory(dir="/tmp") as folder:
            monkeypatch.setenv("RAY_TMPDIR", folder)
            monkeypatch.setenv("SLOWLY", str(tmp_path / "calls"))
            (storm := Storm(file, table, 1, rows_for_a_kill)).blow()
        print(storm)
        return storm

    return storm


@pytest.mark.parametrize(
    ("trials", "kills"),
    [
        pytest.param(2400, 3, marks=pytest.mark.slow),
        pytest.param(20_000, 150, marks=pytest.mark.soak),
    ],
)
def test_a_storm_of_kills_loses_and_changes_no_trial(storm, trials, kills):
    problems = [
        {"function": "model.py:f", **BOX},
        {"function": "model.py:f", **BOX, "dimension": 5},
        {"name": "cut", "function": "model.py:f", "constraints": "model.py:above_the_line", **BOX},
        "beale",
    ]
    methods = [{"name": "mls", "members": 2}, {"name": "de", "population": 8}]
    rules = {"repetitions": trials // 8, "budget": {"evaluations": 24}, "timeout": 600}
    made = storm({"problems": problems, "methods": methods} | rules, "trials", 110).kills.total()
    assert_same_results("unbroken", "out")
    assert len(pd.read_parquet("out/trials")) == trials
    assert len(pd.read_parquet("out/members")) == trials * (2 + 1) // 2
    print(f"{(distopt.load('out')['attempts'] > 1).sum()} trials lost a worker.")
    assert made >= kills


@pytest.mark.parametrize(
    ("evaluations", "kills"),
    [pytest.param(400, 2, marks=pytest.mark.slow), pytest.param(3000, 50, marks=pytest.mark.soak)],
)
def test_a_storm_of_kills_loses_and_changes_no_evaluation(storm, evaluations, kills):
    experiment = {
        "problems": [{"function": "model.py:simulated", "costly": True, **BOX}],
        "methods": [{"name": "de", "population": 20}, {"name": "mls", "members": 2}],
        "budget": {"evaluations": evaluations // 2},
    }
    made = storm(experiment, "evaluations").kills.total()
    assert made >= kills
    assert_same_evaluations("unbroken", "out")
    rows = pd.read_parquet("out/evaluations")
    assert set(rows["status"]) == {"ok", "error"}
    again = len(Path("calls").read_text()) - len(distopt.load("out", table="evaluations"))
    assert 0 <= again <= 2 * made  # Each kill costs at most what the two workers had in hand.
    print(f"{len(rows):,} evaluations are stored, and {again} calls were made again.")


@pytest.mark.soak
def test_nor_one_that_is_shared_or_that_a_trial_starts_from(storm):
    def study(limit, highest, evaluations):
        variables = {name: {"bounds": [0, highest], "integer": True} for name in "abc"}
        problem = {"function": "model.py:on_a_grid", "variables": variables, "objective": "cost"}
        problem |= {"constraints": [f"size >= {limit}"], "costly": True}
        return {
            "problems": [problem | {"noisy": False, "known": "stored"}],
            "methods": [{"name": name, "population": 20} for name in ("de", "ga", "pso")],
            "budget": {"evaluations": evaluations},
        }

    experiment = study(20, 17, 200) | {"repetitions": 10}
    made = storm(experiment, "evaluations", earlier=study(10, 12, 60)).kills.total()
    assert made >= 50
    assert_same_evaluations("unbroken", "out")
    assert distopt.load("out")["problem_settings"].str.contains('"knowledge"').all()
    rows = pd.read_parquet("out/evaluations")
    paid = rows.query("not replayed and status == 'ok'")["x"].map(tuple)
    assert paid.is_unique and len(paid) < 0.9 * (rows["status"] == "ok").sum()
    calls = [line for line in Path("calls").read_text().split() if int(line.split(",")[0]) <= 15]
    again = len(calls) - len(set(calls))
    assert again <= 2 * made
    print(f"{len(rows):,} evaluations, {len(paid):,} paid successes, {again} calls made again.")
