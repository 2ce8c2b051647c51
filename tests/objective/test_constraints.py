"""Feasibility, the penalty, and the calls of the constraints, against what the functions saw."""

import time

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import distopt
from distopt.methods.catalog import METHODS
from distopt.objective.convergence import ConvergenceCheck
from distopt.objective.member import evaluator_of
from distopt.runner.backends.in_process import run_in_process
from tests.problems.real import CORNER, HS71, experiment, scipy
from tests.tables import assert_same_results, with_small_budgets_for_models

NATIVE = ("SLSQP", "COBYLA", "COBYQA", "trust-constr")
TABLE = {
    "function": lambda x: x[0],
    "constraints": lambda x: x[1],
    "equalities": lambda x: x[2],
    "start": [0, 0, 0],
}
"""A point is its own value, inequality and equality."""


def test_scipys_solvers_end_feasible_on_hock_and_schittkowskis_71(serial):
    trials = serial(experiment(HS71, scipy(*NATIVE)))
    assert trials["f_best"].tolist() == pytest.approx([17.0140173] * 4, abs=1e-6)
    assert trials["f_best"][0] == pytest.approx(17.0140173, abs=1e-7)
    assert trials["feasible"].all() and trials["success"].all() and trials["penalty"].isna().all()
    assert set(trials["status"]) == {"converged"}
    for x, violation in zip(trials["x_best"], trials["violation"], strict=True):
        assert max(HS71["constraints"](x), abs(HS71["equalities"](x))) == violation <= 1e-6


@pytest.mark.parametrize("where", ["problem", "method"])
def test_a_soft_penalty_cannot_earn_a_success(serial, where):
    soft = {"penalty": 1}  # The penalised minimum is 1.5, at (0.5, 0.5), where f is 0.5.
    problem, setting = (CORNER | soft, {}) if where == "problem" else (CORNER, soft)
    methods = [{"name": "cma"} | setting, {"name": "bb"} | setting, scipy("Nelder-Mead", **setting)]
    trials = serial(
        experiment(problem | {"start": [-1, 0]}, *methods, stop_at_target=True, tolerance=1e-4)
    )
    assert not trials["success"].any()
    assert trials["evaluations_to_target"].isna().all()
    assert set(trials["status"]) == {"stalled"}
    assert (trials["penalty"] == 1).all()
    assert (distopt.load("out", table="traces")["f_best"] > 2).all()
    for solved in ("target", "converged"):
        unknown = trials.assign(minimum=np.nan)
        judged = distopt.statistics.rejudge(unknown, tolerance=1e9, solved=solved)
        assert not judged["success"][~trials["feasible"]].any()
    assert not trials["feasible"].all()


def test_every_method_takes_constraints_and_says_how(serial):
    others = ("Nelder-Mead", "L-BFGS-B", "dual_annealing", "direct", "basinhopping")
    methods = [
        *(name for name in METHODS if name != "scipy"),
        scipy(*NATIVE, "differential_evolution", *others),
    ]
    study = with_small_budgets_for_models(experiment(CORNER, *methods, evaluations=1000), 60)
    trials = serial(study).set_index("label")
    assert trials["error"].isna().all()
    unpenalised = {"de", "ga", "scipy differential_evolution", *(f"scipy {s}" for s in NATIVE)}
    unpenalised |= {"lshade", "jso", "pso", "pymoo GA", "surrogate"}
    assert set(trials.index[trials["penalty"].isna()]) == unpenalised | {"optuna TPE"}
    assert trials.loc[list(unpenalised), "f_error"].max() < 0.05
    assert trials["feasible"].all() and (trials["f_error"] > -3e-6).all()
    assert (trials["constraint_evaluations"] <= 1000).all()
    assert (trials.loc[trials["status"] == "converged", "f_error"] < 1e-2).all()


