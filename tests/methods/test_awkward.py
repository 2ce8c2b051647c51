"""Every method on awkward objectives: the value is the function's own, and convergence is real."""

import runpy
import shutil
import warnings
from pathlib import Path
from typing import get_args

import numpy as np
import pytest

from distopt.methods.catalog import METHODS
from distopt.methods.libraries.scipy_arguments import Solver
from tests.tables import assert_same_results, with_small_budgets_for_models

SCALES = {"tiny_variables": 1e-8, "huge_variables": 1e9, "unlike_variables": [1e-8, 1]}
NAMES = [
    *SCALES,
    *["model.value", "tiny_values", "large_offset", "single", "single_within", "printed"],
    *["undefined_beyond", "barrier", "guarded", "plateau"],
]
QUICK = {"unlike_variables", "single", "undefined_beyond"}
SHORT = {"gpr": {"rounds": 20}, "hdm": {"temperatures": 5}, "de": {"population": 12}}
EVERY_METHOD = [
    *({"name": name, "members": 1, **SHORT.get(name, {})} for name in METHODS if name != "scipy"),
    {"name": "sd", "line_search": "local"},
    {"name": "scipy", "solver": list(get_args(Solver))},
]


@pytest.fixture(autouse=True)
def functions():
    """As a plain call sees them."""
    shutil.copy(Path(__file__).with_name("awkward.py"), ".")
    with warnings.catch_warnings():
        found = runpy.run_path("awkward.py")
    return found | {"model.value": found["model"].value, "forking": found["bowl"]}


def experiment(names, methods, evaluations, box="domain"):
    def problem(name):
        scale = np.broadcast_to(SCALES.get(name, 1), 2)
        return {
            "name": name,
            "function": f"awkward.py:{name}",
            "gradient": "awkward.py:model.slope" if name == "model.value" else None,
            "start": scale * ([3.4, 1] if name == "barrier" else [1, 1]),
            box: np.outer(scale, [0, 10]),
        }

    problems = list(map(problem, names))
    return {"problems": problems, "methods": methods, "budget": {"evaluations": evaluations}}


def assert_true(rows, functions):
    # SciPy's trust-exact has a fault of its own on some singular Hessians, and the row says so.
    errors = rows.loc[rows["status"] != "skipped", "error"].dropna()
    assert [error for error in errors if "_trustregion_exact.py" not in error] == []
    untrue = []
    for row in rows.dropna(subset="f_best").itertuples():
        f, scale = functions[row.problem], np.broadcast_to(SCALES.get(row.problem, 1), 2)
        with warnings.catch_warnings():
            warnings.simplefilter("error", functions["Unstable"])
            assert row.f_best == f(row.x_best), row.label
        if row.status == "converged" and np.abs(row.x_best / scale - 3).max() > 0.05:
            untrue.append((row.problem, row.label, row.x_best))
    assert untrue == []


@pytest.mark.parametrize("box", ["domain", pytest.param("bounds", marks=pytest.mark.slow)])
@pytest.mark.parametrize(
    "name", [pytest.param(n, marks=[pytest.mark.slow] * (n not in QUICK)) for n in NAMES]
)
def test_under_every_method(serial, functions, name, box):
    rows = serial(with_small_budgets_for_models(experiment([name], EVERY_METHOD, 1000, box)))
    assert_true(rows, functions)
    assert name == "plateau" or (rows["status"] == "converged").sum() >= 2


@pytest.mark.slow
def test_a_function_that_forks_under_every_method(serial, functions):
    assert_true(serial(experiment(["forking"], EVERY_METHOD, 25)), functions)


@pytest.mark.slow
def test_under_a_few_on_ray(on_ray, serial, functions):
    few = ["bb", "cma", "de", "scipy"]
    groups = [experiment(NAMES, few, 300), experiment(["forking"], few, 5)]
    assert_true(on_ray({"groups": groups}), functions)
    serial({"groups": groups}, "serial")
    assert_same_results("out", "serial")
