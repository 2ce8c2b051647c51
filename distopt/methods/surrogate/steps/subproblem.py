"""Minimising a local model within a trust region, subject to the models of the constraints."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from distopt.methods.surrogate.slsqp import (
    Functions,
    constraints_on,
    independent,
    minimum,
    remembering_the_last_call,
)
from distopt.problems.arrays import Floats

_TOLERANCE = 1e-7


class Solution(NamedTuple):
    point: Floats
    multipliers: Floats | None
    """None if the constraints cannot be met. The point then violates them least."""


def solve(
    functions: Functions, is_equality: NDArray[np.bool_], centre: Floats, axes: Floats
) -> Solution:
    """Minimise over the points centre + axes @ z of the unit box, for z in the unit ball.

    The functions are the objective and then the constraints. They should be scaled so that their
    gradients with respect to z have a length of about 1.
    """

    @remembering_the_last_call
    def at(z: Floats) -> tuple[Floats, Floats]:
        values, jacobian = functions(centre + axes @ z)
        return values, jacobian @ axes

    reach = np.tile(np.linalg.norm(axes, axis=1), 2)
    room = np.append(centre, 1 - centre)
    near = room < reach
    sides, room = np.vstack([axes, -axes])[near] / reach[near, None], room[near] / reach[near]
    region = {
        "type": "ineq",
        "fun": lambda z: np.append((1 - z @ z) / 2, room + sides @ z),
        "jac": lambda z: np.vstack([-z, sides]),
    }

    def excess(z: Floats) -> Floats:
        values = at(z)[0][1:]
        return np.where(is_equality, values, np.maximum(values, 0))

    def squared_excess(z: Floats) -> tuple[float, Floats]:
        return float(excess(z) @ excess(z)) / 2, excess(z) @ at(z)[1][1:]

    def point(z: Floats) -> Floats:
        x = centre + axes @ (z / max(1, float(np.linalg.norm(z))))
        # Points that belong on a bound should lie exactly there.
        gap = 1e-8 * reach[: len(x)]
        return np.where(x < gap, 0, np.where(x > 1 - gap, 1, x))

    start = np.zeros(axes.shape[1])
    if np.abs(excess(start)).max(initial=0) > _TOLERANCE:
        start = minimum(squared_excess, start, [region], 1e-14).x
        if np.abs(excess(start)).max() > 1e-4:
            return Solution(point(start), None)
    equalities = independent(np.flatnonzero(is_equality) + 1, at(start)[1])
    inequalities = np.flatnonzero(~is_equality) + 1
    limits = constraints_on(at, equalities, inequalities)
    found = minimum(lambda z: (at(z)[0][0], at(z)[1][0]), start, [*limits, region], 1e-10)
    multipliers = np.zeros(len(is_equality))
    if np.abs(excess(found.x)).max(initial=0) > 1e-3:
        return Solution(point(start), multipliers)
    rows = np.append(equalities, inequalities)
    multipliers[rows - 1] = found.multipliers[: len(rows)]
    return Solution(point(found.x), np.nan_to_num(multipliers).clip(-1e3, 1e3))
