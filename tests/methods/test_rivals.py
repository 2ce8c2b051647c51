"""The rivals are no straw men."""

from collections import Counter
from typing import get_args

import numpy as np
import pytest
from scipy import optimize, stats

import distopt
from distopt.methods.libraries.scipy_arguments import Solver
from tests.tables import small


@pytest.mark.parametrize("updating", ["deferred", "immediate"])
@pytest.mark.parametrize(
    ("name", "f"), [("sphere", lambda x: x @ x), ("rosenbrock", optimize.rosen)]
)
@pytest.mark.slow
def test_de_is_no_worse_than_scipys_at_equal_settings(serial, name, f, updating):
    method = {"name": "de", "population": 30, "updating": updating}
    problem = {"name": name, "dimension": 6, "domain": [-5, 5]}
    ours = serial(
        small(problems=[problem], methods=[method], budget={"evaluations": 1230}, repetitions=20)
    )
    settings = {
        "mutation": 0.5,
        "recombination": 0.9,
        "popsize": 5,
        "maxiter": 40,
        "updating": updating,
    }
    theirs = [
        optimize.differential_evolution(
            f,
            [(-5, 5)] * 6,
            strategy="rand1bin",
            init="random",
            polish=False,
            tol=0,
            rng=seed,
            **settings,
        )
        for seed in range(20)
    ]
    assert {result.nfev for result in theirs} == set(ours["evaluations"]) == {1230}
    assert (
        stats.mannwhitneyu(ours["f_best"], [r.fun for r in theirs], alternative="greater").pvalue
        > 0.01
    )


def test_ga_solves_the_sphere(serial):
    problem = {"name": "sphere", "dimension": 10, "shift": [False, True]}
    rows = serial(small(problems=[problem], methods=["ga"], budget={"evaluations": 100_000}))
    assert (rows["f_error"] < 1e-3).all()


def test_htga_and_hdm_get_past_local_minima(serial):
    problem = {"name": "levy_montalvo", "dimension": 10}
    rules = {"budget": {"evaluations": 100_000}, "stop_at_target": True}
    assert serial(small(problems=[problem], methods=["htga", "hdm"], **rules))["success"].all()


@pytest.mark.parametrize("jac", [optimize.rosen_der, None])
@pytest.mark.parametrize("bounds", [None, [(-2, 0.8)] * 4])
def test_lbfgsb_ends_where_scipy_does(jac, bounds):
    arguments = {
        "fun": optimize.rosen,
        "x0": [-1.2, 0.5, 0.3, -1],
        "jac": jac,
        "bounds": bounds,
        "method": "L-BFGS-B",
    }
    theirs, ours = optimize.minimize(**arguments), distopt.minimize(**arguments)
    # We keep the lowest point evaluated, which may be one of SciPy's differences.
    np.testing.assert_allclose(ours.x, theirs.x, rtol=0, atol=0 if jac else 2e-8)
    assert (ours.nfev, ours.nit, ours.success) == (theirs.nfev, theirs.nit, True)


def test_cma_solves_a_rotated_problem(serial):
    problem = {"name": "schwefel_1_2", "dimension": 5, "shift": True, "rotate": True}
    assert serial(small(problems=[problem], methods=["cma"], budget={"evaluations": 3000}))[
        "success"
    ].all()


def on_rosenbrock(serial, solver, dimension, budget, **options):
    problem = {"name": "rosenbrock", "dimension": dimension, "start": 1.3}
    method = {"name": "scipy", "solver": solver, "options": options}
    return serial(small(problems=[problem], methods=[method], budget=budget, repetitions=1)).iloc[0]


