import json
import random
import time
from contextlib import suppress

import pandas as pd
import psutil
import pytest

import distopt
from tests.runner.launches import launched, stored, wait_until
from tests.tables import assert_same_results

MODEL = """
import os, time

def f(x):
    if os.path.exists("slowly"):
        time.sleep(0.004)
    return x @ x
"""
EXPERIMENT = {
    "repetitions": 500,
    "budget": {"evaluations": 40},
    "problems": [{"function": "model.py:f", "dimension": 2, "domain": [-1, 1]}, "beale"],
    "methods": [{"name": "mls", "members": 4}, {"name": "de", "population": 8}],
}


@pytest.mark.slow
def test_killing_workers_and_the_driver_loses_and_changes_nothing(write, serial, tmp_path):
    write("model.py", MODEL)
    experiment = write("e.json", json.dumps(EXPERIMENT))
    serial(experiment, "unbroken")
    write("slowly", "")
    rng, kills, kept = random.Random(1), 0, 0
    words = ["run", experiment, "--out", "out", "--workers", 2, "--no-html"]
    for _ in range(8):
        with launched(*words) as run:
            for _ in range(2):
                before = stored("out")
                wait_until(lambda before=before: stored("out") > before and run.workers())
                time.sleep(rng.uniform(0, 1))
                with suppress(psutil.NoSuchProcess, IndexError):
                    rng.choice(run.workers()).kill()
                    kills += 1
            time.sleep(rng.uniform(0, 2))
            assert run.poll() is None
            run.kill()
            kills += 1
        assert kept < (kept := stored("out")) < 2000
    assert kills >= 20
    (tmp_path / "slowly").unlink()
    with launched(*words) as run:
        assert run.wait(300) == 0
    assert_same_results("unbroken", "out")
    assert distopt.load("out")["attempts"].max() > 1
    assert len(pd.read_parquet("out/trials")) == 2000
    assert len(pd.read_parquet("out/members")) == 5000
