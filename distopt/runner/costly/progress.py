"""The progress of costly trials: the count of evaluations, the best value and the time left."""

import time
from collections import Counter
from collections.abc import Mapping, Sequence

from distopt.experiment.plan import Pairing
from distopt.objective.budget import Budget
from distopt.outcomes.evaluation import OK, Evaluation
from distopt.runner.job import BlockJob
from distopt.runner.progress import EvaluationProgress

_LEAST_ROUNDS = 3
"""Until this many calls could have run in a row, the running calls make the pace look too slow."""


class Tally:
    def __init__(self, to_do: Mapping[Pairing, Sequence[int]]) -> None:
        self.progress = EvaluationProgress()
        self._not_begun = Counter({p: len(runs) * p.criteria.members for p, runs in to_do.items()})
        self._expected = {pairing: _calls_of_a_member(pairing) for pairing in to_do}
        self._running: dict[int, tuple[Pairing, list[int]]] = {}
        """For each member, by the id of its job: its calls, and those that failed."""
        self._best: dict[str, float] = {}
        self._several = len({pairing.problem_label for pairing in to_do}) > 1
        self._made, self._since = 0, 0.0
        self._seconds_of_calls = 0.0

    def begin(self, job: BlockJob) -> None:
        self._not_begun[job.pairing] -= 1
        self._running[id(job)] = job.pairing, [0, 0]

    def end(self, job: BlockJob, again: bool) -> None:
        _, (done, failed) = self._running.pop(id(job))
        if again:  # Its replay counts them anew.
            self._not_begun[job.pairing] += 1
            self.progress.done -= done
            self.progress.failed -= failed

    def expect(self, job: BlockJob, calls: float) -> None:
        self._since = self._since or time.monotonic()
        budget = job.pairing.criteria.budget.as_given(job.pairing.criteria.members)
        if budget != Budget() and calls < 1e9:
            self._expected[job.pairing] = calls + job.pairing.problem.confirmations

    def count(self, job: BlockJob, rows: list[Evaluation], new: bool) -> None:
        failed = sum(row.status != OK for row in rows)
        self.progress.done += len(rows)
        self.progress.failed += failed
        if new:
            self._made += len(rows)
            self._seconds_of_calls += sum(row.seconds or 0 for row in rows)
        self.progress.reused = max(0, self.progress.done - self._made)
        own = self._running[id(job)][1]
        own[:] = own[0] + len(rows), own[1] + failed
        self.note_best(job, rows)

    def note_best(self, job: BlockJob, rows: Sequence[Evaluation]) -> None:
        if job.pairing.problem.noisy:  # The lowest value is only the luckiest.
            return
        sign, problem = -1 if job.pairing.problem.spec.maximise else 1, job.pairing.problem_label
        losses = [sign * row.f for row in rows if row.f is not None and row.feasible is not False]
        if losses and min(losses) < self._best.get(problem, float("inf")):
            self._best[problem] = min(losses)
            self.progress.best = sign * min(losses)
            self.progress.best_on = problem if self._several else None

    def seconds_left(self) -> float | None:
        """At the pace so far, if every member spends its budget."""
        left = [(p, members, 0) for p, members in self._not_begun.items() if members]
        left += [(pairing, 1, done) for pairing, (done, _) in self._running.values()]
        self.progress.expected = None
        if not all(self._expected[pairing] for pairing, _, _ in left):
            return None
        calls = sum(members * max(0, self._expected[p] - done) for p, members, done in left)
        self.progress.expected = self.progress.done + round(calls)
        if self._several or not self._made:  # One function's pace says nothing of another's.
            return None
        elapsed = time.monotonic() - self._since
        if elapsed < _LEAST_ROUNDS * self._seconds_of_calls / self._made:
            return None
        return calls * elapsed / self._made


def _calls_of_a_member(pairing: Pairing) -> float:
    """0 if the budget does not tell."""
    budget = pairing.criteria.budget.as_given(pairing.criteria.members)
    limit = min(filter(None, [budget.evaluations, budget.cost]), default=0)
    return limit and limit / pairing.criteria.members + pairing.problem.confirmations
