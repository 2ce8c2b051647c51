"""Named, integer, logarithmic and fixed variables, and maximising."""

from collections import Counter

import numpy as np
import pytest

import distopt
from distopt.methods.catalog import METHODS
from distopt.objective.member import evaluator_of
from distopt.runner.backends.in_process import run_in_process
from tests.problems.real import WING, experiment, scipy
from tests.tables import assert_same_results, with_small_budgets_for_models


@pytest.mark.slow
def test_a_maximum_is_reached_alike_on_one_worker_and_on_two(on_ray, serial):
    study = experiment(WING, "de", "cma", evaluations=6000, repetitions=3)
    trials = on_ray(study, "two", workers=2)
    on_ray(study, "one", workers=1)
    serial(study, "serial")
    assert_same_results("one", "two")
    assert_same_results("serial", "two")
    assert trials["success"].all()
    assert trials["f_best"].tolist() == pytest.approx([10.3] * 6, abs=1e-6)
    assert (trials["f_error"] == 10.3 - trials["f_best"]).all()
    assert trials["minimum"].isna().all() and (trials["maximum"] == 10.3).all()
    assert np.vstack(trials["x_best"]) == pytest.approx(np.tile([11, 7, 1e-7, 0.3], (6, 1)), 1e-2)
    assert trials["x_error"].max() < 1e-2
    traces = distopt.load("two", table="traces").groupby("trial_id", sort=False)["f_best"]
    assert traces.is_monotonic_increasing.all()
    assert traces.last().tolist() == trials["f_best"].tolist()


def seen_by_the_function(points, variables, **problem):
    seen = []

    def visit(objective, x0, rng):
        assert objective.dimension == np.shape(points)[1]
        objective(x0)
        objective.values(points)

    problem |= {"function": lambda x: seen.append(x.tolist()) or 0, "variables": variables}
    run_in_process(experiment(problem, visit))
    return seen


def test_methods_search_a_unit_box_whose_ends_and_start_are_exact():
    variables = {"a": [0.1, 0.7], "fixed": [2, 2], "b": {"bounds": [3e-9, 3e-3], "log": True}}
    start, *seen = seen_by_the_function(
        [[0, 0], [0.5, 0.5], [1, 1], [7, -7]], variables, start={"b": 7e-5, "a": 0.3}
    )
    assert start == [0.3, 2, 7e-5]
    assert seen[1] == pytest.approx([0.4, 2, 3e-6], rel=1e-12)
    assert [seen[0], *seen[2:]] == [[0.1, 2, 3e-9], [0.7, 2, 3e-3], [0.7, 2, 3e-9]]


def test_each_integer_has_the_same_room():
    points = (np.arange(400)[:, None] + 0.5) / 400
    seen = seen_by_the_function(points, {"k": {"bounds": [-1.5, 2], "integer": True}})
    assert Counter(k for [k] in seen[1:]) == dict.fromkeys([-1, 0, 1, 2], 100)


def test_a_variable_with_an_open_side_keeps_its_units():
    variables = {
        "k": {"bounds": [0, None], "integer": True},
        "r": {"bounds": [1, None], "log": True},
    }
    seen = seen_by_the_function([[40.3, 2]], variables, start=[3, 5])
    assert seen == [[3, 5], [40, pytest.approx(np.e**2)]]


@pytest.mark.parametrize(
    "function",
    [
        lambda x, y, scale: scale * (x + 10 * y),
        lambda y, x, scale: scale * (x + 10 * y),
        lambda *, x, y, scale: scale * (x + 10 * y),
        lambda x, scale: scale * (x[0] + 10 * x[1]),
        lambda point, scale: scale * (point[0] + 10 * point[1]),
        lambda **named: named["scale"] * (named["x"] + 10 * named["y"]),
        lambda y, **others: others["scale"] * (others["x"] + 10 * y),
    ],
)
def test_variables_come_by_name_or_as_an_array(function):
    problem = {
        "function": function,
        "variables": {"x": [0, 5], "y": [0, 5]},
        "start": [1, 2],
        "parameters": {"scale": 2},
    }
    assert run_in_process(experiment(problem, "de", evaluations=1))["f_best"] == 42


