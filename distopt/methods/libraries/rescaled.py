"""The objective as a solver needs it that assumes variables near 1 and finite values."""

import numpy as np

from distopt.objective.convergence import Claim
from distopt.objective.member import Objective, block_of
from distopt.problems.problem import Box, Floats


class Rescaled:
    """Around the member's best point. Where f is undefined it is high and flat."""

    has_gradient = True

    def __init__(self, objective: Objective) -> None:
        block = block_of(objective)
        best = Claim(block)
        # Powers of two, so that nothing is rounded.
        self._units = 2 ** np.rint(np.log2(block.scales.at(best.x)))
        self._objective, self._high = objective, best.f + max(1, abs(best.f), best.gain)
        self.start, self.dimension = best.x / self._units, objective.dimension
        self.bounds = objective.bounds and Box(*(side / self._units for side in objective.bounds))

    def __call__(self, z: Floats) -> float:
        value = self._objective(z * self._units)
        return value if value < np.inf else self._high

    def gradient(self, z: Floats) -> Floats:
        g = self._objective.gradient(z * self._units) * self._units
        return np.where(np.isfinite(g), g, 0)

    def hessian_product(self, z: Floats, v: Floats) -> Floats:
        return self._objective.hessian_product(z * self._units, v * self._units) * self._units

    def unscaled(self, z: Floats, g: Floats) -> tuple[Floats, Floats]:
        return z * self._units, g / self._units
