import subprocess
import sys

import numpy as np
import pytest
from scipy import optimize

import distopt


def bowl(x, centre=1.0):
    return np.sum((x - centre) ** 2)


def slope(x, centre=1.0):
    return 2 * (x - centre)


@pytest.mark.parametrize(
    "arguments",
    [
        {},
        {"method": "bb", "jac": slope},
        {"method": "Nelder-Mead", "tol": 1e-8},
        {"method": "bfgs", "options": {"gtol": 1e-7, "disp": False}},
        {"method": "sdm", "jac": slope, "hess": lambda x, centre: 2 * np.eye(2)},
        {"method": "MSDM", "jac": slope, "hessp": lambda x, v, centre: 2 * v, "tol": 1e-9},
        {
            "method": "psdm",
            "jac": slope,
            "bounds": optimize.Bounds(-5, 5),
            "options": {"members": 3},
        },
        {"method": "de", "bounds": [(-5, 5)] * 2, "seed": 1},
        {"method": "armijo", "jac": slope, "bounds": [(0, None), (None, 9)]},
    ],
)
def test_scipys_arguments(arguments):
    result = distopt.minimize(bowl, [0, 0], args=(3.0,), **arguments)
    assert isinstance(result, optimize.OptimizeResult)
    assert result.x == pytest.approx([3, 3], abs=1e-6)
    assert (result.success, result.status, result.fun) == (True, 0, bowl(result.x, 3))


def test_a_function_that_returns_its_gradient_is_called_once_for_both():
    calls = []
    result = distopt.minimize(lambda x: calls.append(x) or (bowl(x), slope(x)), [0, 0], jac=True)
    assert result.x == pytest.approx([1, 1])
    assert len(calls) == result.nfev


def test_ours_work_as_scipy_methods():
    arguments = {
        "jac": optimize.rosen_der,
        "bounds": [(-2, 0.5)] * 2,
        "options": {"memory": 5},
        "tol": 1e-9,
    }
    result = optimize.minimize(
        optimize.rosen, [0, 0], method=distopt.scipy_method("bb"), **arguments
    )
    assert result.x == pytest.approx([0.5, 0.25])


def test_the_budget_and_the_callback():
    seen = []
    result = distopt.minimize(
        optimize.rosen, [-1, 1], method="armijo", options={"maxiter": 3}, callback=seen.append
    )
    assert (result.nit, result.success, len(seen)) == (3, False, 3)
    assert (seen[-1] == result.x).all()
    assert distopt.minimize(bowl, [0, 0], method="gpr", options={"maxfev": 9}).nfev == 9

    def enough(intermediate_result):
        if intermediate_result.fun < 1:
            raise StopIteration

    result = distopt.minimize(optimize.rosen, [-1, 1], callback=enough)
    assert 1e-3 < result.fun < 1
    assert "StopIteration" in result.message


def test_errors_come_through_as_they_are():
    with pytest.raises(ZeroDivisionError):
        distopt.minimize(lambda x: 1 / 0, [0])
    with pytest.raises(distopt.InputError, match="needs a domain"):
        distopt.minimize(bowl, [0], method="psdm")
    with pytest.raises(
        distopt.InputError, match=r"^minimize: unknown method 'pdsm'\. Did you mean 'psdm'"
    ):
        distopt.minimize(bowl, [0], method="pdsm")
    with pytest.raises(distopt.InputError, match="constraints"):
        distopt.minimize(bowl, [0], constraints={"type": "eq", "fun": sum})


def test_it_needs_no_ray():
    script = (
        "import sys, distopt; distopt.minimize(lambda x: x @ x, [1], method='bb'); "
        "print('ray' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "False\n"


def test_workers_change_nothing_but_the_place(shared_ray):
    arguments = {"method": "psdm", "jac": slope, "domain": [(-5, 5)] * 2, "seed": 3}
    here, there = (
        distopt.minimize(bowl, [0, 0], **arguments, workers=workers) for workers in (None, 2)
    )
    assert (here.fun, here.nfev, here.x.tolist()) == (there.fun, there.nfev, there.x.tolist())


def test_maxfev_raises_scipys_own_limit():
    arguments = {"method": "Nelder-Mead", "options": {"maxfev": 4000}}
    assert distopt.minimize(optimize.rosen, [-1.0] * 12, **arguments).nfev == 4000


def test_one_pair_of_bounds_holds_for_all_coordinates():
    assert distopt.minimize(bowl, [0, 0], bounds=[(-1, 0.5)]).x.tolist() == [0.5, 0.5]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"fun": "bowl"}, "fun: expected a function"),
        *(({"x0": x0}, "x0: expected one point") for x0 in (None, [], ["a"], [[0, 0], [1, 1]])),
        ({"bounds": [(1, 2)] * 2}, "x0: coordinate 1 is 0, outside"),
        ({"options": {"maxiter": 0}}, "maxiter: expected"),
        ({"method": "de", "tol": 1e-3}, "tol: this method has no"),
    ],
)
def test_mistakes_are_named_in_scipys_words(arguments, message):
    with pytest.raises(distopt.InputError, match=f"^minimize: {message}"):
        distopt.minimize(**{"fun": bowl, "x0": [0, 0]} | arguments)
