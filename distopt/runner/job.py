"""The smallest piece of work, a block of one trial's members, and what comes of it."""

import json
import math
import socket
import time
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from distopt.compiled import kernel
from distopt.evaluation import Call, Evaluation
from distopt.experiment.plan import Pairing
from distopt.objective.bookkeeping.books import ITERATIONS, LEAST_NORM, Books, improvements
from distopt.objective.bookkeeping.trace import COLUMNS
from distopt.problems.problem import Floats, Integers, Problem
from distopt.problems.space import Space
from distopt.status import Status
from distopt.usercode.code import Code

_MAX_ERROR_CHARACTERS = 8_000

BOOKKEEPING_SECONDS = 2e-4
"""What a job costs that its own clock does not see."""


@dataclass(slots=True)
class Job:
    pairing: Pairing
    repetition: int
    first: int
    size: int
    """The number of members. With none, the job checks the problem's derivatives."""
    attempts: int = 1
    deaths: int = 0
    """How often it was the job that ran, or may have run, when a worker died."""
    strikes: int = 0
    """Those of its deaths that nothing outside it explains."""
    alone: bool = False
    """Whether it must run with nothing beside it, so that a death is its own."""
    call: Call | None = None
    """If given, the job is this one call of a costly function, for the member `first`."""

    @property
    def codes(self) -> dict[str, Code]:
        """A costly function and the method that calls it never share a process."""
        if self.call:
            return self.pairing.problem.codes
        is_hosted = self.size and self.pairing.problem.spec.costly
        return self.pairing.method_codes if is_hosted else self.pairing.codes

    @property
    def limit(self) -> float | None:
        own = self.pairing.problem.evaluation_timeout if self.call else None
        return min(filter(None, [own, self.pairing.timeout]), default=None)

    @property
    def may_crash(self) -> bool:
        """Whether it may end its worker, and so keeps a crash record."""
        return bool(self.pairing.codes or self.pairing.timeout)

    @property
    def trial(self) -> tuple[Pairing, int]:
        return self.pairing, self.repetition

    @property
    def members(self) -> Integers:
        return np.arange(self.first, self.first + self.size)

    def evaluation(self, status: str, error: str | None = None, **found: Any) -> Evaluation:
        """The row for its call."""
        assert self.call is not None
        trial, record = (
            self.pairing.trial_id(self.repetition),
            self.pairing.record_id(self.repetition),
        )
        return Evaluation(
            trial,
            self.first,
            **self.call._asdict(),
            status=str(status),
            error=error and storable(error),
            finished=time.time(),
            record_id=record,
            **found,
        )


@dataclass(frozen=True)
class Request:
    """What the method on a costly function wants next, and what has happened since its last."""

    calls: list[Call]
    decisive: list[int]
    """If the calls of these numbers all fail, it needs no answer to the others."""
    replayed: list[tuple[int, int]]
    """For each evaluation taken from its record: the place there, and its number now."""
    parted_from: int | None
    """The place of one that it was due to ask for, and did not."""
    calls_expected: float
    """In all, to judge by the share of its budget that is spent."""


class Outline(NamedTuple):
    """What it takes to read a problem's books, without the user's code."""

    dimension: int
    minimum: float | None = None
    minimisers: Floats | None = None
    space: Space | None = None
    constrained: bool = False

    @classmethod
    def of(cls, problem: Problem) -> "Outline":
        optimum = (problem.minimum, problem.minimisers)
        return cls(problem.dimension, *optimum, problem.space, problem.constraints is not None)


