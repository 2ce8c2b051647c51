"""What SciPy's solvers do with a start."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from distopt.methods.libraries.adapter import moves_start
from distopt.problems.arrays import Box, Floats
from distopt.problems.problem import Problem
from distopt.system.pauses import import_off_the_clock

_MOVING_COBYQAS_START = ("initial_tr_radius", "final_tr_radius", "scale")


def just_inside(box: Box, x0: Floats) -> Floats:
    """The global solvers rescale the start, and refuse one that rounding then puts outside."""
    margin = 1e-12 * (box.upper - box.lower)
    return x0.clip(box.lower + margin, box.upper - margin)


def skips_start(
    solver: str, tol: float | None, options: Mapping[str, Any], problem: Problem
) -> bool:
    """See `Algorithm.skips_start`."""
    start, domain = problem.start, problem.domain
    assert start is not None
    if solver == "Nelder-Mead" and np.iterable(options.get("initial_simplex")):
        return not any(np.array_equal(vertex, start) for vertex in options["initial_simplex"])
    if solver == "COBYQA" and problem.bounds:
        arguments = {
            "method": solver,
            "bounds": list(zip(*problem.bounds, strict=True)),
            "tol": tol,
            "options": {name: options[name] for name in _MOVING_COBYQAS_START if name in options},
        }
        return moves_start(lambda f: _optimize().minimize(f, start, **arguments), start)
    if solver == "dual_annealing" and domain:
        return not np.array_equal(just_inside(domain, start), start)
    if solver == "differential_evolution" and domain:
        if problem.constraints:
            # SciPy allows no violation at all, so it can skip a start within `feasibility`.
            # A costly function is evaluated at the start anyway, to count its constraints.
            return not problem.costly
        x0, bounds = just_inside(domain, start), list(zip(*domain, strict=True))
        solve = _optimize().differential_evolution
        return moves_start(lambda f: solve(f, bounds, x0=x0, init=[x0] * 5, rng=0), start)
    return solver == "direct"


def _optimize() -> Any:
    return import_off_the_clock("scipy.optimize")