@pytest.mark.parametrize("vectorized", [False, True])
@pytest.mark.parametrize(
    "method",
    [
        "de",
        "bb",
        "sdm",
        {"name": "mls", "members": 70},
        scipy("SLSQP"),
        scipy("differential_evolution"),
    ],
    ids=str,
)
def test_calls_are_counted_and_held_to_the_budget(method, vectorized):
    calls = {"function": 0, "constraints": 0}

    def counted(role):
        def function(x):
            calls[role] += len(np.atleast_2d(x))
            return CORNER[role](x.T)

        return function

    for budget in (75, 333):
        calls.update(function=0, constraints=0)
        problem = CORNER | {role: counted(role) for role in calls} | {"vectorized": vectorized}
        row = run_in_process(experiment(problem, method, evaluations=budget))
        assert [row["evaluations"], row["constraint_evaluations"]] == list(calls.values())
        assert 0 < row["evaluations"] <= row["constraint_evaluations"] <= budget


numbers = st.sampled_from([-1, 0, 5e-7, 1e-6, 2e-6, 0.5, 3, np.nan])


@given(st.lists(st.tuples(numbers, numbers, numbers), min_size=1, max_size=8), st.booleans())
def test_a_feasible_point_beats_any_other_and_then_the_least_violation(rows, maximise):
    def visit(objective, x0, rng):
        objective.values([[at] for at in range(len(rows))])

    problem = {
        role: lambda x, k=k: rows[int(x[0])][k]
        for k, role in enumerate(["function", "constraints", "equalities"])
    }
    row = run_in_process(experiment(problem | {"start": [0], "maximise": maximise}, visit))
    defined = [(f, max(c, abs(h))) for f, c, h in rows if not np.isnan([f, c, h]).any()]
    feasible = [f for f, violation in defined if violation <= 1e-6]
    best = max if maximise else min
    assert row["feasible"] == bool(feasible)
    if feasible:
        assert row["f_best"] == best(feasible)
    elif defined:
        assert row["violation"] == min(violation for _, violation in defined)
        assert row["f_best"] == best(f for f, violation in defined if violation == row["violation"])
    else:
        assert (row["f_best"], row["status"]) == (None, "diverged")


@pytest.mark.parametrize(
    ("points", "best"),
    [
        ([[1, 2, 0], [9, 0, 0], [0, 1, 0]], [9, 0, 0]),
        ([[1, 2, 0], [9, 0, -1], [0, 3, 0]], [9, 0, -1]),
    ],
)
def test_the_same_holds_among_members(points, best):
    left = iter(points)
    method = {"function": lambda objective, x0, rng: next(left), "members": 3}
    row = run_in_process(experiment(TABLE | {"domain": [-9, 9]}, method))
    assert row["x_best"].tolist() == best
    assert row["status"] == ("converged" if row["feasible"] else "stalled")


def test_a_users_method_sees_the_penalty_until_it_says_otherwise():
    def plain(objective, x0, rng):
        assert objective([1, 2, -3]) == 1 + 10 * (2 + 3)
        assert objective.gradient([1, 2, -3]) == pytest.approx([1, 10, -10])
        assert objective.gradient([1, -2, 0]) == pytest.approx([1, 0, 0])

    def aware(objective, x0, rng, penalty=7):
        objective.handle_constraints()
        points = np.array([[1, 2, -3], [4, -5, 0]])
        assert objective.values(points).tolist() == [1, 4]
        assert objective.constraints(points).tolist() == [[2], [-5]]
        assert objective.equalities(points[0]).tolist() == [-3]
        assert objective.violation(points).tolist() == [3, 0]
        assert (objective.has_constraints, objective.feasibility, penalty) == (True, 1e-6, 8)

    assert run_in_process(experiment(TABLE | {"penalty": 10}, plain))["penalty"] == 10
    assert run_in_process(experiment(TABLE, {"function": plain, "penalty": 10}))["penalty"] == 10
    row = run_in_process(experiment(TABLE, {"function": aware, "penalty": 8}))
    assert (row["penalty"], row["constraint_evaluations"], row["f_best"]) == (None, 2, 4)


