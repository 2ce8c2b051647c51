import subprocess
import sys

import numpy as np
import pytest
from scipy import optimize, sparse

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
        ({"bounds": [(2, 1)] * 2}, "bounds: the lower limit 2 is not below"),
        ({"method": "bb", "options": {"maxiter": 0}}, "maxiter: expected"),
        ({"options": {"maxiter": "many"}}, "maxiter: expected"),
        ({"options": {"gtoll": 1}}, "options: L-BFGS-B has no option 'gtoll'"),
        ({"jac": "nonsense"}, "jac: expected a function"),
        ({"hess": np.eye(2)}, "hess: expected a function"),
        ({"constraints": [bowl]}, r"constraints\[0\]: expected a dict"),
        (
            {"constraints": {"type": "le", "fun": bowl}},
            r"constraints\[0\]: the dict needs a 'type'",
        ),
        ({"method": "de", "tol": 1e-3}, "tol: this method has no"),
        ({"method": "de", "options": {"evaluations": 9}}, "unknown option .* use 'maxfev'"),
    ],
)
def test_mistakes_are_named_in_scipys_words(arguments, message):
    with pytest.raises(distopt.InputError, match=f"^minimize: {message}"):
        distopt.minimize(**{"fun": bowl, "x0": [0, 0]} | arguments)


ROSEN = {"fun": optimize.rosen, "x0": [1.3, 0.7, 0.8]}
EXACT = {"jac": optimize.rosen_der, "hess": optimize.rosen_hess}


@pytest.mark.parametrize(
    "arguments",
    [
        {"method": "BFGS", "jac": "3-point", "options": {"finite_diff_rel_step": 1e-4}},
        {"method": "BFGS", "jac": "cs", "options": {"norm": np.inf, "return_all": True}},
        {"method": "trust-constr", "hess": optimize.SR1()},
        {"method": "trust-constr"},
        {"method": "trust-exact", **EXACT},
        {"method": "trust-ncg", "jac": optimize.rosen_der, "hess": "cs"},
        {"method": "SLSQP", "options": {"iprint": 0}, "bounds": [(1, 1), (0, 2), (2, 3)]},
        {"method": "TNC", "bounds": [(0, 2), (1, 1), (0, 2)]},
        {"method": "L-BFGS-B", "jac": optimize.rosen_der, "tol": 0},
        {"method": "Nelder-Mead", "options": {"maxiter": np.inf}},
        {"method": "SLSQP", "options": {"maxiter": 2}},
    ],
    ids=lambda arguments: arguments["method"],
)
def test_the_run_and_its_result_are_scipys(arguments, capsys):
    results, seen = [], []
    for minimize in (optimize.minimize, distopt.minimize):
        seen.append([])
        counted = {"fun": lambda x: seen[-1].append(x.tolist()) or optimize.rosen(x)}
        results.append(minimize(**ROSEN | counted | arguments))
    theirs, ours = results
    assert seen[0] == seen[1]
    assert ours.nfev == len(seen[1])
    assert ours.keys() >= theirs.keys()
    for key in theirs.keys() & {
        "nit",
        "njev",
        "nhev",
        "status",
        "success",
        "message",
        "allvecs",
        "jac",
    }:
        np.testing.assert_equal(ours[key], theirs[key])
    assert ours.x == pytest.approx(theirs.x, abs=1e-3)
    assert capsys.readouterr().out == ""


FORMS = {
    "dict": {"type": "ineq", "fun": lambda x, most: most - x[0] - x[1], "args": (1,)},
    "linear": optimize.LinearConstraint([[1, 1]], -5, 1),
    "sparse": optimize.LinearConstraint(sparse.csr_array([[1.0, 1.0]]), ub=1),
    "nonlinear": optimize.NonlinearConstraint(
        lambda x: [x[0] + x[1], x[0] - x[1]], [-np.inf, 0], [1, 0]
    ),
    "several": (
        {"type": "eq", "fun": lambda x: x[0] - x[1]},
        optimize.LinearConstraint([1, 1], ub=1),
    ),
}


@pytest.mark.filterwarnings("ignore:delta_grad", "ignore:Equality and inequality")
@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("method", [None, "COBYLA", "trust-constr"])
def test_constraints_in_all_forms(form, method):
    if (form, method) == ("sparse", "COBYLA"):
        method = "SLSQP"  # SciPy's COBYLA takes no sparse matrix.
    result = distopt.minimize(bowl, [0, -1], method=method, jac=None, constraints=FORMS[form])
    assert result.x == pytest.approx([0.5, 0.5], abs=1e-3)
    assert result.success and result.maxcv <= 1e-6 and result.fun == bowl(result.x)


