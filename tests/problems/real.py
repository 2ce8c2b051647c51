"""Problems with known optima, written as their users would."""

import math

import numpy as np

HS71 = {
    "name": "hs71",
    "function": lambda x: x[0] * x[3] * (x[0] + x[1] + x[2]) + x[2],
    "constraints": lambda x: 25 - np.prod(x),
    "equalities": lambda x: x @ x - 40,
    "bounds": [1, 5],
    "start": [1, 5, 5, 1],
    "minimum": 17.0140173,
}
"""Problem 71 of Hock and Schittkowski, "Test examples for nonlinear programming codes"."""

CORNER = {
    "name": "corner",
    "function": lambda x: x[0] ** 2 + x[1] ** 2,
    "constraints": lambda x: 2 - x[0] - x[1],
    "dimension": 2,
    "bounds": [-4, 4],
    "minimum": 2,
    "minimiser": 1,
}
"""The point of a half-plane that is nearest to the origin. Its multiplier is 2."""


def lift(span, ribs, gap, sweep):
    assert (type(ribs), sweep) == (int, 0.3)
    return 10 + sweep - (span - 11) ** 2 - (ribs - 7) ** 2 / 10 - (math.log10(gap) + 7) ** 2


WING = {
    "name": "wing",
    "function": lift,
    "maximise": True,
    "maximum": 10.3,
    "maximiser": {"span": 11, "ribs": 7, "gap": 1e-7},
    "variables": {
        "span": [8, 14],
        "ribs": {"bounds": [3, 12], "integer": True},
        "gap": {"bounds": [1e-9, 1e-3], "log": True},
        "sweep": {"bounds": [0.3, 0.3]},
    },
}


def experiment(problem, *methods, evaluations=3000, **rules):
    return {
        "budget": {"evaluations": evaluations},
        "problems": [problem],
        "methods": methods,
        **rules,
    }


def scipy(*solvers, **settings):
    return {"name": "scipy", "solver": list(solvers), **settings}