def test_a_function_that_names_only_some_is_not_given_the_array(serial):
    problem = WING | {"constraints": lambda span: span - 12}
    [error] = serial(experiment(problem, "de"))["error"]
    assert "an argument for the variable span but not for ribs, gap, sweep" in error
    assert "test_variables.py:" in error


def test_arguments_that_match_no_variable_get_the_names_as_a_hint(serial):
    [error] = serial(experiment(WING | {"function": lambda a, b, c, d: a}, "de"))["error"]
    assert "arguments after the variables (span, ribs, gap, sweep)" in error


def test_a_vectorized_function_gets_columns_by_name(serial):
    def lift(span, ribs, gap, sweep):
        assert (ribs.dtype, span.ndim) == (np.int64, 1)
        return 10 + sweep - (span - 11) ** 2 - (ribs - 7) ** 2 / 10 - (np.log10(gap) + 7) ** 2

    methods = ["de", {"name": "mls", "members": 64}]
    trials = serial(
        experiment(WING | {"function": lift, "vectorized": True}, *methods, evaluations=6400)
    )
    assert trials["f_best"].tolist() == [pytest.approx(10.3), pytest.approx(10.2, abs=0.1)]


def test_every_method_takes_integers_or_says_that_it_needs_derivatives(serial):
    def by_slopes(objective, x0, rng):
        objective(x0)
        objective.gradient(x0)

    solvers = scipy("Nelder-Mead", "Powell", "COBYLA", "dual_annealing", "direct", "BFGS", "SLSQP")
    methods = [*(name for name in METHODS if name != "scipy"), solvers, by_slopes]
    study = with_small_budgets_for_models(experiment(WING, *methods, evaluations=500))
    trials = serial(study).set_index("label")
    skipped = trials[trials["status"] == "skipped"]
    assert set(trials.index) - set(skipped.index) == {
        *("mls", "de", "ga", "htga", "lshade", "jso", "pso", "bipop", "cma"),
        *("nlopt LN_BOBYQA", "pymoo GA", "minion ARRDE", "surrogate", "optuna TPE"),
        *(f"scipy {solver}" for solver in solvers["solver"][:5]),
    }
    assert skipped["error"].str.contains("the problem has an integer variable").all()
    assert trials.drop(skipped.index)["f_best"].min() > 8


@pytest.mark.parametrize("second", ["hessian", "hessian_product"])
def test_derivatives_are_carried_into_the_box(second):
    def hessian(a, k, b):
        return np.array(
            [
                [2 * k * b**3, 0, 6 * k * a * b**2],
                [0, 0, 0],
                [6 * k * a * b**2, 0, 6 * k * a**2 * b],
            ]
        )

    problem = {
        "function": lambda a, k, b: k * a**2 * b**3,
        "gradient": lambda a, k, b: {"b": 3 * k * a**2 * b**2, "a": 2 * k * a * b**3, "k": 0},
        second: hessian if second == "hessian" else lambda v, a, k, b: hessian(a, k, b) @ v,
        "variables": {"a": [1, 3], "k": [5, 5], "b": {"bounds": [1, np.e**2], "log": True}},
        "maximise": True,
        "check_gradient": False,
    }

    def check(objective, x0, rng):
        # In the box, -f = -5 (1 + 2 u)^2 exp(6 w). At u = w = 1/2:
        scale = -5 * np.e**3
        assert objective([0.5, 0.5]) == pytest.approx(4 * scale)
        assert objective.gradient([0.5, 0.5]) == pytest.approx(scale * np.array([8, 24]))
        due = scale * np.array([[8, 48], [48, 144]])
        assert objective.hessian_product([0.5, 0.5], [1, -2]) == pytest.approx(due @ [1, -2])
        assert evaluator_of(objective).hessian([0.5, 0.5]) == pytest.approx(due)

    assert run_in_process(experiment(problem, check))["f_best"] == pytest.approx(20 * np.e**3)


