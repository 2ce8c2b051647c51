"""The rivals are no straw men."""

import numpy as np
import pytest
from scipy import optimize, stats

import distopt
from tests.tables import small


@pytest.mark.parametrize("updating", ["deferred", "immediate"])
@pytest.mark.parametrize(
    ("name", "f"), [("sphere", lambda x: x @ x), ("rosenbrock", optimize.rosen)]
)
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
