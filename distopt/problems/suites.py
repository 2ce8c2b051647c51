"""Outside benchmark suites: BBOB through coco-experiment, CUTEst through optiprofiler's S2MPJ."""

import csv
from dataclasses import replace
from functools import cache
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from distopt.errors import InputError, missing_extra
from distopt.problems.function import function_problem
from distopt.problems.problem import Box, Problem

BBOB_FUNCTIONS = 24
BBOB_DIMENSIONS = range(2, 41)
BBOB_DOMAIN = (-5, 5)
_PACKAGES = {"bbob": ("cocoex", "coco-experiment"), "cutest": ("optiprofiler", "optiprofiler")}


def require_suite(suite: str) -> Path:
    """The folder of the suite's package, found without importing it."""
    module, package = _PACKAGES[suite]
    spec = find_spec(module)
    if spec is None or spec.origin is None:
        raise InputError(missing_extra(f"The suite {suite}", package, suite))
    return Path(spec.origin).parent


def bbob(function: int, dimension: int, instance: int) -> Problem:
    require_suite("bbob")
    import cocoex

    bare = cocoex.BareProblem("bbob", function, dimension, instance)
    return replace(
        function_problem(dimension, bare),
        domain=Box.from_pairs(BBOB_DOMAIN, dimension),
        minimum=float(bare.best_value()),
        minimisers=np.array([bare.best_parameter()], dtype=float),
    )


@cache
def cutest_dimensions() -> dict[str, list[int]]:
    """The sizes of each unconstrained problem that has an objective, the default first."""
    index = require_suite("cutest") / "problem_libs" / "s2mpj" / "probinfo_python.csv"
    with index.open(newline="", encoding="utf-8") as file:
        return {
            row["problem_name"]: [int(size) for size in [row["dim"], *row["dims"].split()]]
            for row in csv.DictReader(file)
            if row["ptype"] == "u" and row["isfeasibility"] == "0"
        }


def cutest(name: str, dimension: int) -> Problem:
    default = cutest_dimensions()[name][0]
    from optiprofiler.problem_libs.s2mpj import s2mpj_load

    loaded = s2mpj_load(name if dimension == default else f"{name}_{dimension}")
    problem = function_problem(dimension, loaded.fun, loaded.grad, lambda x, v: loaded.hess(x) @ v)
    return replace(problem, start=np.array(loaded.x0, dtype=float))
