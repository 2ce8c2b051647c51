"""NLopt, pymoo and Minion behind our objective. The conformance suite runs each solver too."""

import time
from typing import get_args

import minionpy
import nlopt
import numpy as np
import pytest

import distopt
from distopt.methods.libraries import minion_solvers, nlopt_solvers, pymoo_solvers
from tests.tables import assert_same_evaluations, assert_same_results, small

ONE_OF_EACH = [
    {"name": "nlopt", "solver": ["GN_CRS2_LM", "LD_SLSQP"]},
    {"name": "pymoo", "solver": "PSO"},
    {"name": "minion", "solver": ["jSO", "DA"]},
]


def bowl(x):
    return float(((x - 0.3) ** 2).sum())


def watched(serial, method, **experiment):
    points = []
    problem = {
        "function": lambda x: points.append(x) or bowl(x),
        "start": [1, 1],
        "bounds": [-2, 2],
    }
    return serial({"problems": [problem], "methods": [method], **experiment}).iloc[0], points


def test_nlopt_asks_what_it_asks_by_itself(serial):
    theirs, solver = [], nlopt.opt(nlopt.LN_SBPLX, 2)
    solver.set_min_objective(lambda x, _: theirs.append(x.copy()) or bowl(x))
    solver.set_lower_bounds(-2)
    solver.set_upper_bounds(2)
    solver.set_xtol_rel(1e-3)
    solver.optimize([1, 1])
    row, ours = watched(serial, {"name": "nlopt", "solver": "ln_sbplx", "xtol_rel": 1e-3})
    assert np.array_equal(ours, theirs)
    assert (row["label"], row["status"]) == ("nlopt LN_SBPLX", "converged")


def test_minion_plans_by_our_budget(serial, monkeypatch):
    theirs = []
    monkeypatch.setattr(minion_solvers, "seed_from", lambda rng: 5)
    minionpy.Minimizer(
        lambda points: [theirs.append(x) or bowl(np.array(x)) for x in points],
        [(-2, 2)] * 2, [[1, 1]], "LSHADE", 900, seed=5, options={"x_tol": -1.0},
    ).optimize()  # fmt: skip
    _, ours = watched(serial, {"name": "minion", "solver": "LSHADE"}, budget={"evaluations": 900})
    assert np.array_equal(ours, theirs[:900])


def test_pymoo_takes_its_options_and_counts_its_generations(serial):
    method = {"name": "pymoo", "solver": "DE", "options": {"pop_size": 12, "CR": 0.9}}
    row, points = watched(serial, method, budget={"iterations": 5})
    assert (row["evaluations"], row["iterations"], points[0].tolist()) == (72, 5, [1, 1])


def test_no_solver_of_minion_crashes_when_the_budget_ends_within_a_generation(serial):
    methods = [{"name": "minion", "solver": list(get_args(minion_solvers.Solver))}]
    groups = [{"budget": {"evaluations": limit}} for limit in (1, 7, 60)]
    rows = serial(
        small(methods=methods, groups=[g | {"methods": methods} for g in groups], repetitions=1)
    )
    assert set(rows["status"]) <= {"budget", "converged", "stalled"}


@pytest.mark.slow
def test_random_solvers_repeat_under_constraints(serial):
    """By itself, pymoo leaves the ranking of SRES and ISRES unseeded."""
    methods = [
        {"name": "pymoo", "solver": list(get_args(pymoo_solvers.Solver))},
        {"name": "nlopt", "solver": "GN_ISRES"},
    ]
    problems = [{"name": "design", "id": "welded_beam"}]
    for out in ("one", "other"):
        budget = {"evaluations": 650}
        rows = serial({"problems": problems, "methods": methods, "budget": budget}, out)
    assert_same_results("one", "other")
    assert rows["penalty"].isna().all()


def test_nlopt_gets_the_constraints_where_it_can_take_all(serial):
    problem = {
        "function": bowl,
        "start": [1, 1],
        "bounds": [-2, 2],
        "constraints": lambda x: 1 - x[0],
    }
    problems = [problem, problem | {"equalities": lambda x: x[1] - 0.5, "name": "both"}]
    methods = [{"name": "nlopt", "solver": ["LN_COBYLA", "LD_MMA", "LN_SBPLX"]}]
    rows = serial({"problems": problems, "methods": methods, "budget": {"evaluations": 3000}})
    assert rows["penalty"].notna().tolist() == [False, False, True, False, True, True]
    assert rows["f_best"][[0, 1, 3]].tolist() == pytest.approx([0.49, 0.49, 0.53], abs=1e-5)


