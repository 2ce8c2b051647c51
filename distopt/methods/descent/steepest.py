"""Steepest descent with the three classical step rules."""

import numpy as np
from pydantic import NonNegativeFloat, NonNegativeInt, PositiveFloat

from distopt.methods.descent.backtracking import backtrack
from distopt.methods.descent.line_search import LineSearch
from distopt.methods.descent.loop import Descent
from distopt.methods.descent.paths import Paths, dots, norms
from distopt.problems.arrays import Floats


class SteepestDescent(LineSearch):
    """Steepest descent (Cauchy). It moves along -g, with an exact line search by default."""


class Armijo(Descent):
    """Steepest descent with Armijo backtracking. It halves a large step t until f(x - t g) - f(x)
    <= -t |g|^2 / 2.

    As in Jabeen and Bhunia, "Population based steepest descent method", algorithm 2. They leave
    the first t open. Ours spans the domain's diagonal, or 100 max(1, |x|) without a domain.
    """

    first_step: PositiveFloat | None = None
    """The step t at which backtracking begins, by default the step that spans the domain."""
    stall_tolerance: NonNegativeFloat = 1e-10

    def step(self, paths: Paths, d: Floats) -> tuple[Floats, Floats]:
        if self.first_step:
            steps = np.full(len(d), self.first_step)
        elif domain := paths.evaluator.domain:
            steps = domain.diagonal() / norms(d)
        else:
            steps = 100 * np.maximum(1, norms(paths.x)) / norms(d)
        return backtrack(paths, d, steps, paths.f, share=0.5)


class BarzilaiBorwein(Descent):
    """Steepest descent with the Barzilai-Borwein step t = s's / s'y, where s and y are the last
    changes in x and g.

    Barzilai and Borwein, "Two-point step size gradient methods". That rule is made for
    quadratics. So, after Raydan, the step is halved until f is below the largest of the last
    `memory` values; `memory: 0` takes it raw. A step has length 1 at first, and if s'y <= 0.
    """

    memory: NonNegativeInt = 10
    """The step is halved until f is below the largest of this many recent values (0 turns this
    off)."""
    stall_tolerance: NonNegativeFloat = 1e-14

    def step(self, paths: Paths, d: Floats) -> tuple[Floats, Floats]:
        s, y = paths.x - paths.previous_x, paths.g - paths.previous_g
        curvature = dots(s, y)
        steps = np.where(curvature > 0, dots(s, s) / curvature, 1 / norms(d))
        if not self.memory:
            return backtrack(paths, d, steps, np.full(len(d), np.inf), share=0.0)
        earlier = paths.recent_f.reshape(len(d), -1)
        paths.recent_f = np.column_stack([paths.f, earlier])[:, : self.memory]
        return backtrack(paths, d, steps, paths.recent_f.max(axis=1), share=1e-4)
