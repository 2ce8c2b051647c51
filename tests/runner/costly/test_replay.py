"""Every call is a row, and none is paid for twice."""

import gc
import json
import os
import signal
import time
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import distopt
from distopt.outcomes.evaluation import Evaluation
from tests.runner.costly.studies import calls, scipy, simulator, stored, study
from tests.runner.launches import launched, wait_until
from tests.tables import assert_same_evaluations

METHODS = {
    "de": {"name": "de", "population": 8},
    "cma": "cma",
    "psdm": {"name": "psdm", "members": 3},
    "Nelder-Mead": scipy("Nelder-Mead"),
    "L-BFGS-B": scipy("L-BFGS-B"),
    "own": {"function": "sim.py:walk"},
    "surrogate": {"name": "surrogate", "batch": 3},
    "optuna": {"name": "optuna", "batch": 2},
}
RESULT = [
    "f_best",
    "evaluations",
    "gradient_evaluations",
    "hessian_evaluations",
    "iterations",
    "status",
]


def test_the_rows_are_the_calls_and_the_trials_are_those_of_a_plain_function(serial):
    simulator()
    costly = serial(study(*METHODS.values(), evaluations=45))
    rows, made = stored(), calls()
    assert Counter(map(tuple, rows["x"])) == Counter(made)
    assert rows.groupby("trial_id", sort=False).size().tolist() == costly["evaluations"].tolist()
    assert rows.groupby("trial_id", sort=False)["f"].min().tolist() == costly["f_best"].tolist()
    assert (rows["number"] == rows.groupby(["trial_id", "member"]).cumcount() + 1).all()
    plain = serial(study(*METHODS.values(), evaluations=45, costly=False), "plain")
    pd.testing.assert_frame_equal(costly[RESULT], plain[RESULT])
    assert stored("plain").empty
    assert len(pd.read_parquet("out/evaluations")) == len(rows)


def test_a_raised_budget_pays_only_for_what_is_new_and_a_lowered_one_for_nothing(serial, recwarn):
    simulator()
    serial(study(*METHODS.values(), evaluations=20))
    serial(study(*METHODS.values(), evaluations=45, minimum=0, rules={"tolerance": 1e-3}))
    in_two = calls()
    serial(study(*METHODS.values(), evaluations=45, minimum=0, rules={"tolerance": 1e-3}), "whole")
    assert Counter(in_two) == Counter(calls())
    assert_same_evaluations("out", "whole")
    assert stored()["replayed"].sum() == len(METHODS) * 20
    serial(study(*METHODS.values(), evaluations=9))
    assert (calls(), len(stored())) == ([], len(METHODS) * 9)
    assert all("fewer than three generations" in str(one.message) for one in recwarn)


def test_two_budgets_in_one_experiment_share_their_calls(on_ray):
    simulator()
    groups = [{"budget": {"evaluations": budget}} for budget in (20, 36)]
    experiment = study(rules={"groups": groups})
    experiment["groups"][0]["problems"] = experiment["groups"][1]["problems"] = experiment.pop(
        "problems"
    )
    assert on_ray(experiment)["evaluations"].tolist() == [20, 36]
    assert (len(calls()), len(stored())) == (36, 56)


@pytest.mark.slow
def test_results_are_the_same_on_any_workers_with_noise_and_failures(serial, on_ray):
    simulator(
        """
        if random.random() < 0.1:
            raise RuntimeError("no convergence")
        x = x + np.random.normal(size=3) / 100
        """,
        """
        def by_global_state(objective, x0, rng):
            while True:
                objective.values(np.random.uniform(-2, 2, (2, 3)))
        """,
    )
    methods = [METHODS["de"], METHODS["psdm"], {"function": "sim.py:by_global_state"}]
    experiment = study(*methods, evaluations=30, rules={"repetitions": 2})
    serial(experiment, "serial")
    for workers in (1, 2):
        on_ray(experiment, f"on-{workers}", workers=workers)
        assert_same_evaluations("serial", f"on-{workers}")
    assert 5 < (stored("serial")["status"] == "error").sum() < 40


def test_a_method_that_does_not_repeat_itself_is_noticed_and_never_misinformed(serial, cli):
    simulator(
        "if os.path.exists(f'{HERE}/stop') and x[2] == 0.5: os.kill(os.getpid(), 2)",
        """
        def erratic(objective, x0, rng):
            for step in range(8):
                x = np.array([0, np.random.default_rng().random() * (step in (2, 3)), step / 10])
                due = np.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2)
                assert objective(x) == due
        """,
    )
    Path("stop").touch()
    with pytest.raises(KeyboardInterrupt, match="5 evaluations are stored"):
        serial(study("sim.py:erratic"))
    Path("stop").unlink()
    calls()
    with pytest.warns(UserWarning, match="at evaluation 3, .* The method is not reproducible"):
        assert serial(study("sim.py:erratic"))["status"].tolist() == ["converged"]
    made = calls()
    assert [x[2] for x in made] == [0.2, 0.3, 0.5, 0.6, 0.7]
    assert set(made) < set(map(tuple, stored()["x"])) and len(stored()) == 8
    assert "The method is not reproducible" in " ".join(cli("report", "out").out.split())


def test_a_path_that_depends_on_the_budget_is_evaluated_anew(serial):
    simulator(
        more="def timed(objective, x0, rng):\n    while True: objective([objective.progress] * 3)"
    )
    serial(study("sim.py:timed", evaluations=4))
    with pytest.warns(UserWarning, match="at evaluation 2, .* depend on the budget"):
        serial(study("sim.py:timed", evaluations=8))
    assert [x[0] for x in stored()["x"]] == [step / 8 for step in range(8)]


