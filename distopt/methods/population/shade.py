"""Differential evolution that learns F and CR from its successes, in a shrinking population."""

import math
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field

from distopt.kernels.compiling import kernel
from distopt.methods.algorithm import too_large
from distopt.methods.method import Population
from distopt.methods.population.base import Generational, all_equal, ending, gathered, keep_no_worse
from distopt.methods.streams import (
    HALF,
    STRIDE,
    Streams,
    below,
    cauchy,
    normal,
    reserve,
    stream_from,
    two_draws,
)
from distopt.objective.member import Objective
from distopt.outcomes.status import Status
from distopt.problems.arrays import Floats
from distopt.problems.problem import Problem

Cells = Annotated[int, Field(ge=1, le=10_000)]
Archive = Annotated[float, Field(ge=0, le=10)]
Best = Annotated[float, Field(gt=0, le=1)]
_F, _CR = range(2)
_LAST_POPULATION = 4
_SPREAD = 0.1


class _Stage(NamedTuple):
    """How a generation is bred."""

    best: float
    """The share of the population from which pbest is drawn."""
    pull: float = 1.0
    """The step to pbest is this times F."""
    least_cr: float = 0.0
    most_f: float = 1.0
    pbest_is_another: bool = False


class LSHADE(Generational):
    """L-SHADE: differential evolution (current-to-pbest/1/bin) that adapts F and CR from past
    successes, and shrinks its population as the budget is used.

    After Tanabe and Fukunaga, "Improving the search performance of SHADE using linear population
    size reduction". The mutant is x + F (pbest - x) + F (a - b), with b from the population or an
    archive of `archive` populations. The population, 18 n by default, falls to 4 as the budget is
    spent. As in the paper, the archive takes the parent; the competition's code took the child.
    As in the code, a cell whose successes all had CR = 0 gives 0 only until its next update.
    """

    population: Population | None = None
    """The initial population size, by default 18 n for lshade and 25 sqrt(n) ln(n) for jso."""
    memory: Cells = 6
    """The number of entries in the history of successful values of F and CR."""
    archive: Archive = 2.6
    """The size of the archive of replaced parents, as a multiple of the population size."""
    best: Best = 0.11
    """The fraction p of the population, counted from the best, from which pbest is drawn (in jso,
    its initial value)."""

    def run(self, objective: Objective, x0: Floats, rng: np.random.Generator) -> Status:
        first, n = self.first_population(len(x0)), len(x0)
        box, x, f = self._first_generation(objective, x0, rng.random((first, n)))
        stream, memory, turn = stream_from(rng), self._first_memory(), 0
        archive, archived = np.empty((round(self.archive * first), n)), 0
        size = first
        while True:
            survivors = f.argsort(kind="stable")[:size]
            x, f, archive = x[survivors], f[survivors], archive[: round(self.archive * size)]
            archived, stage = min(archived, len(archive)), self._stage(objective.progress)
            drawn = _draw(memory, size, stage.least_cr, stage.most_f, stream)
            pbest = (max(2, round(stage.best * size)), stage.pull, stage.pbest_is_another)
            trials = _breed(x, archive[:archived], drawn, *pbest, *box, stream)
            gains, archived = _select(
                x, f, trials, objective.values(trials), archive, archived, stream
            )
            if gains.any():
                self._learn(memory, turn % self.memory, _lehmer_means(drawn, gains))
                turn += 1
            objective.end_iteration()
            if all_equal(f) and gathered(x, box):
                return ending(objective, x)
            size = round(first + (_LAST_POPULATION - first) * objective.progress)

    def first_population(self, n: int) -> int:
        return self.population or 18 * n

    def _first_memory(self) -> Floats:
        return np.full((self.memory, 2), 0.5)

    def _stage(self, spent: float) -> _Stage:
        return _Stage(self.best)

    def _learn(self, memory: Floats, cell: int, means: Floats) -> None:
        memory[cell] = means

    def points_at_once(self) -> int:
        return self.population or 1

    def skip_reason(self, problem: Problem) -> str | None:
        n = problem.dimension
        return super().skip_reason(problem) or too_large(self.first_population(n) * n)


