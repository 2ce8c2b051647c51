"""A small population method, to be replaced by yours. Its fields are its settings."""

import numpy as np
from pydantic import Field

import distopt


class TowardsTheBest(distopt.Method):
    """Each individual steps towards the best, and along the difference of two others."""

    needs = ("domain",)

    population: int = Field(50, ge=4)
    pull: float = Field(0.3, ge=0, le=1)

    def run(self, objective, x0, rng):
        lower, upper = objective.domain
        x = rng.uniform(lower, upper, (self.population, len(x0)))
        x[0] = x0
        f = objective.values(x)  # Under constraints, these values hold a penalty.
        while True:  # The budget ends the loop.
            a, b = rng.permutation(x), rng.permutation(x)
            steps = self.pull * (x[f.argmin()] - x) + rng.uniform(0.4, 1, (len(x), 1)) * (a - b)
            trials = np.clip(x + steps, lower, upper)
            values = objective.values(trials)
            better = values <= f
            x[better], f[better] = trials[better], values[better]
            objective.end_iteration()
