"""What a worker runs, on either backend: jobs, each with its own time limit and result."""

import os
import secrets
import time
from collections.abc import Callable, Generator, Hashable, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from itertools import groupby
from pathlib import Path
from typing import Any

from distopt.experiment.plan import Pairing
from distopt.methods.algorithm import Algorithm, OnlyPoint
from distopt.methods.streams import Streams, member_streams
from distopt.objective.confirmation import Confirmed, confirm
from distopt.objective.convergence import check_integer_neighbours
from distopt.objective.derivatives.gradient_target import why_target_does_not_apply
from distopt.objective.derivatives.requests import NO_DERIVATIVES
from distopt.objective.evaluator import Evaluator, IterationCallback
from distopt.outcomes.status import BROKEN, Status
from distopt.problems.arrays import Floats
from distopt.problems.problem import Problem
from distopt.problems.spec import as_methods_see_it, stated_problem
from distopt.problems.transforms import with_noise
from distopt.runner.block_result import BlockResult, Outline, new_state
from distopt.runner.job import BlockJob, CheckResult, Job
from distopt.runner.worker.clock import Clock
from distopt.runner.worker.crash_record import CrashRecorder
from distopt.runner.worker.derivative_check import derivative_warning
from distopt.runner.worker.describing import describe, timeout_message
from distopt.runner.worker.generators import (
    isolated_imports,
    seed_global_generators,
    seed_of_confirmation,
)
from distopt.runner.worker.starts import starts_of
from distopt.runner.worker.workdir import Workdir, kept_message
from distopt.system.pauses import pause_clock
from distopt.system.warning_state import without_warnings
from distopt.usercode.loading import Program, Programs, live_key, relocated
from distopt.usercode.watching import Activity, watching

LOADING_SECONDS = 60.0
"""Importing a user's code may take this long even under a shorter time limit."""
_HAND_BACK_SECONDS = 1.0
_SIGNAL_SECONDS = 0.25


