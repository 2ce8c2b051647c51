"""After Yiu, Liu and Teo, "A hybrid descent method for global optimization".

We follow an outline of it, not the original text, and the settings are ours.
"""

import math
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field, PositiveFloat, PositiveInt

from distopt.methods.algorithm import Algorithm
from distopt.objective.convergence import ConvergenceCheck
from distopt.objective.member import Objective, evaluator_of
from distopt.outcomes.status import Status
from distopt.problems.arrays import Floats
from distopt.system.pauses import import_off_the_clock


class HDM(Algorithm):
    """Hybrid descent method. It finds a local minimum with L-BFGS-B, and then looks for a lower
    point by simulated annealing. It repeats both steps until annealing finds no lower point.
    """

    needs: ClassVar[tuple[str, ...]] = ("gradient", "domain")
    even_iterations: ClassVar[bool] = False

    temperatures: PositiveInt = 50
    """The number of temperature levels in one annealing phase."""
    cooling: Annotated[float, Field(gt=0, lt=1)] = 0.9
    """The factor by which the temperature is multiplied after each level."""
    moves: PositiveInt | None = None
    """The number of moves at each temperature, by default 10 n but at most 1000."""
    gain: PositiveFloat = 1e-6
    """Annealing ends when it finds a value that is lower by this fraction of max(1, |f|)."""

    def run(self, objective: Objective, x0: Floats, rng: np.random.Generator) -> Status:
        optimize = import_off_the_clock("scipy.optimize")
        x: Floats | None = x0
        # SciPy's defaults stop near 1e-6, which would cost this rival successes.
        stops = {"ftol": 1e-13, "gtol": 1e-9}
        if evaluator_of(objective).criteria.norm:
            stops = dict.fromkeys(stops, 0.0)
        while x is not None:
            local = optimize.minimize(
                objective,
                x,
                jac=objective.gradient,
                method="L-BFGS-B",
                bounds=objective.bounds and optimize.Bounds(*objective.bounds),
                options=stops,
            )
            x = self._anneal(objective, local.x, local.fun, rng)
            objective.end_iteration()
        return ConvergenceCheck(evaluator_of(objective)).status()

    def _anneal(
        self, objective: Objective, x: Floats, f: float, rng: np.random.Generator
    ) -> Floats | None:
        assert objective.domain is not None
        n, moves = len(x), self.moves or min(10 * len(x), 1000)
        temperature = max(1.0, abs(f)) if math.isfinite(f) else 1.0
        goal = f - self.gain * temperature
        for _ in range(self.temperatures):
            fresh = objective.domain.at(rng.random((moves, n)))
            # A move redraws one coordinate, some of them or all, each as often.
            shares = np.choose(rng.integers(3, size=moves), [0, rng.random(moves), 1])
            redrawn = rng.random((moves, n)) < shares[:, None]
            redrawn[np.arange(moves), rng.integers(n, size=moves)] = True
            for move, leeway in enumerate(rng.exponential(temperature, moves)):
                y = np.where(redrawn[move], fresh[move], x)
                f_y = objective(y)
                if f_y < goal:
                    return y
                if f_y - f < leeway:
                    x, f = y, f_y
            temperature *= self.cooling
        return None

    def revision(self, builtin: bool) -> int:
        return 1 if builtin and self.members == 1 else 2

    def points_at_once(self) -> int:
        return self.moves or 1000
