"""What the population methods share."""

from typing import ClassVar

import numpy as np

from distopt.compiled import kernel
from distopt.methods.algorithm import Algorithm, starts_outside_domain
from distopt.methods.method import Population
from distopt.objective.bookkeeping.feasibility import Handling
from distopt.objective.convergence import Claim
from distopt.objective.member import Objective, block_of
from distopt.problems.problem import Box, Floats, Problem
from distopt.status import Status


class InDomain(Algorithm):
    """Searches inside the domain. The start is its first individual."""

    needs: ClassVar[tuple[str, ...]] = ("domain",)

    handling: ClassVar[Handling] = Handling.RULES
    """The feasibility rules suit any method that only compares values."""

    def skips_start(self, problem: Problem) -> bool:
        return starts_outside_domain(problem)

    def _first_generation(
        self, objective: Objective, x0: Floats, shares: Floats
    ) -> tuple[Box, Floats, Floats]:
        block_of(objective).handle_by(self.handling)
        box = objective.domain
        assert box is not None
        x = np.vstack([box.clip(x0), box.at(shares[1:])])
        return box, x, objective.values(x)


class PopulationMethod(InDomain):
    """Its population has one size throughout, in any dimension."""

    population: Population = 50
    """The number of individuals or particles."""

    def points_at_once(self) -> int:
        return self.population


@kernel
def keep_no_worse(x: Floats, f: Floats, first: int, trials: Floats, values: Floats) -> None:
    """Each trial meets its row of x, from `first` on. A tie replaces, so plateaus are crossed."""
    for row in range(len(trials)):
        if values[row] <= f[first + row]:
            f[first + row] = values[row]
            for i in range(x.shape[1]):
                x[first + row, i] = trials[row, i]


def all_equal(f: Floats) -> bool:
    return bool(f[0] == f[-1] and f.min() == f.max() < np.inf)


def gathered(x: Floats, box: Box) -> bool:
    """Equal values alone may be a plateau, across which a population still drifts."""
    return bool((np.ptp(x, axis=0) <= 1e-6 * (box.upper - box.lower)).all())


def ending(objective: Objective, x: Floats) -> Status:
    """Values are also equal on a plateau, and where the population has collapsed on a slope."""
    block = block_of(objective)
    claim = Claim(block, in_domain=True)
    spreads = np.ptp(x, axis=0) / block.scales.at(claim.x)
    collapsed = spreads.min() < 1e-12 and abs(claim.f) > 1e-12 * claim.gain
    doubted = collapsed or spreads.max() > 1e-3 or block.constrained
    return claim.status() if doubted else Status.CONVERGED