class JobRunner:
    """Runs jobs in this process, and keeps the last problem and method that it built."""

    def __init__(
        self,
        copy: Path | None = None,
        callback: IterationCallback | None = None,
        run: str | None = None,
    ) -> None:
        """`run` names the launch. Without one, nobody asks which files the code uses."""
        self.failure: BaseException | None = None
        """What ended the last job, if it ended as `error`."""
        self.activities: list[tuple[int, Activity]] = []
        """What users' code did in the last task, each with the place of a job that ran it."""
        self._copy, self._callback, self._run = copy, callback, run
        self._programs = Programs(copy)
        self._built_for: tuple[str, Program | None] | None = None
        self._built: tuple[Problem, Algorithm]
        self._functions: dict[str, Any] = {}

    def run_jobs(
        self,
        jobs: Sequence[Job],
        recorder: CrashRecorder | None = None,
        pickled_code: Mapping[Hashable, bytes] | None = None,
    ) -> Generator[Any, None, None]:
        """Jobs are packed because they look short. If they are not, the rest are left undone."""
        deadline, self.activities = time.perf_counter() + _HAND_BACK_SECONDS, []
        process = os.getpid()
        for _, group in groupby(range(len(jobs)), lambda index: jobs[index].pairing):
            places = list(group)
            codes = jobs[places[0]].codes
            program = (
                self._programs.of(codes, (pickled_code or {}).get(live_key(codes)))
                if codes
                else None
            )
            with (
                program.running() if program else nullcontext(),
                isolated_imports() if program else nullcontext(),
                watching() if program and self._run else nullcontext() as activity,
            ):
                self.activities += [(places[0], activity)] if activity else []
                for index in places:
                    result = self._run_job(jobs[index], index, program, recorder, activity)
                    if os.getpid() != process:
                        os._exit(0)  # The objective forked, and this is the child.
                    yield result
                    if time.perf_counter() > deadline:
                        return

    def await_any_signal(self, results: list[Any]) -> None:
        """A signal to every process may reach a program of the user's before it reaches this one.

        The program's failure is then not the trial's fault, and must not be stored.
        """
        programs = any(activity.started_programs for _, activity in self.activities)
        if programs and any(Status.ERROR in result.statuses for result in results):
            time.sleep(_SIGNAL_SECONDS)

    def _run_job(
        self,
        job: Job,
        index: int,
        program: Program | None,
        recorder: CrashRecorder | None,
        activity: Activity | None,
    ) -> Any:
        pairing, dump_to = job.pairing, recorder.dump_to if recorder else None
        if recorder:
            recorder.begin(index)
        if self._built_for != (pairing.key, program):
            self._built_for = None
            clock = Clock(job.limit and max(job.limit, LOADING_SECONDS), dump_to)
            if error := self._timed(pairing, clock, partial(self._load, job, program)):
                return self._not_loaded(job, clock, error)
            self._built_for = pairing.key, program
            if activity:  # What an import writes is no part of any evaluation.
                activity.added_to |= activity.written
                activity.written.clear()
        return self._run_loaded(job, index, program, recorder)

    def _not_loaded(self, job: Job, clock: Clock, error: str) -> Any:
        if not isinstance(job, BlockJob):
            return CheckResult(None)
        return _with_effort(BlockResult.without_work(job, status_after(clock)), clock, error)

    def _run_loaded(
        self, job: Job, index: int, program: Program | None, recorder: CrashRecorder | None
    ) -> Any:
        if not isinstance(job, BlockJob):
            return self._check_derivatives(job, index, program, recorder)
        (problem, method), criteria = self._built, job.pairing.criteria
        if job.pairing.problem.spec.keeps_state:
            problem = self._problem(job.pairing)
        reason = why_target_does_not_apply(problem, criteria) or method.skip_reason(problem)
        if reason := reason or method.skip_reason_for(criteria):
            return _skipped(job, problem, reason)
        workdir = self._workdir(job, str(job.first), index, recorder)
        with program.at_home(workdir.path if workdir else None) if program else nullcontext():
            result = self._run_members(job, problem, method, recorder)
        if workdir and not set(result.statuses).isdisjoint(BROKEN):
            result.explain(f"{str(result.error).rstrip()}\n{kept_message(workdir.path)}")
        elif workdir:
            workdir.remove()
        return result

    def _workdir(
        self, job: Job, part: str, index: int, recorder: CrashRecorder | None
    ) -> Workdir | None:
        """Make the job's private folder, if it needs one. `part` tells a trial's jobs apart."""
        problem = job.pairing.problem
        if problem.spec.workdir != "private":
            return None
        trial = job.pairing.trial_id(job.repetition)
        name = f"work-{self._run or secrets.token_hex(8)}-{trial}-{part}"
        files = {w: relocated(file, self._copy) for w, file in problem.data.files.items()}
        workdir = Workdir(name, files, problem.data.folders)
        if recorder:
            recorder.begin(index, workdir.path)
        return workdir

    def _load(self, job: Job, program: Program | None) -> None:
        seed_global_generators(0)
        self._functions = {}
        if program:
            with isolated_imports(only_libraries=True):
                self._functions = program.load(job.codes)
        self._build(job.pairing, self._functions.pop("method", None))

    def _build(self, pairing: Pairing, users_method: Any) -> None:
        problem, method = self._problem(pairing), pairing.method.build(users_method)
        method = method.held_to(pairing.criteria) if problem.dimension else OnlyPoint()
        self._built = problem, pairing.adjustments.applied_to(method, problem)

    def _stated_problem(self, pairing: Pairing) -> Problem:
        return stated_problem(pairing.problem.spec, self._functions)

    def _problem(self, pairing: Pairing) -> Problem:
        problem = as_methods_see_it(self._stated_problem(pairing), pairing.problem.spec)
        if problem.constraints and (penalty := pairing.method.penalty) is not None:
            return replace(problem, constraints=replace(problem.constraints, penalty=penalty))
        return problem

    def _run_members(
        self, job: BlockJob, problem: Problem, method: Algorithm, recorder: CrashRecorder | None
    ) -> BlockResult:
        pairing = job.pairing
        outline = Outline.of(problem)
        allocate = (
            partial(recorder.state_buffer, outline) if recorder and pairing.timeout else bytearray
        )
        state = new_state(job, outline, allocate)
        recording = method.record and job.first == 0
        starts_key, streams_key = pairing.random_keys(job.repetition)
        starts = starts_of(job, problem, starts_key)
        streams = member_streams(streams_key, job.members)
        if problem.noisy:
            problem = with_noise(problem, int(streams[0]))
        evaluator = Evaluator(problem, state, recording, pairing.by_iteration)
        evaluator.on_iteration = self._callback
        if pairing.codes:
            seed_global_generators(int(streams[0]))
        clock = Clock(pairing.timeout, recorder.dump_to if recorder else None)
        clock.on_expiry = partial(state.halt, Status.TIMEOUT)
        confirmed: dict[int, Confirmed] = {}

        def search_and_confirm() -> None:
            self._run_block(job, method, evaluator, starts, streams)
            if pairing.problem.confirmations and state.failure is None:
                self._confirm(job, evaluator, streams, confirmed)

        with nullcontext() if pairing.method.is_users else without_warnings():
            error = self._timed(pairing, clock, search_and_confirm)
        evaluator.close()
        if problem.has_integers and state.counters.ended_as(Status.SKIPPED).any():
            return _skipped(job, problem, NO_DERIVATIVES)
        if state.failure is not None:
            self.failure, error = state.failure, describe(state.failure, pairing)
        elif error and not clock.expired:
            # A method that fails after its last evaluation has still failed.
            state.counters.overrule(Status.ERROR)
        result = BlockResult.from_state(job, state, outline, confirmed)
        result.series = {name: series.points for name, series in evaluator.series.items()}
        if not pairing.problem.confirmations:
            result.outputs = evaluator.best_outputs()
        cautions = evaluator.constraints.cautions() if evaluator.constraints else {}
        result.cautions = {job.first + at: text for at, text in cautions.items()}
        if Status.TIMEOUT in result.statuses:
            error = timeout_message(pairing.timeout)
        elif Status.ERROR not in result.statuses:
            error = None
        return _with_effort(result, clock, error)

    def _run_block(
        self,
        job: BlockJob,
        method: Algorithm,
        evaluator: Evaluator,
        starts: Floats,
        streams: Streams,
    ) -> None:
        if job.pairing.adjustments.evaluates_start and job.first == 0:
            method.evaluate_start(evaluator, starts[0])
        method.run_block(evaluator, starts, streams)
        if not job.pairing.method.is_users:  # A user's method decides alone what is evaluated.
            check_integer_neighbours(evaluator)
        evaluator.after_method_returns()

    def _confirm(
        self, job: BlockJob, evaluator: Evaluator, streams: Streams, found: dict[int, Confirmed]
    ) -> None:
        for member in range(job.size):
            if job.pairing.codes:  # The method may have reseeded them.
                seed_global_generators(seed_of_confirmation(int(streams[member]), 0))
            if confirmed := confirm(evaluator, member, job.pairing.problem.confirmations):
                found[member] = confirmed

    def _check_derivatives(
        self, job: Job, index: int, program: Program | None, recorder: CrashRecorder | None
    ) -> CheckResult:
        """If the check itself fails, the trials will say why."""
        assert program
        workdir, warnings = self._workdir(job, "check", index, recorder), list[str | None]()
        clock = Clock(job.limit, recorder.dump_to if recorder else None)
        with program.at_home(workdir.path if workdir else None), without_warnings():
            problem = self._stated_problem(job.pairing)
            self._timed(job.pairing, clock, lambda: warnings.append(derivative_warning(problem)))
        if workdir:
            workdir.remove()
        return CheckResult(next(iter(warnings), None))

    def _timed(self, pairing: Pairing, clock: Clock, work: Callable[[], Any]) -> str | None:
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
            return timeout_message(clock.limit) if clock.expired else describe(error, pairing)
        finally:
            pause_clock.reset(token)
        return None


def _skipped(job: BlockJob, problem: Problem, reason: str) -> BlockResult:
    result = BlockResult.without_work(job, Status.SKIPPED, problem.minimum)
    result.explain(reason)
    return result


def status_after(clock: Clock) -> Status:
    return Status.TIMEOUT if clock.expired else Status.ERROR


def _with_effort(result: BlockResult, clock: Clock, error: str | None) -> BlockResult:
    result.cpu_seconds, result.wall_seconds = clock.cpu_seconds, clock.wall_seconds
    if error:
        result.explain(error)
    return result
