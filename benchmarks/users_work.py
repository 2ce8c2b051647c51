"""Time for an evaluation of the functions that users bring, through a whole trial."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import cocoex
import ioh
import numba
import numpy as np
import pygmo

from benchmarks.harness import ROUNDS, Row, compare, interleaved, per_unit, trials
from distopt.problems.arrays import Floats

_N, _POPULATION, _EVALUATIONS = 10, 50, 100_000
_DE = {"name": "de", "population": _POPULATION}
_BUDGET = {"evaluations": _EVALUATIONS}
_BOX = {"dimension": _N, "bounds": [-5, 5]}


def plain_sphere(x: Floats) -> float:
    return float(x @ x)


@numba.njit
def compiled_sphere(x: Floats) -> float:
    total = 0.0
    for coordinate in x:
        total += coordinate * coordinate
    return total


class _ForPygmo:
    def fitness(self, x: Floats) -> list[float]:
        return [plain_sphere(x)]

    def get_bounds(self) -> tuple[list[float], list[float]]:
        return [-5] * _N, [5] * _N


def python_function() -> Iterator[Row]:
    def in_pygmo() -> int:
        population = pygmo.population(_ForPygmo(), _POPULATION, seed=0)
        generations = _EVALUATIONS // _POPULATION
        rand_1_bin = pygmo.de(generations, F=0.5, CR=0.9, variant=7, ftol=0, xtol=0, seed=0)
        return int(pygmo.algorithm(rand_1_bin).evolve(population).problem.get_fevals())

    times = interleaved(
        ROUNDS,
        ours=partial(trials, {"function": plain_sphere, **_BOX}, _DE, _BUDGET),
        pygmo=partial(per_unit, in_pygmo),
    )
    yield compare("de, a Python function", times, "pygmo", "ours", ">= 1.3", "ns")


def _random_search(objective: Any, x0: Floats, rng: np.random.Generator) -> None:
    for x in rng.uniform(-5, 5, (_EVALUATIONS, _N)):
        objective(x)


def one_point() -> Iterator[Row]:
    wrapped = ioh.wrap_problem(plain_sphere, "plain_sphere", dimension=_N, lb=-5, ub=5)

    def in_ioh() -> int:
        wrapped.reset()
        _random_search(wrapped, np.zeros(_N), np.random.default_rng(0))
        return int(wrapped.state.evaluations)

    method = {"function": _random_search}
    times = interleaved(
        ROUNDS,
        ours=partial(trials, {"function": plain_sphere, **_BOX}, method, _BUDGET),
        ioh=partial(per_unit, in_ioh),
    )
    yield compare("one point at a time", times, "ours", "ioh", "<= 1.25", "ns")


def numba_function() -> Iterator[Row]:
    times = interleaved(
        ROUNDS,
        Numba=partial(trials, {"function": compiled_sphere, **_BOX}, _DE, _BUDGET),
        builtin=partial(trials, {"name": "sphere", **_BOX}, _DE, _BUDGET),
    )
    yield compare("de, a user's kernel", times, "Numba", "builtin", "<= 2", "ns")


def bbob() -> Iterator[Row]:
    bare = cocoex.BareProblem("bbob", 15, _N, 1)
    batches = np.random.default_rng(0).uniform(
        -5, 5, (_EVALUATIONS // _POPULATION, _POPULATION, _N)
    )
    times = interleaved(
        ROUNDS,
        ours=partial(trials, {"name": "bbob", "id": 15, "dimension": _N}, _DE, _BUDGET),
        cocoex=partial(per_unit, lambda: sum(len(bare(batch)) for batch in batches)),
    )
    yield compare("de, BBOB f15", times, "ours", "cocoex", "<= 1.4", "ns")