def test_a_costly_start_that_fails_does_not_tell_how_many_constraints_there_are(serial):
    def fails_at_first(x):
        assert x[0] != 1
        return bowl(x)

    problem = {"function": fails_at_first, "start": [1, 1], "bounds": [-2, 2], "costly": True}
    problem["constraints"] = lambda x: [0.5 - x[0], 0.4 - x[1], -9]
    methods = [
        {"name": "nlopt", "solver": "GN_ISRES"},
        {"name": "pymoo", "solver": "PSO"},
        {"name": "scipy", "solver": ["COBYLA", "SLSQP", "differential_evolution"]},
    ]
    rows = serial({"problems": [problem], "methods": methods, "budget": {"evaluations": 150}})
    assert rows["error"].dropna().tolist() == []
    assert rows["feasible"].drop(3).all()  # SLSQP cannot leave a start without a value.


def test_an_error_of_the_function_is_told_as_it_was_raised(serial, capfd):
    def fails(x):
        if bowl(x) < 0.1:
            raise KeyError("mesh")
        return bowl(x)

    problems = [{"function": fails, "start": [1.5, 1.5], "bounds": [-2, 2]}]
    rows = serial({"problems": problems, "methods": ONE_OF_EACH})
    assert rows["error"].str.contains("KeyError: 'mesh'").tolist() == [True] * 5
    assert (rows["f_best"] >= 0.1).all()
    assert "Warning" not in capfd.readouterr().err


def test_a_function_never_gets_nan_from_a_solver_that_has_lost_its_way(serial):
    def walled(x):
        assert np.isfinite(x).all()
        return 1.0 if x[0] < 0.5 else np.nan

    methods = [
        {"name": "nlopt", "solver": list(get_args(nlopt_solvers.Solver))},
        {"name": "minion", "solver": "RCMAES"},
    ]
    problems = [{"function": walled, "start": [[0.4, 0], [1, 0]], "domain": [-2, 2]}]
    rows = serial({"problems": problems, "methods": methods, "budget": {"evaluations": 700}})
    assert rows["error"].dropna().tolist() == []


def test_a_time_limit_keeps_the_best_point(serial):
    def hangs(x):
        time.sleep(60 * (bowl(x) < 0.1))
        return bowl(x)

    problems = [{"function": hangs, "start": [1.5, 1.5], "bounds": [-2, 2]}]
    rows = serial({"problems": problems, "methods": ONE_OF_EACH, "timeout": 0.5})
    assert set(rows["status"]) == {"timeout"}
    assert rows["f_best"].between(0.1, 2.88).all()


@pytest.mark.slow
def test_members_on_a_costly_function_give_the_same_on_ray(serial, on_ray):
    """Several members then share a process, and with it any global generator."""
    problem = {"function": bowl, "dimension": 2, "bounds": [-2, 2], "costly": True}
    problem["constraints"] = lambda x: 0.5 - x[0]
    ours = [{"name": name, "population": 6} for name in ("lshade", "jso", "pso", "bipop")]
    methods = [method | {"members": 2} for method in [*ONE_OF_EACH, *ours]]
    experiment = {"problems": [problem], "methods": methods, "budget": {"evaluations": 90}}
    assert serial(experiment, "serial")["error"].isna().all()
    on_ray(experiment)
    assert_same_evaluations("out", "serial")


@pytest.mark.parametrize(
    ("method", "changes", "words"),
    [
        ({"name": "nlopt"}, {"budget": {"iterations": 9}}, "only by evaluations"),
        ({"name": "minion"}, {"budget": {"iterations": 9}}, "only by evaluations"),
        ({"name": "nlopt", "solver": "LN_NEWUOA"}, {"problems": ["x_cos_x"]}, "support bounds"),
        ({"name": "nlopt", "solver": "LN_NEWUOA"}, {"problems": ["sextic"]}, "two dimensions"),
        (
            {"name": "nlopt", "solver": "LD_MMA"},
            {"problems": [{"name": "design", "id": "speed_reducer"}]},
            "integer",
        ),
        *(
            (method, {"problems": [{"function": bowl, "start": [1, 1]}]}, "needs a domain")
            for method in ({"name": "nlopt", "solver": "GN_DIRECT"}, "pymoo", "minion")
        ),
    ],
)
def test_what_a_library_cannot_take_is_skipped(serial, method, changes, words):
    row = serial(small(methods=[method], repetitions=1, **changes)).iloc[0]
    assert row["status"] == "skipped"
    assert words in row["error"]


