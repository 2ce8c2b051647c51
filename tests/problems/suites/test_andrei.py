"""The suite andrei, against CUTEst, the collection's formulas, differences and SciPy."""

import numpy as np
import pytest
from numpy import cos, exp, log, sin
from scipy import optimize

import distopt
from distopt.problems.suites.catalog import SUITES
from tests.tables import problems_of

ANDREI = SUITES["andrei"]
IN_CUTEST = {
    "extended_cliff": ("CLIFF", 2), "extended_denschnb": ("DENSCHNB", 2),
    "extended_denschnf": ("DENSCHNF", 2), "extended_rosenbrock": ("ROSENBR", 2),
    "extended_freudenstein_roth": ("FREUROTH", 2), "extended_white_holst": ("CUBE", 2),
    "woods": ("WOODS", 100), "powellsg": ("POWELLSG", 12),
    **{name: (name.upper(), 15) for name in ("dixmaanb", "dixmaanf", "dixmaanl")},
    **{name: (name.upper(), 10) for name in (
        "arwhead", "bdqrtic", "broydn3dls", "cosine", "dixon3dq", "dqrtic", "edensch", "engval1",
        "fletchcr", "liarwhd", "nondia", "nondquar", "penalty1", "power", "tridia", "vardim",
    )},
}  # fmt: skip
N = 6
i = np.arange(1, N + 1)


def pairs(term):
    return lambda x: np.sum(term(x[::2], x[1::2]))


def chain(term):
    return lambda x: np.sum(term(x[:-1], x[1:]))


def tridiagonal(a, b):
    return (a + b - 3) ** 2 + (a - b + 1) ** 4


def beale(a, b):
    return sum((c - a * (1 - b**k)) ** 2 for k, c in enumerate([1.5, 2.25, 2.625], start=1))


# fmt: off
AS_PRINTED = {
    "extended_bd1": (pairs(lambda a, b: (a**2 + b**2 - 2) ** 2 + (exp(a - 1) - b) ** 2), 0.1),
    "extended_beale": (pairs(beale), [1, 0.8]),
    "extended_himmelblau": (pairs(lambda a, b: (a**2 + b - 11) ** 2 + (a + b**2 - 7) ** 2), 1),
    "extended_maratos": (pairs(lambda a, b: a + 100 * (a**2 + b**2 - 1) ** 2), [1.1, 0.1]),
    "extended_penalty": (lambda x: np.sum((x[:-1] - 1) ** 2) + (x @ x - 0.25) ** 2, i),
    "extended_psc1": (
        pairs(lambda a, b: (a**2 + b**2 + a * b) ** 2 + sin(a) ** 2 + cos(b) ** 2), [3, 0.1]),
    "extended_tet": (
        pairs(lambda a, b: exp(a + 3 * b - 0.1) + exp(a - 3 * b - 0.1) + exp(-a - 0.1)), 0.1),
    "extended_tridiagonal_1": (pairs(tridiagonal), 2),
    "extended_tridiagonal_2": (chain(lambda a, b: (a * b - 1) ** 2 + (a + 1) * (b + 1) / 10), 1),
    "extended_trigonometric": (
        lambda x: np.sum((N - cos(x).sum() + i * (1 - cos(x)) - sin(x)) ** 2), 0.2),
    "diagonal_1": (lambda x: np.sum(exp(x) - i * x), 1 / N),
    "diagonal_2": (lambda x: np.sum(exp(x) - x / i), 1 / i),
    "diagonal_5": (lambda x: np.sum(log(exp(x) + exp(-x))), 1.1),
    "generalized_tridiagonal_1": (chain(tridiagonal), 2),
    "hager": (lambda x: np.sum(exp(x) - np.sqrt(i) * x), 1),
    "perturbed_quadratic": (lambda x: i @ x**2 + x.sum() ** 2 / 100, 0.5),
    "quadratic_qf2": (lambda x: i @ (x**2 - 1) ** 2 / 2 - x[-1], 0.5),
    "raydan_1": (lambda x: i / 10 @ (exp(x) - x), 1),
    "raydan_2": (lambda x: np.sum(exp(x) - x), 1),
}
# fmt: on

