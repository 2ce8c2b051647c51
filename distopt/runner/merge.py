"""From the blocks of a finished trial to its rows."""

import math
from collections.abc import Iterable
from functools import lru_cache
from typing import Any

import numpy as np

from distopt.experiment.plan import Pairing, canonical
from distopt.outcomes.evaluation import finite_or_none
from distopt.outcomes.status import BROKEN, Status
from distopt.outcomes.trace_kind import TraceKind
from distopt.runner.block_result import BlockResult
from distopt.runner.traces import COUNTERS, checkpoints_of, trace_of
from distopt.store.bulky import shortened

Columns = dict[str, list[Any]]
_EFFORT = ("cpu_seconds", "wall_seconds", "host", "attempts", "error")
_OF_A_POINT = ("f_best", "x_best", "f_error", "x_error", "violation", "feasible")
_UNDER_NOISE = ("f_std_error", "confirmations")
_OF_A_MEMBER = (
    *("trial_id", "member", "status", *_OF_A_POINT, "constraint_evaluations"),
    *(*COUNTERS, "iterations", *_EFFORT, "calls", "gradient_norm", "outputs", *_UNDER_NOISE),
)


def merge_trial(pairing: Pairing, repetition: int, blocks: list[BlockResult]) -> dict[str, Columns]:
    blocks = sorted(blocks, key=lambda block: block.first)
    trial_id = pairing.trial_id(repetition)
    minimum = next((block.minimum for block in blocks if block.minimum is not None), None)
    sign = -1 if pairing.problem.spec.maximise else 1
    members = _members(trial_id, blocks, minimum, sign)
    tolerance, norms = pairing.criteria.tolerance, members["gradient_norm"]
    if is_noisy := bool(pairing.problem.confirmations):
        best = _recommended_member(members, blocks)
    else:
        best = _best_member(members, sign, tolerance)
    of_the_best = (*_OF_A_POINT, "iterations", "status", "outputs", *_UNDER_NOISE)
    row = {name: members[name][best] for name in of_the_best}
    row |= {name: _total(members[name]) for name in (*COUNTERS, "constraint_evaluations")}
    row |= _description(pairing) | _effort(blocks) | _failure(members)
    row["gradient_norm"] = min((norm for norm in norms if norm is not None), default=None)
    traces = trace_of(pairing, blocks, minimum)
    traces["trial_id"] = [trial_id] * len(traces["f_best"])
    if pairing.criteria.members == 1:
        traces["iterations"] = [min(count, row["iterations"]) for count in traces["iterations"]]
    miss, misses = row["gradient_norm"], traces["gradient_norm"]
    if not pairing.criteria.norm and minimum is not None:
        miss, misses = row["f_error"], [f - minimum for f in traces["f_best"]]
    hits = () if is_noisy else zip(traces["evaluations"], misses, strict=True)
    row["evaluations_to_target"] = next((at for at, by in hits if _within(by, tolerance)), None)
    if row["status"] in BROKEN:
        row["success"] = False
    elif (minimum is None and not pairing.criteria.norm) or row["status"] == Status.SKIPPED:
        row["success"] = None
    else:
        row["success"] = _within(miss, tolerance)
    row |= {"trial_id": trial_id, "repetition": repetition, "penalty": _penalty(blocks)}
    row |= {"minimum": minimum, "maximum": None}
    if sign < 0:
        row |= {"minimum": None, "maximum": None if minimum is None else -minimum}
        traces["f_best"] = [None if f is None else -f for f in traces["f_best"]]
    tables = {
        "trials": {name: [v] for name, v in row.items()},
        "members": members,
        "traces": traces,
    }
    return tables | ({"series": _series(trial_id, blocks[0])} if blocks[0].series else {})


def caution_on_best_point(blocks: list[BlockResult]) -> str | None:
    if not any(block.cautions for block in blocks):
        return None
    # A member that has evaluated nothing speaks for the trial only if no member has.
    *_, member, block = min(
        (b.f_best.min(), not b.counts[:, 0].any(), b.first + int(b.f_best.argmin()), b)
        for b in blocks
    )
    return (block.cautions or {}).get(member)


def _within(miss: float | None, tolerance: float) -> bool:
    return miss is not None and miss <= tolerance


@lru_cache(maxsize=256)
def _description(pairing: Pairing) -> dict[str, Any]:
    problem, spec = pairing.problem, pairing.problem.spec
    trace = TraceKind.BOTH if checkpoints_of(pairing) else TraceKind.IMPROVEMENTS
    parameters = {"parameters": shortened(spec.parameters)} if spec.parameters else {}
    knowledge = {"knowledge": pairing.knowledge._asdict()} if pairing.knowledge else {}
    return {
        "seed": pairing.seed,
        "problem": spec.name,
        "problem_label": pairing.problem_label,
        "dimension": spec.dimension,
        "problem_settings": canonical(
            problem.settings | parameters | knowledge | problem.noise_settings
        ),
        "start": spec.start,
        "method": pairing.method.name,
        "label": pairing.label,
        "settings": canonical(shortened(pairing.method.settings)),
        "budget": canonical(pairing.rules["budget"]),
        "tolerance": pairing.criteria.tolerance,
        "maximise": spec.maximise,
        "target": "gradient" if pairing.criteria.norm else "value",
        "norm": pairing.criteria.norm and f"{pairing.criteria.norm:g}",
        "imported": None,
        "f_rounding": None,
        "trace": str(TraceKind.OBSERVED if problem.confirmations else trace),
    }


