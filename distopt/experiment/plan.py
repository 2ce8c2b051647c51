"""An experiment expanded into trials, with their ids and seeds."""

import hashlib
import json
import re
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from distopt.experiment.adjustments import Adjustments
from distopt.experiment.entries.method_choice import MethodChoice
from distopt.experiment.entries.problem_choice import ProblemChoice
from distopt.experiment.schema import Header
from distopt.objective.budget import Criteria
from distopt.usercode.code import Code

PROBLEMS_REVISION = 1
"""Raised when a built-in problem's values, the starts or the streams change."""
_OF_THE_END = ("minimum", "minimiser", "maximum", "maximiser", "max_initial_failures")
_OF_EXPRESSIONS = ("objective", "limits", "constants")
UNRELATED_TO_RECORDS = (*_OF_THE_END, *_OF_EXPRESSIONS, "known")
_UNRELATED_TO_STARTS = (
    *UNRELATED_TO_RECORDS,
    *("source", "gradient", "hessian_product", "hessian", "vectorized", "workdir"),
    *("feasibility", "penalty", "costly"),
)


def canonical(value: Any) -> str:
    return json.dumps(value, sort_keys=True, ensure_ascii=False)


def _hash(text: str, size: int) -> bytes:
    return hashlib.blake2b(text.encode(errors="backslashreplace"), digest_size=size).digest()


def problem_key(problem: ProblemChoice, *left_out: str) -> str:
    settings = {k: value for k, value in problem.hashed_settings.items() if k not in left_out}
    return _hash(canonical([problem.spec.name, problem.spec.dimension, settings]), 16).hex()


class Knowledge(NamedTuple):
    """The earlier evaluations that a trial starts from."""

    id: str
    evaluations: int


@dataclass(eq=False)
class Pairing:
    """One method on one problem: a trial for each repetition."""

    problem: ProblemChoice
    method: MethodChoice
    criteria: Criteria
    rules: dict[str, Any]
    """As they enter the id, with the budget that is in force."""
    seed: int
    repetitions: int
    timeout: float | None
    adjustments: Adjustments
    problem_label: str = ""
    label: str = ""
    knowledge: Knowledge | None = None

    @cached_property
    def key(self) -> str:
        more = [*self.adjustments.names(), *self._knowledge_id]
        if self.problem.confirmations:
            more.append(f"confirmations={self.problem.confirmations}")
        return self._key(problem_key(self.problem), self.rules, *more)

    @cached_property
    def _record_key(self) -> str:
        # Without expressions, these two stay in the key, because released versions hashed them.
        of_constraints = ["feasibility", "penalty"] if self.problem.spec.limits else []
        problem = problem_key(self.problem, *UNRELATED_TO_RECORDS, *of_constraints)
        return self._key(problem, None, *self._knowledge_id)

    @property
    def search_key(self) -> str:
        """It is the same for trials that differ only in when they end, and in their knowledge."""
        return self._key(problem_key(self.problem, *_OF_THE_END), None)

    @property
    def path_key(self) -> str | None:
        """For a model-based method, it is the same for trials that should choose the same points.

        A gradient target adds calls of its own, which depend on the tolerance.
        """
        if not self.method.model_based or self.criteria.norm:
            return None
        return " ".join([self.search_key, *self.adjustments.names()])

    @property
    def _knowledge_id(self) -> list[str]:
        return [self.knowledge.id] if self.knowledge else []

    def _key(self, problem: str, rules: dict[str, Any] | None, *more: str) -> str:
        revision = self.method.revisions[self.problem.spec.compiled]
        method = [self.method.name, self.method.hashed, revision, *more]
        if self.method.code:
            method.append(self.method.code.reference)
        return _hash(canonical([problem, method, rules, self.seed, PROBLEMS_REVISION]), 16).hex()

    def record_id(self, repetition: int) -> str:
        """Trials that differ only in their expressions or their end share costly evaluations."""
        return _hash(f"{self._record_key} {repetition}", 10).hex()

    def trial_id(self, repetition: int) -> str:
        return _hash(f"{self.key} {repetition}", 10).hex()

    def random_keys(self, repetition: int) -> tuple[int, int]:
        """For the members' starts, which are the same for all methods, and for their streams."""
        # With the same numbers, a warm start would draw the points that it already knows.
        starts = " ".join([f"{self.seed} {self._starts_key} {repetition}", *self._knowledge_id])
        streams = f"{starts} {self.method.name}"
        return int.from_bytes(_hash(starts, 8)), int.from_bytes(_hash(streams, 8))

    @cached_property
    def _starts_key(self) -> str:
        # Editing the code, or learning the minimum, should not move the starts.
        return problem_key(self.problem, *_UNRELATED_TO_STARTS)

    @property
    def by_iteration(self) -> bool:
        """Whether its members are aligned by their iterations, and not by what they spend."""
        return self.criteria.members > 1 and self.method.even_iterations

    @property
    def codes(self) -> dict[str, Code]:
        """The user's, by role."""
        return self.problem.codes | self.method_codes

    @property
    def method_codes(self) -> dict[str, Code]:
        return {"method": self.method.code} if self.method.code else {}

    @property
    def libraries(self) -> set[str]:
        """The modules behind the problem and the method."""
        suite = self.problem.spec.suite
        extras = [self.method.library, suite.library.module if suite and suite.library else None]
        return {*filter(None, extras)}.union(*(code.libraries for code in self.codes.values()))


@dataclass
class Plan:
    header: Header
    pairings: list[Pairing]
    resolved: dict[str, Any]
    """The experiment with every default and flag in force, as it is stored."""
    notes: list[str] = field(default_factory=list)

    @property
    def trial_count(self) -> int:
        return sum(pairing.repetitions for pairing in self.pairings)

    def columns(self) -> dict[str, list[Any]]:
        trials = [(p, repetition) for p in self.pairings for repetition in range(p.repetitions)]
        return {
            "trial_id": [pairing.trial_id(repetition) for pairing, repetition in trials],
            "problem_label": [pairing.problem_label for pairing, _ in trials],
            "label": [pairing.label for pairing, _ in trials],
            "repetition": [repetition for _, repetition in trials],
        }


def folder_name(experiment_name: str) -> Path:
    """A name is text, and must not lead out of the folder for results."""
    return Path(re.sub(r'[\x00-\x1f\x7f/\\:*?"<>|]+', "_", experiment_name).strip(". ") or "_")
