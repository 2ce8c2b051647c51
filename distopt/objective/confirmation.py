"""On a noisy problem: evaluating a member's recommended point again, after its search has ended.

The lowest of many noisy values is too low. These evaluations had no part in choosing the point, so
their mean is an unbiased estimate of its value.
"""

import math
from typing import NamedTuple

import numpy as np

from distopt.objective.evaluator import Evaluator
from distopt.outcomes.averages import mean_of, std_error_of
from distopt.outcomes.evaluation import Outputs
from distopt.outcomes.status import BROKEN, Status
from distopt.problems.arrays import Floats
from distopt.problems.constraints import largest_violation
from distopt.problems.problem import Problem, Results


class Confirmed(NamedTuple):
    x: Floats
    successes: int
    """How many evaluations gave a result. The other fields are computed from those."""
    value: float = math.inf
    std_error: float = math.nan
    violation: float = math.inf
    """Of the means of the constraints."""
    is_feasible: bool = False
    outputs: Outputs | None = None


def confirm(evaluator: Evaluator, member: int, times: int) -> Confirmed | None:
    """None if the member has failed or found nothing. The evaluations are not charged."""
    counters, problem = evaluator.counters, evaluator.problem
    has_failed = any(counters.ended_as(status)[member] for status in (*BROKEN, Status.SKIPPED))
    if has_failed or evaluator.state.best_values()[member] == np.inf:
        return None
    x = evaluator.recommended_point(member)
    # Only a running member can be ended by a time limit or a crash.
    with counters.resumed(member, after_any_end=True):
        # A function may draw its noise once for each call, whatever the number of points.
        sizes = [times] if problem.costly else [1] * times
        calls = [_evaluated(problem, np.tile(x, (size, 1))) for size in sizes]
    return _averaged(x, calls, evaluator.feasibility)


def _evaluated(problem: Problem, points: Floats) -> Results:
    results = problem.evaluate(points.copy())
    if problem.constraints and results.constraints is None:
        numbers, inequalities = problem.constraints.values(points)
        return results._replace(constraints=numbers, inequalities=inequalities)
    return results


def _averaged(x: Floats, calls: list[Results], feasibility: float) -> Confirmed:
    values = np.concatenate([call.values for call in calls])
    parts = [call.constraints for call in calls if call.constraints is not None]
    numbers = np.vstack(parts) if parts else np.empty((len(values), 0))
    usable = np.isfinite(values) & ~np.isnan(numbers).any(axis=1)
    if not usable.any():
        return Confirmed(x, 0)
    violation = largest_violation(*np.split(mean_of(numbers[usable]), [calls[0].inequalities]))
    outputs = [own for call in calls for own in call.outputs or [None] * len(call.values)]
    return Confirmed(
        x,
        int(usable.sum()),
        float(mean_of(values[usable])),
        std_error_of(values[usable]),
        violation,
        violation <= feasibility,
        _mean_outputs([own for own, counts in zip(outputs, usable, strict=True) if own and counts]),
    )


def _mean_outputs(outputs: list[Outputs]) -> Outputs | None:
    names = dict.fromkeys(name for own in outputs for name in own)
    means = {name: mean_of(np.array([own.get(name) for own in outputs], float)) for name in names}
    return {name: None if np.isnan(mean) else float(mean) for name, mean in means.items()} or None
