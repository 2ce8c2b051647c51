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


def _half_space(x: Floats) -> float:
    return float(1 - x[0] - x[1])


def with_a_constraint() -> Iterator[Row]:
    """The constraint is active, so many points with a lower value are infeasible."""
    problem = {"function": plain_sphere, **_BOX}
    times = interleaved(
        ROUNDS,
        constrained=partial(trials, problem | {"constraints": _half_space}, _DE, _BUDGET),
        plain=partial(trials, problem, _DE, _BUDGET),
    )
    yield compare("de, a Python constraint", times, "constrained", "plain", "<= 3", "ns")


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
    """In the shorter run, the time to set up a trial weighs more."""
    bare, problem = (
        cocoex.BareProblem("bbob", 15, _N, 1),
        {"name": "bbob", "id": 15, "dimension": _N},
    )

    def in_cocoex(batches: Floats) -> int:
        return sum(len(bare(batch)) for batch in batches)

    for evaluations, target in {_EVALUATIONS: "<= 1.4", 30_000: "<= 1.3"}.items():
        shape = evaluations // _POPULATION, _POPULATION, _N
        batches = np.random.default_rng(0).uniform(-5, 5, shape)
        times = interleaved(
            ROUNDS,
            ours=partial(trials, problem, _DE, {"evaluations": evaluations}),
            cocoex=partial(per_unit, partial(in_cocoex, batches)),
        )
        yield compare(f"de, BBOB f15, {evaluations:,}", times, "ours", "cocoex", target, "ns")
