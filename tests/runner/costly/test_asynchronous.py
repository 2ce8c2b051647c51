"""Methods that get each result as it arrives. The order of arrival varies, but replays exactly."""

import json
import os
import signal
from collections import Counter
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import rosen

import distopt
from distopt.runner.costly import idle
from distopt.runner.costly.member import Member, share_of
from distopt.store import evaluations
from tests.runner.costly.shuffling import Killed, shuffled
from tests.runner.costly.studies import calls, simulator, stored, study
from tests.runner.launches import launched, wait_until

OWN = """
def eager(objective, x0, rng):
    best, lowest = x0, np.inf
    while True:
        while objective.idle_workers:
            objective.submit(rng.normal(best, 0.3))
        x, value = objective.next_result()
        with open(f"{HERE}/seen.log", "a") as log:
            log.write(f"{x.tobytes().hex()} {value}\\n")
        if value < lowest:
            best, lowest = x, value
        objective.end_iteration()

def mixed(objective, x0, rng):
    best, lowest = x0, objective(x0)
    while True:
        for x in rng.normal(best, 0.3, (objective.idle_workers + 1, len(x0))):
            objective.submit(x)
        objective.values(rng.normal(best, 0.3, (2, len(x0))))
        for x, value in (objective.next_result(), objective.next_result()):
            if value < lowest:
                best, lowest = x, value

def impatient(objective, x0, rng, fails=False):
    for step in range(6):
        objective.submit(x0 / (1 + step))
    objective.next_result()
    assert not fails
"""
METHODS = {
    "de": {"name": "de", "population": 6, "asynchronous": True},
    "surrogate": {"name": "surrogate", "asynchronous": True},
    "optuna": {"name": "optuna", "asynchronous": True},
    "eager": {"function": "sim.py:eager"},
    "mixed": {"function": "sim.py:mixed"},
}
RESULT = ["f_best", "evaluations", "iterations", "status"]
ROW = ["number", "arrival", "workers", "f", "status"]
EVERY_METHOD = pytest.mark.parametrize("method", METHODS.values(), ids=METHODS)


@pytest.fixture(autouse=True)
def sim(in_empty_folder):
    simulator(more=OWN)


def forget_trials(folder="out"):
    for table in ("trials", "members", "traces", "series"):
        for part in Path(folder, table).glob("*.parquet"):
            part.unlink()


def test_on_one_worker_it_is_the_sequential_method(serial):
    sequential = [{"name": "de", "population": 6, "updating": "immediate"}, "surrogate", "optuna"]
    asynchronous = [*METHODS.values()][:3]
    expected = serial(study(*sequential, evaluations=25, costly=False), "plain")
    points = calls()
    for costly in (True, False):
        trials = serial(study(*asynchronous, evaluations=25, costly=costly), f"out{costly}")
        pd.testing.assert_frame_equal(trials[RESULT], expected[RESULT])
        assert Counter(calls()) == Counter(points)
    assert not any("asynchronously" in line for line in distopt.Report("outTrue").opening)


def test_the_method_gets_each_result_in_the_stored_order():
    [trial] = shuffled(study(METHODS["eager"], evaluations=30), workers=4).to_dict("records")
    rows = stored().sort_values("arrival")
    seen = [line.split() for line in Path("seen.log").read_text().splitlines()]
    points = [np.frombuffer(bytes.fromhex(x)).clip(-2, 2) for x, _ in seen]
    assert rows["arrival"].tolist() == list(range(1, 31)) != rows["number"].tolist()
    assert np.array_equal(rows["x"].tolist(), points)
    assert [float(value) for _, value in seen] == pytest.approx(list(map(rosen, points)))
    assert (trial["evaluations"], trial["status"], trial["f_best"]) == (30, "budget", min(rows.f))
    trace = distopt.load("out", table="traces")
    assert trace["evaluations"].iloc[-1] == rows.loc[rows["f"].idxmin(), "arrival"]
    assert any("eager ran asynchronously" in line for line in distopt.Report("out").opening)


