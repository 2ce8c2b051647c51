"""`noisy: false`: an evaluation answers every later call at its point, in any trial."""

import hashlib
from collections import defaultdict
from collections.abc import Iterable
from typing import TypeAlias

import pyarrow as pa

from distopt.experiment.entries.problem_choice import ProblemChoice
from distopt.outcomes.evaluation import OK, Evaluation, Kind, Numbers
from distopt.problems.judging import Judge
from distopt.reuse.applying import Region, applying, results_in
from distopt.runner.job import EvaluationJob
from distopt.store import evaluations
from distopt.store.history import History

_Place: TypeAlias = tuple[pa.Table, int]
"""A row stays in its table until it is needed, which takes far less memory."""


class EvaluationCache:
    def __init__(
        self,
        problems: Iterable[ProblemChoice],
        stored: pa.Table,
        history: History,
        retry_failed: bool,
    ) -> None:
        self._retry_failed = retry_failed
        self._results: dict[bytes, Evaluation | _Place] = {}
        self._waiting: dict[bytes, list[EvaluationJob]] = {}
        """For each call that is running, the calls that want the same result."""
        sharing: dict[str, dict[str, ProblemChoice]] = defaultdict(dict)
        for problem in (problem for problem in problems if problem.noisy is False):
            region = ascii([problem.spec.variables, problem.spec.bounds])
            sharing[problem.function_id][region] = problem
        self._functions, results = set(sharing), results_in(stored) if sharing else stored
        for problem in (problem for own in sharing.values() for problem in own.values()):
            region_of_problem = Region.of(problem.stored())
            self._load(problem, applying(results, history, problem.function_id, region_of_problem))

    def _load(self, problem: ProblemChoice, table: pa.Table) -> None:
        table = table.sort_by("finished")
        points = evaluations.points_of(table, problem.spec.dimension)
        columns = table["kind"].to_pylist(), table["vector"].to_numpy(), table["status"].to_pylist()
        for place, (x, kind, vector, status) in enumerate(zip(points, *columns, strict=True)):
            key = _key(problem, kind, x, vector)
            if status == OK or key not in self._results:
                self._results[key] = table, place

    def result_for(self, job: EvaluationJob, judge: Judge) -> Evaluation | None:
        """Another trial's failure is no result. It may have been an accident."""
        if job.pairing.problem.noisy is not False:
            return None
        if (found := self._results.get(_key_of(job))) is None:
            return None
        if not isinstance(found, Evaluation):
            [found] = evaluations.rows_of(found[0].slice(found[1], 1))
        judged = judge.stored(found._replace(x=job.call.x))
        # If the present expressions reject a success, only a retry or an edit can do better.
        is_final = found.status == OK and not (self._retry_failed or job.pairing.problem.same_as)
        if judged and (judged.status == OK or is_final):
            return judged
        return None

    def must_wait(self, job: EvaluationJob) -> bool:
        """Whether the same call is already running. If it is not, this one is about to."""
        if job.pairing.problem.function_id not in self._functions:
            return False
        if (key := _key_of(job)) in self._waiting and job.pairing.problem.noisy is False:
            self._waiting[key].append(job)
            return True
        self._waiting.setdefault(key, [])
        return False

    def release(self, job: EvaluationJob) -> list[EvaluationJob]:
        """Call this however a call has ended. It returns the calls that have waited for it."""
        return self._waiting.pop(_key_of(job), []) if self._waiting else []

    def add(self, job: EvaluationJob, row: Evaluation) -> None:
        if job.pairing.problem.function_id in self._functions:
            if row.status == OK:
                self._results[_key_of(job)] = row
            elif row.outputs is not None:
                self._results.setdefault(_key_of(job), row)


def _key_of(job: EvaluationJob) -> bytes:
    return _key(job.pairing.problem, job.call.kind, job.call.x, job.call.vector)


def _key(problem: ProblemChoice, kind: Kind, x: Numbers, vector: Numbers | None) -> bytes:
    """It has the values that the function gets, since problems may order choices differently."""
    point = x.tobytes()
    if variables := problem.spec.variables:
        values = zip(variables, x.tolist(), strict=True)
        point = ascii([variable.value(c) for variable, c in values]).encode()
    parts = [problem.function_id.encode(), kind.encode(), point]
    parts += [] if vector is None else [vector.tobytes()]
    return hashlib.blake2b(b" ".join(parts), digest_size=16).digest()
