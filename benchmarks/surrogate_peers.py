"""Three peers of `surrogate` that take no constraints, as methods that a user could write.

Each searches the unit box, and starts again whenever it stops before the budget is spent.
"""

from collections.abc import Callable, Iterator
from importlib import import_module

import numpy as np

from distopt import Objective


def _in_unit_box(objective: Objective) -> Callable[[np.ndarray], float]:
    """These libraries need finite values, so a failure counts as the worst value so far."""
    lower, upper = objective.domain
    finite: list[float] = []

    def function(share: np.ndarray) -> float:
        value = objective(lower + np.ravel(share) * (upper - lower))
        if value == np.inf:
            return max(finite, default=10.0)
        finite.append(value)
        return value

    return function


def _starts(objective: Objective, x0: np.ndarray, rng: np.random.Generator) -> Iterator[np.ndarray]:
    lower, upper = objective.domain
    yield (x0 - lower) / (upper - lower)
    while True:
        yield rng.random(len(x0))


def dycors(objective: Objective, x0: np.ndarray, rng: np.random.Generator) -> None:
    function, spent = _in_unit_box(objective), 0
    while True:
        spent += (
            import_module("soogo")
            .dycors(
                lambda points: np.array([function(x) for x in np.atleast_2d(points)]),
                [(0.0, 1.0)] * len(x0),
                max(objective.budget.evaluations - spent, 2 * len(x0) + 4),
                seed=int(rng.integers(2**31)),
            )
            .nfev
        )


def pybads(objective: Objective, x0: np.ndarray, rng: np.random.Generator) -> None:
    function, zeros, ones = _in_unit_box(objective), np.zeros(len(x0)), np.ones(len(x0))
    for start in _starts(objective, x0, rng):
        options = {"display": "off", "uncertainty_handling": False}
        options["random_seed"] = int(rng.integers(2**31))
        solver = import_module("pybads").BADS
        solver(function, start, zeros, ones, zeros + 0.05, ones - 0.05, options=options).optimize()


def lq_cma_es(objective: Objective, x0: np.ndarray, rng: np.random.Generator) -> None:
    function = _in_unit_box(objective)
    for start in _starts(objective, x0, rng):
        options = {"bounds": [0, 1], "seed": int(rng.integers(1, 2**31)), "verbose": -9}
        import_module("cma").fmin_lq_surr2(function, start, 0.2, options | {"verb_log": 0})
