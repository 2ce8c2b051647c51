"""Reports on maximised and constrained problems, from trials whose points are laid down."""

import io
from pathlib import Path

import numpy as np
import pandas as pd

import distopt
from distopt import statistics

PROBLEM = {
    "name": "beam",
    "function": lambda load, excess: load,
    "constraints": lambda load, excess: excess,
    "variables": {"load": [0, 128], "excess": [0, 1]},
    "maximise": True,
}
POINTS = {
    "sound": [(8, 0), (10, 0), (10, 0), (12, 0)],
    "lucky": [(16, 0), (64, 0.25), (64, 0.25), (64, 0.25)],
    "far": [(128, 0.5)] * 4,
}


def laid_down(serial, points=POINTS, problem=PROBLEM, **rules):
    left = {label: iter(own) for label, own in points.items()}

    def method(objective, x0, rng, own):
        if own == "sound":
            objective.handle_constraints()
        objective([0, 0] if own == "sound" else [0, 1])
        objective(np.divide(next(left[own]), [128, 1]))

    methods = [{"function": method, "own": label, "label": label} for label in points]
    return serial({"repetitions": 4, "problems": [problem], "methods": methods, **rules})


def test_statistics_follow_the_sense_and_leave_out_what_is_infeasible(serial):
    trials = statistics.rejudge(laid_down(serial), tolerance=4)
    traces = distopt.load("out", table="traces")
    assert (trials["maximum"] == 16).all() and trials["minimum"].isna().all()
    summary = statistics.summary(trials).set_index("label")
    figures = ["mean", "best", "worst", "median", "mean_f_error", "successes", "feasible_rate"]
    assert summary.loc["sound", figures].tolist() == [10, 12, 8, 10, 6, 1, 1]
    assert summary.loc["lucky", figures].tolist() == [16, 16, 16, 16, 0, 1, 0.25]
    assert summary.loc["far", ["feasible", "mean_violation", "successes"]].tolist() == [0, 0.5, 0]
    assert summary.loc["far", figures[:5]].isna().all()
    assert statistics.mean_ranks(trials)["label"].tolist() == ["sound", "lucky", "far"]
    assert statistics.mann_whitney(trials)["a12"].tolist() == [12.5 / 16, 1, 1]  # 12 and 16 tie.
    assert statistics.expected_running_time(trials, traces)["ert"].tolist() == [8, 8, np.inf]
    for curve in (
        statistics.runtime_ecdf(trials, traces, targets=[6.5]),
        statistics.data_profile(trials, traces, tau=0.4),
    ):
        assert curve.groupby("label", sort=False)["share"].max().tolist() == [0.75, 0.25, 0]


def test_the_report_names_the_point_the_share_and_who_was_penalised(serial, cli):
    laid_down(serial)
    text = " ".join(cli("report", "out").out.split())
    for words in (
        "is sound, then lucky, then far.",
        "5 of 12 trials with constraints found a feasible point",
        "0% for far, 25% for lucky and 100% for sound.",
        "lucky and far did not get the constraints directly, but as a penalty of 1e6 times",
        "The highest feasible value on beam is 16, found by lucky at load = 16, excess = 0.",
        "No maximum is known for beam",
    ):
        assert words in text
    points = pd.read_csv(
        io.StringIO(cli("report", "out", "--table", "points", "--format", "csv").out)
    )
    assert points[["variable", "x"]].to_numpy().tolist() == [["load", 16], ["excess", 0]]
    rows = cli("report", "out", "--table", "results", "--format", "markdown").out.splitlines()
    bold = {
        label: next(r for r in rows if r.startswith(f"| {label}") or f"| {label} " in r)
        for label in POINTS
    }
    assert "**10**" in bold["sound"] and bold["lucky"].count("**16**") == 1
    assert cli("report", "out", "--format", "html").code == 0
    curves = pd.read_csv("out/report-plots/convergence-beam.csv").groupby("label")["median"].last()
    assert curves.to_dict() == {"sound": 6, "lucky": np.inf, "far": np.inf}


def test_a_report_on_nothing_feasible_claims_no_value(serial, cli):
    laid_down(serial, {"far": POINTS["far"], "near": [(4, 0.125)] * 4})
    text = " ".join(cli("report", "out").out.split())
    assert "No trial succeeded" in text and "No trial with constraints found a feasible" in text
    assert "The smallest constraint violation is 0.125, found by near at load = 4" in text
    assert "highest" not in text
    assert cli("report", "out", "--format", "html").code == 0


def test_a_published_value_is_judged_by_the_problems_sense(serial, cli):
    Path("paper.csv").write_text(
        "problem,method,figure,published,rule\nbeam,sound,mean,9,exact\nbeam,sound,best,13,exact\n"
        "beam,lucky,mean,16,exact\nbeam,far,mean,128,exact\n"
    )
    laid_down(serial, published="paper.csv")
    table = pd.read_csv(
        io.StringIO(cli("report", "out", "--table", "published", "--format", "csv").out)
    )
    assert table["verdict"].tolist() == ["better", "worse", "reproduced", "worse"]
    assert table["note"][2] == "3 of 4 trials are infeasible, and are left out."