class JSO(LSHADE):
    """jSO: a variant of L-SHADE that uses a high CR and short steps early in the run, and adapts F
    and CR more slowly.

    After the code of Brest, Maucec and Boskovic, "Single objective real-parameter optimization:
    algorithm jSO". The population is 25 sqrt(n) ln(n) by default, and 18 in one dimension.
    """

    memory: Cells = 5
    archive: Archive = 1.0
    best: Best = 0.25

    def first_population(self, n: int) -> int:
        return self.population or round(25 * math.sqrt(n) * math.log(n)) or 18

    def _first_memory(self) -> Floats:
        return np.array([(0.3, 0.8)] * (self.memory - 1) + [(0.9, 0.9)])

    def _stage(self, spent: float) -> _Stage:
        return _Stage(
            best=self.best * (1 - spent / 2),
            pull=0.7 if spent < 0.2 else 0.8 if spent < 0.4 else 1.2,
            least_cr=0.7 if spent < 0.25 else 0.6 if spent < 0.5 else 0.0,
            most_f=0.7 if spent < 0.6 else 1.0,
            pbest_is_another=spent < 0.5,
        )

    def _learn(self, memory: Floats, cell: int, means: Floats) -> None:
        """The last cell takes its turn, and keeps its 0.9."""
        if cell < self.memory - 1:
            memory[cell] = (memory[cell] + means) / 2


@kernel
def _draw(memory: Floats, size: int, least_cr: float, most_f: float, stream: Streams) -> Floats:
    """F and CR for each individual, about a cell of its choice."""
    drawn = np.empty((size, 2))
    for row in range(size):
        cell = below(stream, 0, len(memory))
        cr = memory[cell, _CR] + _SPREAD * normal(stream, 0) if memory[cell, _CR] >= 0 else 0.0
        f = 0.0
        while f <= 0:
            f = memory[cell, _F] + _SPREAD * cauchy(stream, 0)
        drawn[row, _F], drawn[row, _CR] = min(f, most_f), min(max(cr, least_cr), 1.0)
    return drawn


@kernel
def _breed(
    x: Floats,
    archive: Floats,
    drawn: Floats,
    best: int,
    pull: float,
    pbest_is_another: bool,
    lower: Floats,
    upper: Floats,
    stream: Streams,
) -> Floats:
    """The rows of x are in order, the best first."""
    size, n = x.shape
    trials = np.empty((size, n))
    for row in range(size):
        pbest = below(stream, 0, best)
        while pbest_is_another and pbest == row:
            pbest = below(stream, 0, best)
        a = b = row
        while a == row:
            a = below(stream, 0, size)
        while (b == row) | (b == a):
            b = below(stream, 0, size + len(archive))
        last = x[b] if b < size else archive[b - size]
        f, threshold = drawn[row, _F], int((2 * drawn[row, _CR] - 1) * HALF)
        forced, counter = below(stream, 0, n), reserve(stream, 0, n)
        for i in range(n):
            coin, own = two_draws(counter)[0], x[row, i]
            counter += STRIDE
            mutant = own + pull * f * (x[pbest, i] - own) + f * (x[a, i] - last[i])
            mutant = (lower[i] + own) / 2 if mutant < lower[i] else mutant
            mutant = (upper[i] + own) / 2 if mutant > upper[i] else mutant
            trials[row, i] = mutant if (coin < threshold) | (i == forced) else own
    return trials


@kernel
def _select(
    x: Floats,
    f: Floats,
    trials: Floats,
    values: Floats,
    archive: Floats,
    archived: int,
    stream: Streams,
) -> tuple[Floats, int]:
    """Gives each trial's gain, and the archive's new length. A tie replaces, and is no success."""
    gains = np.zeros(len(x))
    for row in range(len(x)):
        if values[row] < f[row]:
            gains[row] = f[row] - values[row]
            if len(archive):
                place = archived if archived < len(archive) else below(stream, 0, len(archive))
                archived = min(archived + 1, len(archive))
                for i in range(x.shape[1]):
                    archive[place, i] = x[row, i]
    keep_no_worse(x, f, 0, trials, values)
    return gains, archived


@kernel
def _lehmer_means(drawn: Floats, gains: Floats) -> Floats:
    """Of F and CR, weighted by gain. A CR of -1 says that all successes had 0."""
    largest = 0.0
    for gain in gains:
        largest = max(largest, gain)
    means = np.empty(2)
    for column in (_F, _CR):
        firsts = seconds = 0.0
        for row, gain in enumerate(gains):
            # A parent without a value gives an infinite gain.
            weight = 1.0 if gain == largest else gain / largest
            firsts += weight * drawn[row, column]
            seconds += weight * drawn[row, column] * drawn[row, column]
        means[column] = seconds / firsts if firsts > 0 else -1.0
    return means