@pytest.mark.parametrize(
    ("method", "penalty"),
    [("de", None), ("differential_evolution", None), ("cma", 1e6), ("Nelder-Mead", 1e6)],
)
def test_any_other_method_keeps_to_them_too(method, penalty):
    arguments = {
        "bounds": zip([-2, -2], [2, 2], strict=True),
        "constraints": FORMS["dict"],
        "seed": 1,
    }
    result = distopt.minimize(bowl, [0, -1], method=method, options={"maxfev": 3000}, **arguments)
    assert result.fun == pytest.approx(0.5, abs=1e-2)
    assert result.x.sum() <= 1 + 1e-6
    assert result.get("penalty") == penalty


def test_no_feasible_point_is_no_success():
    never = {"type": "ineq", "fun": lambda x: -1 - x @ x}
    for method in ("SLSQP", "COBYLA", "Powell", "bb"):
        result = distopt.minimize(
            bowl, [1, 1], method=method, constraints=never, options={"maxfev": 300}
        )
        assert not result.success and result.maxcv == pytest.approx(1 + result.x @ result.x)


def test_a_constraint_is_called_once_for_a_point():
    points = []
    limit = {"type": "ineq", "fun": lambda x: points.append(tuple(x)) or 1 - x.sum()}
    assert distopt.minimize(bowl, [0, -1], constraints=limit).success
    assert len(points) == len(set(points))


def test_callbacks_of_trust_constr_and_a_hessian_that_is_one_number():
    states, points = [], []
    arguments = {"method": "trust-constr", "jac": slope, "hess": lambda x: 2}
    stopped = distopt.minimize(
        bowl, 9, callback=lambda x, state: states.append(state) or state.nit == 2, **arguments
    )
    assert (stopped.success, stopped.nit, [state.nit for state in states]) == (False, 2, [1, 2])
    assert (
        distopt.minimize(bowl, 9, callback=points.append, **arguments).x
        == points[-1]
        == pytest.approx([1])
    )
    assert distopt.minimize(bowl, 9, **arguments | {"method": "sdm"}).x == pytest.approx([1])


@pytest.mark.parametrize(
    "arguments",
    [
        {"method": "bb", "jac": "cs"},
        {"method": "sdm", "hess": optimize.SR1()},
        {"options": {"workers": map}},
    ],
)
def test_an_argument_without_effect_gets_a_warning(arguments):
    with pytest.warns(RuntimeWarning, match="has no effect") as caught:
        assert distopt.minimize(bowl, [0, 0], **arguments).success
    assert caught[0].filename == __file__


def test_scipys_slope_is_not_given_for_another_point():
    """The first run stops at its start, and the second one finds the minimum."""
    result = distopt.minimize(lambda x: (x[0] / 1e9 - 3) ** 2, [1e9], method="BFGS")
    assert result.x == pytest.approx([3e9], rel=1e-2) or not result.success
    assert result.jac is result.hess_inv is None


def test_a_constrained_solver_runs_on_workers(shared_ray):
    result = distopt.minimize(
        bowl, [0, -1], constraints=FORMS["nonlinear"], jac="3-point", workers=2
    )
    assert result.success and result.x == pytest.approx([0.5, 0.5], abs=1e-5)


@pytest.mark.parametrize("most", [*range(5, 12), 1000])
def test_a_solver_that_ends_outside_the_bounds_gives_a_point_inside(most):
    limits = {"bounds": [(0, 0.5)] * 2, "constraints": FORMS["dict"], "options": {"maxiter": most}}
    result = distopt.minimize(bowl, [0.5, 0], (3,), "COBYLA", **limits)
    assert (result.x >= 0).all() and (result.x <= 0.5).all() and result.fun == bowl(result.x, 3)


@pytest.mark.parametrize("costly", [False, True])
def test_cobylas_maxiter_limits_its_calls(costly):
    call = {"fun": optimize.rosen, "x0": [-1.2, 1, 0.5], "method": "COBYLA"}
    call["options"] = {"maxiter": 30}
    assert distopt.minimize(**call, costly=costly).nfev == optimize.minimize(**call).nfev == 30