@dataclass(slots=True)
class BlockResult:
    first: int
    statuses: list[Status]
    counts: Integers
    """For each member: evaluations, gradients, Hessian products and iterations."""
    f_best: Floats
    """Of feasible points, and with the sign of what is minimised, as are the improvements."""
    x_best: Floats
    """In the user's units."""
    x_error: Floats
    improvements: Floats
    ledger: Integers
    minimum: float | None
    series: dict[str, list[tuple[int, float]]] = field(default_factory=dict)
    error: str | None = None
    cpu_seconds: float | None = 0.0
    wall_seconds: float | None = 0.0
    host: str | None = field(default_factory=socket.gethostname)
    attempts: int = 1
    standings: Floats | None = None
    calls: int | None = None
    """Of a costly function."""
    all_failed: bool = False
    gradient_norms: Floats | None = None
    gradient_improvements: Floats | None = None
    cautions: dict[int, str] | None = None
    """About the best points of some members, by their numbers in the trial."""

    def __getstate__(self) -> list[Any]:
        """Small arrays pickle several times faster as bytes."""
        fields = (getattr(self, name) for name in self.__slots__)
        return [
            (f.tobytes(), f.dtype.char, f.shape) if type(f) is np.ndarray else f for f in fields
        ]

    def __setstate__(self, state: list[Any]) -> None:
        for name, f in zip(self.__slots__, state, strict=True):
            setattr(self, name, np.ndarray(f[2], f[1], f[0]) if type(f) is tuple else f)

    @classmethod
    def from_books(cls, job: Job, books: Books, outline: Outline) -> "BlockResult":
        counts = books.accounts[:, : ITERATIONS + 1].copy()
        counts[:, ITERATIONS] = books.iterations(job.pairing.method.counts_iterations)
        x_error = np.array([np.nan] * job.size)
        f_best, x_best = books.answers()
        x_best = outline.space.to_user(x_best) if outline.space else x_best
        if outline.minimisers is not None:
            _fill_distances(x_best, outline.minimisers, x_error)
        used = (
            np.flatnonzero(books.ledger.any(axis=1)).max(initial=-1) + 1 if len(books.ledger) else 0
        )
        result = cls(
            job.first,
            books.statuses(),
            counts,
            f_best,
            x_best,
            x_error,
            improvements(books.milestones),
            books.ledger[:used].copy(),
            outline.minimum,
            standings=books.standings.copy() if outline.constrained else None,
        )
        if len(books.flatness):
            result.gradient_norms = books.flatness[:, LEAST_NORM].copy()
            result.gradient_improvements = improvements(books.gradient_milestones)
        return result

    @classmethod
    def without_work(cls, job: Job, status: Status, minimum: float | None = None) -> "BlockResult":
        spec = job.pairing.problem.spec
        outline = Outline(spec.dimension, spec.lowest if minimum is None else minimum)
        books = open_books(job, outline)
        books.end_running(status)
        return cls.from_books(job, books, outline)

    def explain(self, error: str) -> None:
        self.error = storable(error)

    def stored(self, trial_id: str) -> dict[str, Any]:
        row = {name: getattr(self, name) for name in self.__slots__}
        flat = {name: value.ravel() for name, value in row.items() if isinstance(value, np.ndarray)}
        return row | flat | {"trial_id": trial_id, "series": json.dumps(self.series)}

    @classmethod
    def from_stored(cls, row: dict[str, Any]) -> "BlockResult":
        size = len(row["statuses"])
        shapes = {"x_best": (size, -1), "improvements": (-1, COLUMNS), "f_best": -1, "x_error": -1}
        shapes |= {"standings": (size, -1)} if row.get("standings") else {}
        if row.get("gradient_norms"):
            shapes |= {"gradient_norms": -1, "gradient_improvements": (-1, COLUMNS)}
        arrays = {name: np.array(row[name], float).reshape(shape) for name, shape in shapes.items()}
        fields: dict[str, Any] = {name: row.get(name) for name in cls.__slots__} | arrays
        return cls(
            **fields
            | {
                "statuses": list(map(Status, row["statuses"])),
                "counts": np.array(row["counts"], np.int64).reshape(size, -1),
                "ledger": np.array(row["ledger"], np.int64).reshape(-1, 3),
                "series": json.loads(row["series"]),
            }
        )


def storable(error: str) -> str:
    """Both ends of a long text, and nothing that UTF-8 cannot hold."""
    if len(error) > _MAX_ERROR_CHARACTERS:
        half = _MAX_ERROR_CHARACTERS // 2
        error = f"{error[:half]}\n[...]\n{error[-half:]}"
    return error.encode(errors="backslashreplace").decode()


@kernel
def _fill_distances(points: Floats, minimisers: Floats, out: Floats) -> None:
    """To the nearest minimiser."""
    for k in range(len(points)):
        out[k] = np.inf
        for minimiser in minimisers:
            squares = 0.0
            for i in range(len(minimiser)):
                squares += (points[k, i] - minimiser[i]) ** 2
            out[k] = min(out[k], math.sqrt(squares))


def open_books(job: Job, outline: Outline, allocate: Any = bytearray) -> Books:
    terms = job.pairing.terms
    books = Books(terms, job.size, outline.dimension, outline.constrained, allocate)
    books.open(terms, job.members)
    return books