pytestmark = pytest.mark.slow  # Each kernel is compiled.


def points(n):
    return np.random.default_rng(n).uniform(-0.8, 1.1, (3, n))


def test_each_has_a_reference():
    assert sorted([*IN_CUTEST, *AS_PRINTED]) == sorted(ANDREI.ids())


@pytest.mark.parametrize("id", IN_CUTEST)
def test_it_equals_cutests(id):
    name, n = IN_CUTEST[id]
    ours, theirs = ANDREI.problem(id, n, 1), SUITES["cutest"].problem(name, n, 1)
    assert ours.start == pytest.approx(theirs.start, abs=1e-15)
    assert ours.values(points(n)) == pytest.approx(theirs.values(points(n)), rel=1e-12)
    assert ours.gradients(points(n)) == pytest.approx(theirs.gradients(points(n)), rel=1e-11)
    if n == 2:
        summed = theirs.values(points(2)).sum()
        assert ANDREI.problem(id, 6, 1).values(points(2).reshape(1, 6)) == pytest.approx(summed)


@pytest.mark.parametrize("id", AS_PRINTED)
def test_it_equals_the_collections(id):
    (formula, start), ours = AS_PRINTED[id], ANDREI.problem(id, N, 1)
    assert ours.values(points(N)) == pytest.approx(list(map(formula, points(N))), rel=1e-12)
    assert ours.start.tolist() == np.resize(start, N).tolist()


@pytest.mark.parametrize("id", ANDREI.ids())
def test_its_gradient_and_minimum_from_its_least_dimension_on(id):
    for n in ANDREI.dimensions(id)[:7:3]:
        problem, steps = ANDREI.problem(id, n, 1), 1e-6 * np.eye(n)
        for x, g in zip(points(n), problem.gradients(points(n)), strict=True):
            differences = (problem.values(x + steps) - problem.values(x - steps)) / 2e-6
            assert g == pytest.approx(differences, abs=1e-7 * np.abs(g).max())
        if problem.minimum is not None:
            lowest = min(
                optimize.minimize(
                    lambda x, p=problem: (p.values(x[None])[0], p.gradients(x[None])[0]),
                    start, jac=True, method="L-BFGS-B", tol=1e-14,
                ).fun
                for start in (problem.start, np.full(n, 4.0))
            )  # fmt: skip
            assert lowest == pytest.approx(problem.minimum, abs=1e-9)


def test_a_size_that_does_not_fit_is_refused():
    with pytest.raises(
        distopt.InputError, match=r"10\. It accepts multiples of 4 from 4 for powellsg"
    ):
        problems_of({"name": "andrei", "id": "all", "dimension": 10})


def test_cg_and_lbfgs_hold_their_own_against_scipys(serial):
    rules = {"target": "gradient", "norm": "inf", "stop_at_target": True, "budget": {"cost": 20000}}
    methods = ["lbfgs", "cg", {"name": "scipy", "solver": ["L-BFGS-B", "CG"]}]
    problems = [{"name": "andrei", "id": "all", "dimension": 1000}]
    rows = serial(rules | {"problems": problems, "methods": methods})
    rows["cost"] = (rows["evaluations"] + rows["gradient_evaluations"]).where(rows["success"])
    costs = rows.pivot(index="problem_label", columns="label", values="cost").astype(float)
    for ours, theirs, leeway in [("lbfgs", "scipy L-BFGS-B", 1), ("cg", "scipy CG", 0)]:
        solved, both = costs[[ours, theirs]].count(), costs[[ours, theirs]].dropna()
        ratios = (both[ours] / both[theirs]).median(), both[ours].median() / both[theirs].median()
        print(solved.to_dict(), "median ratio, and ratio of medians:", np.round(ratios, 2))
        assert solved[ours] >= solved[theirs] - leeway
        assert max(ratios) <= 1.3
