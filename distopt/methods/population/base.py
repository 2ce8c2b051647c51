"""What the population methods share."""

from typing import ClassVar

import numpy as np

from distopt.methods.algorithm import Algorithm
from distopt.methods.method import Population
from distopt.objective.feasibility import Handling
from distopt.objective.member import Objective, block_of
from distopt.problems.problem import Box, Floats


class PopulationMethod(Algorithm):
    """Searches inside the domain. The start is its first individual."""

    needs: ClassVar[tuple[str, ...]] = ("domain",)

    handling: ClassVar[Handling] = Handling.RULES
    """The feasibility rules suit any method that only compares values."""

    population: Population = 50

    def points_at_once(self) -> int:
        return self.population

    def _first_generation(
        self, objective: Objective, x0: Floats, shares: Floats
    ) -> tuple[Box, Floats, Floats]:
        block_of(objective).handle_by(self.handling)
        box = objective.domain
        assert box is not None
        x = np.vstack([box.clip(x0), box.at(shares[1:])])
        return box, x, objective.values(x)