@EVERY_METHOD
@pytest.mark.parametrize("keys", [{}, {"noisy": False}], ids=["", "shared"])
def test_interruptions_and_other_budgets_pay_for_nothing_twice(method, keys, recwarn):
    """The function is called only when a call ends, so every call that was made is stored."""
    for seed, workers in enumerate([5, 2, 7]):
        with pytest.raises(Killed):
            shuffled(study(method, evaluations=30, **keys), workers, seed, calls_until_killed=7)
    shuffled(study(method, evaluations=30, **keys), 3, seed=3)
    shuffled(study(method, evaluations=19, **keys), 2, seed=4)
    trials = shuffled(study(method, evaluations=40, **keys), 6, seed=5)
    made, rows = calls(), stored()
    assert trials["evaluations"].tolist() == [40] == [len(rows)]
    points = [*map(tuple, rows["x"])]
    assert Counter(made) == Counter({*points} if keys else points)
    assert set(rows["workers"].dropna()) >= {5, 2, 7}
    forget_trials()
    again = shuffled(study(method, evaluations=40, **keys), 1, seed=6)
    assert calls() == [] and not recwarn.list
    pd.testing.assert_frame_equal(again[RESULT], trials[RESULT])
    pd.testing.assert_frame_equal(stored()[ROW], rows[ROW])


def test_returning_to_an_earlier_limit_replays_its_own_order(recwarn):
    variables = {"variables": dict.fromkeys("abc", (-2, 2)), "bounds": None, "dimension": None}
    simulator(more="def g(a, b, c):\n    return {'f': f(np.array([a, b, c])), 'size': a * a}")

    def run(limit, budget, seed):
        keys = {"function": "sim.py:g", "objective": "f", "constraints": [f"size <= {limit}"]}
        shuffled(study(METHODS["de"], evaluations=budget, **variables, **keys), 4, seed)
        return len(calls())

    assert run(4, 40, seed=0) == 40
    assert 0 < run(0.2, 60, seed=1) < 60
    assert (run(4, 45, seed=2), run(0.2, 61, seed=3)) == (5, 1)


def test_a_retry_that_fails_again_repeats_only_the_failures():
    simulator("if x[0] > 0.5: raise OSError", OWN)
    shuffled(experiment := study(METHODS["de"]), 4)
    rows, _ = stored(), calls()
    shuffled(experiment, 3, seed=1, retry_failed=True)
    failed = [*map(tuple, rows.loc[rows["status"] != "ok", "x"])]
    assert failed and Counter(calls()) == Counter(failed)
    pd.testing.assert_frame_equal(stored()[ROW], rows[ROW])


def test_a_kill_keeps_the_order_of_results_that_came_from_the_cache(monkeypatch):
    grid = {"variables": {name: {"values": [-1, 0, 1]} for name in "abc"}, "noisy": False}
    grid |= {"function": "sim.py:g", "bounds": None, "dimension": None}
    simulator(more="def g(a, b, c):\n    return f(np.array([a, b, c], float))")
    with monkeypatch.context() as patch, pytest.raises(Killed):
        patch.setattr(evaluations.EvaluationWriter, "flush", lambda *_: None)
        shuffled(study(METHODS["de"], evaluations=60, **grid), 4, calls_until_killed=12)
    rows = stored()
    assert rows["replayed"].any() and sorted(rows["arrival"]) == list(range(1, len(rows) + 1))
    shuffled(study(METHODS["de"], evaluations=60, **grid), 2, seed=1)
    assert len(stored().merge(rows[ROW])) == len(rows)
    assert max(Counter(calls()).values()) == 1


def test_points_that_were_submitted_count_even_if_the_method_does_not_wait():
    [trial] = shuffled(study({"function": "sim.py:impatient"}), 3).to_dict("records")
    assert (trial["evaluations"], trial["status"], len(calls())) == (6, "converged", 6)
    assert trial["f_best"] == stored()["f"].min()
    [trial] = shuffled(study({"function": "sim.py:impatient"}, evaluations=4), 3, out="few")[
        RESULT
    ].to_dict("records")
    assert (trial["evaluations"], trial["status"], len(calls())) == (4, "budget", 4)


def test_a_method_that_fails_keeps_its_running_calls_and_starts_no_others():
    [trial] = shuffled(study({"function": "sim.py:impatient", "fails": True}), 2).to_dict("records")
    assert trial["status"] == "error" and "AssertionError" in trial["error"]
    assert distopt.load("out", table="members")["calls"][0] == len(stored()) == len(calls()) < 6
    assert trial["evaluations"] == len(stored()) > 1


