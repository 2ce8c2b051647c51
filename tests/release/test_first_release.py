"""What was written and stored under the first release. Nothing in the folder 1/ is ever edited.

1/trials.csv holds what commit 86158aa gave for 1/study.
"""

import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from distopt.problems.builtin.catalog import BUILTINS

RELEASE = Path(__file__).with_name("1")
TRIAL = ["problem_label", "label", "repetition"]
COUNTS = ["iterations", "evaluations", "gradient_evaluations", "hessian_evaluations"]


def revised(trials):
    """Those whose results were corrected since, so that they must run again."""
    descent = (trials["method"] == "armijo") & ~trials["problem"].isin(BUILTINS)
    return descent | trials["method"].isin(["scipy", "cma"])


def test_trials_keep_their_ids_and_results(serial):
    then = pd.read_csv(RELEASE / "trials.csv", dtype={"trial_id": str})
    now = serial(RELEASE / "study" / "experiment.yaml")
    assert now[TRIAL].to_numpy().tolist() == then[TRIAL].to_numpy().tolist()
    assert (now["trial_id"] != then["trial_id"]).tolist() == revised(now).tolist()
    ours = ~revised(now) & (now["method"] != "hdm")  # Its path follows the installed SciPy.
    now, then = now[ours], then[ours]
    for column in ["status", *COUNTS]:
        assert now[column].tolist() == then[column].tolist()
    # The last bits follow the type of CPU.
    assert now["f_best"].tolist() == pytest.approx(then["f_best"].tolist(), 1e-6, nan_ok=True)


def test_a_program_written_against_it_runs():
    assert subprocess.check_output([sys.executable, RELEASE / "program.py"], text=True) == "done\n"
