"""A trial's row as SciPy's result."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import OptimizeResult

from distopt.errors import DistoptError, InputError
from distopt.outcomes.status import BROKEN, Status
from distopt.problems.arrays import Floats
from distopt.scipy_style.constraints import SciPyConstraints

_MESSAGES = {
    Status.CONVERGED: "The method's stopping criterion was met.",
    Status.BUDGET: "The budget ran out. Raise maxiter or maxfev to go further.",
    Status.STALLED: "The method could make no more progress.",
    Status.DIVERGED: "A value or a step was not finite, or the method found no valid step.",
}


def result_of(row: Mapping[Any, Any], start: Floats) -> OptimizeResult:
    status = Status(row["status"])
    if status == Status.SKIPPED:
        raise InputError(row["error"])
    if status in BROKEN:
        raise DistoptError(row["error"])
    found = row["x_best"] is not None
    result = OptimizeResult(
        x=np.array(row["x_best"]) if found else start,
        fun=np.nan if pd.isna(row["f_best"]) else float(row["f_best"]),
        success=status == Status.CONVERGED,
        status=list(_MESSAGES).index(status),
        message=_MESSAGES[status],
        nit=int(row["iterations"]),
        nfev=int(row["evaluations"]),
        njev=int(row["gradient_evaluations"]),
        nhev=int(row["hessian_evaluations"]),
    )
    if pd.notna(row["feasible"]):
        result.maxcv = float(row["violation"]) if found else np.nan
        if not row["feasible"]:
            result.message += " No point was feasible."
    if pd.notna(row["confirmations"]):
        result.f_std_error = np.nan if pd.isna(row["f_std_error"]) else float(row["f_std_error"])
    if pd.notna(row["penalty"]):
        result.penalty = float(row["penalty"])
    return result


def add_missing_value(result: OptimizeResult, fun: Callable[..., Any], with_gradient: bool) -> None:
    """Evaluate a point of least violation at which the method called only the constraints.

    The function need not be defined at a point that is not feasible, so `fun` may stay NaN.
    """
    result.nfev += 1
    with suppress(Exception):
        value = fun(result.x.copy())
        result.fun = float(np.asarray(value[0] if with_gradient else value).item())


def with_scipys_own(
    ours: OptimizeResult, theirs: OptimizeResult, constraints: SciPyConstraints, feasibility: float
) -> OptimizeResult:
    """Its status and message stand unless our check has overturned its verdict."""
    result = OptimizeResult({**theirs, **ours}, nit=int(theirs.nit))
    for derivatives in ("njev", "nhev"):  # It also counts those that it takes by differences.
        result[derivatives] = max(ours[derivatives], theirs.get(derivatives, 0))
    if ours.success == theirs.success:
        result.update({key: theirs[key] for key in ("status", "message") if key in theirs})
    if theirs.x is None or "penalty" in ours:
        return result
    # The best feasible point is the one that makes the most of the tolerance.
    if constraints and (violation := constraints.violation(theirs.x)) <= feasibility:
        result.update(x=theirs.x, fun=theirs.fun, maxcv=violation)
    return result
