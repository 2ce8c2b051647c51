"""What the population methods share."""

from typing import ClassVar

import numpy as np

from distopt.methods.method import Method, Population
from distopt.methods.objective import Objective
from distopt.problems.problem import Box, Floats


class PopulationMethod(Method):
    """Searches inside the domain. The start is its first individual."""

    needs: ClassVar[tuple[str, ...]] = ("domain",)

    population: Population = 50

    def _points_at_once(self) -> int:
        return self.population

    def _first_generation(
        self, objective: Objective, x0: Floats, shares: Floats
    ) -> tuple[Box, Floats, Floats]:
        box = objective.domain
        assert box is not None
        x = np.vstack([box.clip(x0), box.at(shares[1:])])
        return box, x, objective.values(x)
