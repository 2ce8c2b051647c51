"""A real-coded genetic algorithm, for the papers that compare with one and do not describe it."""

import math

import numpy as np
from pydantic import NonNegativeFloat

from distopt.kernels.compiling import kernel
from distopt.methods.method import Share
from distopt.methods.population.base import PopulationMethod, choice_at, choice_counts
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
from distopt.objective.member import Objective
from distopt.problems.arrays import Floats, Integers


class GeneticAlgorithm(PopulationMethod):
    """A genetic algorithm with binary tournament selection, simulated binary crossover, polynomial
    mutation and elitism.

    The best of parents and children together survive. `mutation` is the chance for each
    coordinate, by default 1/n and at most 1/2. A larger index keeps a child nearer its parents.

    A child inherits each choice from one of its parents, and a mutation gives any other choice.
    """

    crossover: Share = 0.9
    """The probability that a pair of parents is crossed."""
    crossover_index: NonNegativeFloat = 15
    """The distribution index of the crossover, where a larger index keeps children nearer their
    parents."""
    mutation: Share | None = None
    """The probability of mutating each coordinate, by default 1/n but at most 1/2."""
    mutation_index: NonNegativeFloat = 20
    """The distribution index of the mutation, where a larger index gives smaller changes."""

    def run(self, objective: Objective, x0: Floats, rng: np.random.Generator) -> None:
        size, n = self.population, len(x0)
        box, x, f = self._first_generation(objective, x0, rng.random((size, n)))
        stream, choices = stream_from(rng), choice_counts(objective)
        mutation = min(0.5, 1 / n) if self.mutation is None else self.mutation
        children = np.empty((size + size % 2, n))
        spreads = np.empty((len(children) // 2, n), np.float32)
        while True:
            _draw_spreads(spreads.reshape(-1), stream)
            # NumPy's power vectorises; Numba's does not.
            spreads **= 1 / (self.crossover_index + 1)
            _cross(x, f, spreads, self.crossover, choices, stream, children)
            _mutate(children, mutation, self.mutation_index, *box, choices, stream)
            values = objective.values(children[:size])
            survivors = np.argpartition(np.concatenate([values, f]), size)[:size]
            newcomers = survivors[survivors < size]
            leavers = np.ones(size, bool)
            leavers[survivors[survivors >= size] - size] = False
            x[leavers], f[leavers] = children[newcomers], values[newcomers]
            objective.end_iteration()


@kernel
def _draw_spreads(spreads: Floats, stream: Streams) -> None:
    """Uniform in (0, 1), or the inverse of that, each as often."""
    counter = reserve(stream, 0, len(spreads))
    for i in range(len(spreads)):
        coin, draw = two_draws(counter)
        counter += STRIDE
        share = np.float32((draw + HALF + 0.5) * (0.5 / HALF))
        spreads[i] = share if coin < 0 else np.float32(1) / share


@kernel
def _tournament(f: Floats, stream: Streams) -> int:
    a, b = below(stream, 0, len(f)), below(stream, 0, len(f))
    return int(a if f[a] <= f[b] else b)


@kernel
def _cross(
    x: Floats,
    f: Floats,
    spreads: Floats,
    rate: float,
    choices: Integers,
    stream: Streams,
    children: Floats,
) -> None:
    n = x.shape[1]
    for pair in range(len(spreads)):
        a, b = _tournament(f, stream), _tournament(f, stream)
        crossing = uniform(stream, 0) < rate
        counter = reserve(stream, 0, n)
        for i in range(n):
            coin, side = two_draws(counter)
            counter += STRIDE
            first, second = x[a, i], x[b, i]
            middle = 0.5 * (first + second)
            reach = (0.5 if side < 0 else -0.5) * spreads[pair, i] * (first - second)
            crossed = crossing & (coin < 0)
            children[2 * pair, i] = middle + reach if crossed else first
            children[2 * pair + 1, i] = middle - reach if crossed else second
        for i in range(len(choices)):
            if choices[i]:
                one, other = (b, a) if crossing and uniform(stream, 0) < 0.5 else (a, b)
                children[2 * pair, i], children[2 * pair + 1, i] = x[one, i], x[other, i]


@kernel
def _mutate(
    children: Floats,
    rate: float,
    index: float,
    lower: Floats,
    upper: Floats,
    choices: Integers,
    stream: Streams,
) -> None:
    """Jumps from one mutated coordinate to the next, and then clips all to the box."""
    n = children.shape[1]
    place = -1.0
    while rate > 0:
        place += 1 + np.floor(math.log(1 - uniform(stream, 0)) / math.log1p(-rate))
        if place >= children.size:
            break
        row, i = divmod(int(place), n)
        count = choices[i] if len(choices) else 0
        if count:
            other = choice_at(children[row, i], count) + 1 + below(stream, 0, count - 1)
            children[row, i] = (other % count + 0.5) / count
            continue
        u = 2 * uniform(stream, 0) - 1
        share = math.copysign(1 - abs(u) ** (1 / (index + 1)), u)
        children[row, i] += share * (upper[i] - lower[i])
    for row in range(len(children)):
        for i in range(n):
            gene = children[row, i] if children[row, i] > lower[i] else lower[i]
            children[row, i] = gene if gene < upper[i] else upper[i]
