"""`known: stored`: trials that start from the evaluations in the folder."""

import json
import shutil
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
    study,
    warned,
)
from tests.runner.costly import studies as plain
from tests.tables import assert_same_evaluations

METHODS = [
    *({"name": name, "population": 8} for name in ("de", "ga", "pso", "htga", "cma")),
    *("lshade", "jso", "bipop", "surrogate", "optuna", {"name": "mls", "members": 2}),
    *map(plain.scipy, ["COBYQA", "Nelder-Mead", "differential_evolution", "direct"]),
]


@pytest.fixture
def paid(serial):
    model()
    serial(study(evaluations=40))
    return calls()


def test_every_kind_of_method_begins_with_the_best_design_and_does_not_pay_for_it(paid, serial):
    trials = serial(study(*METHODS, evaluations=12, known="stored"))
    assert set(calls()).isdisjoint(paid)
    assert (trials["f_best"] >= best_of(paid)).all() and (trials["evaluations"] == 12).all()
    for x, f in zip(trials["x_best"], trials["f_best"], strict=True):
        assert beam(*x)["stiffness"] == f
    assert (
        trials["problem_settings"].map(json.loads).str["knowledge"].str["evaluations"].eq(40).all()
    )


def test_known_points_cost_a_population_none_of_its_budget(paid, serial):
    [trial] = serial(
        study({"name": "de", "population": 20}, evaluations=3, known="stored")
    ).itertuples()
    assert len(calls()) == trial.evaluations == trial.constraint_evaluations == 3
    assert "It started from 40 known points." in opening()


def test_a_population_is_bred_from_the_best_known_designs(serial):
    """Without crossover, a child takes all but one coordinate from its parent."""
    model()
    real = VARIABLES | {"webs": [1, 4]}
    serial(study(variables=real))
    paid = calls()
    serial(study(DE | {"crossover": 0}, evaluations=4 + 8, known="stored", variables=real))
    feasible = (x for x in paid if beam(*x)["mass"] <= 8)
    parents = sorted(set(feasible), key=lambda x: -beam(*x)["stiffness"])[:4]
    children = distopt.load("out", table="evaluations").query("number > 4")["x"].tolist()
    for parent in parents:
        assert any(sum(child == parent) == 2 for child in children), parent


def test_a_users_method_gets_the_best_design_as_its_start(paid, serial):
    def stay(objective, x0, rng):
        objective.record("seen", objective(x0))

    serial(study({"function": stay, "record": True}, known="stored"))
    assert calls() == [] and distopt.load("out", table="series")["value"].tolist() == [
        -best_of(paid)
    ]


def test_the_users_start_is_evaluated_too_and_wins_if_it_is_better(paid, serial):
    start = (0.3, 0.00583, 1)
    assert best_of([start]) > best_of(paid)
    serial(study(plain.scipy("Nelder-Mead"), evaluations=3, known="stored", start=list(start)))
    first, second, *_ = calls()
    assert first == start and sum(a == b for a, b in zip(second, start, strict=True)) == 2


def test_the_knowledge_is_frozen_so_a_larger_budget_and_more_repetitions_continue(paid, serial):
    shutil.copytree("out", "at once")
    serial(study(evaluations=40, known="stored", rules={"repetitions": 2}), "at once")
    at_once = calls()
    with warned() as messages:
        for evaluations, repetitions in [(16, 1), (16, 1), (40, 1), (40, 2)]:
            serial(study(evaluations=evaluations, known="stored"), repetitions=repetitions)
    assert (sorted(calls()), messages) == (sorted(at_once), [])
    assert_same_evaluations("at once", "out")


def test_in_an_empty_folder_it_changes_no_result(serial):
    model()
    cold, warm = serial(study(), "cold"), serial(study(known="stored"))
    assert cold["f_best"].tolist() == warm["f_best"].tolist()
    calls()
    serial(study(known="stored"))
    assert calls() == []


@pytest.mark.slow
def test_the_result_does_not_depend_on_the_workers(paid, serial, on_ray):
    shutil.copytree("out", "one worker")
    experiment = study(DE, plain.scipy("COBYQA"), known="stored", noisy=False, limit=6)
    serial(experiment, "one worker")
    on_ray(experiment)
    assert_same_evaluations("one worker", "out")


@pytest.mark.filterwarnings("ignore:.*will not be used")
def test_only_successes_within_the_bounds_are_known(serial):
    model("assert webs != 2")
    serial(study(evaluations=40))
    usable = {x for x in calls() if x[2] != 2 and x[0] <= 0.2}
    serial(study(evaluations=1, known="stored", variables=VARIABLES | {"height": [0.05, 0.2]}))
    assert f"It started from {len(usable)} known points." in opening()


def test_methods_that_knew_different_things_are_not_ranked(serial):
    model()
    rules = {
        "repetitions": 6,
        "claims": [{"text": "", "method": "pso", "beats": "de", "by": "f_error"}],
    }
    serial(study(evaluations=8, known="stored", rules={"repetitions": 6}))
    serial(study(DE, "pso", evaluations=8, known="stored", rules=rules))
    report = distopt.Report("out")
    assert report.leader is None and "Ranked by" not in opening()
    assert "not ranked against each other" in opening() and "significantly" not in opening()
    labels = report.table("results")["problem_label"].tolist()
    assert labels == ["beam from 0 known points", "beam from 48 known points"]
    assert len(report.table("design").query("kind == 'objective'")) == 1
    assert "not ranked against each other" in report._repr_html_()

    serial(study(DE, "pso", evaluations=8, limit=7, known="stored", rules={"repetitions": 6}))
    assert "not ranked" not in opening() and "Ranked by" in opening()


def test_a_report_on_chosen_methods_has_their_known_points(paid, serial):
    serial(study("pso", "ga", evaluations=1, known="stored"))
    assert distopt.Report("out", method="pso").best()["objective"] == best_of(paid)
    assert "Apart from the known points, the best feasible value of each method" in opening()


def test_a_lost_copy_of_the_knowledge_is_named(paid, serial):
    serial(study(known="stored"))
    shutil.rmtree("out/known")
    with pytest.warns(UserWarning, match=r"known/\w+\.parquet, but that file is missing"):
        assert serial(study(known="stored"))["status"].tolist() == ["budget"]
    assert any(Path("out/known").iterdir())


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"known": "stored", "costly": False}, "known: this key needs `costly: true`"),
        ({"known": True}, "expected `stored` or the name of one CSV file"),
        ({"known": "store"}, "there is no file .* write `known: stored`"),
        ({"noisy": "perhaps"}, "noisy"),
    ],
)
def test_mistakes_in_the_keys(serial, keys, message):
    model()
    with pytest.raises(distopt.InputError, match=message):
        serial(study(**keys))
