"""What a worker runs, on either backend: jobs, each with its own time limit and result."""

import random
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from distopt.experiment.plan import Pairing
from distopt.methods.algorithm import Algorithm
from distopt.methods.streams import member_streams
from distopt.objective.block import BlockObjective, IterationCallback, Stop
from distopt.pauses import pause_clock
from distopt.problems.problem import Problem
from distopt.problems.spec import build_problem
from distopt.quiet import quietly
from distopt.runner.job import BlockResult, Job, Optimum, open_books
from distopt.runner.worker.clock import Clock
from distopt.runner.worker.crash_record import CrashRecorder
from distopt.runner.worker.derivative_check import derivative_warning
from distopt.runner.worker.starts import starts_of
from distopt.status import Status
from distopt.usercode.loading import beside_the_experiment, load

LOADING_SECONDS = 60.0
"""Importing a user's code may take this long even under a shorter time limit."""
_HAND_BACK_SECONDS = 1.0
_PACKAGE = str(Path(__file__).parents[2])


class JobRunner:
    """Runs jobs in this process, and keeps the last problem and method that it built."""

    def __init__(self, copy: Path | None = None, callback: IterationCallback | None = None) -> None:
        self.failure: BaseException | None = None
        """What ended the last job, if it ended as `error`."""
        self._copy, self._callback = copy, callback
        self._built: tuple[str, Problem, Algorithm] | None = None

    def run_jobs(
        self, jobs: list[Job], recorder: CrashRecorder | None = None
    ) -> Iterator[BlockResult]:
        """Jobs are packed because they look short. If they are not, the rest are left undone."""
        started = time.perf_counter()
        for index, job in enumerate(jobs):
            if recorder:
                recorder.begin(index)
            codes = job.pairing.codes
            with beside_the_experiment(codes, self._copy) if codes else nullcontext():
                result = self._run_job(job, recorder)
            yield result
            if time.perf_counter() - started > _HAND_BACK_SECONDS:
                return

    def _run_job(self, job: Job, recorder: CrashRecorder | None) -> BlockResult:
        pairing, dump_to = job.pairing, recorder.dump_to if recorder else None
        if self._built is None or self._built[0] != pairing.key:
            clock = Clock(pairing.timeout and max(pairing.timeout, LOADING_SECONDS), dump_to)
            if error := self._timed(clock, partial(self._build, pairing)):
                result = BlockResult.without_work(job, _status(clock), pairing.problem.spec.minimum)
                return _with_effort(result, clock, error if job.size else None)
        assert self._built is not None
        _, problem, method = self._built
        if not job.size:
            return self._check(job, problem, Clock(pairing.timeout, dump_to))
        if reason := method.refusal(problem):
            result = BlockResult.without_work(job, Status.SKIPPED, problem.minimum)
            result.explain(reason)
            return result
        return self._run_members(job, problem, method, recorder)

    def _build(self, pairing: Pairing) -> None:
        _seed_global_generators(0)
        functions = {role: load(code, self._copy) for role, code in pairing.problem.codes.items()}
        problem = build_problem(pairing.problem.spec, functions)
        self._built = pairing.key, problem, pairing.method.build(self._copy)

    def _run_members(
        self, job: Job, problem: Problem, method: Algorithm, recorder: CrashRecorder | None
    ) -> BlockResult:
        pairing = job.pairing
        optimum = Optimum(problem.minimum, problem.minimisers)
        books = open_books(
            job, partial(recorder.books, optimum) if recorder and pairing.timeout else bytearray
        )
        recording = method.record and job.first == 0
        block = BlockObjective(problem, pairing.terms, books, recording, pairing.by_iteration)
        block.on_iteration = self._callback
        starts_key, streams_key = pairing.random_keys(job.repetition)
        starts = starts_of(job, problem, starts_key)
        streams = member_streams(streams_key, job.members)
        if pairing.codes:
            _seed_global_generators(int(streams[0]))
        clock = Clock(pairing.timeout, recorder.dump_to if recorder else None)
        clock.on_expiry = partial(block.halt, Status.TIMEOUT)
        with nullcontext() if pairing.method.code else quietly():
            error = self._timed(clock, partial(method.run_block, block, starts, streams))
        if block.failure is not None:
            self.failure, error = block.failure, describe(block.failure)
        elif error and not clock.expired:
            # A method that fails after its last evaluation has still failed.
            books.overrule(Status.ERROR)
        result = BlockResult.from_books(job, books, optimum)
        result.series = {name: series.points for name, series in block.series.items()}
        if Status.TIMEOUT in result.statuses:
            error = timeout_message(pairing.timeout)
        elif Status.ERROR not in result.statuses:
            error = None
        return _with_effort(result, clock, error)

    def _check(self, job: Job, problem: Problem, clock: Clock) -> BlockResult:
        """If the check itself fails, the trials will say why."""
        result = BlockResult.without_work(job, Status.CONVERGED)
        with quietly():
            self._timed(clock, lambda: setattr(result, "error", derivative_warning(problem)))
        return result

    def _timed(self, clock: Clock, work: Callable[[], Any]) -> str | None:
        """Do the work, and describe whatever it raises."""
        token = pause_clock.set(clock.paused)
        try:
            try:
                clock.start()
                work()
            finally:
                clock.stop()
        except BaseException as error:
            clock.stop()
            self.failure = error
            return timeout_message(clock.limit) if clock.expired else describe(error)
        finally:
            pause_clock.reset(token)
        return None


def _status(clock: Clock) -> Status:
    return Status.TIMEOUT if clock.expired else Status.ERROR


def _with_effort(result: BlockResult, clock: Clock, error: str | None) -> BlockResult:
    result.cpu_seconds, result.wall_seconds = clock.cpu_seconds, clock.wall_seconds
    if error:
        result.explain(error)
    return result


def _seed_global_generators(seed: int) -> None:
    """For users' code, and libraries under it, that draws from the global state."""
    random.seed(seed)
    np.random.seed([seed >> 32, seed & 0xFFFFFFFF])


@contextmanager
def keeping_global_generators() -> Iterator[None]:
    """Jobs seed them, and the caller's own sequence must go on as if nothing had."""
    python_state, numpy_state = random.getstate(), np.random.get_state()
    try:
        yield
    finally:
        random.setstate(python_state)
        np.random.set_state(numpy_state)


def timeout_message(limit: float | None) -> str:
    return f"Timeout: passed the limit of {limit:g} s"


def describe(error: BaseException) -> str:
    """The type and message first, then the traceback from where it leaves our code."""
    if isinstance(error, Stop):
        return "Stopped"
    report = traceback.TracebackException.from_exception(error)
    theirs = [frame for frame in report.stack if not frame.filename.startswith(_PACKAGE)]
    # A check of ours has said all in its message.
    unmeant = [frame for frame in report.stack[-1:] if not str(frame.line).startswith("raise ")]
    report.stack[:] = theirs or unmeant
    message = str(report).strip().partition("\n")[0]
    headline = f"{type(error).__name__}: {message}".removesuffix(": ")
    details = "".join(report.format())
    return details if details.startswith(headline) else f"{headline}\n{details}"
