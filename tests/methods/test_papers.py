"""The papers' own figures, where rounding and chance do not decide them."""

import json

import numpy as np
import pandas as pd
import pytest

import distopt
from distopt.runner.backends.in_process import run_in_process
from tests.tables import ROOT, small

EXPERIMENTS = ROOT / "experiments"
# Stable counts that no known reading of the RRM paper gives.
UNEXPLAINED = {
    ("shallow from (2, 2)", "sd"),
    ("himmelblau from (20, 20)", "zmri"),
    ("engval1 from (15, 15)", "zmri"),
    ("price from (14, 14)", "sd"),
    ("nonscomp n=2 from (13, 13)", "rrm"),
}


def one(problem, method, **rules):
    return run_in_process({"problems": [problem], "methods": [method], **rules})


@pytest.mark.slow
def test_the_stable_counts_of_the_rrm_paper(on_ray):
    rows = on_ray(EXPERIMENTS / "rrm.yaml").set_index(["problem_label", "label"])
    endings = rows["status"].map({"budget": "cap", "diverged": "fail"})
    ours = endings.fillna(rows["iterations"].astype(str))
    table = pd.read_csv(EXPERIMENTS / "published" / "rrm.csv", dtype=str).set_index(
        ["problem", "method"]
    )
    stable = table[(table["figure"] == "iterations") & table["note"].isna()].drop(list(UNEXPLAINED))
    assert len(stable) == 126
    assert ours[stable.index].to_dict() == stable["published"].to_dict()


def test_sdm_takes_the_published_steps():
    powell = {"name": "powell", "start": [3, -1, 0, 1]}
    row = one(
        powell,
        {"name": "sdm", "gradient_tolerance": 0},
        tolerance=1e-8,
        stop_at_target=True,
        budget={"iterations": 10**5},
    )
    assert row["iterations"] + 1 == 49_846
    row = one(
        {"name": "parabolic_roof", "dimension": 95, "start": 0.05},
        {"name": "sdm", "gradient_tolerance": 1e-5},
    )
    assert row["iterations"] + 1 == 6_868
    assert row["f_best"] == pytest.approx(-661.9945, abs=5e-5)


def test_sdm_ends_at_the_published_values():
    row = one(
        {"name": "rosenbrock", "start": [2, 0.5]}, {"name": "sdm", "gradient_tolerance": 1e-10}
    )
    assert row["f_best"] == pytest.approx(4.95e-19, rel=0.01, abs=0)
    row = one({"name": "schwefel_1_2", "dimension": 100, "start": 1}, "sdm")
    assert row["f_best"] == pytest.approx(1.733e-4, rel=0.01)


def test_msdm_takes_the_published_steps_and_records_its_series(serial):
    method = {"name": "msdm", "gamma": 0.0005, "gradient_tolerance": 1e-10, "record": True}
    problem = {"name": "rosenbrock", "start": [2, 0.5], "jitter": 1e-12}
    rows = serial(small(problems=[problem], methods=[method], budget={}))
    assert (rows["iterations"] + 1).between(93, 96).all()
    assert rows["f_best"].nunique() == 3
    first = distopt.load("out", table="series").query("iteration == 0").drop_duplicates("name")
    g, hessian = np.array([2802, -700]), np.array([[4602, -800], [-800, 200]])
    a0 = 1226 * (g @ hessian @ g) / (g @ g) ** 2
    by_hand = {
        "f": 1226,
        "residual": np.hypot(*g),
        "x1": 2,
        "x2": 0.5,
        "a0": a0,
        "s": 1 - (1 - 0.0005**2) / (2 * a0),
    }
    assert dict(zip(first["name"], first["value"], strict=True)) == pytest.approx(by_hand)


def test_the_three_stopping_rules():
    # On x^2 with t = 1/4, each step halves x: step k has length 2^-k and leaves g = 2^(1-k).
    problem, method = (
        {"name": "sphere", "start": [1], "minimum": 0},
        {"name": "armijo", "first_step": 0.25},
    )
    for rule, limit, steps in [("gradient", 0.01, 8), ("step", 0.01, 7), ("value", 0.8, 1)]:
        row = one(problem, method | {f"{rule}_tolerance": limit})
        assert (row["status"], row["iterations"]) == ("converged", steps)


def test_barzilai_borwein_by_hand():
    # On a sphere its second step is Newton's.
    row = one({"name": "sphere", "start": [3, 4]}, "bb")
    assert (row["iterations"], row["f_best"]) == (2, pytest.approx(0, abs=1e-28))


def test_psdm_finds_what_single_paths_miss_and_a_linear_range_does_not(serial):
    methods = [{"name": "psdm", "population": 20}, {"name": "gasdm", "population": 20}]
    problem = {"name": "levy_montalvo", "dimension": 10}
    rules = {"stop_at_target": True, "budget": {"iterations": 1000}}
    rows = serial(small(problems=[problem], methods=methods, repetitions=8, **rules))
    successes = rows.groupby("label")["success"].sum()
    assert successes["gasdm"] < successes["psdm"] == 8
    schwefel = {"name": "schwefel_1_2", "dimension": 30}
    assert one(schwefel, "gasdm", **rules | {"budget": {}})["success"]
    assert not one(schwefel, {"name": "gasdm", "step_scale": "linear"}, **rules)["success"]


def test_gpr_needs_its_lipschitz_estimate():
    problem = {"name": "goldstein_price", "start": [0.1, -0.9]}
    assert one(problem, "gpr")["x_error"] < 1e-7
    assert one(problem, {"name": "gpr", "lipschitz_rule": "fixed"})["status"] == "diverged"


def test_mls_ends_near_the_published_value_on_ackley():
    row = one(
        {"name": "ackley", "dimension": 50, "domain": [-5.12, 5.12]},
        "mls",
        budget={"iterations": 30_000},
    )
    assert row["f_best"] == pytest.approx(2.4125, rel=0.15)
    assert row["evaluations"] == 500 * 30_001
    assert json.loads(row["settings"])["members"] == 500


@pytest.mark.slow
def test_the_published_counts_of_msdm_lie_in_or_near_our_ranges(on_ray):
    rows = on_ray(EXPERIMENTS / "msdm.yaml").query("label == 'msdm'")
    steps = (rows["iterations"] + 1).groupby(rows["problem_label"].str.split().str[0])
    for example, published in {
        "2": 94,
        "3a": 850,
        "4": 1301,
        "5": 502,
        "6": 356,
        "7": 634,
        "8": 26,
    }.items():
        assert 0.85 * steps.min()[example] <= published <= 1.15 * steps.max()[example]
