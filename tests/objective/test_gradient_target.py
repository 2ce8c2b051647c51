"""`target: gradient`. Every gradient that is compared is worked out here."""

import math
import os
import time
from typing import get_args

import numpy as np
import pandas as pd
import pytest

import distopt
from distopt.methods.catalog import METHODS
from tests.tables import (
    assert_same_evaluations,
    assert_same_results,
    ids,
    small,
    with_small_budgets_for_models,
)

WEIGHTS, CENTRE = np.array([1.0, 2.0, 4.0]), np.array([0.3, -0.7, 1.1])


def bowl(x):
    return float(np.sum(WEIGHTS * (x - CENTRE) ** 2 + (x - CENTRE) ** 4))


def slope(x):
    return 2 * WEIGHTS * (x - CENTRE) + 4 * (x - CENTRE) ** 3


BOWL = {"function": bowl, "gradient": slope, "dimension": 3, "domain": [-2, 2]}
SQUARE = {"function": lambda x: float(x @ x), "gradient": lambda x: 2 * x, "start": [4, 3]}


def by_gradient(problem, *methods, **rules):
    entries = {"problems": [problem | {"check_gradient": False}], "methods": list(methods)}
    return {"target": "gradient", "stop_at_target": True, **entries, **rules}


def halving(objective, x0, rng):
    """On SQUARE, the gradient after k updates is (8, 6) / 2^k. It never asks for a value."""
    while True:
        x0 = x0 - objective.gradient(x0) / 4
        objective.end_iteration()


def solvers_of(*libraries):
    return [
        {"name": name, "solver": solver}
        for name in libraries
        for solver in get_args(METHODS[name].model_fields["solver"].annotation)
    ]


def assert_successes_are_real(rows, tolerance, order, bounds=(-np.inf, np.inf)):
    assert rows["error"][rows["status"] != "skipped"].dropna().tolist() == []
    for row in rows[rows["status"] != "skipped"].itertuples():
        assert row.success == (row.gradient_norm <= tolerance)
        if row.success:
            step = np.clip(row.x_best - slope(row.x_best), *bounds) - row.x_best
            assert np.linalg.norm(step, order) <= tolerance, row.label
            assert row.f_best == bowl(row.x_best)
    return set(rows.loc[~rows["success"].fillna(True), "label"])


@pytest.mark.parametrize(
    ("changes", "norm"),
    [
        ({}, "2"),
        pytest.param({"bounds": [-0.5, 2]}, "inf", marks=pytest.mark.slow),
        pytest.param({"gradient": None}, "2", marks=pytest.mark.slow),
    ],
    ids=["free", "bounded", "by differences"],
)
def test_every_success_of_every_method_has_a_small_gradient(serial, changes, norm):
    methods = [{"name": name, "members": 1} for name in METHODS if name not in ("scipy", "pymoo")]
    methods += [{"name": name, "line_search": "wolfe"} for name in ("sd", "zmri", "rrm")]
    methods += [{"name": "cg", "beta": lambda g, previous_g: 0.0}, halving_the_bowl]
    rules = {"norm": norm, "tolerance": 1e-6, "budget": {"evaluations": 4000}}
    study = by_gradient(BOWL | changes, *methods, *solvers_of("scipy"), **rules)
    rows = serial(with_small_budgets_for_models(study, 100))
    missed = assert_successes_are_real(rows, 1e-6, float(norm), changes.get("bounds", (-9, 9)))
    too_slow = {"mls", "ga", "htga", "de", "pso", "lshade", "minion ARRDE", "scipy direct"}
    too_slow |= {"surrogate", "optuna TPE"}
    assert {label for label in missed - too_slow if "=global" not in label} == set()
    assert set(rows.loc[rows["success"].fillna(False), "status"]) == {"target"}


def halving_the_bowl(objective, x0, rng):
    while True:
        x0 = objective.clip(x0 - objective.gradient(x0) / 40)