def test_the_target_ends_it_after_the_running_calls():
    rules = {"stop_at_target": True, "tolerance": 50}
    [trial] = shuffled(study(METHODS["de"], evaluations=500, minimum=0, rules=rules), 5).to_dict(
        "records"
    )
    rows = stored()
    hit = rows.loc[rows["f"] <= 50, "arrival"].min()
    assert (trial["status"], trial["evaluations_to_target"]) == ("target", hit)
    assert trial["evaluations"] == len(calls()) == len(rows) == hit + 4


def test_it_gives_up_only_if_the_first_calls_all_fail():
    simulator("raise OSError('no licence')", OWN)
    [trial] = shuffled(study(METHODS["de"], evaluations=500), 4).to_dict("records")
    assert trial["status"] == "error" and "all failed. OSError: no licence" in trial["error"]
    assert 10 < trial["evaluations"] == len(calls()) < 40
    simulator("if x[0] != 1: raise OSError", OWN)
    experiment = study(METHODS["de"], evaluations=30, start=[1, 1, 1])
    trials = shuffled(experiment, 4, out="slow", latest_first=True)
    assert trials[["status", "f_best", "evaluations"]].values.tolist() == [["budget", 0, 30]]


@EVERY_METHOD
def test_it_works_with_cheap_constraints_known_points_and_maximising(method):
    simulator(more=OWN + "def g(a, b, c):\n    return {'gain': -f(np.array([a, b, c], float))}")
    Path("known.csv").write_text("a,b,c,gain\n1,1,1,0\n0,0,0,-2\n0.5,0,1,\n")
    variables = {"a": [-2, 2], "b": [-2, 2], "c": {"values": [-1, 0, 1]}}
    keys = {"function": "sim.py:g", "bounds": None, "dimension": None, "variables": variables}
    keys |= {"objective": "gain", "maximise": True, "constraints": ["a + b >= 0"]}
    trials = shuffled(study(method, evaluations=24, known="known.csv", **keys), 4)
    made = calls()
    assert trials[["f_best", "evaluations"]].values.tolist() == [[0, 24]]
    assert made[0] == (0.5, 0, 1) and (1, 1, 1) not in made
    assert method.get("name") not in ("de", "surrogate") or min(a + b for a, b, _ in made) >= 0


def test_members_share_the_workers():
    method = METHODS["de"] | {"members": 2}
    shuffled(study(method, evaluations=60, rules={"repetitions": 2}), 8)
    first = stored().query("arrival == 1")
    assert first["workers"].tolist() == [2, 2, 2, 2]
    wide, narrow, other = (Member(None, None, [], width=width) for width in (0, 1, 50))
    assert share_of(wide, [wide, narrow], 8) == 7
    assert share_of(wide, [wide, other], 8) == 4
    assert share_of(wide, [narrow, other, wide], 2) == 1


def test_mistakes_are_explained(serial):
    with pytest.raises(distopt.InputError, match="Remove one of the two settings"):
        serial(study(METHODS["surrogate"] | {"batch": 4}))
    with pytest.raises(ValueError, match=r"Call objective\.submit first"):
        distopt.minimize(rosen, [0, 0], method=lambda objective, x0, rng: objective.next_result())


@pytest.mark.parametrize(
    ("method", "hint"),
    [
        ({"name": "de", "population": 5}, "batch.* idle for .*the setting `asynchronous: true`. "),
        ({"name": "optuna", "batch": 2}, "`asynchronous: true` instead of `batch`"),
        ("optuna", "one point at a time, so 15 of 16 .* the setting `asynchronous: true`. "),
        ({"function": "sim.py:walk"}, "use `objective.submit`"),
        ({"name": "pso", "population": 5}, "surrogate or de with the setting `asynchronous: true`"),
    ],
)
def test_the_warning_about_idle_workers_names_the_setting(method, hint, monkeypatch):
    monkeypatch.setattr(idle, "_SECONDS_BEFORE_WARNING", 0)
    log = Path("calls.log").resolve()  # Time passes only while the function runs.
    log.touch()
    monkeypatch.setattr(idle, "time", SimpleNamespace(monotonic=lambda: log.stat().st_size))
    with pytest.warns(UserWarning, match=hint) as warned:
        shuffled(study(method, evaluations=25), 16)
    assert sum("idle" in str(warning.message) for warning in warned) == 1


