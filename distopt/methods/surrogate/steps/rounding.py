"""From the solution of a local problem to points that can be evaluated."""

import numpy as np

from distopt.methods.surrogate.region import Region
from distopt.methods.surrogate.steps.local_problem import LocalProblem
from distopt.methods.surrogate.steps.trust_region import TrustRegion
from distopt.problems.arrays import Floats

_NEIGHBOURS, _NEIGHBOURS_SOLVED = 60, 2


def rounded_solutions(
    problem: LocalProblem, region: Region, trust: TrustRegion, rng: np.random.Generator
) -> Floats:
    """The integers are rounded in several ways, and the real variables are then solved again."""
    real, integers, solution = ~region.discrete, region.discrete & region.ordered, problem.solution
    if not integers.any():
        return region.repaired(solution[None])
    steps = integers * rng.choice([-1.0, 0, 1.0], (_NEIGHBOURS, len(real)), p=[0.2, 0.6, 0.2])
    nearest = region.snapped(solution[None])
    others = region.stepped(nearest, steps)
    if not real.any():
        return np.vstack([nearest, others, region.stepped(trust.centre, steps)])
    inside = np.linalg.norm(trust.coordinates(others), axis=1) < 1.5 * trust.radius
    others = np.unique(others[inside], axis=0)
    others = others[np.argsort(problem.scores(others), kind="stable")[:_NEIGHBOURS_SOLVED]]
    unchanged = np.where(real, solution, trust.centre)
    starts = np.unique(np.vstack([nearest, others, unchanged]), axis=0)
    # The real variables start where they bring the point nearest to the centre.
    jacobian, moves = trust.jacobian(), np.where(real, 0, starts - trust.centre)
    shifts = np.linalg.lstsq(jacobian[:, real], jacobian @ moves.T)[0].T
    starts[:, real] = (trust.centre[real] - shifts).clip(0, 1)
    return region.repaired(np.array([problem.minimum(x, trust.axes(real)) for x in starts]))
