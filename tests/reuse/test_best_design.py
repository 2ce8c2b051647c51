"""A report's best design comes from all stored evaluations that still apply."""

import json
from pathlib import Path

import pytest

import distopt
from tests.reuse.studies import (
    DE,
    VARIABLES,
    beam,
    best_of,
    calls,
    model,
    opening,
    reported_best,
    study,
)

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture
def paid(serial):
    model()
    serial(study(evaluations=48))
    return calls()


def test_it_survives_a_wider_bound_and_is_credited_to_the_earlier_run(paid, serial, cli):
    serial(study("pso", evaluations=1, variables=VARIABLES | {"height": [0.01, 0.3]}))
    report = distopt.Report("out")
    assert (report.best()["objective"], report.best()["label"]) == (best_of(paid), "de")
    assert "found by de in an earlier run" in opening()
    assert "48 evaluations from earlier runs" in opening()
    assert f"{best_of(paid):.8g}" in cli("status", "out").out
    table = report.table("evaluations")
    assert table["origin"].value_counts().to_dict() == {"earlier run": 48, "this experiment": 1}
    assert len(distopt.load("out", table="evaluations")) == 1
    assert len(report.plot("value-evaluations").axes[0].lines[-1].get_xdata()) == 1
    assert distopt.Report("out", method="pso").best()["label"] == "pso"


def test_present_bounds_and_limits_exclude_designs(paid, serial):
    serial(study(evaluations=1, limit=5, variables=VARIABLES | {"height": [0.05, 0.2]}))
    allowed = [x for x in paid + calls() if x[0] <= 0.2]
    assert reported_best() == best_of(allowed, 5) < best_of(paid, 5) < best_of(paid)
    assert len(distopt.Report("out").table("evaluations")) == len(allowed)


def test_a_new_objective_is_computed_from_the_stored_outputs(paid, serial):
    serial(study(evaluations=1, objective="mass / stiffness", maximise=False, limit=99))
    results = [beam(*x) for x in paid + calls()]
    assert reported_best() == min(r["mass"] / r["stiffness"] for r in results if r["mass"] <= 99)


def test_problems_with_one_function_show_each_others_designs(serial):
    model()
    groups = [study(evaluations=40), study(evaluations=1, name="light", limit=7)]
    serial({"groups": groups})
    assert distopt.Report("out").best("light")["objective"] == best_of(calls(), 7)
    assert "found by de on another problem with the same function" in opening()
    assert "40 evaluations from other problems" in opening() and "earlier" not in opening()


def test_a_replayed_evaluation_counts_once(paid, cli):
    Path("e.json").write_text(json.dumps(study(evaluations=56)))
    told = cli("run", "e.json", "--out", "out", "--backend", "serial", "--no-html").err
    assert "56 evaluations (48 reused)" in told
    assert len(distopt.Report("out").table("evaluations")) == 56
    assert "origin" not in distopt.Report("out").table("evaluations")


def test_it_is_there_before_the_changed_study_has_evaluated_anything(serial):
    model("if os.path.isdir(f'{HERE}/stop'):\n    os.kill(os.getpid(), 2)\n    time.sleep(60)")
    serial(study())
    best = best_of(calls())
    Path("stop").mkdir()
    with pytest.raises(KeyboardInterrupt):
        serial(study(rules={"seed": 1}))
    assert reported_best() == best
    distopt.Report("out").save("page.html")
    assert "in an earlier run" in Path("page.html").read_text()


def test_a_retry_that_sends_the_method_elsewhere_loses_no_design(serial):
    model("assert webs != 2 or os.path.isdir(f'{HERE}/mended')")
    experiment = study(DE, evaluations=40, rules={"repetitions": 8})
    before = serial(experiment)["f_best"]
    Path("mended").mkdir()
    first = [x for x in calls() if x[2] != 2]
    after = serial(experiment, retry_failed=True)["f_best"]
    assert (after < before).any()
    assert len(distopt.Report("out").table("evaluations")) == len(first + (second := calls()))
    assert reported_best() == best_of(first + second)
