"""A method as a class: its fields are its settings, checked before anything runs."""

import numpy as np
from pydantic import Field

import distopt


class CrossEntropy(distopt.Method):
    """Draw from a normal law, and move the law towards the best of what was drawn."""

    needs = ("domain",)

    population: int = Field(40, ge=10)
    elite: float = Field(0.25, ge=0.1, lt=1)
    pace: float = Field(0.5, gt=0, le=1)

    def run(self, objective, x0, rng):
        lower, upper = objective.domain
        mean, covariance = x0, np.diag(((upper - lower) / 4) ** 2)
        while np.trace(covariance) > 1e-20:
            points = rng.multivariate_normal(
                mean, covariance, self.population, check_valid="ignore"
            )
            order = np.argsort(objective.values(points))
            steps = points[order[: round(self.elite * self.population)]] - mean
            mean = mean + steps.mean(axis=0)
            covariance += self.pace * (steps.T @ steps / len(steps) - covariance)
            objective.end_iteration(mean)
        return "converged"
