"""A costly study that version 0.2.0 writes here, from its commit, and that this version continues.

It is no stored fixture, because a method's points depend on how the CPU rounds.
"""

import json
import os
import subprocess
import sys
import warnings
from collections import Counter
from pathlib import Path

import pandas as pd
import pytest

import distopt
from tests.runner.costly.studies import calls, scipy, simulator, stored
from tests.tables import ROOT, kill_migration

pytestmark = pytest.mark.slow
RELEASE = "90eb7eb"
MORE = """
def limits(x):
    return {"sum": x.sum() - 2, "first": -x[0] - 1.5}

def half(x):
    value = f(x)
    assert not x[0] > 0
    return value

def mostly_infinite(x):
    value = f(x)
    return value if x[0] < -1.6 else np.inf

def no_number(x):
    value = f(x)
    return value if os.path.isdir(f"{HERE}/mended") else np.nan
"""
DE = {"name": "de", "population": 8}
STUDIES = {
    "plain": ({}, [DE, "sim.py:walk", scipy("Nelder-Mead")]),
    "start": ({"start": [-2, 2, 2]}, ["cma", "lbfgs", scipy("direct"), DE]),
    "limits": ({"constraints": "sim.py:limits", "start": [0, 0, 0]}, [DE, scipy("SLSQP")]),
    "half": ({"function": "sim.py:half", "start": [-1, 1, 1]}, [scipy("TNC"), DE]),
    "infinite": ({"function": "sim.py:mostly_infinite"}, [DE]),
    "no number": ({"function": "sim.py:no_number"}, [DE]),
}
KILLED = """
if os.path.exists(f"{HERE}/kill") and os.path.getsize(f"{HERE}/calls.log") > 1000:
    os._exit(9)
"""


def experiment(evaluations, studies=STUDIES):
    box = {"function": "sim.py:f", "dimension": 3, "bounds": [-2, 2], "costly": True}
    groups = [
        {"problems": [box | {"name": name} | problem], "methods": methods}
        for name, (problem, methods) in studies.items()
    ]
    Path("e.json").write_text(
        json.dumps({"budget": {"evaluations": evaluations}, "groups": groups})
    )
    return "e.json"


@pytest.fixture(scope="module")
def released(tmp_path_factory):
    archive = subprocess.run(["git", "archive", RELEASE, "distopt"], cwd=ROOT, capture_output=True)
    if archive.returncode:
        pytest.skip(f"needs a clone with the commit {RELEASE}")
    source = tmp_path_factory.mktemp("release")
    subprocess.run(["tar", "-x", "-C", source], input=archive.stdout, check=True)

    def run(file):
        words = ["-m", "distopt", "run", file, "--out", "out", "--backend", "serial", "--no-html"]
        environment = os.environ | {"PYTHONPATH": str(source)}
        return subprocess.run([sys.executable, *words], env=environment, capture_output=True)

    return run


def by_record(table):
    return {key: Counter(x.tobytes() for x in own["x"]) for key, own in table.groupby("record_id")}


def continued(serial, evaluations):
    """Runs the study, and checks that no stored evaluation is made again."""
    before = pd.read_parquet("out/evaluations")
    calls()
    with warnings.catch_warnings(action="error"):
        trials = serial(experiment(evaluations))
    paid = pd.read_parquet("out/evaluations")[len(before) :].query("not replayed")
    assert len(paid) == len(calls())
    now = by_record(stored())
    for record, points in by_record(before.query("not replayed")).items():
        for point, count in by_record(paid).get(record, {}).items():
            # A method that asks twice for one point gets two evaluations.
            assert count + points[point] <= now[record][point]
    return trials.set_index(["problem", "label"]), paid


