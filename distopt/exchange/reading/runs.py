"""A run of another tool, as every reader returns it."""

import re
from dataclasses import dataclass, field, replace

import numpy as np

from distopt.errors import InputError, shown
from distopt.outcomes.trace_kind import TraceKind
from distopt.problems.arrays import Floats, Integers
from distopt.problems.builtin.catalog import BUILTINS
from distopt.problems.suites.catalog import SUITES
from distopt.problems.suites.suite import Id
from distopt.text.settings import fold

MOST_EVALUATIONS = 10**15
_WITH_DIMENSION = re.compile(r"(.+) n=(\d{1,9})")


@dataclass(frozen=True)
class NamedProblem:
    name: str
    label: str
    """Without the instance."""
    dimension: int | None
    id: Id | None = None
    """Only for a problem of a suite."""
    instance: int | None = None
    maximise: bool = False

    def optimal_value(self) -> float | None:
        if self.id is None or self.dimension is None:
            return None
        return SUITES[self.name].optimal_value(self.id, self.dimension, self.instance)


@dataclass(slots=True)
class Run:
    method: str
    problem: NamedProblem
    results: Floats
    """In the order of the run. They need not improve, and they need not be finite."""
    are_errors: bool
    """Otherwise they are values of the function."""
    trace: TraceKind
    counts: Integers = field(default_factory=lambda: np.zeros(0, np.int64))
    """The number of evaluations at each result. Empty if the source has only the final result."""
    evaluations: int | None = None
    budget: int | None = None
    evaluations_to_threshold: int | None = None
    """For a trace of checkpoints, the exact cost of an error of 1e-8, if the source states it."""
    optimum: float | None = None
    """If the source states it."""
    x_best: list[float] | None = None


def of_suite(name: str, id: Id, dimension: int, instance: int | None = None) -> NamedProblem:
    return NamedProblem(name, SUITES[name].label(id, dimension), dimension, id, instance)


def named(
    written: str, dimension: int | None, instance: int | None, suite: str | None, place: str
) -> NamedProblem:
    """The problem that a user's name stands for, such as `F3`, `cec2017 f3 n=10` or `my beam`."""
    name = written
    if parts := _WITH_DIMENSION.fullmatch(written):
        if dimension not in (None, int(parts[2])):
            raise InputError(
                f"{place}: the problem {shown(written)} has the dimension {dimension}. Correct "
                "one of the two numbers."
            )
        name, dimension = parts[1], int(parts[2])
    prefix, _, rest = fold(name).partition("_")
    if prefix in SUITES and suite in (None, prefix) and SUITES[prefix].find(rest) is not None:
        suite, name = prefix, rest
    if suite is not None:
        return replace(_in_suite(suite, name, dimension, place), instance=instance)
    if builtin := BUILTINS.get(fold(name)):
        name = written = fold(name)
        if builtin.dimension is None and dimension is not None:
            written += f" n={dimension}"
    return NamedProblem(name, written, dimension, instance=instance)


def _in_suite(name: str, written: str, dimension: int | None, place: str) -> NamedProblem:
    suite = SUITES[name]
    if (id := suite.find(written.removesuffix(".0"))) is None:
        raise InputError(
            f"{place}: {name} has no {suite.kind_of_problem} {shown(written)}. Correct the name, "
            "or leave out --suite."
        )
    sizes = suite.dimensions(id)
    if dimension is None and len(sizes) > 1:
        raise InputError(
            f"{place}: the problems of {name} have several dimensions. Add a column `dimension`."
        )
    return of_suite(name, id, dimension or sizes[0])
