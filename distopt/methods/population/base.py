"""What the population methods share."""

from typing import Any

import numpy as np

from distopt.kernels.compiling import kernel
from distopt.methods.algorithm import InDomain
from distopt.methods.method import Population
from distopt.methods.streams import Streams
from distopt.objective.convergence import ConvergenceCheck
from distopt.objective.evaluator import Evaluator
from distopt.objective.member import Objective, evaluator_of, run_member
from distopt.objective.state.counters import VALUES
from distopt.outcomes.status import Status
from distopt.problems.arrays import Box, Floats, Integers


class Generational(InDomain):
    """A population method. The start is the first individual of its first generation."""

    def run_block(self, evaluator: Evaluator, starts: Floats, streams: Streams) -> None:
        rng = np.random.default_rng(int(streams[0]))

        def search(objective: Objective) -> Any:
            result = self.run(objective, starts[0], rng)
            # If cheap constraints rejected every point, a new population costs no budget.
            while not evaluator.counters.calls(0)[VALUES] and objective.domain:
                result = self.run(
                    objective, objective.domain.at(rng.random(objective.dimension)), rng
                )
            return result

        run_member(evaluator, search)

    def _first_generation(
        self, objective: Objective, x0: Floats, shares: Floats
    ) -> tuple[Box, Floats, Floats]:
        box, x, known_values = self._first_points(objective, x0, shares)
        return box, x, np.append(known_values, objective.values(x[len(known_values) :]))

    def _first_points(
        self, objective: Objective, x0: Floats, shares: Floats
    ) -> tuple[Box, Floats, Floats]:
        """Known points come first, and only they have values.

        They fill at most half of the generation, since the best ones tend to lie close together.
        """
        evaluator, box = evaluator_of(objective), objective.domain
        evaluator.handle_constraints(self.handling)
        assert box is not None
        x, known = np.vstack([box.clip(x0), box.at(shares[1:])]), evaluator.known_points
        count = len(known := known[(box.clip(known) == known).all(axis=1)][: len(x) // 2])
        x[:count] = known
        return box, x, evaluator.values_of_known(known)


class PopulationMethod(Generational):
    """Its population has one size throughout, in any dimension."""

    population: Population = 50
    """The number of individuals or particles."""

    def points_at_once(self) -> int:
        return self.population

    def first_population(self, n: int) -> int:
        return self.population


@kernel
def keep_no_worse(x: Floats, f: Floats, first: int, trials: Floats, values: Floats) -> None:
    """Each trial competes with a row of x, from `first` on. It wins a tie, to cross plateaus."""
    for row in range(len(trials)):
        if values[row] <= f[first + row]:
            f[first + row] = values[row]
            for i in range(x.shape[1]):
                x[first + row, i] = trials[row, i]


def choice_counts(objective: Objective) -> Integers:
    """As `Space.choice_counts`. The choices of an axis divide the range from 0 to 1 evenly."""
    space = evaluator_of(objective).space
    return space.choice_counts if space else np.zeros(0, np.int64)


@kernel
def choice_at(x: float, count: int) -> int:
    return min(int(x * count), count - 1)


def all_equal(f: Floats) -> bool:
    return bool(f[0] == f[-1] and f.min() == f.max() < np.inf)


def gathered(x: Floats, box: Box) -> bool:
    """Equal values alone may be a plateau, across which a population still drifts."""
    return bool((np.ptp(x, axis=0) <= 1e-6 * (box.upper - box.lower)).all())


def ending(objective: Objective, x: Floats) -> Status:
    """Values are also equal on a plateau, and where the population has collapsed on a slope."""
    evaluator = evaluator_of(objective)
    check = ConvergenceCheck(evaluator, in_domain=True)
    spreads = np.ptp(x, axis=0) / evaluator.scales.at(check.x)
    collapsed = spreads.min() < 1e-12 and abs(check.f) > 1e-12 * check.gain
    doubted = collapsed or spreads.max() > 1e-3 or evaluator.constraints
    return check.status() if doubted else Status.CONVERGED