def test_the_function_never_runs_beside_the_method_on_the_serial_backend(serial):
    simulator(
        "assert not os.path.exists(f'{HERE}/thinking')\ntime.sleep(0.02)\n"
        "assert not os.path.exists(f'{HERE}/thinking')",
        """
        def thinker(objective, x0, rng):
            for x in (x0, x0 / 2):
                objective.submit(x)
                open(f"{HERE}/thinking", "w").close()
                time.sleep(0.05)
                os.remove(f"{HERE}/thinking")
        """,
    )
    serial(study({"function": "sim.py:thinker"}))
    assert stored()["status"].tolist() == ["ok", "ok"]


@pytest.mark.slow
def test_on_ray_a_method_whose_process_dies_pays_for_nothing_twice(on_ray):
    simulator(
        "time.sleep(0.05 * (1 + 3 * (x[0] > 0)))",
        """
        def fragile(objective, x0, rng):
            for results in range(1000):
                while objective.idle_workers:
                    objective.submit(rng.uniform(-2, 2, len(x0)))
                    if results == 5 and not os.path.exists(f"{HERE}/died"):
                        open(f"{HERE}/died", "w").close()
                        os._exit(1)
                objective.next_result()
        """,
    )
    trials = on_ray(study({"function": "sim.py:fragile"}, evaluations=12))
    assert trials[["status", "evaluations", "attempts"]].values.tolist() == [["budget", 12, 2]]
    assert Counter(calls()) == Counter(map(tuple, stored()["x"]))
    assert sorted(stored()["arrival"]) == list(range(1, 13)) and {*stored()["workers"]} == {2}


@pytest.mark.slow
@pytest.mark.parametrize("name", ["de", "surrogate"])
def test_three_kills_lose_no_finished_evaluation_and_pay_for_none_twice(name, serial):
    simulator(
        """
        time.sleep(0.03 * np.random.lognormal(0, 0.7))
        if "LAUNCHED" in os.environ and len(open(f"{HERE}/calls.log").readlines()) > 40:
            time.sleep(600)  # On a busy machine, the kill could otherwise come after the end.
        """
    )
    # A small population in few variables would breed some points twice.
    method = METHODS[name] | ({"population": 30} if name == "de" else {})
    experiment, kept = study(method, evaluations=150, dimension=20 if name == "de" else 3), []
    Path("study.json").write_text(json.dumps(experiment))

    def count():
        return len(stored()) if Path("out/evaluations").exists() else 0

    for workers in (4, 2, 3):
        with launched("run", "study.json", "--out", "out", "--workers", workers) as run:
            wait_until(lambda kept=kept: count() >= len(kept) + 25)
            os.killpg(run.pid, signal.SIGKILL)
            run.wait()
            wait_until(lambda run=run: not run.family())
        made, rows = calls(), stored()
        assert len(rows) < 150 and not {*made} & {*kept}
        points = [*map(tuple, rows.sort_values("arrival")["x"])]
        assert points[: len(kept)] == kept
        assert len(made) - workers <= len(points) - len(kept) <= len(made)
        kept = points
    trials = serial(experiment)
    rows = stored()
    assert Counter(kept + calls()) == Counter(map(tuple, rows["x"]))
    forget_trials()
    pd.testing.assert_frame_equal(serial(experiment)[RESULT], trials[RESULT])
    pd.testing.assert_frame_equal(stored()[ROW], rows[ROW])
    assert calls() == []


def test_a_methods_own_computations_are_not_blamed_on_its_batches(monkeypatch, recwarn):
    monkeypatch.setattr(idle, "_SECONDS_BEFORE_WARNING", 0)
    here = Path.cwd()
    clock = SimpleNamespace(monotonic=lambda: len(list(here.glob("thought-*"))))
    monkeypatch.setattr(idle, "time", clock)
    simulator(
        "",
        """
        def thinker(objective, x0, rng):
            for batch in range(8):
                open(f"{HERE}/thought-{batch}", "w").close()
                objective.values(rng.uniform(-1, 1, (2, len(x0))))
        """,
    )
    shuffled(study({"function": "sim.py:thinker"}, evaluations=16), 2)
    assert clock.monotonic() == 8 and not [w for w in recwarn if "idle" in str(w.message)]
