"""From imported runs to the rows of a results folder."""

import hashlib
import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import numpy as np

from distopt.exchange.reading.runs import NamedProblem, Run
from distopt.experiment.plan import canonical
from distopt.outcomes.checkpoints import CEC_THRESHOLD, CHECKPOINTS
from distopt.outcomes.trace_kind import TraceKind
from distopt.problems.arrays import Floats, Integers
from distopt.problems.suites.catalog import SUITES
from distopt.store.imported import ERRORS_ONLY, values_at
from distopt.text.labels import with_instance

TOLERANCE = CEC_THRESHOLD
"""The tolerance of imported trials. It is also COCO's last target."""
_FEWEST_DIGITS, _MOST_ROUNDED_DIGITS = 3, 12


@dataclass(frozen=True)
class Trial:
    row: dict[str, Any]
    counts: Integers
    values: Floats


def trials_of(runs: list[Run], format: str) -> Iterator[Trial]:
    problems = list(dict.fromkeys(run.problem for run in runs))
    optima = {problem: problem.optimal_value() for problem in problems}
    labels, repetitions = _labels(problems), Counter[object]()
    digits = _significant_digits(runs)
    for run in runs:
        optimum = optima[run.problem] if run.optimum is None else run.optimum
        repetition = repetitions[run.method, run.problem]
        repetitions[run.method, run.problem] += 1
        trial = _trial(run, optimum, labels[run.problem], digits[run.method])
        trial.row.update(repetition=repetition, imported=format)
        identity = canonical(trial.row).encode(errors="backslashreplace")
        content = identity + trial.counts.tobytes() + trial.values.tobytes()
        trial.row["trial_id"] = hashlib.blake2b(content, digest_size=10).hexdigest()
        yield trial


def _significant_digits(runs: list[Run]) -> dict[str, int]:
    """For each method, the most digits in the first or the last result of any of its runs."""
    digits: dict[str, int] = defaultdict(lambda: _FEWEST_DIGITS)
    for run in runs:
        for result in (*run.results[:1], *run.results[-1:]):
            if np.isfinite(result):
                own = len(Decimal(repr(float(result))).normalize().as_tuple().digits)
                digits[run.method] = max(digits[run.method], own)
    return digits


def _rounding(result: float, digits: int) -> float | None:
    """Half a unit in the last digit."""
    if not result or digits > _MOST_ROUNDED_DIGITS:
        return None
    return 0.5 * 10.0 ** (math.floor(math.log10(abs(result))) - digits + 1)


def _labels(problems: list[NamedProblem]) -> dict[NamedProblem, str]:
    """As in distopt's own runs, a label has a dimension or an instance only if it needs one."""
    dimensions, instances = defaultdict(set), defaultdict(set)
    for problem in problems:
        dimensions[problem.label].add(problem.dimension)
        instances[problem.label, problem.dimension].add(problem.instance)
    labels = {}
    for problem in problems:
        label, instance = problem.label, _settings(problem).get("instance")
        if len(dimensions[label]) > 1 and problem.dimension is not None:
            label += f" n={problem.dimension}"
        if instance is not None and instances[problem.label, problem.dimension] != {1}:
            label = with_instance(label, instance)
        labels[problem] = label
    return labels


def _trial(run: Run, optimum: float | None, label: str, digits: int) -> Trial:
    problem, settings = run.problem, _settings(run.problem)
    sign = -1 if problem.maximise else 1
    if run.are_errors and optimum is None:
        settings[ERRORS_ONLY], optimum = True, 0.0
    losses = run.results if run.are_errors else sign * run.results
    losses = np.minimum.accumulate(np.where(np.isfinite(losses), losses, np.inf))
    kept = np.isfinite(losses)
    if run.trace == TraceKind.IMPROVEMENTS:
        kept[1:] &= losses[1:] < losses[:-1]
    losses, counts = losses[kept], run.counts[kept] if len(run.counts) else run.counts
    values, errors = sign * losses, None
    if optimum is not None and run.are_errors:
        values, errors = values_at(losses, optimum, sign), losses
    elif optimum is not None:
        errors = losses - sign * optimum
    hit = run.evaluations_to_threshold
    if errors is not None and run.trace == TraceKind.IMPROVEMENTS:
        hit = next(map(int, counts[errors <= TOLERANCE]), None)
    row = {
        "problem": problem.name,
        "problem_label": label,
        "dimension": problem.dimension,
        "problem_settings": canonical(settings),
        "method": run.method,
        "label": run.method,
        "settings": "{}",
        "budget": run.budget and canonical({"evaluations": run.budget}),
        "tolerance": TOLERANCE,
        "maximum" if problem.maximise else "minimum": optimum,
        "maximise": problem.maximise,
        "target": "value",
        "success": None if errors is None else bool((errors <= TOLERANCE).any()),
        "f_best": float(values[-1]) if len(values) else None,
        "f_error": float(errors[-1]) if errors is not None and len(errors) else None,
        "f_rounding": _rounding(losses[-1], digits) if len(losses) else None,
        "x_best": run.x_best,
        "evaluations": run.evaluations,
        "evaluations_to_target": hit,
        "trace": str(run.trace),
    }
    return Trial(row, counts, values[: len(counts)])


def _settings(problem: NamedProblem) -> dict[str, Any]:
    """The settings that the source implies, in the form that distopt's own runs have."""
    settings: dict[str, Any] = {"maximise": True} if problem.maximise else {}
    has_instances = problem.id is not None and SUITES[problem.name].has_instances
    if problem.instance is not None and (has_instances or problem.instance != 1):
        settings["instance"] = problem.instance
    if problem.id is not None:
        settings["id"] = problem.id
        if (problem.name, problem.dimension) in CHECKPOINTS:
            bounds = SUITES[problem.name].defaults(problem.id)["bounds"]
            settings["bounds"] = list(map(float, bounds))
    return settings
