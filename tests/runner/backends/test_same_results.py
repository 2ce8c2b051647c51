import os

import numpy as np
import psutil
import pytest

import distopt
from distopt.methods.catalog import METHODS
from tests.tables import assert_same_results, small, with_small_budgets_for_models


def noisy(x):
    import random

    return float(x @ x + np.random.random() + random.random())


EVERYTHING = small(
    seed=0,
    repetitions=1,
    tolerance=1e-2,
    stop_at_target=True,
    budget={"cost": 2000},
    problems=[
        {"name": "ackley", "dimension": 19, "shift": True, "rotate": True},
        "x_cos_x",
        {"function": noisy, "dimension": 2, "domain": [-1, 1]},
    ],
    methods=[{"name": name, "members": 5, "record": True} for name in METHODS],
)


@pytest.mark.slow
def test_every_method_on_one_worker_two_workers_and_the_serial_backend(serial, on_ray):
    experiment = with_small_budgets_for_models(EVERYTHING, 5 * 30)
    assert set(serial(experiment, "serial")["status"]) >= {"budget", "target"}
    for workers in (1, 2):
        on_ray(experiment, f"ray{workers}", workers=workers)
        assert_same_results("serial", f"ray{workers}")


@pytest.mark.parametrize("method", ["psdm", "mls", "armijo", "bb", "msdm", "rrm", "lbfgs"])
def test_a_lone_trial_is_cut_into_blocks_and_gives_the_same_result(serial, on_ray, method):
    experiment = small(
        repetitions=1,
        tolerance=3,
        stop_at_target=True,
        budget={"iterations": 60},
        problems=[{"name": "levy_montalvo", "dimension": 21}],
        methods=[{"name": method, "members": 7}],
    )
    serial(experiment, "whole")
    on_ray(experiment, "cut")
    blocks = [distopt.load(f, table="members")["wall_seconds"].nunique() for f in ("whole", "cut")]
    assert blocks == [1, 2]
    assert_same_results("whole", "cut")


def test_global_random_state_is_seeded_for_each_trial_and_given_back(serial, on_ray):
    experiment = small(
        seed=0, problems=[{"function": noisy, "start": [0, 0]}], methods=[lambda o, x0, rng: x0]
    )
    np.random.seed(5)
    rows = serial(experiment)
    assert np.random.random() == np.random.RandomState(5).random_sample()
    assert rows["f_best"].nunique() == 3
    for folder in ("fresh", "reused"):
        on_ray(experiment, folder)
        assert_same_results("out", folder)


def test_the_members_of_one_trial_run_at_the_same_time(on_ray, write, tmp_path):
    write(
        "meet.py",
        """
        import os, pathlib, time
        def f(x):
            pathlib.Path(f"{os.getpid()}.here").touch()
            while len(list(pathlib.Path().glob("*.here"))) < 2:
                time.sleep(0.01)
            return x @ x
        """,
    )
    problems = [{"function": "meet.py:f", "dimension": 2, "domain": [-1, 1]}]
    assert (
        on_ray(small(problems=problems, methods=["psdm"], repetitions=1, timeout=30))["status"][0]
        == "budget"
    )


def test_500_members_need_few_processes(on_ray):
    problems = [{"function": lambda x: os.getpid(), "dimension": 1, "domain": [0, 1]}]
    on_ray(small(problems=problems, methods=["mls"], repetitions=1, budget={"iterations": 3}))
    members = distopt.load("out", table="members")
    assert len(members) == 500
    assert members["f_best"].nunique() <= 3
    names = [
        " ".join(child.cmdline())
        for child in psutil.Process().children(recursive=True)
        if child.status() != "zombie"
    ]
    assert 2 <= sum(name.startswith(("ray::IDLE", "ray::distopt")) for name in names) <= 4


def test_the_callers_ray_is_left_running(on_ray):
    import ray

    on_ray(small())
    assert ray.get(ray.remote(lambda: 7).remote()) == 7