@pytest.mark.slow
def test_every_success_of_the_other_libraries_has_a_small_gradient(serial):
    methods = solvers_of("nlopt", "pymoo", "minion")
    rows = serial(by_gradient(BOWL, *methods, budget={"cost": 1500}))
    missed = assert_successes_are_real(rows, 1e-6, 2)
    assert not [label for label in missed if " L" in label[:7] or "NelderMead" in label]


def test_no_method_quits_before_the_target(serial):
    """On so large a value, the rules of each of these are met at a gradient above 1e-3."""
    high = BOWL | {"function": lambda x: 1e7 + bowl(x)}
    methods = ["scipy", {"name": "bb", "gradient_tolerance": 0.1}, "armijo"]
    own = serial(by_gradient(high, *methods, target="value", stop_at_target=False), "own")
    assert all(np.linalg.norm(slope(x)) > 1e-3 for x in own["x_best"][:2])
    with pytest.warns(UserWarning, match="bb: .*`gradient_tolerance` is ignored"):
        rows = serial(by_gradient(high, *methods, tolerance=1e-3))
    assert rows["success"].all()


@pytest.mark.parametrize(("norm", "updates", "least"), [(2, 11, 10 / 2048), ("inf", 10, 8 / 1024)])
def test_the_first_hit_is_counted_exactly(serial, norm, updates, least):
    [row] = serial(by_gradient(SQUARE, halving, norm=norm, tolerance=0.008)).to_dict("records")
    assert (row["iterations"], row["gradient_evaluations"]) == (updates, updates + 1)
    assert (row["evaluations"], row["evaluations_to_target"]) == (1, 1)
    assert (row["gradient_norm"], row["target"], row["norm"]) == (least, "gradient", str(norm))
    assert row["x_best"].tolist() == [4 / 2**updates, 3 / 2**updates]


def test_costs_end_at_the_hit_though_the_run_goes_on(serial):
    rules = {"tolerance": 0.008, "stop_at_target": False, "budget": {"iterations": 30}}
    trials = serial(by_gradient(SQUARE, halving, **rules))
    traces = distopt.load("out", table="traces")
    assert trials[["status", "gradient_norm"]].iloc[0].tolist() == ["budget", 10 / 2**29]
    assert traces["gradient_norm"].tolist() == [10 / 2**k for k in range(30)]
    assert traces["f_best"].isna().sum() == 11

    def spent(trials, by):
        return distopt.statistics.expected_running_time(trials, traces, by=by)["ert"][0]

    assert [spent(trials, by) for by in ("iterations", "gradients", "evaluations")] == [11, 12, 13]
    assert spent(trials, "cpu_seconds") == pytest.approx(trials["cpu_seconds"][0] * 13 / 31)
    assert spent(distopt.statistics.rejudge(trials, 1e-6), "gradients") == 25  # 10 / 2^24
    assert not distopt.statistics.rejudge(trials, 1e-9, "converged")["success"][0]


def test_a_hit_within_a_batch_is_not_charged_for_the_rest(serial):
    def fan(objective, x0, rng):
        objective.gradients(np.outer([1, 0.5, 0, 0.1, 0.2], x0))

    serial(by_gradient({"name": "sphere", "start": [1, 1]}, fan))
    hit = distopt.load("out", table="traces").query("gradient_norm == 0").iloc[0]
    assert (hit["gradient_evaluations"], hit["evaluations"]) == (3, 1)


def test_the_last_iterate_is_judged(serial):
    problem = {"name": "sphere", "start": [3, 4]}
    [row] = serial(by_gradient(problem, "sdm", budget={"iterations": 1})).to_dict("records")
    assert (row["success"], row["iterations"], row["gradient_evaluations"]) == (True, 1, 2)


def test_a_zero_gradient_where_there_is_no_value_is_no_hit(serial):
    problem = {
        "function": lambda x: x[0] if x[0] > 0 else math.nan,
        "gradient": lambda x: 1.0 * (x > 0),
        "start": [1],
    }
    rows = serial(by_gradient(problem, halving, "scipy", budget={"cost": 50}))
    assert rows["success"].tolist() == [False, False]
    assert rows["gradient_norm"].tolist() == [1, 1]


