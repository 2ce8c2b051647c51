"""Nonlinear conjugate gradients. g is the gradient, p the previous one, d the last direction.

Hager and Zhang, "A survey of nonlinear conjugate gradient methods", has all the formulas.
"""

from typing import Literal

import numpy as np
from pydantic import PositiveInt

from distopt.methods.descent.line_search import LineSearch, Search
from distopt.methods.descent.paths import Paths, dots, norms
from distopt.outcomes.status import Status
from distopt.problems.arrays import Floats


def fletcher_reeves(g: Floats, p: Floats, d: Floats) -> Floats:
    return dots(g, g) / dots(p, p)


def polak_ribiere_polyak(g: Floats, p: Floats, d: Floats) -> Floats:
    return dots(g, g - p) / dots(p, p)


def polak_ribiere_polyak_plus(g: Floats, p: Floats, d: Floats) -> Floats:
    return np.maximum(polak_ribiere_polyak(g, p, d), 0)


def hestenes_stiefel(g: Floats, p: Floats, d: Floats) -> Floats:
    y = g - p
    return dots(g, y) / dots(d, y)


def dai_yuan(g: Floats, p: Floats, d: Floats) -> Floats:
    return dots(g, g) / dots(d, g - p)


def conjugate_descent(g: Floats, p: Floats, d: Floats) -> Floats:
    return dots(g, g) / -dots(d, p)


def liu_storey(g: Floats, p: Floats, d: Floats) -> Floats:
    return dots(g, g - p) / -dots(d, p)


def hager_zhang(g: Floats, p: Floats, d: Floats) -> Floats:
    y = g - p
    beta = (dots(g, y) - 2 * dots(y, y) * dots(d, g) / dots(d, y)) / dots(d, y)
    return np.maximum(beta, -1 / (norms(d) * np.minimum(0.01, norms(p))))


_BETAS = {
    "fr": fletcher_reeves,
    "prp": polak_ribiere_polyak,
    "prp+": polak_ribiere_polyak_plus,
    "hs": hestenes_stiefel,
    "dy": dai_yuan,
    "cd": conjugate_descent,
    "ls": liu_storey,
    "hz": hager_zhang,
}


class Restarting(LineSearch):
    line_search: Search = "wolfe"
    restart: Literal["uphill", "powell", "n", "never"] | PositiveInt = "uphill"
    """When to reset the direction to -g: if it fails to descend (`uphill`), also by Powell's test
    (`powell`), also every n iterations (`n` or a number), or `never`."""

    def _falls_back(self) -> bool:
        return self.restart != "never"

    def step(self, paths: Paths, d: Floats) -> tuple[Floats, Floats]:
        lengths = norms(d)
        paths.evaluator.stop(paths.members[~((lengths > 0) & (lengths < np.inf))], Status.DIVERGED)
        return super().step(paths, d)

    def _restarted(self, paths: Paths, d: Floats) -> Floats:
        g, period = paths.g, paths.evaluator.dimension if self.restart == "n" else self.restart
        if isinstance(period, int) and paths.iteration % period == 0:
            return -g
        if self.restart == "powell":
            far_from_orthogonal = np.abs(dots(g, paths.previous_g)) >= 0.2 * dots(g, g)
            d[far_from_orthogonal] = -g[far_from_orthogonal]
        return d


class Conjugate(Restarting):
    def _beta(self, paths: Paths) -> Floats:
        raise NotImplementedError

    def direction(self, paths: Paths) -> Floats:
        if not paths.iteration:
            return -paths.g
        return self._restarted(paths, self._beta(paths)[:, None] * paths.previous_d - paths.g)


class ConjugateGradient(Conjugate):
    """Nonlinear conjugate gradients, d = -g + beta d, with a strong Wolfe line search by default.
    To use your own formula for beta, write `beta: file.py:name`.
    """

    beta: Literal["fr", "prp", "prp+", "hs", "dy", "cd", "ls", "hz"] = "prp+"
    """The formula for beta: a built-in formula, or your own function as `file.py:name`."""

    def _beta(self, paths: Paths) -> Floats:
        return _BETAS[self.beta](paths.g, paths.previous_g, paths.previous_d)
