"""From what a costly function returned to a row's value, feasibility and status.

The expressions are not part of the function, so a stored row can be judged again under new ones.
"""

import math
from collections.abc import Iterable

import numpy as np

from distopt.outcomes.evaluation import (
    OF_VALUES,
    OK,
    RETURNED_INFINITY,
    Evaluation,
    finite_or_none,
    returned_nan,
)
from distopt.outcomes.status import Status
from distopt.problems.constraints import largest_violation
from distopt.problems.specification import RETURNED_A_NUMBER, Specification, has_a_result

_NONE = np.empty(0)
_RETURNED_NO_OUTPUTS = "The function returned infinity instead of its outputs."
"""Stored evaluations are recognised by this text, so it must not change."""


class Judge:
    def __init__(self, specification: Specification, feasibility: float) -> None:
        self._specification, self._feasibility = specification, feasibility

    def new(self, row: Evaluation) -> Evaluation:
        """For a call that has returned. Its `f` may still be NaN or infinite."""
        if row.kind not in OF_VALUES:
            part = "gradient" if row.kind == "gradient" else "hessian"
            return _failed(row, returned_nan(part)) if np.isnan(getattr(row, part)).any() else row
        specification, f = self._specification, math.nan if row.f is None else row.f
        numbers = specification.numbers(row.x[None], [row.outputs])
        error = specification.failure(row.outputs)
        if row.outputs is None and not math.isfinite(f) and specification.objective:
            error = returned_nan("f") if math.isnan(f) else _RETURNED_NO_OUTPUTS
        if error:
            return _failed(row._replace(f=None, violation=None, feasible=None), error)
        if objective := specification.objective:
            f = float(objective(numbers)[0])
        inequalities, equalities = (
            _NONE if p is None else p for p in (row.constraints, row.equalities)
        )
        joined, split = specification.joined(
            numbers, np.append(inequalities, equalities)[None], len(inequalities)
        )
        row = row._replace(
            f=finite_or_none(f), status=OK, error=None, violation=None, feasible=None
        )
        if row.constraints is not None or specification.limits:
            violation = largest_violation(joined[0, :split], joined[0, split:])
            feasible = bool(violation <= self._feasibility)
            row = row._replace(violation=finite_or_none(violation), feasible=feasible)
        if math.isinf(f):  # Its constraints may then be NaN.
            return row._replace(error=RETURNED_INFINITY)
        if math.isnan(f):
            return _failed(row, f"`{objective.text}` is NaN." if objective else returned_nan("f"))
        for part, values in {"constraints": inequalities, "equalities": equalities}.items():
            if np.isnan(values).any():
                return _failed(row, returned_nan(part))
        for limit in specification.limits if np.isnan(joined).any() else ():
            if np.isnan(limit(numbers)).any():
                return _failed(row, f"A side of `{limit.text}` is NaN.")
        return row

    def stored(self, row: Evaluation) -> Evaluation | None:
        """For a row of a trial that may have had other expressions. None if it is of no use."""
        if _lacks_its_number(row):
            return row if self._specification.objective else None
        if row.outputs is None:
            is_unconstrained = row.feasible is None and not self._specification
            if (
                row.kind not in OF_VALUES
                or is_unconstrained
                or (row.status != OK and row.f is None)
            ):
                return row
        judged = self.new(row._replace(f=math.inf) if row.f is None else row)
        is_same = judged.error and (row.error or "").startswith(judged.error)
        return judged._replace(error=row.error) if is_same else judged

    def successful(self, row: Evaluation) -> Evaluation | None:
        """The same as `stored`, but None for a row that counts as failed."""
        judged = self.stored(row)
        return judged if judged and judged.status == OK else None

    def fault_in_first_result(self, rows: Iterable[Evaluation | None]) -> Evaluation | None:
        """The first successful call, if it does not fit the expressions. Then the member ends.

        The rows are in order. None stands for one that has not arrived, so nothing is known yet.
        """
        for row in rows:
            if row is None or is_successful(row):
                return row if row and self._specification.fault(row.outputs) else None
        return None


def is_successful(row: Evaluation) -> bool:
    """Whether the function gave a result, whatever the expressions made of it."""
    return has_a_result(row.f, row.outputs) or (row.error or "").startswith(RETURNED_A_NUMBER)


def _lacks_its_number(row: Evaluation) -> bool:
    """If the problem has an objective, a plain number is not its value, and so is not stored."""
    return (row.error or "").startswith((RETURNED_A_NUMBER, _RETURNED_NO_OUTPUTS))


def _failed(row: Evaluation, error: str) -> Evaluation:
    return row._replace(status=str(Status.ERROR), error=error)
