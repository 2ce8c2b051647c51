"""Storn and Price's differential evolution."""

from itertools import count
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from distopt.kernels.compiling import kernel
from distopt.methods.method import Share
from distopt.methods.population.base import (
    PopulationMethod,
    all_equal,
    choice_at,
    choice_counts,
    ending,
    keep_no_worse,
)
from distopt.methods.streams import (
    HALF,
    STRIDE,
    Streams,
    below,
    reserve,
    stream_from,
    two_draws,
    uniform,
)
from distopt.objective.member import Objective, evaluator_of, next_arrival
from distopt.outcomes.status import Status
from distopt.problems.arrays import Floats, Integers


class DifferentialEvolution(PopulationMethod):
    """Differential evolution, DE/rand/1/bin. It crosses each individual with the mutant a +
    mutation (b - c) of three other individuals, and keeps the better of parent and child.

    A coordinate that leaves the domain is drawn anew. `deferred` replaces a whole generation at
    once; `immediate` replaces one by one, which needs fewer evaluations and more time. The run
    has converged when all values are equal.

    Choices have no differences. The mutant takes the choice of a, but if b and c disagree, it
    takes a random choice with the probability `mutation`.
    """

    mutation: Annotated[float, Field(gt=0, le=2)] = 0.5
    """The differential weight F."""
    crossover: Share = 0.9
    """The crossover probability CR."""
    updating: Literal["deferred", "immediate"] = "deferred"
    """Whether individuals are replaced once per generation (`deferred`) or one by one
    (`immediate`)."""
    asynchronous: bool = False
    """Whether to breed a child whenever a worker is idle, which overrides `updating` and makes runs
    on several workers differ from each other."""

    def run(self, objective: Objective, x0: Floats, rng: np.random.Generator) -> Status:
        if self.asynchronous:
            return self._run_asynchronously(objective, x0, rng)
        box, x, f = self._first_generation(objective, x0, rng.random((self.population, len(x0))))
        stream, choices = stream_from(rng), choice_counts(objective)
        trials = np.empty((len(x) if self.updating == "deferred" else 1, len(x0)))
        while True:
            for first in range(0, len(x), len(trials)):
                _breed(x, first, self.mutation, self.crossover, *box, choices, stream, trials)
                keep_no_worse(x, f, first, trials, objective.values(trials))
            objective.end_iteration()
            if all_equal(f):
                return ending(objective, x)

    def _run_asynchronously(
        self, objective: Objective, x0: Floats, rng: np.random.Generator
    ) -> Status:
        """The individuals take turns. With one worker, this is the same as `immediate`."""
        box, x, known = self._first_points(objective, x0, rng.random((self.population, len(x0))))
        stream, choices, size = stream_from(rng), choice_counts(objective), len(x)
        f, first = np.append(known, np.full(size - len(known), np.inf)), x.copy()
        evaluator, submitted = evaluator_of(objective), len(known)
        for received in count(len(known) + 1):
            while objective.idle_workers:
                row, trial = submitted % size, first[[submitted % size]]
                if submitted >= size:
                    _breed(x, row, self.mutation, self.crossover, *box, choices, stream, trial)
                evaluator.submissions.submit(trial[0], (row, trial), evaluator.values)
                submitted += 1
            (row, trial), value = next_arrival(objective)
            keep_no_worse(x, f, row, trial, np.array([value]))
            if received > size and received % size == 0:
                objective.end_iteration()
                if all_equal(f):
                    break
        evaluator.submissions.finish()
        return ending(objective, x)


@kernel
def _breed(
    x: Floats,
    first: int,
    mutation: float,
    crossover: float,
    lower: Floats,
    upper: Floats,
    choices: Integers,
    stream: Streams,
    trials: Floats,
) -> None:
    size, n = x.shape
    threshold = int((2 * crossover - 1) * HALF)
    for row in range(len(trials)):
        a = b = c = target = first + row
        while a == target:
            a = below(stream, 0, size)
        while (b == target) | (b == a):
            b = below(stream, 0, size)
        while (c == target) | (c == a) | (c == b):
            c = below(stream, 0, size)
        forced = below(stream, 0, n)
        counter = reserve(stream, 0, n)
        for i in range(n):
            coin, place = two_draws(counter)
            counter += STRIDE
            own, low, high = x[target, i], lower[i], upper[i]
            mutant = x[a, i] + mutation * (x[b, i] - x[c, i])
            anew = low + (0.5 + place * (0.5 / HALF)) * (high - low)
            mutant = mutant if (mutant >= low) & (mutant <= high) else anew
            trials[row, i] = mutant if (coin < threshold) | (i == forced) else own
        for axis in range(len(choices)):
            if choices[axis] and (axis == forced or uniform(stream, 0) < crossover):
                trials[row, axis] = _mutant_choice(
                    x[:, axis], a, b, c, choices[axis], mutation, stream
                )
            elif choices[axis]:
                trials[row, axis] = x[target, axis]


@kernel
def _mutant_choice(
    x: Floats, a: int, b: int, c: int, choices: int, mutation: float, stream: Streams
) -> float:
    if choice_at(x[b], choices) != choice_at(x[c], choices) and uniform(stream, 0) < mutation:
        return uniform(stream, 0)
    return float(x[a])
