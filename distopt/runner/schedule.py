"""Which job comes next: trials are cut into blocks, and short jobs are packed into tasks."""

import math
from collections import Counter, deque
from collections.abc import Hashable, Iterator, Mapping, Sequence

from distopt.experiment.plan import Pairing
from distopt.outcomes.status import Status
from distopt.runner.block_result import BlockResult
from distopt.runner.job import OVERHEAD_SECONDS, BlockJob
from distopt.runner.time_left import TimeLeft, likeness
from distopt.runner.worker_failures import given_up

_BLOCK_NUMBERS = 65_536
"""The coordinates that a block works on at once: half a megabyte, which stays in the cache."""
_TASK_SECONDS = 0.2
_MOST_JOBS = 1000
_SHARES_OF_A_VECTORIZED_TRIAL = 32
_CRASHES_BEFORE_GIVING_UP = 3

ToDo = Mapping[Pairing, Sequence[int]]
"""The repetitions that are to run."""


class Schedule:
    def __init__(self, to_do: ToDo, resumed: dict[str, list[BlockResult]]) -> None:
        self._total = self._uncut = sum(map(len, to_do.values()))
        self._trials = _in_order(to_do)
        self.time_left = TimeLeft(to_do)
        self._ready: deque[BlockJob] = deque()
        self._blocks = resumed
        self._members_back = {i: sum(len(b.statuses) for b in resumed[i]) for i in resumed}
        self._kinds = {pairing: _kind(pairing) for pairing in to_do}
        self._seconds: dict[object, float] = {}
        """What one member took lately, for each kind of job."""
        self._held: dict[tuple[Pairing, int], list[BlockJob]] = {}
        """Trials with a job that must run alone. Its fate may spare the others their run."""
        self._given_up: set[tuple[Pairing, int]] = set()

    def next_task(self, workers: int) -> list[BlockJob]:
        """Empty when every job has been handed out."""
        jobs: list[BlockJob] = []
        seconds = 0.0
        most = min(_MOST_JOBS, (self._uncut + len(self._ready)) / (2 * workers))
        while job := self._peek(workers):
            seconds += self._expected_seconds(job)
            alike = not jobs or self._kinds[job.pairing] == self._kinds[jobs[0].pairing]
            if jobs and (seconds > _TASK_SECONDS or len(jobs) >= most or not alike):
                break
            jobs.append(self._ready.popleft())
        return jobs

    def has_more(self) -> bool:
        return self._peek(1) is not None

    def next_job(self) -> BlockJob | None:
        return self._ready.popleft() if self.has_more() else None

    def next_alone(self) -> list[BlockJob]:
        """For when nothing else is left or running. The rest of its trial waits for it."""
        for jobs in self._held.values():
            jobs.sort(key=lambda job: (not job.alone, job.first))
            return [jobs.pop(0)]
        return []

    def put_back(self, jobs: list[BlockJob]) -> None:
        self._ready.extendleft(reversed(jobs))

    def wants(self, job: BlockJob) -> bool:
        """Call it when a job has ended. No, if its trial was given up meanwhile."""
        if job.alone:
            self.put_back(self._held.pop(job.trial, []))
        return job.trial not in self._given_up

    def finish(self, job: BlockJob, result: BlockResult) -> list[BlockResult] | None:
        """Gives the trial's blocks when this was its last, or it is given up."""
        if result.wall_seconds is not None:
            kind = self._kinds[job.pairing]
            latest = (result.wall_seconds + OVERHEAD_SECONDS) / job.size
            self._seconds[kind] = (self._seconds.get(kind, latest) + latest) / 2
        self.time_left.count(job, result)
        blocks = [result]
        if job.size < job.pairing.criteria.members:
            trial_id = job.pairing.trial_id(job.repetition)
            self._blocks.setdefault(trial_id, []).append(result)
            self._members_back[trial_id] = self._members_back.get(trial_id, 0) + job.size
            blocks = self._blocks[trial_id]
            if Status.CRASHED in result.statuses and (crashed := _first_if_all_crashed(blocks)):
                # Whatever else has come back is dropped, since that depends on the workers.
                first = crashed[-1].first + len(crashed[-1].statuses)
                rest = first < job.pairing.criteria.members
                blocks = [*crashed, given_up(job, first)] if rest else crashed
                self._given_up.add(job.trial)
                unrun = job.pairing.criteria.members - self._members_back[trial_id]
                self.time_left.spare(job.pairing, unrun)
                self._held.pop(job.trial, None)
            elif self._members_back[trial_id] < job.pairing.criteria.members:
                return None
            del self._blocks[trial_id]
            del self._members_back[trial_id]
        return blocks

    def _expected_seconds(self, job: BlockJob) -> float:
        if job.worker_failures:
            return math.inf
        return self._seconds.get(self._kinds[job.pairing], math.inf) * job.size

    def _peek(self, workers: int) -> BlockJob | None:
        while self._ready or self._uncut:
            if not self._ready:
                self._uncut -= 1
                self._ready.extend(self._cut(*next(self._trials), workers))
            elif (job := self._ready[0]).trial in self._given_up:
                self._ready.popleft()
            elif job.alone or job.trial in self._held:
                self._held.setdefault(job.trial, []).append(self._ready.popleft())
            else:
                return job
        return None

    def _cut(self, pairing: Pairing, repetition: int, workers: int) -> Iterator[BlockJob]:
        members = pairing.criteria.members
        missing = [True] * members
        for block in self._blocks.get(pairing.trial_id(repetition), []) if members > 1 else []:
            missing[block.first : block.first + len(block.statuses)] = [False] * len(block.statuses)
            self.time_left.spare(pairing, len(block.statuses))
        size = self._block_size(pairing, workers)
        first = 0
        while first < members:
            end = first
            while end < min(members, first + size) and missing[end]:
                end += 1
            if end > first:
                yield BlockJob(pairing, repetition, first, end - first)
            first = max(end, first + 1)

    def _block_size(self, pairing: Pairing, workers: int) -> int:
        """Only on our own kernels may it depend on the workers.

        A user's function can fail, draw random numbers or round in ways that depend on its batch.
        """
        members, spec = pairing.criteria.members, pairing.problem.spec
        if spec.costly or not pairing.method.lockstep or not (spec.in_any_batch or spec.vectorized):
            return 1
        fitting = max(1, _BLOCK_NUMBERS // (spec.dimension * pairing.method.points_at_once))
        if spec.vectorized:
            return min(fitting, math.ceil(members / _SHARES_OF_A_VECTORIZED_TRIAL))
        to_keep_all_busy = min(workers, math.ceil(4 * workers / self._total))
        return math.ceil(members / max(math.ceil(members / fitting), to_keep_all_busy))


def _in_order(to_do: ToDo) -> Iterator[tuple[Pairing, int]]:
    """A few trials of each pairing come first, to show what fails and how long the run takes."""
    pairings = sorted(to_do, key=_likely_work, reverse=True)
    alike: Counter[Hashable] = Counter()
    for pairing in pairings:
        alike[likeness(pairing)] += len(to_do[pairing])
    wanted, early = {key: max(3, trials // 10) for key, trials in alike.items()}, {}
    for pairing in pairings:
        early[pairing] = min(wanted[likeness(pairing)], len(to_do[pairing]))
        wanted[likeness(pairing)] -= early[pairing]
    yield from ((p, repetition) for p in pairings for repetition in to_do[p][: early[p]])
    yield from ((p, repetition) for p in pairings for repetition in to_do[p][early[p] :])


def _first_if_all_crashed(blocks: list[BlockResult]) -> list[BlockResult]:
    first = sorted(blocks, key=lambda block: block.first)[:_CRASHES_BEFORE_GIVING_UP]
    gapless = first[-1].first == sum(len(block.statuses) for block in first[:-1])
    crashed = all(Status.CRASHED in block.statuses for block in first)
    return first if len(first) == _CRASHES_BEFORE_GIVING_UP and gapless and crashed else []


def _kind(pairing: Pairing) -> object:
    """Jobs of one kind are expected to take about as long."""
    spec = pairing.problem.spec
    return (
        spec.name,
        spec.id,
        spec.dimension,
        pairing.method.name,
        pairing.method.settings.get("solver"),
    )


def _likely_work(pairing: Pairing) -> float:
    """A rough guess, so that the longest trials start first and none is left to run alone."""
    budget, members = pairing.criteria.budget, pairing.criteria.members
    by_iterations = (budget.iterations or math.inf) * members * pairing.method.points_at_once
    evaluations = min(budget.evaluations or math.inf, budget.cost or math.inf, by_iterations)
    return evaluations * (pairing.problem.spec.dimension + 20)
