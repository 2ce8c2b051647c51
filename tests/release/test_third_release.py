"""What was written and stored under version 0.3.0. Nothing in the folder 3/ is ever edited.

3/trials.csv holds what that version gave for 3/study in a new folder. tests/store/version-3 holds
the same study, where the problem with `known: stored` was added in a second launch.
"""

import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import distopt

RELEASE = Path(__file__).with_name("3")
STORED = RELEASE.parents[1] / "store" / "version-3"


def test_trials_keep_their_ids_and_results(serial):
    then = pd.read_csv(RELEASE / "trials.csv", dtype={"trial_id": str})
    now = serial(RELEASE / "study" / "experiment.yaml")
    for column in ("trial_id", "problem_label", "label", "status", "evaluations"):
        assert now[column].tolist() == then[column].tolist()
    ours = ~now["method"].isin(["surrogate", "optuna"])  # They follow what is installed.
    for column in ("f_best", "f_std_error"):
        expected = then.loc[ours, column].tolist()
        assert now.loc[ours, column].tolist() == pytest.approx(expected, rel=1e-6, nan_ok=True)


def test_a_stored_study_continues_and_pays_only_for_a_larger_budget(serial, cli):
    shutil.copytree(STORED, "out")
    file = shutil.copytree(RELEASE / "study", Path("study")) / "experiment.yaml"
    assert "0 of 16 trials would run" in cli("run", file, "--out", "out", "--dry-run").out
    then = distopt.load("out", table="evaluations")
    file.write_text(file.read_text().replace("evaluations: 24", "evaluations: 28"))
    trials = serial(file)
    assert set(trials["evaluations"]) == {28}
    now = distopt.load("out", table="evaluations").query("kind == 'value'")
    paid = now[now["finished"] > then["finished"].max()]
    assert len(paid) and paid.groupby("trial_id").size().max() <= 4


@pytest.mark.slow
def test_a_program_written_against_it_runs():
    assert subprocess.check_output([sys.executable, RELEASE / "program.py"], text=True) == "done\n"