def test_constraints_that_read_what_the_function_left_cannot_make_a_point_feasible():
    latest = [0.0]

    def screen(objective, x0, rng):
        objective([5])
        assert objective.violation([1]) == 0  # Which is the answer for 5.
        objective([1])

    problem = {
        "function": lambda x: latest.append(x[0]) or x[0],
        "constraints": lambda x: 2 - latest[-1],
    }
    assert run_in_process(experiment(problem | {"start": [0]}, screen))["f_best"] == 5


def test_a_budget_that_ends_during_the_check_of_convergence_is_no_error():
    problem = CORNER | {"function": lambda x: (x - 1) @ (x - 1), "start": [3, 3]}
    # The length of the run depends on how the CPU rounds.
    needed = run_in_process(experiment(problem, "bb", evaluations=2000))["constraint_evaluations"]
    budgets = range(max(8, needed - 50), needed + 10)
    endings = {run_in_process(experiment(problem, "bb", evaluations=n))["status"] for n in budgets}
    assert endings == {"budget", "converged"}


def test_such_a_method_also_runs_without_constraints():
    def aware(objective, x0, rng):
        objective.handle_constraints()
        assert objective.constraints(x0).shape == (0,)
        assert (objective.violation(x0), objective.has_constraints) == (0, False)
        return x0

    row = run_in_process(experiment({"function": sum, "start": [1]}, aware))
    assert [row[name] for name in ("violation", "feasible", "constraint_evaluations")] == [None] * 3


def test_a_search_of_the_constraints_alone_ends_and_keeps_its_least_violation():
    def search(objective, x0, rng):
        while True:
            objective.violation([0, 2 + rng.random(), 0])

    row = run_in_process(experiment(TABLE, search, evaluations=200))
    assert (row["status"], row["constraint_evaluations"], row["f_best"]) == ("budget", 200, None)
    assert 2 < row["violation"] == row["x_best"][1] < 2.1


@pytest.mark.parametrize(
    "form",
    [
        lambda x: [x[0] - 1, x[1] - 1],
        lambda x: (int(x[0]) - 1, np.float32(x[1] - 1)),
        lambda x: x[:, None] - 1,
        lambda x: [x[0] - 1, x[1:] - 1],
        lambda x: {"width": x[0] - 1, "height": x[1] - 1},
        [lambda x: x[0] - 1, lambda x: [], lambda x: x[1] - 1],
    ],
)
def test_forms_of_constraints(form):
    def read(objective, x0, rng):
        for _ in range(2):
            objective([3, 5])
            assert objective.constraints([3, 5]).tolist() == [2, 4]

    run_in_process(experiment({"function": sum, "start": [0, 0], "constraints": form}, read))


@pytest.mark.parametrize(
    "form", [lambda x: x - 1, lambda x: (x - 1).T, lambda x: [x[:, 0] - 1, x[:, 1] - 1]]
)
def test_a_square_of_vectorized_constraints_is_read_the_right_way(form):
    def read(objective, x0, rng):
        for shift in (0, 1):
            points = np.array([[1, 2], [3, 4]]) + shift
            assert (objective.constraints(points) == points - 1).all()

    problem = {"function": lambda x: x[:, 0], "start": [0, 0], "vectorized": True}
    run_in_process(experiment(problem | {"constraints": form}, read))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {"constraints": lambda x: x[x > 0]},
            r"constraints: <lambda> \(.*constraints.py:\d+\) returned \d numbers at first, but",
        ),
        ({"equalities": lambda x: x[0] == 1}, r"equalities: .* For a <= b or a == b, return a - b"),
        ({"constraints": lambda x: [x[0], x[1] <= 1]}, "must return real numbers"),
        ({"constraints": lambda x: None}, "must return real numbers, but it returned None"),
        (
            {"function": lambda x: x[:, 0], "constraints": lambda x: x.max(), "vectorized": True},
            "the shape must be",
        ),
    ],
)
def test_faulty_constraints_are_an_error_with_its_place(serial, changes, message):
    trials = serial(experiment(CORNER | changes, "de"))
    assert trials["status"].tolist() == ["error"]
    assert trials["error"].str.contains(message).all()


