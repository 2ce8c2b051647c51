"""Liu, Chang and Chen, "A modified algorithm of steepest descent method for solving
unconstrained nonlinear optimization problems"."""

from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from distopt.methods.descent.backtracking import backtrack
from distopt.methods.descent.loop import Descent
from distopt.methods.descent.paths import Paths, dots
from distopt.outcomes.status import Status
from distopt.problems.arrays import Floats


class SDM(Descent):
    """Steepest descent with the step t = |g|^2 / (g'Ag), where A is the Hessian.

    The raw step is kept where g'Ag < 0, as the paper's example 8 needs. Where f is undefined at
    the new point, the step is halved, on which the paper is silent.
    """

    needs: ClassVar[tuple[str, ...]] = ("gradient", "hessian")

    def _gamma(self) -> float:
        return 0.0

    def step(self, paths: Paths, d: Floats) -> tuple[Floats, Floats]:
        evaluator, g, gamma = paths.evaluator, paths.g, self._gamma()
        squares = dots(g, g)
        curvature = dots(g, evaluator.hessian_products(paths.x, g, paths.members))
        steps = (1 - gamma) * squares / curvature
        usable = np.isfinite(steps * curvature)
        if not usable.all():
            evaluator.stop(paths.members[~usable], Status.DIVERGED)
        if paths.recorded():
            a0 = paths.f[0] * curvature[0] / squares[0] ** 2
            evaluator.record("a0", a0)
            evaluator.record("s", 1 - (1 - gamma**2) / (2 * a0))
        return backtrack(paths, d, steps, np.full(len(d), np.inf), share=0.0)


class MSDM(SDM):
    """Modified steepest descent (Liu, Chang and Chen). It multiplies the step of sdm by (1 - gamma)
    to reduce zigzagging.
    """

    gamma: Annotated[float, Field(ge=0, lt=1)] = 0.1
    """The fraction by which the step of sdm is shortened."""

    def _gamma(self) -> float:
        return self.gamma
