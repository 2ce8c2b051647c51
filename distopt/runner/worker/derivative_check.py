"""Checking a user's derivatives against differences, along one random line."""

from collections.abc import Callable

import numpy as np

from distopt.problems.arrays import Floats
from distopt.problems.problem import Problem
from distopt.text.digits import exact_point

_STEPS = (1e-4, 1e-6, 1e-8, 1e-2, 1e-3)
_AGREEMENT = 1e-3


def derivative_warning(problem: Problem) -> str | None:
    rng = np.random.default_rng(0)
    n = problem.dimension
    if problem.domain:
        x = problem.domain.at(rng.uniform(0.2, 0.8, (1, n)))
        scale = problem.domain.upper - problem.domain.lower
    else:
        assert problem.start is not None
        scale = np.maximum(1, np.abs(problem.start))
        x = problem.start + 0.01 * scale * rng.uniform(0.5, 1, (1, n))
        if problem.bounds:
            x = np.where(x < problem.bounds.upper, x, 2 * problem.start - x)
    v = scale * rng.uniform(-1, 1, (1, n))
    if problem.bounds and not np.array_equal(problem.bounds.clip(x), x):
        return None
    if problem.gradients is None:
        return None
    problem.values(x)  # A gradient may use what the function has just stored.
    slope = (problem.gradients(x) * v).sum(axis=1)
    products = problem.hessian_products and problem.hessian_products(x, v)
    if gap := _disagreement(slope, problem.values, x, v):
        return f"the gradient looks wrong: {gap} finite differences of the function"

    def gradients(points: Floats) -> Floats:
        assert problem.gradients is not None
        problem.values(points)
        return problem.gradients(points)

    if products is not None and (gap := _disagreement(products, gradients, x, v)):
        role = "hessian_product" if problem.matrix_free else "hessian"
        return f"the {role} looks wrong: {gap} finite differences of the gradient"
    return None


def _disagreement(
    claimed: Floats, function: Callable[[Floats], Floats], x: Floats, v: Floats
) -> str | None:
    """One step length that agrees is enough: rounding or curvature may spoil the others."""
    gaps = []
    for step in _STEPS:
        measured = (function(x + step * v) - function(x - step * v)) / (2 * step)
        size = max(np.abs(measured).max(), np.abs(claimed).max())
        gaps.append(np.abs(measured - claimed).max() / size if size else 0.0)
        if not gaps[-1] > _AGREEMENT:
            return None
    return (
        f"at {exact_point(x[0], 6)}, along a random direction, it differs by {min(gaps):.1%} from"
    )
