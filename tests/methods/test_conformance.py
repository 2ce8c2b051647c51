"""Every method, and every variant that is a setting, through the checks that users get."""

import itertools
from typing import get_args

import numpy as np
import pytest

import distopt
from distopt.methods.catalog import METHODS
from distopt.testing import check_method
from tests.tables import small, with_small_budgets_for_models

VARIANTS = [
    ("sd", {"line_search": "local"}),
    ("rrm", {"line_search": "local"}),
    ("zmri", {"line_search": "wolfe"}),
    ("cg", {"beta": "hz", "restart": "powell", "line_search": "local"}),
    ("lbfgs", {"memory": 1, "epsilon": 0}),
    ("armijo", {"first_step": 8}),
    ("bb", {"memory": 0}),
    ("gasdm", {"step_scale": "linear", "max_step": 1, "rising_rates": True}),
    ("gpr", {"lipschitz_rule": "fixed", "lipschitz": 10}),
    ("mls", {"step": "scalar", "tries": 3}),
    ("mls", {"step": "scalar", "direction": "scalar"}),
    ("de", {"updating": "immediate"}),
    ("cma", {"restarts": 2}),
    ("pso", {"topology": "ring"}),
    ("surrogate", {"batch": 4}),
    ("optuna", {"sampler": "Random", "batch": 3}),
    ("lshade", {"archive": 0, "memory": 1, "population": 4}),
    *(
        pytest.param(name, {"solver": solver}, marks=[pytest.mark.slow] * (name != "scipy"))
        for name in ("scipy", "nlopt", "pymoo", "minion")
        for solver in get_args(METHODS[name].model_fields["solver"].annotation)
    ),
]


@pytest.mark.parametrize(
    ("name", "settings"), [*((name, {}) for name in METHODS), *VARIANTS], ids=str
)
def test_method_conforms(name, settings):
    check_method(name, **settings)


def test_the_checks_can_fail():
    calls = itertools.count(1)

    def keeps_state(objective, x0, rng):
        objective.values([x0, np.full(3, 1 + 1 / next(calls))])

    with pytest.raises(AssertionError, match="same seed"):
        check_method(keeps_state)
    with pytest.raises(AssertionError, match="never evaluated"):
        check_method(lambda objective, x0, rng: None)
    with pytest.raises(AssertionError, match="never improved"):
        check_method(lambda objective, x0, rng: x0, members=1)


def test_every_method_keeps_to_each_kind_of_budget(serial):
    problem = {"name": "rosenbrock", "dimension": 5}
    methods = [{"name": name, "members": 3} for name in METHODS]
    rows = serial(small(problems=[problem], methods=methods, budget={"cost": 100}, repetitions=1))
    spent = rows["evaluations"] + rows["gradient_evaluations"] + rows["hessian_evaluations"]
    assert spent.tolist() == [100] * len(METHODS)
    shares = distopt.load("out", table="members").query("trial_id == @rows.trial_id[12]")
    assert shares["evaluations"].tolist() == [34, 33, 33]
    methods = [method for method in methods if method["name"] != "nlopt"]  # It tells none.
    budget = {"iterations": 1, "evaluations": 10**6}
    rows = serial(small(problems=[problem], methods=methods, budget=budget, repetitions=1))
    assert rows["iterations"].tolist() == [1] * len(methods)
    assert set(rows["status"]) == {"budget"}


@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf])
def test_no_method_takes_a_value_that_is_not_finite_for_a_result(serial, value):
    def cliff(x):
        return value if x[0] < 0 else float(x @ x + 1)

    problem = {"function": cliff, "start": [1, 1], "domain": [-2, 2], "minimum": 1}
    methods = [{"name": name, "members": 1} for name in METHODS]
    experiment = small(problems=[problem], methods=methods, repetitions=1)
    rows = serial(with_small_budgets_for_models(experiment))
    assert rows["error"].dropna().tolist() == []
    assert rows["f_best"].between(1, 3).all()
    experiment["problems"] = [problem | {"function": lambda x: value}]
    rows = serial(with_small_budgets_for_models(experiment))
    assert set(rows["status"]) == {"diverged"}, rows["error"].dropna().tolist()
    assert rows["f_best"].isna().all()
    assert not rows["success"].any()


def test_all_methods_meet_the_same_starts(serial):
    methods = [{"name": name, "members": 4} for name in ("mls", "psdm", "de", "gpr", "scipy")]
    serial(small(methods=methods, budget={"evaluations": 4}, repetitions=2))
    starts = np.stack(distopt.load("out", table="members")["x_best"]).reshape(len(methods), 8, 2)
    assert (starts == starts[0]).all()
    assert len(np.unique(starts[0])) == 16
