"""The part of a task that only a worker process does."""

import itertools
import os
import signal
import socket
import time
from collections.abc import Hashable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from functools import cache, lru_cache, partial
from importlib import import_module
from pathlib import Path
from typing import Any, cast

import psutil
from threadpoolctl import threadpool_limits

from distopt.outcomes.evaluation import Evaluation
from distopt.outcomes.status import Status
from distopt.runner.job import EvaluationJob, EvaluationRequest, Job, Reply
from distopt.runner.worker.costly.call_runner import CallRunner
from distopt.runner.worker.costly.method_runner import MethodRunner
from distopt.runner.worker.crash_record import CrashRecorder
from distopt.runner.worker.jobs import JobRunner
from distopt.runner.worker.printed import recording_prints
from distopt.runner.worker.programs import kill
from distopt.system.forks import ENDING_SIGNALS
from distopt.usercode import process_state
from distopt.usercode.loading import relocated
from distopt.usercode.shipping import ShippedFiles
from distopt.usercode.watching import Activity


def limit_threads(cpus: int) -> Any:
    """BLAS rounds differently with more threads, so both backends give it the same number."""
    import_module("scipy.linalg")  # It brings a second BLAS, which must be loaded to be limited.
    return threadpool_limits(cpus)


_limit_threads_once = cache(limit_threads)


@dataclass(frozen=True)
class Task:
    run: str
    number: int
    jobs: Sequence[Job]
    cpus: int
    caller: process_state.ProcessState
    pickled_code: dict[Hashable, bytes]
    """The live objects of its jobs."""
    deadline: float


@dataclass(frozen=True)
class Answer:
    results: list[Any]
    """For each job its block's result, or its evaluation."""
    printed: str
    """The first lines."""
    activities: list[tuple[int, Activity]]
    worker: tuple[str, int]


@lru_cache(maxsize=1)
def _runner(
    kind: type[JobRunner], run: str, shipped: ShippedFiles | None
) -> tuple[Any, Path | None]:
    copy = shipped.unpacked() if shipped else None
    return kind(copy, run=run), copy


def serve(task: Task, shipped: ShippedFiles | None) -> Answer:
    if time.time() >= task.deadline:  # It has waited in Ray's queue.
        return Answer([], "", [], (socket.gethostname(), os.getpid()))
    kind = CallRunner if isinstance(task.jobs[0], EvaluationJob) else JobRunner
    with _ending_at_signals():
        return _serve(task, *_runner(kind, task.run, shipped))


def start_method(
    task: Task, log: list[Evaluation], shipped: ShippedFiles | None
) -> EvaluationRequest | Answer:
    """Begin a member on a costly function. This process does nothing else until that ends."""
    runner, copy = _runner(MethodRunner, task.run, shipped)
    runner.begin(task.jobs[0], log, partial(_serve, task, runner, copy))
    return cast(EvaluationRequest | Answer, runner.next_message())


def answer_request(
    run: str, reply: Reply, shipped: ShippedFiles | None
) -> EvaluationRequest | Answer:
    runner, _ = _runner(MethodRunner, run, shipped)
    runner.answer_request(reply)
    return cast(EvaluationRequest | Answer, runner.next_message())


def _serve(task: Task, runner: JobRunner, copy: Path | None) -> Answer:
    _limit_threads_once(task.cpus)
    recorder, results = None, []
    with ExitStack() as stack:
        if any(job.codes for job in task.jobs):
            stack.enter_context(process_state.within(process_state.beside_ours(task.caller)))
        if any(job.may_crash for job in task.jobs):
            with suppress(OSError):  # Without one, a crash is only harder to explain.
                recorder = CrashRecorder(f"{task.run}-{task.number}")
                stack.callback(recorder.close)
        printed, started = stack.enter_context(recording_prints()), time.time()
        for result in runner.run_jobs(task.jobs, recorder, task.pickled_code):
            if Status.TIMEOUT in result.statuses:
                _end_children()
            results.append(result)
        runner.await_any_signal(results)
    for index, activity in runner.activities:
        # Scanning the folder takes time, so only tasks 1, 2, 4, 8 and so on do it.
        if activity.started_programs and (
            next(_task_counter(task.run, task.jobs[index].pairing.problem_label)).bit_count() == 1
        ):
            folder = next(iter(task.jobs[index].codes.values())).folder
            activity.note_what_programs_wrote(relocated(folder, copy), started)
        activity.as_on_the_driver(copy)
    worker = socket.gethostname(), os.getpid()
    return Answer(results, printed.first_lines(), runner.activities, worker)


@lru_cache(maxsize=256)
def _task_counter(run: str, problem: str) -> Iterator[int]:
    return itertools.count(1)


@contextmanager
def _ending_at_signals() -> Iterator[None]:
    """Ray's handlers would raise inside the user's code, and pass for a failure of the trial.

    Ray also blocks SIGINT, and the user's programs would inherit that.
    """
    with ExitStack() as stack:
        for number in ENDING_SIGNALS:
            previous = signal.signal(number, signal.SIG_IGN)  # This drops one that was waiting.
            stack.callback(signal.signal, number, previous or signal.SIG_DFL)
            signal.signal(number, signal.SIG_DFL)
        if hasattr(signal, "pthread_sigmask"):
            mask = signal.pthread_sigmask(signal.SIG_UNBLOCK, ENDING_SIGNALS)
            stack.callback(signal.pthread_sigmask, signal.SIG_SETMASK, mask)
        yield


def _end_children() -> None:
    """A simulator that the objective started must not outlive its time limit."""
    kill(psutil.Process().children(recursive=True))
