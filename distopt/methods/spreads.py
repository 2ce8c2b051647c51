"""How widely a method that draws from a normal law looks, at first and at the least."""

import numpy as np

from distopt.objective.member import Objective, evaluator_of
from distopt.problems.arrays import Floats

_LEAST_SPREAD_OF_AN_INTEGER = 0.2


def first_scales(objective: Objective, x0: Floats) -> Floats:
    domain = objective.domain
    return domain.upper - domain.lower if domain else np.maximum(1, np.abs(x0))


def least_spreads(objective: Objective) -> Floats:
    """With a smaller spread, an integer variable would never reach its next value."""
    space = evaluator_of(objective).space
    return (
        _LEAST_SPREAD_OF_AN_INTEGER * space.cell_widths if space else np.zeros(objective.dimension)
    )
