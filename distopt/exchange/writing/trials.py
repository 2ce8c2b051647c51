"""The stored trials in the form that every writer takes."""

import json
import re
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from distopt.outcomes.trace_kind import TraceKind
from distopt.problems.arrays import Floats, Integers
from distopt.store.ids import places
from distopt.store.imported import ERRORS_ONLY
from distopt.store.results import Results

Key = TypeVar("Key", bound=Hashable)
_SAME_FUNCTION = {"id", "instance", "bounds", "domain", "start", "jitter", "jitter_alike"}
_LONGEST_NAME = 80


@dataclass(frozen=True)
class Trial:
    label: str
    problem: str
    problem_label: str
    settings: dict[str, Any]
    """Of the problem."""
    dimension: int | None
    status: str | None
    maximise: bool
    optimum: float | None
    budget: int | None
    """The limit on evaluations."""
    evaluations: int | None
    used_derivatives: bool
    x_best: Floats | None
    trace: str
    counts: Integers
    values: Floats

    @property
    def errors(self) -> Floats:
        assert self.optimum is not None
        return self.optimum - self.values if self.maximise else self.values - self.optimum

    @property
    def instance(self) -> int:
        return int(self.settings.get("instance", 1))

    @property
    def length(self) -> int:
        return max(self.evaluations or 0, int(self.counts.max(initial=1)))

    def is_of(self, *suites: str) -> bool:
        """Whether the problem is a function of one of these suites, without any transformation."""
        keys = self.settings.keys() - {ERRORS_ONLY}
        return self.problem in suites and {"id"} <= keys <= _SAME_FUNCTION

    @property
    def lacks_running_times(self) -> str | None:
        if self.trace == TraceKind.OBSERVED:
            return "their problems are noisy, so their traces do not show true values"
        if self.trace == TraceKind.CHECKPOINTS:
            return "their source has results only at checkpoints, and this format needs exact times"
        return None


def trials_in(results: Results) -> list[Trial]:
    trials = results.trials.astype(object).where(results.trials.notna(), None)
    traces = results.traces[results.traces["f_best"].notna()]
    ends = places(traces["trial_id"], results.trials["trial_id"]).searchsorted(
        np.arange(len(trials) + 1)
    )
    counts, values = traces["evaluations"].to_numpy(np.int64), traces["f_best"].to_numpy(float)
    return [
        _trial(row, counts[first:end], values[first:end])
        for row, first, end in zip(trials.to_dict("records"), ends, ends[1:], strict=False)
    ]


def _trial(row: dict[Any, Any], counts: Integers, values: Floats) -> Trial:
    limits = json.loads(row["budget"] or "{}")
    # Under a gradient target, the trial's point need not be the one with the lowest value.
    is_best = len(values) and row["f_best"] == values[-1]
    return Trial(
        label=row["label"],
        problem=row["problem"],
        problem_label=row["problem_label"],
        settings=json.loads(row["problem_settings"]),
        dimension=row["dimension"],
        status=row["status"],
        maximise=bool(row["maximise"]),
        optimum=row["maximum"] if row["maximise"] else row["minimum"],
        budget=min(filter(None, map(limits.get, ("evaluations", "cost"))), default=None),
        evaluations=row["evaluations"],
        used_derivatives=bool(row["gradient_evaluations"] or row["hessian_evaluations"]),
        x_best=row["x_best"] if is_best else None,
        trace=row["trace"],
        counts=counts,
        values=values,
    )


def grouped(trials: Iterable[Trial], key: Callable[[Trial], Key]) -> dict[Key, list[Trial]]:
    groups = defaultdict(list)
    for trial in trials:
        groups[key(trial)].append(trial)
    return groups


def file_names(labels: Iterable[str]) -> dict[str, str]:
    """For each label, a harmless name that differs from the others on any file system."""
    names: dict[str, str] = {}
    taken: set[str] = set()
    for label in dict.fromkeys(labels):
        stem = re.sub(r"[^A-Za-z0-9.=+-]+", "_", label)[:_LONGEST_NAME].strip("._-") or "unnamed"
        name, copies = stem, 1
        while name.casefold() in taken:
            name = f"{stem}-v{(copies := copies + 1)}"
        taken.add(name.casefold())
        names[label] = name
    return names
