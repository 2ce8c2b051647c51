"""What a worker returns for a block of members, and how it is stored until its trial ends."""

import json
import math
import socket
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from distopt.kernels.compiling import kernel
from distopt.objective.confirmation import Confirmed
from distopt.objective.state.run_state import LEAST_NORM, RunState
from distopt.objective.state.trace import COLUMNS, used_rows
from distopt.outcomes.evaluation import Outputs
from distopt.outcomes.status import Status
from distopt.problems.arrays import Floats, Integers
from distopt.problems.problem import Problem
from distopt.problems.space import Space
from distopt.runner.job import BlockJob, storable

_STORED_AS = {"per_iteration": "ledger", "constraint_results": "standings"}
"""These columns of the table `pending` keep the names that released versions gave them."""


class Outline(NamedTuple):
    """What it takes to read a run state without the user's code."""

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
    per_iteration: Integers
    minimum: float | None
    series: dict[str, list[tuple[int, float]]] = field(default_factory=dict)
    error: str | None = None
    cpu_seconds: float | None = 0.0
    wall_seconds: float | None = 0.0
    host: str | None = field(default_factory=socket.gethostname)
    attempts: int = 1
    constraint_results: Floats | None = None
    """For each member: the violation and the value at its best point, its calls of the constraints,
    and the penalty factor that it saw."""
    calls: int | None = None
    """Of a costly function."""
    all_failed: bool = False
    gradient_norms: Floats | None = None
    gradient_improvements: Floats | None = None
    cautions: dict[int, str] | None = None
    """About the best points of some members, by their numbers in the trial."""
    outputs: list[Outputs | None] | None = None
    """At each member's best point."""
    confirmations: Floats | None = None
    """On a noisy problem, for each member: the best value that its search observed, the standard
    error of its result, and the number of successful confirmations."""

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
    def from_state(
        cls,
        job: BlockJob,
        state: RunState,
        outline: Outline,
        confirmed: Mapping[int, Confirmed] | None = None,
    ) -> "BlockResult":
        """On a noisy problem, a member that is not among the `confirmed` has no result."""
        counts, constraint_calls = state.final_counts(job.pairing.method.counts_iterations)
        x_error = np.array([np.nan] * job.size)
        f_best, x_best = state.answers()
        for member, answer in (confirmed or {}).items():
            x_best[member] = answer.x
        x_best = outline.space.to_user(x_best) if outline.space else x_best
        if outline.minimisers is not None:
            _fill_distances(x_best, outline.minimisers, x_error)
        if len(per_iteration := state.counters.per_iteration):
            used = np.flatnonzero(per_iteration.any(axis=1)).max(initial=-1) + 1
            per_iteration = per_iteration[:used]
        result = cls(
            job.first, state.counters.statuses(), counts, f_best, x_best, x_error,
            used_rows(state.trace_points), per_iteration.copy(), outline.minimum,
        )  # fmt: skip
        if outline.constrained:
            violation, value, penalty = state.constraint_state.T
            result.constraint_results = np.array([violation, value, constraint_calls, penalty]).T
        if len(state.gradient_state):
            result.gradient_norms = state.gradient_state[:, LEAST_NORM].copy()
            result.gradient_improvements = used_rows(state.gradient_trace_points)
        if job.pairing.problem.confirmations:
            result._replace_what_was_observed(state.best_values(), confirmed or {})
        return result

    def _replace_what_was_observed(self, observed: Floats, found: Mapping[int, Confirmed]) -> None:
        answers = [found.get(member, Confirmed(x, 0)) for member, x in enumerate(self.x_best)]
        self.f_best = np.array([one.value if one.is_feasible else np.inf for one in answers])
        self.outputs = [one.outputs for one in answers]
        spreads = np.array([(one.std_error, one.successes) for one in answers])
        self.confirmations = np.column_stack([observed, spreads])
        if self.constraint_results is not None:
            for member in np.flatnonzero(observed < np.inf).tolist():
                answer = answers[member]
                self.constraint_results[member, :2] = answer.violation, answer.value

    @classmethod
    def without_work(
        cls, job: BlockJob, status: Status, minimum: float | None = None
    ) -> "BlockResult":
        spec = job.pairing.problem.spec
        outline = Outline(spec.dimension, spec.lowest if minimum is None else minimum)
        state = new_state(job, outline)
        state.counters.stop_all(status)
        return cls.from_state(job, state, outline)

    def explain(self, error: str) -> None:
        self.error = storable(error)

    def stored(self, trial_id: str) -> dict[str, Any]:
        row = {_STORED_AS.get(name, name): getattr(self, name) for name in self.__slots__}
        flat = {name: value.ravel() for name, value in row.items() if isinstance(value, np.ndarray)}
        texts = {"series": json.dumps(self.series), "outputs": json.dumps(self.outputs)}
        return row | flat | texts | {"trial_id": trial_id}

    @classmethod
    def from_stored(cls, row: dict[str, Any]) -> "BlockResult":
        row = row | {name: row.get(column) for name, column in _STORED_AS.items()}
        size = len(row["statuses"])
        shapes = {"x_best": (size, -1), "improvements": (-1, COLUMNS), "f_best": -1, "x_error": -1}
        shapes |= {"constraint_results": (size, -1)} if row["constraint_results"] else {}
        shapes |= {"confirmations": (size, -1)} if row.get("confirmations") else {}
        if row.get("gradient_norms"):
            shapes |= {"gradient_norms": -1, "gradient_improvements": (-1, COLUMNS)}
        arrays = {name: np.array(row[name], float).reshape(shape) for name, shape in shapes.items()}
        fields: dict[str, Any] = {name: row.get(name) for name in cls.__slots__} | arrays
        return cls(
            **fields
            | {
                "statuses": list(map(Status, row["statuses"])),
                "counts": np.array(row["counts"], np.int64).reshape(size, -1),
                "per_iteration": np.array(row["per_iteration"], np.int64).reshape(-1, 3),
                "series": json.loads(row["series"]),
                "outputs": json.loads(row.get("outputs") or "null"),
            }
        )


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


def new_state(job: BlockJob, outline: Outline, allocate: Any = bytearray) -> RunState:
    criteria = job.pairing.criteria
    state = RunState(criteria, job.size, outline.dimension, outline.constrained, allocate)
    state.start(job.members)
    return state
