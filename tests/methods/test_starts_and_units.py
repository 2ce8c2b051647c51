"""A start is evaluated, and options that hold points or lengths are in the variables' units."""

from functools import wraps

import numpy as np
import pytest

import distopt
from distopt.runner.backends.in_process import run_in_process
from tests.problems.real import scipy
from tests.tables import ids

VARIABLES = {"a": [5, 20], "b": [100, 300]}


def points_seen(method, evaluations, **problem):
    def function(x):
        log.append(x.tolist())
        return ((x - [7, 150, 0][: len(x)]) ** 2).sum()

    log = []
    experiment = {"problems": [{"function": function, **problem}], "methods": [method]}
    row = run_in_process(experiment | {"budget": {"evaluations": evaluations}})
    assert row["evaluations"] == len(log)
    return log


def library(name, solver):
    return {"name": name, "solver": solver}


@pytest.mark.parametrize(
    "method",
    [
        "cma",
        "bipop",
        "de",
        "ga",
        "htga",
        "pso",
        "jso",
        "gpr",
        "surrogate",
        "optuna",
        {"name": "mls", "members": 3},
        *map(scipy, ["COBYQA", "COBYLA", "differential_evolution", "dual_annealing", "direct"]),
        *map(scipy, ["trust-constr", "basinhopping", "TNC", "Powell"]),
        scipy("Nelder-Mead", options={"initial_simplex": [[1, 1], [2, 1], [1, 2]]}),
        *(library("nlopt", s) for s in ("LN_BOBYQA", "LN_COBYLA", "GN_DIRECT", "GN_CRS2_LM")),
        *(library("pymoo", solver) for solver in ("GA", "PSO", "NelderMead")),
        *(library("minion", solver) for solver in ("CMAES", "LSHADE")),
    ],
    ids=str,
)
@pytest.mark.parametrize(
    "extent",
    [{"bounds": [[0, 7.001], [0, 150]]}, {"bounds": [0, 200], "domain": [0, 3]}],
    ids=["near a bound", "outside the domain"],
)
def test_a_start_that_the_user_wrote_is_evaluated(method, extent):
    assert [7, 150] in points_seen(method, 30, start=[7, 150], **extent)


def test_a_method_that_evaluates_the_start_itself_does_not_repeat_it():
    for method in ("de", "lbfgs", scipy("Nelder-Mead")):
        assert points_seen(method, 5, start=[6, 120], variables=VARIABLES).count([6, 120]) == 1


SIMPLEX = [[6, 120], [9, 120], [6, 200]]
POPULATION = [*SIMPLEX, [10, 250], [15, 110]]


@pytest.mark.parametrize(
    ("method", "expected"),
    [
        (scipy("Nelder-Mead", options={"initial_simplex": SIMPLEX}), SIMPLEX),
        (scipy("differential_evolution", options={"init": POPULATION}), POPULATION),
        ({"name": "nlopt", "solver": "LN_NELDERMEAD", "initial_step": 0.2}, [[9, 120], [6, 160]]),
        (scipy("L-BFGS-B", options={"eps": [0.5, 2]}), [[6.5, 120], [6, 122]]),
    ],
    ids=str,
)
@pytest.mark.parametrize("log", [False, True])
def test_options_that_hold_points_are_in_the_variables_units(method, expected, log):
    if log and "options" in method and "eps" not in method["options"]:
        variables = VARIABLES | {"b": {"bounds": [100, 300], "log": True}}
    else:
        variables = VARIABLES
    seen = np.array(points_seen(method, 8, variables=variables, start=[6, 120]))
    for point in expected:
        assert np.isclose(seen, point, rtol=1e-9).all(axis=1).any()


def test_powells_directions_are_in_the_variables_units():
    method = scipy("Powell", options={"direc": [[1, 10], [1, -10]]})
    start, *others = np.array(points_seen(method, 4, variables=VARIABLES, start=[10, 200]))
    np.testing.assert_allclose([(b - start[1]) / (a - start[0]) for a, b in others], 10)


def test_a_simplex_may_include_a_fixed_variable():
    simplex = [[*vertex, 3] for vertex in [*SIMPLEX, SIMPLEX[0]]]
    method = scipy("Nelder-Mead", options={"initial_simplex": simplex})
    seen = points_seen(method, 3, bounds=[[5, 20], [100, 300], [3, 3]], start=[6, 120, 3])
    assert seen == simplex[:3]


def test_a_simplex_in_the_unit_box_still_works_with_a_warning(serial):
    method = scipy("Nelder-Mead", options={"initial_simplex": [[0, 0], [1, 0], [0, 0.5]]})
    problem = {"function": lambda a, b: -b, "variables": VARIABLES}
    with pytest.warns(UserWarning, match="fractions of each variable's range"):
        rows = serial({"problems": [problem], "methods": [method], "budget": {"evaluations": 3}})
    assert rows["x_best"][0].tolist() == [5, 200]


@pytest.mark.parametrize(
    ("method", "message"),
    [
        (scipy("Nelder-Mead", options={"initial_simplex": [[50, 2], [60, 2], [50, 3]]}), "outside"),
        (scipy("Nelder-Mead", options={"initial_simplex": [[6], [7]]}), "one for each variable"),
        (scipy("differential_evolution", options={"integrality": [1, 0]}), "`integer: true`"),
    ],
)
def test_an_option_that_cannot_be_converted_is_refused(method, message):
    with pytest.raises(distopt.InputError, match=message):
        ids({"problems": [{"function": sum, "variables": VARIABLES}], "methods": [method]})


def test_the_objective_has_the_names_of_a_function():
    def method(objective, x0, rng):
        names.extend(
            [objective.__name__, objective.__qualname__, wraps(objective)(lambda: 0).__name__]
        )

    names = []
    distopt.minimize(sum, [0], method=method)
    assert names == ["objective"] * 3


@pytest.mark.parametrize(
    ("options", "variables", "step"),
    [
        ({}, VARIABLES, 1.5),
        ({"initial_tr_radius": 0.2}, VARIABLES, 3),
        ({}, VARIABLES | {"b": {"values": [100, 200, 300, 400]}}, 3.75),
    ],
    ids=["a tenth of the range", "as given", "far enough to reach the next value"],
)
def test_cobyqas_first_radius_under_variables(options, variables, step):
    seen = points_seen(scipy("COBYQA", options=options), 2, variables=variables, start=[12, 200])
    assert seen == [[12, 200], [pytest.approx(12 + step), 200]]


def test_cobyqa_keeps_scipys_radius_without_variables():
    seen = points_seen(scipy("COBYQA"), 2, bounds=[[5, 20], [100, 300]], start=[12, 200])
    assert seen == [[12, 200], [13, 200]]
