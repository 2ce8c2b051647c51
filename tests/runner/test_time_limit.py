"""A launch starts no work after its time limit, loses none, and the same command continues it."""

import json
import time
from collections import Counter
from datetime import timedelta
from pathlib import Path

import pandas as pd
import pytest

import distopt
from distopt.text.durations import read_duration
from tests.runner.costly.studies import calls, simulator, stored, study

RESULT = ["trial_id", "f_best", "evaluations", "status"]


@pytest.fixture
def clock_that_the_function_moves(monkeypatch):
    """Each call of the function takes one hour."""
    real, log = time.time, Path("calls.log").absolute()
    monkeypatch.setattr(
        time, "time", lambda: real() + 3600 * (len(log.read_text().split()) if log.exists() else 0)
    )


@pytest.mark.parametrize(
    ("written", "seconds"),
    [
        *[("8h", 28800), ("90min", 5400), ("1h30m", 5400), (" 1.5 Hours", 5400), ("45s", 45)],
        *[("2d 3h", 183600), ("07:30:00", 27000), ("1-00:00:10", 86410), ("100:00:00", 360000)],
        *[(2.5, 2.5), (timedelta(minutes=2), 120)],
    ],
)
def test_times_are_read_as_people_write_them(written, seconds):
    assert read_duration(written) == seconds


@pytest.mark.parametrize("written", ["8", "4:00", "", "-1h", "0s", "1h30", "5ms", "1,5h", "inf"])
def test_a_time_that_is_unclear_is_refused(written, cli):
    result = cli("run", "mls", f"--time-limit={written}", "--dry-run")
    assert result.code == 2 and result.err.startswith("error: --time-limit: expected")


@pytest.mark.usefixtures("clock_that_the_function_moves")
@pytest.mark.parametrize("asynchronous", [False, True])
def test_a_costly_run_ends_with_a_report_and_the_same_command_completes_it(asynchronous, cli):
    simulator()
    method = {"name": "de", "population": 4, "asynchronous": asynchronous}
    Path("study.json").write_text(json.dumps(study(method, evaluations=14)))
    words = ["run", "study.json", "--out", "out", "--backend", "serial", "--time-limit", "6h30m"]
    first = cli(*words, "--no-html")
    assert first.code == 0 and len(stored()) == 7
    assert "The time limit was reached: 7 evaluations are stored" in first.err
    assert "The trial is not finished" in " ".join(first.out.split())
    assert f"{stored()['f'].min():.2f}"[:3] in first.out
    second = cli(*words, "--no-html")
    assert second.code == 0 and "time limit" not in second.err
    assert distopt.load("out")["evaluations"].tolist() == [14]
    assert Counter(calls()) == Counter(map(tuple, stored()["x"]))


@pytest.mark.usefixtures("clock_that_the_function_moves")
def test_a_running_trial_ends_and_no_other_starts(serial):
    simulator("time.sleep(0.06)")
    experiment = study({"function": "sim.py:walk"}, evaluations=4, costly=False)
    with pytest.warns(UserWarning, match="time limit was reached: 2 of 3 trials are stored"):
        assert len(serial(experiment, repetitions=3, time_limit="5h")) == 2
    trials = serial(experiment, repetitions=3, time_limit=timedelta(hours=5))
    assert len(calls()) == 12
    pd.testing.assert_frame_equal(trials[RESULT], serial(experiment, "all", repetitions=3)[RESULT])


def test_a_limit_that_allows_no_work_still_gives_a_report(cli):
    result = cli("reproduce", "mls", "gpr", "--quick", "--time-limit", "0.001s")
    assert result.code == 0 and result.out.count("no trial has a result yet") == 2
    assert len(list(Path("results").glob("*/report.html"))) == 2


@pytest.mark.slow
def test_on_ray_a_task_that_waited_in_the_queue_does_not_start(on_ray):
    limit = 4
    simulator(f"time.sleep({limit})")
    experiment = study({"function": "sim.py:walk"}, evaluations=1, costly=False)
    with pytest.warns(UserWarning, match="time limit was reached"):
        trials = on_ray(experiment, repetitions=6, time_limit=limit)
    assert len(trials) == len(calls()) <= 2
