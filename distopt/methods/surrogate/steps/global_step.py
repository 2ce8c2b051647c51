"""The global step: the point with the highest expected improvement, if it is likely to be feasible.

See Jones, Schonlau and Welch, "Efficient global optimization of expensive black-box functions".
"""

import math
from itertools import cycle

import numpy as np

from distopt.methods.surrogate.history import History
from distopt.methods.surrogate.region import Region
from distopt.methods.surrogate.steps.global_problem import Fitter, GlobalProblem
from distopt.problems.arrays import Floats

_EXPLORATION_FACTORS = (0.2, 1.0)
"""Factors on the standard deviation, which the steps use in turn. With the small factor, a step
mostly trusts the model's mean, which finds the overall trend of a rugged function."""
_EXPLORATION_FACTORS_UNDER_NOISE = (1.0, 2.0)
"""With smaller factors, the steps keep repeating a point that was lucky at first."""
_UNIFORM, _NEARBY = 200, 400
_REFINEMENTS, _PARENTS, _CHILDREN = (0.1, 0.03, 0.01), 5, 100
_LEAST_DISTANCE = 0.003
"""The least distance from an earlier point. Finer moves are left to the local step."""
_REPAIRS = 12


class GlobalStep:
    def __init__(self, region: Region, history: History, rng: np.random.Generator) -> None:
        self._region, self._history, self._rng = region, history, rng
        self._fitter = Fitter(region, history)
        factors = _EXPLORATION_FACTORS_UNDER_NOISE if history.noisy else _EXPLORATION_FACTORS
        self._explorations = cycle(factors)

    def best_point(self) -> Floats:
        return GlobalProblem(self._region, self._history, self._fitter).recommendation()

    def suggest(self) -> Floats | None:
        """The best candidate that is new and meets the cheap constraints, or None."""
        region, rng, exploration = self._region, self._rng, next(self._explorations)
        problem = GlobalProblem(region, self._history, self._fitter)
        parents = problem.leaders[(rng.geometric(0.5, _NEARBY) - 1) % len(problem.leaders)]
        sizes = np.exp(rng.uniform(math.log(0.01), math.log(0.4), _NEARBY))
        points = np.vstack([region.random_points(rng, _UNIFORM), self._perturbed(parents, sizes)])
        scores = problem.scores(points, exploration)
        for size in _REFINEMENTS:
            parents = points[np.argsort(-scores, kind="stable")[np.arange(_CHILDREN) % _PARENTS]]
            children = self._perturbed(parents, np.full(_CHILDREN, size))
            points = np.vstack([points, children])
            scores = np.append(scores, problem.scores(children, exploration))
        points = points[np.argsort(-scores, kind="stable")]
        if region.has_cheap_equalities:  # No random real number meets an equality.
            points = np.vstack([region.repaired(points[:: len(points) // _REPAIRS]), points])
            points = points[np.argsort(-problem.scores(points, exploration), kind="stable")]
        return next(filter(self._is_apart, self._history.usable(points)), None)

    def _is_apart(self, u: Floats) -> bool:
        history = self._history
        others = history.pending_points() if history.noisy else history.taken()
        near = np.abs(others - u) <= np.where(self._region.discrete, 0, _LEAST_DISTANCE)
        return not near.all(axis=1).any()

    def _perturbed(self, parents: Floats, sizes: Floats) -> Floats:
        """Each child differs in a random subset of the variables.

        That is the idea of Regis and Shoemaker, "Combining radial basis function surrogates and
        dynamic coordinate search in high-dimensional expensive black-box optimization".
        """
        region, rng, (count, n) = self._region, self._rng, parents.shape
        moved = rng.random((count, n)) < rng.random((count, 1))
        moved[np.arange(count), rng.integers(n, size=count)] = True
        children = parents + moved * region.ordered * rng.normal(0, sizes[:, None], (count, n))
        if region.discrete.any():
            jumps = moved & (rng.random((count, n)) < 0.3)
            children = np.where(jumps & ~region.ordered, rng.random((count, n)), children)
            steps = (jumps & region.ordered) * rng.choice([-1.0, 1.0], (count, n))
            children = region.stepped(children.clip(0, 1), steps)
        return children.clip(0, 1)
