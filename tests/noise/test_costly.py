"""Confirmations of a costly function: their cost, their reuse, and the design report."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import distopt
from tests.report.laid_down import said, shown

MODEL = """
    import numpy as np

    def part(width, metal):
        noise = np.random.normal(size=2)
        mass = width + {"steel": 1, "oak": 0}[metal]
        return {"mass": mass + 0.5 * noise[0], "load": 2 * width + 0.1 * noise[1]}
"""
PROBLEM = {
    "function": "model.py:part",
    "variables": {"width": [1, 6], "metal": {"choices": ["steel", "oak"]}},
    "start": {"width": 5, "metal": "steel"},
    "objective": "mass",
    "constraints": ["load >= 4"],
    "costly": True,
    "noisy": True,
}
DE = {"name": "de", "population": 5}


@pytest.fixture(autouse=True)
def model(write):
    write("model.py", MODEL)


def study(evaluations=20, methods=(DE,), **keys):
    problem = PROBLEM | keys
    return {"budget": {"evaluations": evaluations}, "problems": [problem], "methods": [*methods]}


def paid(folder="out"):
    rows = pd.read_parquet(f"{folder}/evaluations")
    return rows.loc[~rows["replayed"], "kind"].value_counts().to_dict()


@pytest.mark.filterwarnings("error::UserWarning:distopt.runner")
def test_each_change_pays_only_for_what_is_new(serial):
    serial(study(noisy=None))
    assert paid() == {"value": 20}
    first = serial(study())
    assert paid() == {"value": 20, "confirmation": 10}
    serial(study(confirmations=12))
    assert paid() == {"value": 20, "confirmation": 12}
    longer = serial(study(40))
    is_same = (longer["x_best"][0] == first["x_best"][0]).all()
    assert paid() == {"value": 40, "confirmation": 12 if is_same else 22}
    fresh = serial(study(40), "fresh")
    assert longer[["f_best", "f_std_error"]].equals(fresh[["f_best", "f_std_error"]])
    rows = distopt.load("out", table="evaluations")
    assert rows["kind"].tolist() == ["value"] * 40 + ["confirmation"] * 10
    noise = rows["f"] - [width + (metal == 0) for width, metal in rows["x"]]
    assert noise.round(9).is_unique


def test_the_dry_run_counts_the_confirmations(write, cli):
    experiment = study(methods=[DE | {"members": 2}, "surrogate"]) | {"repetitions": 3}
    done = cli("run", write("study.json", json.dumps(experiment)), "--dry-run")
    text = " ".join(done.out.split())
    assert "up to 90 evaluations would confirm" in text
    assert "up to 210 evaluations in total" in text


def test_the_design_report_shows_the_confirmed_design(serial, cli):
    [trial] = serial(study(30)).to_dict("records")
    report = distopt.Report("out")
    rows = report.table("evaluations")
    search, again = rows[rows["kind"] == "value"], rows[rows["kind"] == "confirmation"]
    best = report.best()
    assert best["objective"] == pytest.approx(again["mass"].mean()) == trial["f_best"]
    assert best["std_error"] == pytest.approx(again["mass"].sem())
    assert best["objective"] > search.loc[search["feasible"], "mass"].min()
    assert best["outputs"] == pytest.approx(again[["mass", "load"]].mean().to_dict())
    assert best["variables"] == again[["width", "metal"]].iloc[0].to_dict()
    assert again["mass"].is_unique
    assert report.table("constraints")["margin"][0] == pytest.approx(again["load"].mean() - 4)
    design = report.table("design").set_index("name")
    assert design.loc["mass", ["value", "start"]].tolist() == pytest.approx(
        [again["mass"].mean(), search["mass"].iloc[0]]
    )
    assert f"with a standard error of {stats.sem(again['mass']):.2g}." in said(report)
    assert "One evaluation of your start gave mass" in said(report)
    assert "optimistic" not in said(report)
    assert "The best confirmed point" in cli("status", "out").out
    assert len(report.plot("value-evaluations").axes[0].get_lines()[-1].get_xdata()) == 30
    assert report.save("page.html").exists()


def at(objective, x0, rng, width):
    objective.values([[(width - 1) / 5, 0.75]] * 20)


def test_a_design_that_was_feasible_by_luck_is_not_the_best(serial):
    serial(study(methods=[{"function": at, "width": 1.95}], confirmations=30))
    report = distopt.Report("out")
    assert report.table("evaluations")["feasible"].any()
    assert not report.best()["feasible"]
    assert "No confirmed point on part meets the constraints on average" in said(report)
    serial(study(methods=[{"function": at, "width": 3}], confirmations=30))
    with pytest.warns(UserWarning, match="will not use"):
        serial(study(methods=[{"function": at, "width": 5}], confirmations=30))
    report = distopt.Report("out")
    assert report.best()["variables"] == {"width": 3, "metal": "oak"}
    assert "in another run" in said(report)


@pytest.mark.parametrize(("width", "is_in_doubt"), [(2.0, True), (2.1, False), (1.9, False)])
def test_a_limit_within_two_standard_errors_is_in_doubt(width, is_in_doubt, serial):
    """The load is twice the width, and its mean has a standard error of about 0.03."""
    serial(study(methods=[{"function": at, "width": width}]))
    report = distopt.Report("out")
    assert ("This is not certain for load >= 4" in said(report)) == is_in_doubt
    assert "standard error" in shown(report, "points")


def test_before_the_confirmations_the_report_says_that_none_was_made(serial):
    def broken(objective, x0, rng):
        objective(x0)
        raise ValueError

    assert serial(study(methods=[{"function": broken}]))["f_best"].isna().all()
    assert "No point on part has been confirmed" in said(distopt.Report("out"))


@pytest.mark.parametrize("asynchronous", [False, True])
def test_surrogate_recommends_a_feasible_design_near_the_optimum(asynchronous, serial):
    """The lightest design has oak and the width 2."""
    trials = serial(study(40, [{"name": "surrogate", "asynchronous": asynchronous}]))
    width, metal = trials["x_best"][0]
    assert (trials["feasible"][0], trials["confirmations"][0], metal) == (True, 10, 1)
    assert 2 <= width < 2.6


def test_a_warm_start_learns_from_the_search_and_confirms_anew(serial):
    serial(study())
    trials = serial(study(10, ["surrogate"], known="stored"))
    assert paid() == {"value": 30, "confirmation": 20}
    assert np.isfinite(trials["f_std_error"][0])
