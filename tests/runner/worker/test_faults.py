"""Objectives that misbehave, on real Ray."""

import json
import time
from pathlib import Path

import pandas as pd
import psutil
import pytest

import distopt
from tests.tables import assert_same_results, small

MODEL = """
import ctypes, os, signal, subprocess, sys, time

def fine(x):
    return x @ x

def while_a_file_exists(x):
    if os.path.exists("fault"):
        raise OSError("the licence server is down")
    return fine(x)

def on_one_side(x):
    if x[0] < 0:
        raise ValueError("negative")
    return fine(x)

class Unprintable(Exception):
    def __str__(self):
        raise RuntimeError

class Unpicklable(Exception):
    def __init__(self, a, b):
        self.lock = lambda: None

def raises(x, what):
    raise {
        "SystemExit": SystemExit(0),
        "KeyboardInterrupt": KeyboardInterrupt(),
        "StopIteration": StopIteration(),
        "GeneratorExit": GeneratorExit(),
        "MemoryError": MemoryError(),
        "Unprintable": Unprintable(),
        "Unpicklable": Unpicklable(1, 2),
        "ValueError": ValueError("\\udc80\\x00" + "x" * 10**6),
    }[what]

def dies(x, how):
    os._exit(0) if how == "exit" else ctypes.string_at(0)

def dies_once(x):
    try:
        os.remove("fault")
    except FileNotFoundError:
        return fine(x)
    os.kill(os.getpid(), signal.SIGKILL)

def hangs(x, how):
    if x[0] > 7:
        return x[0]
    if how == "sleep":
        time.sleep(1000)
    if how == "child":
        child = subprocess.Popen(["sleep", "1000"])
        open("child", "w").write(str(child.pid))
        child.wait()
    if how == "gil":
        sum(range(10**15))
    if how == "late":
        try:
            time.sleep(1000)
        except BaseException:
            return -1
    while True:
        if how == "swallow":
            try:
                time.sleep(1000)
            except BaseException:
                pass

def count_down(objective, x0, rng):
    while True:
        objective(x0)
        x0 -= 1

def idle(objective, x0, rng):
    while True:
        pass

def untidy(x):
    print("noise")
    os.chdir("/")
    x[:] = 0
    return 1
"""
SPHERE = {"name": "sphere", "dimension": 2}


@pytest.fixture(autouse=True)
def model(write):
    write("model.py", MODEL)


def own(function, **more):
    return {
        "name": "own",
        "function": f"model.py:{function}",
        "dimension": 2,
        "domain": [-1, 1],
        **more,
    }


def test_an_exception_is_a_row_that_stays_until_it_is_retried(shared_ray, cli, write):
    write("fault", "")
    write("e.json", json.dumps(small(problems=[own("while_a_file_exists"), SPHERE])))
    for _ in range(2):
        result = cli("run", "e.json", "--out", "out", "--no-html")
        assert result.code == 1
        assert 'raise OSError("the licence server is down")' in result.out
        assert "--retry-failed" in result.err
        Path("fault").unlink(missing_ok=True)
    before = distopt.load("out")
    assert before["status"].tolist() == ["error"] * 3 + ["budget"] * 3
    assert set(before["attempts"]) == {1}
    assert cli("run", "e.json", "--out", "out", "--no-html", "--retry-failed").code == 0
    after = distopt.load("out")
    assert set(after["status"]) == {"budget"}
    pd.testing.assert_frame_equal(after[3:].drop(columns="error"), before[3:].drop(columns="error"))
    assert len(pd.read_parquet("out/trials")) == len(pd.read_parquet("out/members")) == 6


def test_any_exception_through_any_solver_is_named(on_ray, serial):
    kinds = [
        "SystemExit",
        "KeyboardInterrupt",
        "StopIteration",
        "GeneratorExit",
        "MemoryError",
        "Unprintable",
        "Unpicklable",
        "ValueError",
    ]
    problem = own("raises", parameters=[{"what": kind} for kind in kinds])
    methods = ["psdm", {"name": "scipy", "solver": ["differential_evolution", "direct"]}]
    experiment = small(problems=[problem], methods=methods, repetitions=1)
    rows = on_ray(experiment)
    assert set(rows["status"]) == {"error"}
    assert rows["error"].str.extract(r"(\w+)")[0].tolist() == [
        kind for kind in kinds for _ in range(3)
    ]
    assert rows["error"].str.len().max() < 9000
    serial(experiment, "serial")
    assert_same_results("out", "serial")


def test_a_trial_whose_members_partly_fail_says_so(on_ray):
    experiment = small(
        problems=[own("on_one_side", minimum=0)],
        methods=[{"name": "mls", "members": 20}],
        budget={"iterations": 1},
        tolerance=10,
        repetitions=1,
    )
    row = on_ray(experiment).iloc[0]
    failed = (distopt.load("out", table="members")["status"] == "error").sum()
    assert 0 < failed < 20
    assert (row["status"], row["success"]) == ("error", False)
    assert row["error"].startswith(f"ValueError: negative ({failed} of 20 members failed)\n")
    assert row["f_best"] < 2