def test_nelder_mead_gets_the_whole_budget_and_not_scipys_200_n(serial):
    values = []

    def rosen(x):
        values.append(optimize.rosen(x))
        return values[-1]

    optimize.minimize(rosen, [-1.0] * 12, method="Nelder-Mead", options={"maxfev": 4000})
    problem = {"function": optimize.rosen, "start": [-1] * 12}
    method = {"name": "scipy", "solver": "Nelder-Mead"}
    rows = serial(small(problems=[problem], methods=[method], budget={"evaluations": 4000}))
    assert rows[["evaluations", "f_best"]].values.tolist() == [[4000, min(values)]] * 3


@pytest.mark.parametrize("solver", get_args(Solver))
def test_a_limit_of_scipys_own_ends_as_budget(serial, solver):
    limit = {"TNC": "maxfun", "basinhopping": "niter"}.get(solver, "maxiter")
    row = on_rosenbrock(serial, solver, 2, {"evaluations": 10**5}, **{limit: 4})
    assert (row["status"], row["evaluations"] < 1000) == ("budget", True)


@pytest.mark.parametrize("solver", ["Nelder-Mead", "Powell", "COBYLA", "COBYQA", "TNC", "SLSQP"])
def test_a_budget_of_iterations_alone_is_spent_to_the_end(serial, solver):
    row = on_rosenbrock(serial, solver, 4, {"iterations": 3})
    assert (row["status"], row["iterations"]) == ("budget", 3)


@pytest.mark.parametrize(
    ("solver", "given"),
    [
        ("trust-exact", ("gradient", "hessian")),
        ("dogleg", ("gradient", "hessian")),
        ("trust-ncg", ("gradient", "hessian")),
        ("trust-ncg", ("gradient", "hessian_product")),
        ("Newton-CG", ("gradient",)),
        ("trust-constr", ("gradient",)),
        ("trust-constr", ()),
    ],
)
def test_a_solver_spends_what_it_does_in_scipy(serial, solver, given):
    calls = Counter()
    formulas = {
        "function": optimize.rosen,
        "gradient": optimize.rosen_der,
        "hessian": optimize.rosen_hess,
        "hessian_product": optimize.rosen_hess_prod,
    }
    counted = {
        role: lambda *arrays, role=role: calls.update([role]) or formulas[role](*arrays)
        for role in ("function", *given)
    }
    start = np.linspace(1.1, 1.5, 6)
    theirs = {"jac": "gradient", "hess": "hessian", "hessp": "hessian_product"}
    optimize.minimize(
        counted["function"], start, method=solver, **{k: counted.get(r) for k, r in theirs.items()}
    )
    problem = {role: formulas[role] for role in counted} | {"start": start}
    row = serial({"problems": [problem], "methods": [{"name": "scipy", "solver": solver}]}).iloc[0]
    assert row["evaluations"] == calls["function"]
    assert row["gradient_evaluations"] == calls["gradient"]
    assert row["hessian_evaluations"] == calls["hessian"] + calls["hessian_product"]


def test_a_built_in_problems_whole_hessian_is_one_call(serial):
    problem, method = (
        {"name": "rosenbrock", "dimension": 20, "start": 0},
        {"name": "scipy", "solver": "trust-exact"},
    )
    row = serial({"problems": [problem], "methods": [method]}).iloc[0]
    own = optimize.minimize(
        optimize.rosen, np.zeros(20), (), "trust-exact", optimize.rosen_der, optimize.rosen_hess
    )
    assert row["hessian_evaluations"] == pytest.approx(own.nhev, abs=2)


@pytest.mark.parametrize("solver", ["COBYLA", "trust-constr"])
def test_a_solver_that_steps_outside_the_bounds_is_not_misled(serial, solver):
    def inside(x):
        assert (np.abs(x) <= 1).all()
        return (x - 0.3) @ (x - 0.3)

    problem = {"function": inside, "bounds": [-1, 1], "start": [1, 1, 1]}
    row = serial({"problems": [problem], "methods": [{"name": "scipy", "solver": solver}]}).iloc[0]
    assert (row["status"], row["f_best"] < 1e-6) == ("converged", True)
