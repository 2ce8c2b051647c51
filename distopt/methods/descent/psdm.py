"""Jabeen and Bhunia, "Population based steepest descent method"."""

from functools import cached_property
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat

from distopt.methods.descent.loop import Descent
from distopt.methods.descent.paths import Paths, along, norms
from distopt.methods.descent.step_genetics import breed, keep_best
from distopt.methods.method import Members, Share
from distopt.methods.streams import uniform_rows
from distopt.problems.arrays import Floats

_Rate = Annotated[float, Field(gt=0, le=1)]


class GASDM(Descent):
    """Steepest descent in which a small genetic algorithm chooses the step length t.

    The paper gives no range for t, and the range decides everything. Ours is logarithmic, over
    the `decades` below the step that spans the domain's diagonal. The printed formulas make the
    rates rise where the text says that they fall; `rising_rates` follows the print. A step is
    taken only if f falls.
    """

    needs: ClassVar[tuple[str, ...]] = ("gradient", "domain")

    population: Annotated[int, Field(ge=3, le=1000)] = 10
    """The number of candidate step lengths in the genetic algorithm."""
    generations: Annotated[int, Field(ge=1, le=1000)] = 5
    """The number of generations of the genetic algorithm in each descent step."""
    step_scale: Literal["log", "linear"] = "log"
    """Whether step lengths are searched on a logarithmic or a linear scale."""
    max_step: PositiveFloat | None = None
    """The largest step t, by default the step that spans the domain."""
    decades: PositiveFloat = 12
    """The number of powers of ten below `max_step` that the logarithmic scale covers."""
    ranking: Share = 0.8
    """Selection gives the candidate of rank k the weight ranking^k."""
    first_crossover: _Rate = 0.9
    """The crossover rate at the start of the genetic algorithm."""
    last_crossover: _Rate = 0.8
    """The crossover rate in the last generation."""
    first_mutation: _Rate = 0.2
    """The mutation rate at the start of the genetic algorithm."""
    last_mutation: _Rate = 0.15
    """The mutation rate in the last generation."""
    mutation_shape: PositiveFloat = 2
    """The exponent with which mutations shrink over the generations."""
    rising_rates: bool = False
    """Whether the crossover and mutation rates rise, as in the paper's formulas, instead of
    falling, as in its text."""
    stall_tolerance: NonNegativeFloat = 1e-10

    def step(self, paths: Paths, d: Floats) -> tuple[Floats, Floats]:
        evaluator, size = paths.evaluator, self.population
        assert evaluator.domain is not None
        if self.max_step:
            longest = np.full(len(d), self.max_step)
        else:
            longest = evaluator.domain.diagonal() / norms(d)
        x, f = paths.x.copy(), paths.f.copy()
        genes = uniform_rows(paths.streams, size)
        fitness = np.empty(genes.shape)
        changed = np.arange(genes.size)
        room = np.empty((genes.size, x.shape[1]))
        for rates in [*self._schedule, None]:
            rows, places = changed // size, genes.take(changed)
            if self.step_scale == "log":
                places = np.exp((places - 1) * (self.decades * np.log(10)))
            points = along(paths.x, d, rows, longest[rows] * places, room)
            values = evaluator.values(points, paths.members[rows])
            fitness.put(changed, values)
            keep_best(rows, points, values, x, f)
            if rates:
                changed = breed(genes, fitness, self._wheel, *rates, paths.streams)
        return x, f

    def points_at_once(self) -> int:
        return self.population

    @cached_property
    def _wheel(self) -> Floats:
        return np.cumsum(self.ranking ** np.arange(self.population))

    @cached_property
    def _schedule(self) -> list[tuple[float, float, float]]:
        """Each generation's crossover rate, mutation rate and reach of a mutation."""
        sign = -1 if self.rising_rates else 1
        return [
            (
                self.first_crossover * (self.last_crossover / self.first_crossover) ** (sign * age),
                self.first_mutation * (self.last_mutation / self.first_mutation) ** (sign * age),
                (1 - age) ** self.mutation_shape,
            )
            for age in (g / self.generations for g in range(1, self.generations + 1))
        ]


class PSDM(GASDM):
    """Population-based steepest descent (Jabeen and Bhunia). It runs gasdm from several random
    starting points and keeps the best result.
    """

    members: Members = 20