def test_an_objective_that_always_ends_its_process(on_ray):
    problem = own("dies", parameters=[{"how": "exit"}, {"how": "segfault"}])
    rows = on_ray(small(problems=[problem, SPHERE], repetitions=1))
    assert rows["status"].tolist() == ["crashed", "crashed", "budget"]
    assert rows["attempts"].tolist() == [3, 3, 1]
    assert "Segmentation fault" in rows["error"][1]
    assert "in dies" in rows["error"][1]
    assert rows["evaluations"].isna().tolist() == [True, True, False]


def test_an_objective_that_ends_its_process_once(on_ray, write):
    experiment = small(problems=[own("dies_once")], repetitions=40)
    on_ray(experiment, "calm")
    write("fault", "")
    assert sorted(on_ray(experiment)["attempts"]) == [1] * 39 + [2]
    assert_same_results("calm", "out")


def hanging(*ways):
    problem = {
        "function": "model.py:hangs",
        "start": [10],
        "parameters": [{"how": how} for how in ways],
    }
    return small(problems=[problem], methods=["model.py:count_down"], timeout=0.5, repetitions=1)


def test_the_timeout_ends_every_kind_of_hang_and_keeps_the_best_point(on_ray):
    rows = on_ray(hanging("sleep", "loop", "late", "child", "gil", "swallow"))
    assert set(rows["status"]) == {"timeout"}
    assert [x.tolist() for x in rows["x_best"]] == [[8]] * 6
    assert set(rows["attempts"]) == {1}
    assert rows["wall_seconds"].between(0.5, 3).all()
    assert "in hangs" in rows["error"][4]
    child = int(Path("child").read_text())
    assert not psutil.pid_exists(child) or psutil.Process(child).status() == "zombie"


def test_the_serial_backend_ends_sleeps_and_loops(serial):
    rows = serial(hanging("sleep", "loop"))
    assert rows[["status", "f_best"]].to_numpy().tolist() == [["timeout", 8]] * 2


def test_a_hang_frees_its_slot_and_those_behind_it_are_not_charged(on_ray):
    rows = on_ray(small(methods=["model.py:idle", "bb"], timeout=0.5, repetitions=2), workers=1)
    assert rows["status"].tolist() == ["timeout"] * 2 + ["converged"] * 2
    assert (rows["wall_seconds"][2:] < 0.5).all()


@pytest.mark.slow
def test_a_hang_in_a_pack_of_tiny_trials_takes_only_its_own_row(on_ray, write):
    write("rare.py", "def f(x):\n    return sum(range(10**15)) if x[0] > 0.99 else x[0]")
    experiment = small(methods=[lambda o, x0, rng: x0], repetitions=300, timeout=0.2)
    line = {"name": "line", "dimension": 1, "domain": [0, 1]}
    rows = on_ray(experiment | {"problems": [line | {"function": "rare.py:f"}]})
    assert 1 <= (rows["status"] == "timeout").sum() == rows["f_best"].isna().sum() < 10
    assert set(rows["status"]) == {"timeout", "converged"}


def test_a_module_that_fails_to_import_gives_rows(on_ray, write):
    write("needy.py", "import not_installed\ndef f(x): return 0")
    rows = on_ray(small(problems=[{"function": "needy.py:f", "start": [0]}]))
    assert (
        rows["error"].str.startswith("ModuleNotFoundError: No module named 'not_installed'").all()
    )


def test_a_method_that_fails_gives_a_row(serial):
    def wrong_size(objective, x0, rng):
        objective([1, 2, 3])

    rows = serial(small(methods=[wrong_size, lambda objective, x0, rng: {"x": x0}], repetitions=1))
    assert rows["status"].tolist() == ["error", "error"]
    assert "Expected one point of 2 numbers" in rows["error"][0]
    assert "A method must return None, one point" in rows["error"][1]


def test_printing_and_changing_folder_harm_nothing(serial, capsys, tmp_path):
    rows = serial(small(problems=[own("untidy")]))
    assert Path.cwd() == tmp_path
    assert all(x.all() for x in rows["x_best"])
    assert capsys.readouterr().out == ""


def test_what_workers_print_is_shown_once(on_ray):
    with pytest.warns(UserWarning, match="prints output on the workers") as caught:
        on_ray(small(problems=[own("untidy")]))
    assert [str(warning.message).count("noise") for warning in caught] == [5]


def test_a_request_that_no_node_can_meet_is_refused(on_ray):
    started = time.monotonic()
    with pytest.raises(
        distopt.InputError,
        match=r"no node has the resources that one task needs \(cpus: 1, gpus: 8\)",
    ):
        on_ray(small(resources={"gpus": 8}))
    with (
        pytest.warns(UserWarning, match="Waiting 1 s"),
        pytest.raises(distopt.InputError, match="no node"),
    ):
        on_ray(small(resources={"memory": "900 TB", "wait": 1}), address="auto")
    assert time.monotonic() - started >= 1
    assert len(on_ray(small(resources={"cpus": 2, "memory": "100 MB"}))) == 3
