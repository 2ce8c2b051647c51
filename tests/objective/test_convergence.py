"""A result is converged, or feasible, only in the sense that its reader expects."""

import warnings

import pytest

import distopt
from distopt.runner.backends.in_process import run_in_process
from tests.problems.real import scipy

MIXED = {"n": {"bounds": [1, 10], "integer": True}, "t": [0, 1]}


def mixed(n, t):
    return (n - 7) ** 2 + (t - 0.3) ** 2


@pytest.mark.parametrize(
    "method",
    [
        *map(scipy, ["Nelder-Mead", "Powell", "COBYLA", "COBYQA"]),
        scipy("Nelder-Mead", tol=1e-2),
        scipy("Nelder-Mead", members=3),
        {"name": "nlopt", "solver": "LN_SBPLX", "xtol_rel": 1e-2},
        {"name": "pso", "population": 4},
    ],
    ids=str,
)
@pytest.mark.parametrize("maximise", [False, True])
def test_never_converged_while_a_neighbouring_integer_is_better(serial, method, maximise):
    function = (lambda n, t: -mixed(n, t)) if maximise else mixed
    problem = {"function": function, "variables": MIXED, "maximise": maximise}
    starts = {"start": [[3, 0.9], [10, 0.1], [7, 0.5]]}
    serial({"problems": [problem | starts], "methods": [method], "budget": {"evaluations": 900}})
    members = distopt.load("out", table="members")
    converged = members[members["status"] == "converged"]
    assert {x[0] for x in converged["x_best"]} <= {7}


def test_a_true_minimum_is_converged_only_if_the_budget_pays_for_the_check():
    def status(evaluations):
        problem = {"function": mixed, "variables": MIXED, "start": [7, 0.9]}
        experiment = {"problems": [problem], "methods": [scipy("Nelder-Mead", tol=1e-2)]}
        row = run_in_process(experiment | {"budget": {"evaluations": evaluations}})
        return row["status"], row["evaluations"]

    ending, needed = status(1000)
    assert (ending, status(needed - 1)[0]) == ("converged", "budget")


def test_a_better_neighbour_that_is_not_feasible_does_not_count():
    problem = {"function": mixed, "variables": MIXED, "constraints": lambda n, t: n - 5}
    row = run_in_process(
        {"problems": [problem | {"start": [5, 0.9]}], "methods": [scipy("Nelder-Mead")]}
    )
    assert (row["status"], row["x_best"][0]) == ("converged", 5)


def gap_study(**problem):
    own = {"function": lambda gap: gap, "variables": {"gap": [20e-9, 900e-9]}} | problem
    return {"problems": [own], "methods": ["de"], "budget": {"evaluations": 200}}


@pytest.mark.parametrize(
    ("problem", "named"),
    [
        ({"constraints": lambda gap: 200e-9 - gap}, "constraint 1"),
        ({"constraints": lambda gap: [-5e3, 200e-9 - gap], "costly": True}, "constraint 2"),
        ({"constraints": lambda gap: -1, "equalities": lambda gap: 200e-9 - gap}, "equality 1"),
        ({"constraints": lambda gap: 1e-6 * (200e-9 - gap)}, "constraint 1"),
    ],
)
def test_a_feasibility_that_is_large_for_a_constraint_gets_a_warning(serial, cli, problem, named):
    with pytest.warns(UserWarning, match=f"violates {named} by 1.*`feasibility` is 1e-06"):
        serial(gap_study(**problem))
    assert f"violates {named}" in " ".join(cli("report", "out").out.split())


def test_minimize_warns_too():
    wide_enough = {"type": "ineq", "fun": lambda x: x[0] - 200e-9}
    with pytest.warns(UserWarning, match="`feasibility` is 1e-06"):
        distopt.minimize(
            sum, [5e-7], method="de", bounds=[(20e-9, 900e-9)], constraints=wide_enough
        )


@pytest.mark.parametrize(
    "problem",
    [
        {"constraints": lambda gap: 1 - gap / 200e-9},
        {"constraints": lambda gap: 200e-9 - gap, "feasibility": 1e-12},
        {"constraints": lambda gap: 10e-9 - gap},
    ],
)
def test_an_ordinary_use_of_the_tolerance_gets_none(serial, problem):
    with warnings.catch_warnings(action="error"):
        assert serial(gap_study(**problem))["feasible"].all()


def test_an_equality_that_always_holds_to_rounding_gets_none():
    def along_the_line(objective, x0, rng):
        objective.values([[share, 0.3 - share] for share in rng.random(50)])

    problem = {"function": lambda x: -abs(x.sum() - 0.3), "equalities": lambda x: x.sum() - 0.3}
    with warnings.catch_warnings(action="error"):
        row = run_in_process(
            {"problems": [problem | {"start": [0, 0]}], "methods": [along_the_line]}
        )
    assert row["violation"] > 0


@pytest.mark.parametrize("method", ["SLSQP", "trust-constr"])
def test_a_start_at_an_earlier_solution_gets_none(method):
    line = {"type": "eq", "fun": lambda x: x.sum() - 2}
    with warnings.catch_warnings():
        warnings.filterwarnings("error", ".*`feasibility` is")
        result = distopt.minimize(lambda x: x @ x, [1 - 1e-8] * 2, method=method, constraints=line)
    assert result.fun == pytest.approx(2)