def test_replayed_evaluations_are_freed_without_the_garbage_collector(serial):
    def in_memory():
        return sum(type(thing) is Evaluation for thing in gc.get_objects())

    simulator()
    serial(study(evaluations=100))
    gc.disable()
    try:
        before = in_memory()
        serial(study(evaluations=101))
        left = in_memory() - before
    finally:
        gc.enable()
    assert left < 30  # The results of the last generation may remain.


def test_an_edit_of_the_function_replays_nothing(serial):
    simulator()
    serial(study())
    simulator("x = x + 1")
    calls()
    serial(study())
    assert len(calls()) == len(stored()) == 40


@pytest.mark.parametrize("worker_failures", [1, pytest.param(4, marks=pytest.mark.slow)])
def test_a_member_whose_process_dies_is_replayed(on_ray, serial, worker_failures):
    simulator(
        more="""
        def fragile(objective, x0, rng):
            for step in range(5):
                objective.values(rng.random((2, 3)))
                if os.path.exists(f"{HERE}/die-{step}"):
                    os.remove(f"{HERE}/die-{step}")
                    os.kill(os.getpid(), 9)
        """
    )
    for step in range(worker_failures):
        Path(f"die-{step}").touch()
    assert on_ray(study("sim.py:fragile"))["attempts"].tolist() == [1 + worker_failures]
    assert len(calls()) == 10
    serial(study("sim.py:fragile"), "whole")
    assert_same_evaluations("out", "whole")


def test_the_journal_keeps_what_no_part_has_and_forgives_a_torn_line(serial, monkeypatch):
    simulator()
    serial(study(evaluations=7), "whole")
    with monkeypatch.context() as killed:
        killed.setattr("distopt.store.writer.Writer._flush", lambda *_, **__: None)
        serial(study(evaluations=5))
    with Path("out/journal/1.jsonl").open("a") as journal:
        journal.write('{"trial_id": "cut sh')
    assert len(stored()) == 5
    calls()
    serial(study(evaluations=7))
    assert len(calls()) == 2
    assert_same_evaluations("out", "whole")
    assert not Path("out/journal").exists()


def test_parts_fill_up_and_a_damaged_one_is_set_aside(serial, monkeypatch):
    monkeypatch.setattr("distopt.store.evaluations._FULL_BYTES", 4000)
    simulator()
    serial(study())
    parts = sorted(Path("out/evaluations").iterdir())
    assert [len(pd.read_parquet(part)) for part in parts] == [10] * 4
    parts[1].write_bytes(b"torn")
    with pytest.warns(UserWarning, match="is damaged"):
        assert len(stored()) == 30
    calls()
    with pytest.warns(UserWarning, match="cannot be reused"):
        serial(study(evaluations=41))
    assert (len(calls()), len(stored())) == (11, 41)


def logged():
    return len(Path("calls.log").read_text().split()) if Path("calls.log").exists() else 0


@pytest.mark.parametrize(
    ("name", "backend"),
    [
        pytest.param(name, backend, marks=pytest.mark.slow if in_ci else pytest.mark.full)
        for name in METHODS
        for backend in ("ray", "serial")
        for in_ci in [(backend == "ray") == (name == "psdm")]  # Each starts Ray five times.
    ],
)
def test_three_kills_and_a_raised_budget(name, backend, serial):
    simulator("time.sleep(0.06 * ('LAUNCHED' in os.environ))")
    for budget in (80, 120):
        Path(f"{budget}.json").write_text(json.dumps(study(METHODS[name], evaluations=budget)))
    words = ["--out", "out", "--workers", 1 + (backend == "ray"), "--backend", backend, "--no-html"]
    for kill_at in (15, 35, 55):
        with launched("run", "80.json", *words) as run:
            wait_until(lambda kill_at=kill_at: logged() >= kill_at or run.poll() is not None)
            run.family()
            os.kill(run.pid, signal.SIGKILL)
            assert run.wait() == -signal.SIGKILL
        assert distopt.load("out").empty and len(stored()) >= kill_at - 2 * 3
    for budget in (80, 120):
        with launched("run", f"{budget}.json", *words) as run:
            assert "did not ask for" not in run.stderr.read()
            assert run.wait() == 0
    broken = Counter(calls())
    serial("120.json", "whole")
    whole = Counter(calls())
    assert_same_evaluations("out", "whole")
    assert broken.keys() == whole.keys()
    assert (broken - whole).total() <= 3 * 2  # Two workers at each kill.


@pytest.mark.slow
def test_pandas_reads_the_evaluations_during_a_run():
    simulator()
    Path("e.json").write_text(json.dumps(study(evaluations=7000, dimension=20)))
    with launched("run", "e.json", "--out", "out", "--no-html") as run:
        wait_until(Path("out/evaluations/part-00000001.parquet").exists)
        sizes = []
        while run.poll() is None:
            numbers = pd.read_parquet("out/evaluations")["number"]
            assert numbers.is_unique
            sizes.append(len(numbers))
            time.sleep(0.02)  # Ray's workers give way to any process that is busy.
    assert len(set(sizes)) > 3 and (np.diff(sizes) >= 0).all()
    assert len(pd.read_parquet("out/evaluations")) == 7000