def test_differences_that_vanish_beside_the_minimum_are_no_hit(serial):
    """With h = 6e-6 they are off by 1e8 h^2 = 4e-3."""
    problem = {"function": lambda x: 1e5 * x[0] ** 2 + 1e8 * x[0] ** 3, "start": [0.01]}
    [row] = serial(by_gradient(problem, "bb", budget={"evaluations": 600})).to_dict("records")
    assert not row["success"]
    assert row["gradient_norm"] > 1e-6


def test_a_tiny_box_does_not_make_every_point_a_hit(serial):
    problem = {
        "function": lambda x: 1e8 * (x[0] - 3e-8) ** 2,
        "gradient": lambda x: 2e8 * (x - 3e-8),
        "bounds": [0, 1e-7],
        "start": [8e-8],
    }
    for x in serial(by_gradient(problem, "cg", "lbfgs", "bb"))["x_best"]:
        assert x[0] == pytest.approx(3e-8, abs=1e-14)


def test_the_gradient_is_in_the_users_units_and_the_value_has_their_sign(serial):
    problem = {
        "function": lambda a, b, c: 5 - (a - 300) ** 2 / 1e3 - 1e3 * (b - 0.02) ** 2 + c,
        "gradient": lambda a, b, c: [-(a - 300) / 500, -2e3 * (b - 0.02), 1],
        "variables": {"a": [0, 1000], "b": {"bounds": [1e-3, 1], "log": True}, "c": [2, 2]},
        "maximise": True,
    }
    for row in serial(by_gradient(problem, "lbfgs", "scipy", tolerance=1e-4)).itertuples():
        norm = math.hypot(*problem["gradient"](*row.x_best)[:2])
        assert row.gradient_norm == pytest.approx(norm, rel=1e-6)
        assert (row.success, row.f_best) == (True, pytest.approx(7, abs=1e-5))


def test_a_method_without_gradients_is_judged_by_counted_ones(serial):
    calls = []

    def counted(x):
        calls.append(x)
        return slope(x)

    problem = BOWL | {"gradient": counted}
    [row] = serial(by_gradient(problem, {"name": "scipy", "solver": "Nelder-Mead"})).to_dict(
        "records"
    )
    assert row["success"]
    assert 0 < row["gradient_evaluations"] == len(calls) <= row["evaluations"] / 10


def test_the_last_calls_of_a_budget_go_to_judging(serial):
    def walks_in(objective, x0, rng):
        for k in range(99):
            objective(x0 * max(0, 3 - k))

    [row] = serial(by_gradient(SQUARE, walks_in, budget={"cost": 7})).to_dict("records")
    assert (row["success"], row["evaluations"], row["gradient_evaluations"]) == (True, 6, 1)


def test_constraints_and_integers_are_skipped_with_a_hint(serial):
    experiment = by_gradient(SQUARE | {"constraints": lambda x: 1 - x[0]}, "cg")
    experiment["problems"] += [
        {"function": lambda k: k * k, "variables": {"k": {"bounds": [0, 9], "integer": True}}},
        {"name": "sphere", "dimension": 2, "bounds": [1, 1]},
    ]
    rows = serial(experiment)
    assert rows["status"].tolist() == ["skipped", "skipped", "target"]
    assert all("a group with `target: value`" in error for error in rows["error"][:2])