@pytest.mark.parametrize(
    ("method", "words"),
    [
        ({"name": "nlopt", "solver": "BOBYQA"}, "Did you mean 'LN_BOBYQA'"),
        ({"name": "nlopt", "population": 9}, "has no population"),
        ({"name": "nlopt", "solver": "LD_MMA", "initial_step": 1}, "names start with LN"),
        ({"name": "minion", "solver": "DA", "population": 9}, "has no population"),
        ({"name": "pymoo", "options": {"popsize": 9}}, "Did you mean 'pop_size'"),
        ({"name": "pymoo", "solver": "DE", "options": {"variant": "x"}}, "pymoo rejected"),
    ],
)
def test_a_setting_that_would_have_no_effect_is_refused(serial, method, words):
    with pytest.raises(distopt.InputError, match=words):
        serial(small(methods=[method]))


def test_nlopt_gets_no_figure_by_iterations(serial):
    rows = serial(small(methods=["nlopt", "bb"], stop_at_target=True))
    assert rows["success"].all()
    assert rows["iterations"][:3].tolist() == [0] * 3
    assert "does not report its iterations" in " ".join(distopt.Report("out").opening)


def test_minions_annealing_goes_on_after_its_first_local_search(serial):
    problems = [{"name": "rastrigin", "dimension": 3, "shift": True}]
    methods = [{"name": "minion", "solver": "DA"}]
    rows = serial({"problems": problems, "methods": methods, "budget": {"evaluations": 3000}})
    assert rows[["status", "evaluations"]].to_numpy().tolist() == [["budget", 3000]]


def test_pymoos_nelder_mead_stays_in_the_basin_of_its_start():
    def two_basins(x):
        return min(20 * ((x - 4) ** 2).sum() + 1, ((x + 2) ** 2).sum() / 10)

    arguments = {"bounds": [(-5, 5)] * 2, "options": {"solver": "NelderMead"}, "seed": 1}
    result = distopt.minimize(two_basins, [4.1, 4.1], method="pymoo", **arguments)
    assert result.x == pytest.approx([4, 4], abs=1e-2)


@pytest.mark.slow
def test_nlopts_direct_goes_past_its_own_limit_of_100000(serial):
    problems = [{"name": "rastrigin", "dimension": 10, "shift": True}]
    methods = [{"name": "nlopt", "solver": "GN_ORIG_DIRECT_L"}]
    rows = serial({"problems": problems, "methods": methods, "budget": {"evaluations": 105_000}})
    assert rows[["status", "evaluations"]].to_numpy().tolist() == [["budget", 105_000]]


def test_scipys_evolution_does_not_take_nan_for_a_constraint_that_is_met(serial):
    problem = {"function": lambda x: ((x + 3) ** 2).sum(), "dimension": 2, "bounds": [-5, 5]}
    problem["constraints"] = lambda x: 1 - x[0] ** 0.5 if x[0] >= 0 else np.nan
    methods = [{"name": "scipy", "solver": "differential_evolution"}]
    rows = serial({"problems": [problem], "methods": methods, "budget": {"evaluations": 3000}})
    assert rows["f_best"][0] == pytest.approx(16, abs=0.1)


def test_a_tolerance_that_ends_no_run_leaves_the_check_of_convergence_on():
    def tiny(x):
        return bowl(1e5 * x)

    result = distopt.minimize(tiny, [1e-5, 1e-5], method="COBYLA", options={"catol": 1e-3})
    assert result.fun < 1e-4


@pytest.mark.parametrize(
    "method",
    [
        {"name": "nlopt", "solver": "GN_ESCH", "xtol_rel": 1e-3},
        {"name": "nlopt", "solver": "GN_ORIG_DIRECT", "ftol_rel": 1e-3},
        {"name": "pymoo", "solver": "NelderMead", "options": {"init_simplex_scale": 0.1}},
        {"name": "scipy", "solver": "trust-constr", "options": {"tr_radius": 2}},
    ],
)
def test_a_setting_that_its_library_would_pass_over_is_refused(serial, method):
    with pytest.raises(distopt.InputError, match="has no "):
        serial(small(methods=[method]))


def test_slsqp_refuses_more_equalities_than_variables(serial):
    problem = {
        "function": lambda a, b: a * a + b * b,
        "variables": {"a": [0, 1], "b": [0, 1]},
        "constraints": ["a <= 0.9", *(f"{k} * a + {k} * b == {k}" for k in range(1, 30))],
    }
    methods = [{"name": "scipy", "solver": "SLSQP"}]
    [error] = serial({"problems": [problem], "methods": methods})["error"]
    assert "more equalities (29) than variables (2)" in error