def test_it_opens_whole_resumes_and_takes_a_raised_budget(released, serial, cli):
    simulator(more=MORE)
    assert released(experiment(40)).returncode == 0
    old, rows = distopt.load("out").set_index(["problem", "label"]), stored()
    assert (len(old), len(rows)) == (13, len(calls()))
    assert rows.loc[rows["f"].isna(), "status"].eq("error").all()
    assert f"{rows['f'].isna().sum()} of {len(rows)} stored" in cli("report", "out").out

    # The manifest, the trials and the members are converted, but not yet the evaluations.
    kill_migration("out", files_replaced=3)
    assert "outputs" in pd.read_parquet("out/trials")
    assert "outputs" not in pd.read_parquet("out/evaluations")
    same, paid = continued(serial, 40)
    changed = same.index[same["trial_id"] != old["trial_id"]].tolist()
    assert changed == [("start", "cma"), ("start", "scipy direct")]
    assert [x.tolist() for x in paid["x"]] == [[-2, 2, 2]] * 2

    raised, paid = continued(serial, 60)
    paid = paid["trial_id"].value_counts()
    for problem in ("plain", "start", "limits", "half", "infinite"):
        assert paid[raised.loc[(problem, "de"), "trial_id"]] == 20
    assert raised.loc[("no number", "de"), "status"] == "error"
    assert raised.loc[("no number", "de"), "trial_id"] not in paid

    Path("mended").mkdir()
    mended = serial(experiment(40, {"no number": STUDIES["no number"]}), retry_failed=True)
    assert (mended["status"].tolist(), set(stored()["status"])) == (["budget"], {"ok"})


def test_a_run_that_was_killed_goes_on_although_its_calls_now_have_other_numbers(released, serial):
    simulator(KILLED, MORE)
    Path("kill").touch()
    assert released(experiment(40, {"one": ({"start": [-2, 2, 2]}, ["lbfgs"])})).returncode == 9
    Path("kill").unlink()
    finished = calls()[:-1]
    assert len(set(finished)) < len(finished) == len(stored())
    with warnings.catch_warnings(action="error"):
        serial("e.json")
    new = calls()
    assert len(new) == 40 - len(set(finished)) and set(new).isdisjoint(finished)
    assert stored()["number"].tolist() == list(range(1, 41))
    assert len({x.tobytes() for x in stored()["x"]}) == 40


def test_cobyqa_keeps_its_wide_first_radius_in_such_a_folder(released, serial):
    simulator()
    problem = {"bounds": None, "variables": {name: [-2, 2] for name in "abc"}, "start": [0, 0, 1]}
    studies = {"named": (problem, [scipy("COBYQA")])}
    assert released(experiment(20, studies)).returncode == 0
    calls()
    # 0.2.0 did not evaluate the start, which now takes one evaluation of the budget.
    for evaluations, new in [(20, 1), (26, 5)]:
        with pytest.warns(UserWarning, match="distopt keeps that radius here"):
            serial(experiment(evaluations, studies))
        assert len(calls()) == new
    serial("e.json", "new")
    assert calls()[:2] == [(0, 0, 1), pytest.approx((0.4, 0, 1))]


def old_study(**problem):
    return experiment(40, {"plain": (problem, [DE, "sim.py:walk"])})


def test_it_shares_its_evaluations_and_survives_harmless_edits(released, serial):
    simulator()
    assert released(old_study(bounds=[-1, 1])).returncode == 0
    assert released(old_study()).returncode == 0
    paid, best = calls(), pd.read_parquet("out/evaluations")["f"].min()
    with warnings.catch_warnings(action="error"):
        serial(old_study(noisy=False))
        Path("sim.py").write_text(f'"""A docstring."""\n{Path("sim.py").read_text()}# A comment.')
        serial(old_study(noisy=False))
        assert calls() == []
        assert distopt.Report("out").best()["objective"] == best
        serial(old_study(noisy=False, workdir="shared"))
        assert calls() == []
        trials = serial(old_study(noisy=False, bounds=[-3, 3], known="stored"))
    assert set(calls()).isdisjoint(paid) and (trials["f_best"] <= best).all()
    assert json.loads(trials["problem_settings"][0])["knowledge"]["evaluations"] == len(set(paid))


@pytest.mark.parametrize("is_killed", [False, True])
def test_an_edit_made_before_the_upgrade_can_be_declared_harmless(released, serial, cli, is_killed):
    simulator(KILLED)
    if is_killed:
        Path("kill").touch()
    file = experiment(40, {"one": ({}, [DE])})
    assert released(file).returncode == (9 if is_killed else 0)
    Path("kill").unlink(missing_ok=True)
    paid = calls()[: len(stored())]
    Path("sim.py").write_text(Path("sim.py").read_text() + "# A comment.")
    told = " ".join(cli("run", file, "--out", "out", "--dry-run").err.split())
    assert f"changed sim.py, so {len(paid)} stored evaluations" in told
    serial(file, keep_evaluations=True)
    assert len(new := calls()) == 40 - len(paid) and set(new).isdisjoint(paid)
