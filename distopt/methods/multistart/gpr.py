"""Zavvar, Nezhadhosein and Heidari, "A global optimization algorithm for unconstrained
optimization"."""

import math
from typing import Any, ClassVar, Literal

import numpy as np
from pydantic import NonNegativeFloat, PositiveFloat, PositiveInt

from distopt.methods.algorithm import Algorithm
from distopt.objective.budget import MAX_COUNT
from distopt.objective.convergence import LOOSE_TOLERANCE, ConvergenceCheck
from distopt.objective.member import Objective, evaluator_of
from distopt.outcomes.status import Status
from distopt.problems.arrays import Floats


class GPR(Algorithm):
    """Polak-Ribiere descent with random perturbations (Zavvar, Nezhadhosein and Heidari). Each
    round takes a few steps of length t = -g'd / (L |d|^2), where L estimates the Lipschitz
    constant. It then tries normally distributed jumps, and keeps the best point.

    The print lacks that minus sign, and bounds the inner loop by K_max where the text says J_max.
    With L fixed, as printed, most of the paper's own problems overflow. The paper calls L a
    Lipschitz estimate, so we double it until f does not rise, and after each step take
    |change in g| / |change in x|.
    """

    needs: ClassVar[tuple[str, ...]] = ("gradient",)

    rounds: PositiveInt = 100
    """The number of rounds, each of which is a local descent followed by random jumps."""
    local_steps: PositiveInt = 5
    """The largest number of Polak-Ribiere steps in each round."""
    perturbations: PositiveInt = 10
    """The number of random jumps in each round."""
    spread: PositiveFloat = 2
    """The jumps of round k, counted from 1, have the standard deviation spread / k."""
    lipschitz: PositiveFloat = 2
    """The initial estimate L of the gradient's Lipschitz constant."""
    lipschitz_rule: Literal["adaptive", "fixed"] = "adaptive"
    """Whether L is updated during the run (`adaptive`) or stays constant as in the paper
    (`fixed`)."""
    gradient_tolerance: NonNegativeFloat = 1e-6
    """The local descent stops when the gradient norm is at most this value."""

    def run(self, objective: Objective, x0: Floats, rng: np.random.Generator) -> Status:
        x, f, lipschitz = x0, objective(x0), self.lipschitz
        for k in range(1, self.rounds + 1):
            x, f, lipschitz, slope = self._descend(objective, x, f, lipschitz)
            jumps = rng.normal(0, self.spread / k, (self.perturbations, len(x)))
            points = objective.clip(x + jumps)
            values = objective.values(points)
            if values.min() < f:
                x, f = points[values.argmin()], values.min()
            if f == math.inf:
                return Status.DIVERGED
            objective.end_iteration(x)
        if not slope <= self.gradient_tolerance:
            return Status.BUDGET
        loose = self.gradient_tolerance > LOOSE_TOLERANCE
        return Status.CONVERGED if loose else ConvergenceCheck(evaluator_of(objective)).status()

    def _descend(
        self, objective: Objective, x: Floats, f: float, lipschitz: float
    ) -> tuple[Floats, float, float, float]:
        adaptive = self.lipschitz_rule == "adaptive"
        g = objective.gradient(x)
        d = -g
        for _ in range(self.local_steps):
            if not self.gradient_tolerance < math.sqrt(g @ g) < math.inf:
                break
            while True:
                y = objective.clip(x - (g @ d) / (lipschitz * (d @ d)) * d)
                f_y = objective(y)
                if f_y <= f or not adaptive:
                    break
                lipschitz *= 2
                if lipschitz == math.inf:
                    return x, f, self.lipschitz, math.sqrt(g @ g)
            g_y = objective.gradient(y)
            change = g_y - g
            if (
                adaptive
                and 0 < (estimate := np.linalg.norm(change) / np.linalg.norm(y - x)) < np.inf
            ):
                lipschitz = float(estimate)
            d = -g_y + (g_y @ change) / (g @ g) * d
            x, f, g = y, f_y, g_y
        return x, f, lipschitz, math.sqrt(g @ g)

    def lifted_stops(self) -> dict[str, Any]:
        return {"gradient_tolerance": 0.0, "rounds": MAX_COUNT}

    def revision(self, builtin: bool) -> int:
        return 1 if builtin else 2

    def points_at_once(self) -> int:
        return self.perturbations
