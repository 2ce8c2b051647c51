"""After Tsai, Liu and Chou, "Hybrid Taguchi-genetic algorithm for global numerical optimization".

We follow an outline of it, not the original text.
"""

from typing import ClassVar

import numpy as np
from pydantic import NonNegativeInt

from distopt.methods.method import Population, Share
from distopt.methods.population.base import PopulationMethod
from distopt.objective.constraints.feasibility import Handling
from distopt.objective.member import Objective
from distopt.problems.arrays import Box, Floats
from distopt.problems.problem import Problem

_MAX_DIMENSION = 4095


class HTGA(PopulationMethod):
    """Hybrid Taguchi-genetic algorithm. It creates additional children from experiments on
    orthogonal arrays.

    Every mixing weight is a tenth, so the domain's centre is among the first genes, and mutation
    pulls coordinates together. Both flatter it where the optimum is at the centre or on the
    diagonal: compare with `shift: true`.
    """

    handling: ClassVar[Handling] = Handling.PENALTY

    population: Population = 200
    crossover: Share = 0.1
    """The probability that an individual is chosen for crossover."""
    mutation: Share = 0.02
    """The probability that an individual is mutated."""
    experiments: NonNegativeInt = 10
    """The number of orthogonal arrays per generation, whose rows all count as evaluations."""

    def run(self, objective: Objective, x0: Floats, rng: np.random.Generator) -> None:
        size, n = self.population, len(x0)
        box, x, f = self._first_generation(objective, x0, _tenths(rng, size, n))
        rows = np.arange(2 ** n.bit_length())
        array = np.bitwise_count(rows[:, None] & np.arange(1, n + 1)) % 2 == 1
        while True:
            pool = x[rng.choice(size, size, p=_roulette(f))]
            crossed = np.flatnonzero(rng.random(size) < self.crossover)
            for a, b in zip(crossed[::2], crossed[1::2], strict=False):
                _cross(pool[a], pool[b], box, rng)
            bred = [
                _taguchi_child(objective, array, *pool[rng.choice(size, 2, replace=False)])
                for _ in range(self.experiments)
            ]
            pool = np.vstack([pool, *bred])
            mutated = np.flatnonzero(rng.random(len(pool)) < self.mutation)
            for row in mutated:
                _mutate(pool[row], rng)
            new = np.union1d(crossed[: len(crossed) // 2 * 2], mutated)
            children = box.clip(pool[np.union1d(new, np.arange(size, len(pool)))])
            x, f = np.vstack([x, children]), np.concatenate([f, objective.values(children)])
            survivors = np.argsort(f, kind="stable")[:size]
            x, f = x[survivors], f[survivors]
            objective.end_iteration()

    def skip_reason(self, problem: Problem) -> str | None:
        if problem.dimension > _MAX_DIMENSION:
            return (
                f"htga supports at most {_MAX_DIMENSION} dimensions, because its orthogonal array "
                "becomes too large."
            )
        return super().skip_reason(problem)


def _tenths(rng: np.random.Generator, *shape: int) -> Floats:
    return rng.integers(0, 11, shape) / 10


def _roulette(f: Floats) -> Floats:
    finite = np.isfinite(f)
    weights = np.where(finite, f[finite].max(initial=-np.inf) - f, 0)
    total = weights.sum()
    return weights / total if 0 < total < np.inf else np.full(len(f), 1 / len(f))


def _cross(a: Floats, b: Floats, box: Box, rng: np.random.Generator) -> None:
    """Swap the tails after a random place. There, one child mixes and the other draws anew."""
    at = rng.integers(len(a))
    a[at + 1 :], b[at + 1 :] = b[at + 1 :].copy(), a[at + 1 :].copy()
    mix, place = _tenths(rng, 2)
    a[at] += mix * (b[at] - a[at])
    b[at] = box.lower[at] + place * (box.upper[at] - box.lower[at])


def _mutate(x: Floats, rng: np.random.Generator) -> None:
    i, j = rng.choice(len(x), 2, replace=len(x) == 1)
    change = _tenths(rng, 1)[0] * (x[j] - x[i])
    x[i], x[j] = x[i] + change, x[j] - change


def _taguchi_child(objective: Objective, array: np.ndarray, a: Floats, b: Floats) -> Floats:
    """Each gene comes from the parent whose rows have the larger sum of 1 / f^2."""
    f = objective.values(np.where(array, b, a))
    if f.min() <= 0:
        f = f - f.min() + np.finfo(float).tiny
    signal = np.nan_to_num((f.min() / f) ** 2)
    return np.where(2 * np.einsum("i,ij->j", signal, array) > signal.sum(), b, a)
