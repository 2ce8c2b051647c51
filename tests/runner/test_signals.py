import json
import os
import re
import signal
from pathlib import Path

import pytest

import distopt
from tests.runner.launches import launched, stored, wait_until
from tests.tables import assert_same_results, small

MODEL = """
import os, subprocess, time

def f(x):
    with open("calls", "a") as log:
        log.write(f"{x[0]}\\n")
    if os.path.exists("hang") and len(open("calls").readlines()) > 6:
        open("hanging", "w").close()
        subprocess.run(["sleep", "1000"])
    return x[0]

def look(objective, x0, rng):
    return x0
"""
EXPERIMENT = small(
    repetitions=1,
    problems=[{"function": "model.py:f", "dimension": 1, "domain": [0, 1]}],
    methods=[{"function": "model.py:look", "members": 10}],
)


@pytest.mark.parametrize(
    ("number", "backend"),
    [
        (signal.SIGINT, "ray"),
        pytest.param(signal.SIGTERM, "ray", marks=pytest.mark.slow),
        pytest.param(signal.SIGKILL, "ray", marks=pytest.mark.slow),
        (signal.SIGINT, "serial"),
        (signal.SIGKILL, "serial"),
    ],
)
def test_a_signal_keeps_finished_work_and_leaves_no_process(write, serial, cli, number, backend):
    write("model.py", MODEL)
    write("hang", "")
    # The built-in trials have the larger budget, so they run first.
    quick = {
        "problems": [{"name": "sphere", "dimension": 2}],
        "methods": ["bb"],
        "repetitions": 3,
        "budget": {"evaluations": 10**6},
    }
    experiment = write("e.json", json.dumps(EXPERIMENT | {"groups": [quick]}))
    words = ["run", "e.json", "--out", "out", "--backend", backend, "--workers", 1]
    with launched(*words) as run:
        wait_until(
            lambda: (
                Path("hanging").exists()
                and stored("out") == 3
                and any(Path("out").glob("pending/*.parquet"))
            )
        )
        second = cli(*words)
        assert second.code == 2
        assert "another run is writing to out" in second.err
        assert "4 trials, 3 done, 0 failed, 1 missing" in cli("status", "out").out
        assert re.search(r"- 1 of \d+ trials has not finished", cli("report", "out").out)
        assert run.family()
        # Ctrl-C reaches the whole group; a scheduler signals the driver alone.
        (os.killpg if number == signal.SIGINT else os.kill)(run.pid, number)
        code = run.wait(20)
        if (number, backend) != (signal.SIGKILL, "serial"):
            wait_until(lambda: not run.family(), seconds=10)
        if (number, backend) == (signal.SIGKILL, "ray"):
            assert "distopt was killed" in run.stderr.read()
        if number != signal.SIGKILL:
            told = run.stderr.read()
            assert code == 130
            assert "3 of 4 trials are stored" in told
            assert "To continue: distopt run e.json --out out" in told
            assert "Traceback" not in told
    Path("hang").unlink()
    Path("calls").unlink()
    assert len(serial(experiment)) == 4
    assert 4 <= len(Path("calls").read_text().splitlines()) < 10
    assert not Path("out/pending").exists()
    serial(experiment, "unbroken")
    assert_same_results("out", "unbroken")
    assert set(distopt.load("out")["error"].dropna()) == set()