def test_groups_override_both_keys_and_defaults_change_no_id(serial):
    assert ids(small(target="value")) == ids(small())
    assert ids(small(target="gradient", norm=2.0)) == ids(small(target="Gradient"))
    assert ids(small(target="gradient", norm=math.inf)) == ids(small(target="gradient", norm="inf"))
    groups = [{}, {"norm": 2}, {"target": "value"}]
    experiment = small(target="gradient", norm="inf", groups=groups, methods=["bb"], repetitions=1)
    assert ids(experiment) > ids(small(methods=["bb"], repetitions=1))
    rows = serial(experiment)
    assert rows["norm"].fillna("none").tolist() == ["inf", "2", "none"]
    assert rows["label"][2] == "bb target=value"
    assert rows["gradient_norm"].isna().tolist() == [False, False, True]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"norm": "inf"}, "norm: this key needs `target: gradient`"),
        (
            {"target": "gradient", "groups": [{"target": "value", "norm": 2}, {}]},
            "norm: this key needs",
        ),
        ({"target": "gradient", "norm": 3}, "norm: unknown value '3'"),
        ({"target": "gradients"}, "Did you mean 'gradient'"),
        ({"target": 1e-6}, "target: expected 'value' or 'gradient'"),
    ],
)
def test_refusals(changes, message):
    with pytest.raises(distopt.InputError, match=message):
        ids(small(**changes))


@pytest.mark.slow
def test_members_give_the_same_tables_in_any_blocks(serial, on_ray):
    problem = {"name": "dixon_price", "dimension": 4, "bounds": [0.6, 9]}
    methods = [{"name": name, "members": 5} for name in ("cg", "bb", "mls", "scipy")]
    experiment = by_gradient(problem, *methods, tolerance=1e-3, budget={"cost": 900})
    rows = serial(experiment, "whole")
    on_ray(experiment, "cut")
    assert_same_results("whole", "cut")
    members = distopt.load("cut", table="members").groupby("trial_id", sort=False)
    assert rows["gradient_norm"].tolist() == members["gradient_norm"].min().tolist()
    assert rows["success"].tolist() == [True, True, False, True]


@pytest.mark.slow
def test_a_costly_function_with_a_formula_of_the_users(serial, on_ray):
    methods = [{"name": "cg", "beta": lambda g, y, d: g @ y / (d @ y)}, "scipy"]
    rules = {"tolerance": 1e-3, "budget": {"evaluations": 300}}
    experiment = by_gradient(BOWL | {"gradient": None, "costly": True}, *methods, **rules)
    assert not assert_successes_are_real(serial(experiment, "one"), 1e-3, 2)
    on_ray(experiment, "two")
    assert_same_evaluations("one", "two")
    with pytest.warns(UserWarning, match="depend on the budget or the target"):
        serial(experiment | {"tolerance": 1e-2}, "one")
    # Only the second differences, which confirm each hit, are new.
    assert (~distopt.load("one", table="evaluations")["replayed"]).sum() == 2 * 6


def test_a_trial_resumes_between_its_members(serial, tmp_path):
    def interrupted_once(objective, x0, rng):
        with open(tmp_path / "starts", "a") as starts:
            starts.write(".")
        if os.path.getsize(tmp_path / "starts") == 3:
            os.kill(os.getpid(), 2)
        halving(objective, x0, rng)

    method = {"function": interrupted_once, "members": 4}
    experiment = by_gradient(SQUARE | {"domain": [-5, 5]}, method)
    with pytest.raises(KeyboardInterrupt):
        serial(experiment)
    assert serial(experiment)["success"].all()
    assert os.path.getsize(tmp_path / "starts") < 7
    serial(experiment, "unbroken")
    assert_same_results("out", "unbroken")


def test_a_timeout_keeps_the_least_gradient(serial):
    def hangs(objective, x0, rng):
        objective.gradient(x0)
        time.sleep(60)

    [row] = serial(by_gradient(SQUARE, hangs, timeout=0.2)).to_dict("records")
    assert (row["status"], row["success"], row["gradient_norm"]) == ("timeout", False, 10)
    assert pd.isna(row["f_best"])


def test_a_method_that_took_only_gradients_ran_out_of_budget(serial):
    [row] = serial(by_gradient(SQUARE, halving, budget={"cost": 3})).to_dict("records")
    assert (row["status"], row["gradient_norm"]) == ("budget", 2.5)
