"""What is shown of a costly run: while it goes, when it was cut off, and at its end."""

import json
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pytest

import distopt
from distopt.experiment.given import read_experiment
from distopt.outcomes.evaluation import Evaluation
from distopt.runner.costly.progress import Tally
from distopt.runner.launch import Launch, Options
from distopt.runner.progress import Observer
from tests.runner.costly.studies import simulator, stored

BEAM = """
def strength(width, layers):
    if os.path.exists(f"{HERE}/stop") and layers == 4:
        os.kill(os.getpid(), 2)
    if layers == 2:
        raise RuntimeError(f"mesh {width:g} <b>failed</b>")
    return width * layers

def visit(objective, x0, rng):
    for point in [[0, 0], [0.5, 0.3], [0.5, 0.5], [1, 0.5], [0.25, 0.7], [0.5, 1]]:
        objective(point)
"""
PROBLEM = {
    "function": "sim.py:strength",
    "constraints": "sim.py:too_wide",
    "variables": {"width": [2, 10], "layers": {"bounds": [1, 5], "integer": True}},
    "maximise": True,
    "costly": True,
}


@pytest.fixture
def file():
    simulator(more=f"{BEAM}\ndef too_wide(width, layers): return width - 8")
    study = {"budget": {"evaluations": 10}, "problems": [PROBLEM], "methods": ["sim.py:visit"]}
    Path("e.json").write_text(json.dumps(study))
    return "e.json"


def words(text):
    return " ".join(text.split())


def test_an_interrupted_run_shows_its_best_point(file, cli):
    Path("stop").touch()
    run = cli("run", file, "--backend", "serial", "--out", "out")
    assert run.code == 130
    assert "4 of 10 evaluations, 1 failed, best 18" in run.err
    for command in ("status", "report"):
        text = words(cli(command, "out").out)
        assert "so far is 18, found by visit at width = 6, layers = 3." in text
        assert "1 of 4 stored evaluations failed" in text and "mesh 6 <b>failed</b>" in text
    assert cli("report", "out", "--format", "html").code == 0
    assert len(pd.read_csv("out/report-plots/value-evaluations.csv")) == 4


def test_the_report_on_one_run(file, cli):
    text = words(cli("run", file, "--backend", "serial", "--out", "out").out)
    assert (
        "The highest feasible value on strength is 30, found by visit at width = 6, layers = 5."
        in text
    )
    assert "visit made 6 evaluations on strength, and converged." in text
    page = Path("out/report.html").read_text()
    assert "1 evaluation of visit on strength (error)" in page and "<b>failed" not in page
    assert not any(word in text for word in ("rank", "rate", "ERT", "succe"))
    plots = {file.stem for file in Path("out/report-plots").glob("*.svg")}
    assert plots == {
        "value-evaluations",
        "value-time",
        "variable-width",
        "variable-layers",
        "tradeoff-too_wide",
    }
    curve = pd.read_csv("out/report-plots/value-evaluations.csv")
    assert curve["best"].tolist() == [2, 2, 18, 18, 18, 30]
    assert curve["elapsed"].iloc[-1] == pytest.approx(stored()["seconds"].sum(), abs=1e-4)
    assert pd.read_csv("out/report-plots/variable-width.csv")["x"].tolist() == [2, 6, 6, 10, 4, 6]


def test_several_runs_are_compared_and_their_failed_evaluations_counted(file, cli):
    text = words(cli("run", file, "--backend", "serial", "--out", "out", "--repetitions", 2).out)
    assert "2 of 12 stored evaluations failed" in text
    assert Path("out/report-plots/convergence-strength.svg").exists()


def test_the_time_left_follows_the_pace_and_the_budget(monkeypatch):
    seen = []
    # Update after every result, however busy the machine is.
    monkeypatch.setattr("distopt.runner.driver._UPDATE_SECONDS", 0)
    monkeypatch.setattr("distopt.runner.driver.time", SimpleNamespace(monotonic=lambda: 0))
    monkeypatch.setattr(
        Observer,
        "update",
        lambda _, p: p.evaluations and seen.append((p.evaluations.expected, p.seconds_left)),
    )
    problem = {"function": sum, "dimension": 2, "bounds": [0, 1], "costly": True}
    study = {
        "repetitions": 2,
        "budget": {"iterations": 20},
        "problems": [problem],
        "methods": [{"name": "de", "population": 5}],
    }
    distopt.run(study, "out", backend="serial")
    expected, left = seen[len(seen) // 2]
    assert expected == pytest.approx(2 * 105, rel=0.5) and left > 0


def test_an_infeasible_value_far_out_does_not_flatten_the_plot(serial):
    def visit(objective, x0, rng):
        objective.values([[1], [3], [900]])

    problem = {"function": sum, "start": [1], "constraints": lambda x: x[0] - 5, "costly": True}
    serial({"problems": [problem], "methods": [visit], "budget": {"evaluations": 9}})
    assert 3 < distopt.Report("out").plot("value-evaluations").axes[0].get_ylim()[1] < 5


def test_the_first_of_several_parallel_calls_gives_no_time_left(monkeypatch):
    """Four workers take a minute for each call, so 88 more calls take 22 minutes."""
    problem = {"function": sum, "dimension": 2, "bounds": [0, 1], "costly": True}
    study = {"budget": {"evaluations": 100}, "problems": [problem], "methods": ["de"]}
    [pairing] = Launch.prepare(read_experiment(study), Path("out"), Options()).to_do()
    clock = SimpleNamespace(now=1)
    clock.monotonic = lambda: clock.now
    monkeypatch.setattr("distopt.runner.costly.progress.time", clock)
    tally, job = Tally({pairing: [0]}), SimpleNamespace(pairing=pairing)
    tally.begin(job)
    tally.expect(job, 100)
    left = []
    for number in range(12):
        clock.now = 1 + 60 * (1 + number // 4)
        tally.count(job, [Evaluation("", 0, number, "value", None, "ok", 1.0, 60)], new=True)
        left.append(tally.seconds_left())
    assert left[:8] == [None] * 8 and left[-1] == 22 * 60
