"""Which points a user's function is called at."""

import sys

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint

import distopt
from distopt.runner.backends.in_process import run_in_process
from tests.runner.costly.studies import calls, scipy, simulator, study

LARGEST = sys.float_info.max


def logged(function, log):
    return lambda x, *more: log.extend(np.atleast_2d(x).tolist()) or function(x, *more)


def bowl(x):
    return ((x - 1) ** 2).sum(axis=-1)


@pytest.mark.parametrize("start", [[-1, 1, 1], [0, 0, 0], [1, 1, 1]])
def test_tnc_on_a_costly_function_that_raises_in_half_of_its_box(serial, start):
    simulator("assert not x[0] > 0")
    row = serial(study(scipy("TNC"), evaluations=100, start=start)).iloc[0]
    points = calls()
    assert np.isfinite(points).all()
    assert row["evaluations"] == len(points)


def asks_for_everything(objective, x0, rng):
    for bad in (np.nan, np.inf):
        x = [bad, 0]
        assert objective(x) == np.inf
        assert objective.values([[1, 1], x, [1, 2]]).tolist() == [0, np.inf, 1]
        assert np.isnan(objective.gradient(x)).all()
        assert np.isnan(objective.hessian_product(x, [1, 0])).all()
        assert np.isnan(objective.constraints(x)).all()


@pytest.mark.parametrize("costly", [False, True])
@pytest.mark.parametrize("form", ["plain", "vectorized", "derivatives", "constraints"])
def test_a_point_that_is_not_finite_reaches_no_function(serial, form, costly):
    def finite(function):
        def checked(x, *more):
            assert np.isfinite(x).all()
            return function(x, *more)

        return checked

    problem = {"function": finite(bowl), "start": [0, 0], "costly": costly} | {
        "plain": {},
        "vectorized": {"vectorized": True},
        "derivatives": {
            "gradient": finite(lambda x: 2 * (x - 1)),
            "hessian_product": finite(lambda x, v: 2 * v),
        },
        "constraints": {"constraints": finite(lambda x: x[0] - 5)},
    }[form]
    experiment = {"problems": [problem], "methods": [asks_for_everything]}
    row = serial(experiment | {"budget": {"evaluations": 50}}).iloc[0]
    assert (row["status"], row["evaluations"], row["gradient_evaluations"]) == ("converged", 4, 0)


def test_a_method_that_only_asks_for_such_points_ends_as_diverged():
    def lost(objective, x0, rng):
        while True:
            objective([np.nan])

    row = run_in_process({"problems": [{"function": bowl, "start": [0]}], "methods": [lost]})
    assert (row["status"], row["evaluations"]) == ("diverged", 0)


def test_a_logarithmic_variable_without_an_upper_bound_does_not_overflow():
    log, variables = [], {"a": {"bounds": [1, None], "log": True}}
    problem = {"function": logged(lambda x: 0, log), "variables": variables, "start": [1]}
    run_in_process(
        {
            "problems": [problem],
            "methods": [lambda objective, x0, rng: objective([800]) * 0 or None],
        }
    )
    assert log == [[LARGEST]]


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("method", ["SLSQP", "trust-constr", "COBYLA", "TNC", "CG", "Powell"])
def test_minimize_passes_no_such_point_to_a_constraint(method):
    log = []
    limit = NonlinearConstraint(
        logged(lambda x: x[1], log), -5, 5, jac=logged(lambda x: [[0, 1]], log)
    )
    wall = logged(lambda x: bowl(x) if x[0] <= 0 else np.inf, log)
    try:
        distopt.minimize(wall, [0, 0], method=method, constraints=limit, options={"maxfev": 200})
    except ValueError as error:
        assert "infs or NaNs" in str(error)  # As SciPy itself does.
    assert np.isfinite(log).all()


@pytest.mark.parametrize("method", ["lbfgs", "cg", "bb"])
@pytest.mark.parametrize("form", [{}, {"vectorized": True}, {"constraints": lambda x: x[0] - 9}])
def test_a_one_sided_difference_uses_the_known_value(method, form):
    log = []
    problem = {
        "function": logged(lambda x: bowl(x + np.array([0, 5, 0])), log),
        "start": [0, 0, 3],
        **form,
    }
    experiment = {"problems": [problem | {"bounds": [0, 3]}], "methods": [method]}
    row = run_in_process(experiment | {"budget": {"evaluations": 20}})
    assert row["evaluations"] == len(log)
    assert log.count([0, 0, 3]) == 1
    first_gradient = [tuple(x) for x in log[:4]]
    assert len(set(first_gradient)) == 4


def test_lbfgs_pays_for_no_point_twice_from_a_start_on_a_bound(serial):
    simulator()
    serial(study("lbfgs", evaluations=30, start=[-2, 2, 2]))
    points = calls()
    assert len(set(points)) == len(points) == 30


def test_a_known_value_that_is_not_the_best_gives_the_right_gradient():
    def method(objective, x0, rng):
        for x in ([1, 1], [0, 0], [0, 3]):
            objective(x)
            gradients.append(objective.gradient(x))

    log, gradients = [], []
    problem = {"function": logged(bowl, log), "dimension": 2, "bounds": [0, 3]}
    run_in_process({"problems": [problem], "methods": [method]})
    np.testing.assert_allclose(gradients, [[0, 0], [-2, -2], [-2, 4]], atol=1e-4)
    assert (log.count([0, 0]), log.count([0, 3])) == (1, 1)


@pytest.mark.parametrize("method", ["lbfgs", "bipop", scipy("Powell"), scipy("Nelder-Mead")])
@pytest.mark.parametrize(
    "extent",
    [
        {"bounds": [-LARGEST, LARGEST]},
        {"bounds": [[-1e308, 1e308], [0, LARGEST]]},
        {"variables": {"a": [-LARGEST, LARGEST], "b": [-LARGEST, 5]}},
    ],
)
def test_bounds_at_the_largest_float_are_open(method, extent):
    problem = {"function": bowl, "start": [3, 4], "domain": [0, 5], **extent}
    row = run_in_process({"problems": [problem], "methods": [method]})
    assert row["f_best"] < 1e-6
    assert "e+30" not in row["problem_settings"]


@pytest.mark.parametrize("method", ["Powell", "COBYQA", "L-BFGS-B", "cma"])
def test_minimize_takes_them_as_open_too(method):
    result = distopt.minimize(bowl, [3, 4], method=method, bounds=[(-LARGEST, LARGEST)] * 2, seed=0)
    assert result.fun < 1e-6


def test_an_exception_in_a_batch_that_the_budget_cuts_short_is_an_error(serial):
    def failing(points):
        raise ArithmeticError("no mesh")

    problem = {"function": failing, "vectorized": True, "dimension": 2, "bounds": [0, 1]}
    row = serial({"problems": [problem], "methods": ["de"], "budget": {"evaluations": 3}}).iloc[0]
    assert (row["status"], "no mesh" in row["error"]) == ("error", True)


def test_a_last_iterate_that_the_budget_refused_is_not_evaluated_for_free(serial):
    def method(objective, x0, rng):
        objective(x0)
        objective.gradient(x0)
        objective.end_iteration(x0 + 1)
        objective.violation(x0 + 1)

    simulator(more="def limit(x): return x[0] - 9\ndef slope(x): return x")
    problem = {"constraints": "sim.py:limit", "gradient": "sim.py:slope", "start": [0, 0, 0]}
    rows = serial(study(method, rules={"budget": {"cost": 2}}, **problem))
    assert rows["evaluations"].item() == len(calls()) == 1
