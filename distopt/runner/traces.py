"""A trial's trace, from the improvements of its blocks."""

import math
from typing import Any

import numpy as np

from distopt.experiment.plan import Pairing
from distopt.objective.state import trace
from distopt.outcomes.checkpoints import CHECKPOINTS
from distopt.outcomes.evaluation import finite_or_none
from distopt.problems.arrays import Floats, Integers
from distopt.runner.block_result import BlockResult

COUNTERS = ("evaluations", "gradient_evaluations", "hessian_evaluations")


def trace_of(
    pairing: Pairing, blocks: list[BlockResult], minimum: float | None
) -> dict[str, list[Any]]:
    """Its values have the sign of what is minimised."""
    of_values = [block.improvements for block in blocks]
    rows = _thinned(pairing, blocks, of_values, math.nan if minimum is None else minimum)
    values = rows[:, trace.VALUE].tolist()
    norms: list[float | None] = [None] * len(rows)
    if pairing.criteria.norm:
        of_norms = [b.gradient_improvements for b in blocks if b.gradient_improvements is not None]
        rows, *both = _interleaved(rows, _thinned(pairing, blocks, of_norms, 0.0))
        values, norms = ([*map(finite_or_none, column.tolist())] for column in both)
    return {
        "iterations": rows[:, trace.ITERATION].astype(int).tolist(),
        **dict(zip(COUNTERS, rows[:, trace.SPENT :].T.astype(int).tolist(), strict=True)),
        "f_best": values,
        "gradient_norm": norms,
    }


def checkpoints_of(pairing: Pairing) -> list[int]:
    """Several members have none, because their evaluations are in no definite order."""
    spec = pairing.problem.spec
    has_order = spec.suite is not None and pairing.criteria.members == 1
    return CHECKPOINTS.get((spec.name, spec.dimension), []) if has_order else []


def _thinned(
    pairing: Pairing, blocks: list[BlockResult], parts: list[Floats], minimum: float
) -> Floats:
    """The rows of the trace, each with what all members together had spent by then."""
    improvements = np.concatenate(parts)
    side_by_side = pairing.criteria.members > 1 and not pairing.by_iteration
    if side_by_side:
        improvements[:, trace.TIME] = improvements[:, trace.SPENT :].sum(axis=1)
    rows = trace.thin(improvements, minimum, pairing.criteria.tolerance, checkpoints_of(pairing))
    if pairing.criteria.members > 1 and len(rows):
        counts = np.concatenate([block.counts for block in blocks])
        last, iterations = counts[:, -1].max(), rows[:, trace.ITERATION]
        if side_by_side:
            spent = trace.spent_side_by_side(counts[:, :-1], rows[:, trace.TIME])
            iterations[:] = np.maximum.accumulate(iterations.clip(max=last))
        else:
            spent = trace.spent_by_iteration(_per_iteration(blocks), iterations, last)
        rows[:, trace.SPENT :] = spent
    return rows


def _per_iteration(blocks: list[BlockResult]) -> Integers:
    per_iteration = np.zeros((max(len(block.per_iteration) for block in blocks), 3), np.int64)
    for block in blocks:
        per_iteration[: len(block.per_iteration)] += block.per_iteration
    return per_iteration


def _interleaved(values: Floats, norms: Floats) -> tuple[Floats, Floats, Floats]:
    """The rows of both in order of cost, and the least value and norm by then.

    Where the two disagree on the iteration, that of the norm holds.
    """
    costs = [rows[:, trace.SPENT :].sum(axis=1) for rows in (values, norms)]
    limits, after = np.r_[0, norms[:, trace.ITERATION], np.inf], costs[1].searchsorted(costs[0])
    values[:, trace.ITERATION] = values[:, trace.ITERATION].clip(limits[after], limits[after + 1])
    ascending, firsts = np.unique(np.concatenate(costs[::-1]), return_index=True)
    least_value, least_norm = (
        np.append(np.inf, rows[:, trace.VALUE])[cost.searchsorted(ascending, side="right")]
        for rows, cost in zip((values, norms), costs, strict=True)
    )
    return np.concatenate([norms, values])[firsts], least_value, least_norm
