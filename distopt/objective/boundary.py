"""Moving along the constraints that bind at a point, and from just outside them to inside."""

from collections.abc import Iterator

import numpy as np

from distopt.objective.derivatives.differences import jacobian
from distopt.objective.evaluator import Evaluator
from distopt.problems.arrays import Box, Floats
from distopt.problems.problem import FEASIBILITY
from distopt.system.pauses import import_off_the_clock

_RADII = (2e-3, 2e-2)
"""As shares of a variable's size."""
_CORRECTIONS = 8


def points_along_boundary(
    evaluator: Evaluator, member: int, x: Floats, sizes: Floats, box: Box | None
) -> Iterator[Floats]:
    """The best steps of a linear model, each corrected so that no violation exceeds that at x.

    A step that ends within its radius is left out, because the check would then improve the
    method's result.
    """
    constraints = evaluator.constraints
    assert constraints is not None

    def numbers(points: Floats) -> Floats:
        return constraints.numbers(points, np.full(len(points), member))

    def with_value(points: Floats) -> Floats:
        values = evaluator.plain_values(points, np.full(len(points), member))
        return np.column_stack([values, numbers(points)])

    slopes = jacobian(with_value, x, sizes, box) * sizes
    movable = np.isfinite(slopes).all(axis=0)
    if evaluator.space:
        movable &= ~evaluator.space.integer
    slopes = np.where(movable, slopes, 0)
    lengths = np.linalg.norm(slopes, axis=1)
    lengths[lengths == 0] = 1
    slopes = slopes / lengths[:, None]
    gradient, normals, lengths = slopes[0], slopes[1:], lengths[1:]
    [here], equal = numbers(x[None]), constraints.is_equality()
    if np.isnan(here).any():  # The budget has run out.
        return
    allowed = np.where(equal, here, np.maximum(here, 0))
    room = np.array([side - x for side in box or (-np.inf, np.inf)]) / sizes * movable
    for radius in _RADII:
        model = import_off_the_clock("scipy.optimize").linprog(
            gradient,
            normals[~equal],
            np.minimum((allowed - here) / lengths / radius, 1e6)[~equal],
            normals[equal],
            np.zeros(equal.sum()),
            np.nan_to_num(room / radius).clip(-1, 1).T,
        )
        if not model.success or np.abs(model.x).max() < 0.999:
            continue
        point, binding = x + radius * model.x * sizes, equal.copy()
        for _ in range(_CORRECTIONS):
            point = box.clip(point) if box else point
            missed = (numbers(point[None])[0] - allowed) / lengths
            binding |= missed > 0
            if not (np.isfinite(missed[binding]).all() and missed[binding].any()):
                break
            free = (box.lower < point) & (point < box.upper) if box else movable
            point = point - np.linalg.lstsq(normals[binding] * free, missed[binding])[0] * sizes
        yield box.clip(point) if box else point


def reachable_feasibility(evaluator: Evaluator) -> float:
    """The constraint tolerance to give to a solver. No solver can meet a tolerance of 0."""
    return evaluator.feasibility or 1e-10


def step_inside(evaluator: Evaluator, x: Floats) -> None:
    """Evaluate a feasible neighbour of a solver's result, if a rounding error made that infeasible.

    A solver that follows the constraints can stop just outside them. If `feasibility` is stricter
    than the solver can achieve, its result would otherwise be discarded.
    """
    if not (constraints := evaluator.constraints) or evaluator.feasibility >= FEASIBILITY:
        return
    member, box = np.zeros(1, np.int64), evaluator.bounds
    point = box.clip(x) if box else x
    [numbers], equal = constraints.numbers(point[None], member), constraints.is_equality()
    if not evaluator.feasibility < constraints.excess(numbers).max() <= FEASIBILITY:
        return
    free = (box.lower < point) & (point < box.upper) if box else np.ones(len(x), np.bool_)
    sizes = evaluator.scales.at(point) * (
        free & ~evaluator.space.integer if evaluator.space else free
    )
    slopes, binding = np.nan_to_num(constraints.jacobian(point) * sizes), equal.copy()
    for margin in np.logspace(-15, -8, _CORRECTIONS):
        binding |= numbers > -margin
        missed = (numbers + margin * ~equal)[binding]
        point = point - np.linalg.lstsq(slopes[binding], np.nan_to_num(missed))[0] * sizes
        [numbers] = constraints.numbers(point[None], member)
        if constraints.excess(numbers).max() <= evaluator.feasibility:
            evaluator.plain_values(point[None], member)
            return
