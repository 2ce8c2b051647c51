"""Particle swarm optimisation, with Clerc and Kennedy's constriction."""

import math
from typing import Literal, Self

import numpy as np
from pydantic import NonNegativeFloat, model_validator

from distopt.kernels.compiling import kernel
from distopt.methods.population.base import (
    PopulationMethod,
    all_equal,
    ending,
    gathered,
    keep_no_worse,
)
from distopt.methods.streams import HALF, STRIDE, Streams, reserve, stream_from, two_draws
from distopt.objective.member import Objective
from distopt.outcomes.status import Status
from distopt.problems.arrays import Floats


class ParticleSwarm(PopulationMethod):
    """Particle swarm optimisation with a constriction factor. Each particle is attracted to its own
    best point, and to the best point of the swarm or of its neighbours.

    v = chi (v + cognitive r (own best - x) + social r (leader - x)), with each r in [0, 1), and
    chi = 2 / (phi - 2 + sqrt(phi^2 - 4 phi)), where phi is the sum of the two weights. The leader
    is the best of the swarm, or on a `ring` of a particle and its two neighbours. A first velocity
    leads halfway to a random point. A particle that leaves the domain stops at its side, and turns
    back at half its speed. The whole swarm moves at once.
    """

    cognitive: NonNegativeFloat = 2.05
    """The weight of the attraction to a particle's own best point."""
    social: NonNegativeFloat = 2.05
    """The weight of the attraction to the best point of the swarm or of the neighbours."""
    topology: Literal["global", "ring"] = "global"
    """Whether a particle follows the best of the whole swarm (`global`) or the best of itself and
    its two neighbours (`ring`)."""

    @model_validator(mode="after")
    def _constricts(self) -> Self:
        if self.cognitive + self.social <= 4:
            raise ValueError(
                "cognitive + social must be above 4, or the constriction factor cannot make the "
                "swarm converge. Raise one of them. The default of 2.05 each is equivalent to an "
                "inertia of 0.7298 with weights of 1.496"
            )
        return self

    def run(self, objective: Objective, x0: Floats, rng: np.random.Generator) -> Status:
        shares, aims = rng.random((2, self.population, len(x0)))
        box, x, f_best = self._first_generation(objective, x0, shares)
        v, x_best, stream = (box.at(aims) - x) / 2, x.copy(), stream_from(rng)
        phi = self.cognitive + self.social
        weights = (2 / (phi - 2 + math.sqrt(phi * phi - 4 * phi)), self.cognitive, self.social)
        while True:
            _fly(x, v, x_best, f_best, self.topology == "ring", *weights, *box, stream)
            keep_no_worse(x_best, f_best, 0, x, objective.values(x))
            objective.end_iteration()
            if all_equal(f_best) and gathered(x_best, box):
                return ending(objective, x_best)


@kernel
def _fly(
    x: Floats,
    v: Floats,
    x_best: Floats,
    f_best: Floats,
    ring: bool,
    chi: float,
    cognitive: float,
    social: float,
    lower: Floats,
    upper: Floats,
    stream: Streams,
) -> None:
    size, n = x.shape
    leader = 0
    for row in range(size):
        leader = row if f_best[row] < f_best[leader] else leader
    for row in range(size):
        if ring:
            leader = row
            for neighbour in ((row - 1) % size, (row + 1) % size):
                leader = neighbour if f_best[neighbour] < f_best[leader] else leader
        counter = reserve(stream, 0, n)
        for i in range(n):
            first, second = two_draws(counter)
            counter += STRIDE
            to_own = cognitive * (0.5 + first * (0.5 / HALF)) * (x_best[row, i] - x[row, i])
            to_leader = social * (0.5 + second * (0.5 / HALF)) * (x_best[leader, i] - x[row, i])
            speed = chi * (v[row, i] + to_own + to_leader)
            free = x[row, i] + speed
            x[row, i] = min(max(free, lower[i]), upper[i])
            v[row, i] = speed if x[row, i] == free else -speed / 2