def test_each_function_gets_the_parameters_that_it_names(serial):
    problem = CORNER | {
        "constraints": lambda x, least: least - x[0] - x[1],
        "minimum": None,
        "minimiser": None,
    }
    trials = serial(
        experiment(problem | {"parameters": [{"least": 2}, {"least": 4}]}, scipy("SLSQP"))
    )
    assert trials["f_best"].tolist() == pytest.approx([2, 8], abs=1e-5)
    [error] = serial(experiment(problem | {"parameters": {"least": 2, "most": 3}}, "de"))["error"]
    assert "'most'" in error


def test_constraints_move_with_the_function(serial):
    problem = CORNER | {"shift": True, "rotate": True, "bounds": [-9, 9]}
    [row] = serial(experiment(problem, scipy("SLSQP"))).to_dict("records")
    assert row["success"] and row["x_error"] < 1e-3 < abs(row["x_best"] - 1).min()


def test_a_stop_on_the_boundary_is_no_convergence(serial):
    """No step along an axis improves on (3, -1), and only one along the constraint does."""

    def stop_at(point):
        def method(objective, x0, rng):
            objective.handle_constraints()
            objective.values([[4, 4], point])
            return ConvergenceCheck(evaluator_of(objective)).status()

        return run_in_process(experiment(CORNER, method))

    assert stop_at([3, -1])["status"] == "stalled"
    assert stop_at([1, 1])["status"] == "converged"


def test_members_give_the_same_table_on_both_backends(serial, on_ray):
    problem = CORNER | {
        role: lambda x, f=CORNER[role]: f(x.T) for role in ("function", "constraints")
    }
    methods = [{"name": name, "members": 40} for name in ("mls", "psdm")] + [
        {"name": "de", "members": 2}
    ]
    study = experiment(problem | {"vectorized": True}, *methods, evaluations=4000, timeout=60)
    assert serial(study, "here")["feasible"].all()
    on_ray(study, "there")
    assert_same_results("here", "there")


def test_a_killed_worker_leaves_its_best_point_in_the_users_units(on_ray):
    def cost(size, count):
        while count == 9:
            try:
                time.sleep(60)
            except BaseException:
                continue
        return size * count

    def method(objective, x0, rng):
        objective.values([[0, 0], [0.5, 0.2], [1, 1]])

    problem = {
        "function": cost,
        "constraints": lambda size, count: 30 - size,
        "variables": {"size": [10, 20], "count": {"bounds": [1, 9], "integer": True}},
        "maximise": True,
    }
    [row] = on_ray(experiment(problem, method, timeout=0.3)).to_dict("records")
    assert "The worker was killed" in row["error"]
    assert (row["x_best"].tolist(), row["f_best"], row["violation"]) == ([15, 2], 30, 15)


@pytest.mark.parametrize(
    ("budget", "own", "shares"),
    [
        ({"evaluations": 21}, (10, None, None), [0, 0.2, 0.2, 0.3]),
        ({"cost": 20}, (None, 10, None), [0, 0.2, 0.2, 0.5]),
        ({"iterations": 4, "evaluations": 20}, (10, None, 4), [0, 0.2, 0.25, 0.3]),
    ],
)
def test_a_member_knows_its_budget_and_its_progress(budget, own, shares):
    seen = []

    def method(objective, x0, rng):
        seen[:] = [objective.budget, objective.progress]
        for step in (
            lambda: objective.values([x0] * 2),
            objective.end_iteration,
            lambda: objective.gradients([x0] * 3),
        ):
            step()
            seen.append(objective.progress)

    run_in_process(
        {
            "budget": budget,
            "problems": [{"name": "sphere", "dimension": 2}],
            "methods": [{"function": method, "members": 2}],
        }
    )
    assert seen == [own, *shares]
    assert seen[0]._fields == ("evaluations", "cost", "iterations")