def test_equal_bounds_fix_a_variable_for_every_method(serial):
    problem = {"name": "sphere", "bounds": [[-4, 4], [3, 3], [-4, 4]], "minimum": 9}
    methods = [name for name in METHODS if name not in ("mls", "htga", "ga", "psdm")]
    study = experiment(problem, *methods, evaluations=20_000, stop_at_target=True)
    trials = serial(with_small_budgets_for_models(study))
    assert trials.loc[trials["method"] != "optuna", "success"].all()
    assert (np.vstack(trials["x_best"])[:, 1] == 3).all()


def test_with_all_variables_fixed_the_point_is_evaluated(serial):
    problem = {"function": lambda a, b: a * b, "variables": {"a": [2, 2], "b": [3, 3]}}
    trials = serial(experiment(problem | {"constraints": lambda a, b: a - b}, "de", "bb", "cma"))
    assert (
        trials[["status", "f_best", "evaluations", "feasible"]].to_numpy().tolist()
        == [["converged", 6, 1, True]] * 3
    )


def test_recorded_paths_and_values_are_the_users(serial):
    problem = {
        "function": lambda a, b: -a - b,
        "variables": {"a": [10, 20], "b": [-3, 0]},
        "maximise": True,
    }
    serial(experiment(problem | {"start": [15, -1]}, {"name": "bb", "record": True}))
    series = distopt.load("out", table="series").groupby("name")["value"]
    assert series.first()[["x1", "x2", "f"]].tolist() == [15, -1, -14]
    assert series.last()[["x1", "x2", "f"]].tolist() == [10, -3, -7]


@pytest.mark.parametrize("vectorized", [False, True])
def test_one_call_serves_the_value_and_the_gradient(vectorized):
    calls = []

    def both(x):
        calls.extend(np.atleast_2d(x))
        return ((x - 1) ** 2).sum(axis=-1), 2 * (x - 1)

    def ask(objective, x0, rng):
        points = rng.random((5, 2))
        assert objective.values(points) == pytest.approx(((points - 1) ** 2).sum(axis=1))
        assert (objective.gradients(points[::-1]) == 2 * (points[::-1] - 1)).all()
        assert objective.gradient([2, 2]).tolist() == [2, 2]
        assert [objective([2, 2]), len(calls)] == [2, 6]
        objective([2, 2])  # Asked again, as of a noisy function.
        assert len(calls) == 7

    problem = {
        "function": both,
        "gradient": True,
        "start": [3, 4],
        "vectorized": vectorized,
        "check_gradient": False,
    }
    run_in_process(experiment(problem, ask))
    calls.clear()
    row = run_in_process(experiment(problem, "bb"))
    assert row["f_best"] < 1e-12
    assert len(calls) == row["evaluations"] >= row["gradient_evaluations"] > 1


def test_a_wrong_gradient_beside_the_value_is_noticed(serial):
    problem = {"function": lambda x: (x @ x, x), "gradient": True, "start": [3, 4]}
    with pytest.warns(UserWarning, match="gradient looks wrong"):
        serial(experiment(problem, "bb", evaluations=5))


@pytest.mark.parametrize(
    ("problem", "message"),
    [
        ({"function": lambda x: x @ x, "gradient": True}, r"must return \(value, gradient\)"),
        ({"function": lambda x: (x @ x, 2 * x)}, "add `gradient: true`"),
    ],
)
def test_a_pair_and_its_key_go_together(problem, message):
    with pytest.raises(TypeError, match=message):
        run_in_process(experiment(problem | {"start": [1, 2], "check_gradient": False}, "bb"))


@pytest.mark.parametrize("costly", [False, True])
def test_a_method_that_raises_on_an_integer_problem_is_a_row(serial, costly):
    def frail(objective, x0, rng):
        objective(x0)
        raise KeyError("lost")

    [trial] = serial(experiment(WING | {"costly": costly}, frail)).to_dict("records")
    assert trial["status"] == "error" and "KeyError: 'lost'" in trial["error"]