def _total(values: Iterable[Any]) -> Any:
    known = [value for value in values if value is not None]
    return sum(known) if known else None


def _members(trial_id: str, blocks: list[BlockResult], minimum: float | None, sign: int) -> Columns:
    rows = []
    for block in blocks:
        size = len(block.statuses)
        seconds = [None if s is None else s / size for s in (block.cpu_seconds, block.wall_seconds)]
        norms = [math.inf] * size if block.gradient_norms is None else block.gradient_norms.tolist()
        each = zip(
            block.statuses,
            block.f_best.tolist(),
            block.x_best,
            block.x_error.tolist(),
            block.counts.tolist(),
            [None] * size
            if block.constraint_results is None
            else block.constraint_results.tolist(),
            strict=True,
        )
        for member, (status, f, x, x_error, counts, constrained) in enumerate(
            each, start=block.first
        ):
            found: list[Any] = [None] * 4
            norm = finite_or_none(norms[member - block.first])
            violation, value, constraint_calls, _ = constrained or (math.inf,) * 4
            if f < math.inf:
                f_error = None if minimum is None else finite_or_none(f - minimum)
                found = [sign * f, x, f_error, finite_or_none(x_error)]
            elif violation < math.inf:
                found = [finite_or_none(sign * value), x, None, None]
            elif status not in (*BROKEN, Status.SKIPPED) and (counts[0] or norm is None):
                diverged = counts[0] or status == Status.DIVERGED
                status = Status.DIVERGED if diverged else Status.STALLED
            limits: list[Any] = [None] * 3
            if constrained:
                limits = [finite_or_none(violation), f < math.inf, int(constraint_calls)]
            if block.wall_seconds is None:  # Its worker died, so the counts are lost.
                counts = [None] * 4
            error = block.error if status in (*BROKEN, Status.SKIPPED) else None
            effort = [*seconds, block.host, block.attempts, error, block.calls]
            outputs = block.outputs[member - block.first] if block.outputs else None
            more: list[Any] = [norm, outputs, None, None]
            if block.confirmations is not None:
                _, std_error, successes = block.confirmations[member - block.first].tolist()
                more[2:] = finite_or_none(std_error), int(successes)
            rows.append((trial_id, member, str(status), *found, *limits, *counts, *effort, *more))
    return dict(zip(_OF_A_MEMBER, map(list, zip(*rows, strict=True)), strict=True))


def _best_member(members: Columns, sign: int, tolerance: float) -> int:
    """A feasible point beats any other, and among the others the least violation wins.

    Under a gradient target, a point that meets it beats any other.
    """
    each = zip(members["f_best"], members["feasible"], members["violation"], strict=True)
    merits = [
        (violation or math.inf, math.inf if f is None else sign * f)
        if f is None or feasible is False
        else (0, sign * f)
        for f, feasible, violation in each
    ]
    hits = [at for at, norm in enumerate(members["gradient_norm"]) if _within(norm, tolerance)]
    # A point that a cheap constraint has rejected was never checked against the other constraints.
    found = [
        at
        for at, x in enumerate(members["x_best"])
        if x is not None and (members["evaluations"][at] or members["f_best"][at] is not None)
    ]
    return min(hits or found or range(len(merits)), key=merits.__getitem__)


def _recommended_member(members: Columns, blocks: list[BlockResult]) -> int:
    """By what the searches observed. The lowest of the confirmed means would be biased."""
    observed = np.concatenate(
        [b.confirmations[:, 0] for b in blocks if b.confirmations is not None]
    )
    each = zip(members["f_best"], members["feasible"], members["violation"], observed, strict=True)
    merits = [
        (f is None, (violation or math.inf) if feasible is False else 0, value)
        for f, feasible, violation, value in each
    ]
    return merits.index(min(merits))


def _penalty(blocks: list[BlockResult]) -> float | None:
    """The penalty factor, if any member used one."""
    seen = (
        p for b in blocks if b.constraint_results is not None for p in b.constraint_results[:, -1]
    )
    return next((float(penalty) for penalty in seen if not math.isnan(penalty)), None)


def _effort(blocks: list[BlockResult]) -> dict[str, Any]:
    return {
        "cpu_seconds": _total(block.cpu_seconds for block in blocks),
        "wall_seconds": _total(block.wall_seconds for block in blocks),
        "host": ", ".join(sorted({h for b in blocks if b.host for h in b.host.split(", ")}))
        or None,
        "attempts": 1 + sum(block.attempts - 1 for block in blocks),
    }


def _failure(members: Columns) -> dict[str, Any]:
    """One member that broke is enough to give the trial its status."""
    statuses = members["status"]
    for status in (*BROKEN, Status.SKIPPED):
        if status in statuses:
            error = members["error"][statuses.index(status)]
            if status != Status.SKIPPED and len(statuses) > 1:
                broken = sum(status in BROKEN for status in statuses)
                headline, newline, rest = error.partition("\n")
                error = f"{headline} ({broken} of {len(statuses)} members failed){newline}{rest}"
            return {"status": str(status), "error": error}
    return {"error": None}


def _series(trial_id: str, block: BlockResult) -> Columns:
    points = [(name, *point) for name, series in block.series.items() for point in series]
    return {
        "trial_id": [trial_id] * len(points),
        "name": [name for name, _, _ in points],
        "iteration": [iteration for _, iteration, _ in points],
        "value": [finite_or_none(value) for _, _, value in points],
    }
