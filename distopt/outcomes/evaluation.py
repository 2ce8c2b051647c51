"""One call of a costly function, and its result."""

import math
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from distopt.outcomes.status import Status

OK = "ok"
RETURNED_INFINITY = "The function returned infinity."
"""In the column `error` of a row that is `ok`. Without it, a null value was stored by 0.2.0."""
NAN_OR_INFINITY = "The function returned NaN or infinity. Version 0.2.0 did not record which."
Kind = Literal["value", "gradient", "hessian_product", "hessian", "confirmation"]
CONFIRMATION: Kind = "confirmation"
"""A value at the recommended point of a noisy problem. It never answers a call of the search."""
OF_VALUES = ("value", CONFIRMATION)
Numbers = NDArray[np.float64]
Outputs = dict[str, float | None]
"""What a function has returned under names. None stands for NaN."""


class Call(NamedTuple):
    number: int
    """Among its member's calls, from 1."""
    kind: Kind
    x: Numbers
    vector: Numbers | None = None
    """What the Hessian is multiplied by. For a confirmation, it holds its number, from 1."""


class Evaluation(NamedTuple):
    """A row of the table `evaluations`."""

    trial_id: str
    member: int
    number: int
    kind: Kind
    x: Numbers
    status: str
    f: float | None = None
    seconds: float | None = None
    host: str | None = None
    error: str | None = None
    constraints: Numbers | None = None
    equalities: Numbers | None = None
    violation: float | None = None
    feasible: bool | None = None
    gradient: Numbers | None = None
    vector: Numbers | None = None
    hessian: Numbers | None = None
    cpu_seconds: float | None = None
    finished: float = 0.0
    replayed: bool = False
    record_id: str = ""
    outputs: Outputs | None = None
    constraint_names: list[str] | None = None
    """Of `constraints` and then `equalities`, which hold only what functions have returned."""
    arrival: int | None = None
    """For a point that was submitted: its place, from 1, in the order of its member's results."""
    workers: int | None = None
    """With `arrival`: the member's share of the workers while it waited for this result."""

    @property
    def statuses(self) -> list[Status]:
        """In the same form as the statuses of a `BlockResult`."""
        return [] if self.status == OK else [Status(self.status)]


def question(call: Call | Evaluation) -> tuple[str, bytes, bytes]:
    """An evaluation answers a call if this is the same for both."""
    return call.kind, call.x.tobytes(), b"" if call.vector is None else call.vector.tobytes()


def answer(row: Evaluation) -> bytes:
    """What the function returned, whatever the expressions have made of it."""
    arrays = (row.constraints, row.equalities, row.gradient, row.hessian)
    returned = row.f if row.outputs is None else sorted(row.outputs.items())
    return ascii([returned, *(a if a is None else a.tolist() for a in arrays)]).encode()


def returned_nan(part: str) -> str:
    """The error of an evaluation. `part` is `f`, or the column that holds the NaN."""
    return f"The {'function' if part == 'f' else part} returned NaN."


def finite_or_none(value: float) -> float | None:
    """A value as it is stored: missing is null, never NaN or infinity."""
    return float(value) if math.isfinite(value) else None
