"""`minimize` returns a point inside the bounds with its own value, and drops nothing in silence."""

import warnings

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

import distopt

AT_MOST = {"type": "ineq", "fun": lambda x: 1 - x[0] - x[1]}


def bowl(x):
    return (x[0] - 2) ** 2 + (x[1] + 1) ** 2


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("method", ["trust-constr", "COBYLA", "COBYQA", "SLSQP"])
@pytest.mark.parametrize("second", [(0.5, 0.5), (0.5, 0.6)])
@pytest.mark.parametrize("maxiter", [1, 2, 5])
def test_x_is_inside_the_bounds_and_fun_is_its_value(method, second, maxiter):
    seen = []
    result = distopt.minimize(
        bowl, [0, 0.5], method=method, bounds=[(-1, 2), second], constraints=AT_MOST,
        options={"maxiter": maxiter}, callback=lambda x, *_: seen.append(x.copy()),
    )  # fmt: skip
    assert all(-1 <= x[0] <= 2 and second[0] <= x[1] <= second[1] for x in [result.x, *seen])
    assert result.fun == bowl(result.x)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "constraint",
    [
        lambda log: {"type": "eq", "fun": log},
        lambda log: NonlinearConstraint(log, 0, 0),
        lambda log: NonlinearConstraint(log, 10, 11),
    ],
)
def test_differential_evolution_without_a_feasible_point_gives_the_least_violation(constraint):
    sums = []
    limit = constraint(lambda x: sums.append(x.sum() - 1) or sums[-1])
    result = distopt.minimize(
        bowl, [0, 0], method="differential_evolution", bounds=[(-2, 2)] * 2, constraints=limit,
        options={"maxfev": 200}, seed=0,
    )  # fmt: skip
    wanted = getattr(limit, "lb", 0)
    assert (result.success, result.fun) == (False, bowl(result.x))
    assert result.maxcv == pytest.approx(np.abs(np.array(sums) - wanted).min())


@pytest.mark.parametrize("method", ["COBYLA", "COBYQA", "SLSQP"])
@pytest.mark.parametrize(
    "constraint",
    [
        {"type": "ineq", "fun": lambda x: 1 - x[0] - x[1]},
        NonlinearConstraint(lambda x: x[0] + x[1], -np.inf, 1),
    ],
)
def test_a_constraint_gets_the_fixed_variables_too(method, constraint):
    bounds = [(-1, 2), (0.5, 0.5)]
    result = distopt.minimize(bowl, [0, 0.5], method=method, bounds=bounds, constraints=constraint)
    assert result.success and result.x == pytest.approx([0.5, 0.5], abs=1e-5)


KEEPING = LinearConstraint([[1, 1]], -np.inf, 1, keep_feasible=True)


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        ({"constraints": KEEPING, "out": "out"}, "keep_feasible"),
        ({"constraints": KEEPING, "method": "de", "bounds": [(-2, 2)] * 2}, "keep_feasible"),
        ({"bounds": Bounds([-2, -2], [2, 2], keep_feasible=True), "out": "out"}, "keep_feasible"),
        ({"constraints": AT_MOST | {"jac": lambda x: [-1, -1]}, "out": "out"}, "jac"),
        ({"method": "cma", "jac": lambda x: x}, "jac"),
        ({"retry_failed": True}, "retry_failed"),
    ],
)
def test_an_argument_that_has_no_effect_gets_a_warning(shared_ray, arguments, named):
    arguments = {"method": "trust-constr", "options": {"maxfev": 6}} | arguments
    with pytest.warns(RuntimeWarning, match=f"`{named}`.* has no effect"):
        distopt.minimize(bowl, [0, 0], **arguments)


def test_keep_feasible_is_passed_on_where_the_solver_takes_it():
    with warnings.catch_warnings(record=True, action="always") as caught:
        distopt.minimize(bowl, [0, 0], method="trust-constr", constraints=KEEPING)
    assert not [warning for warning in caught if "no effect" in str(warning.message)]
