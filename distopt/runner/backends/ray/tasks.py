"""Tasks on Ray: a flat fan-out with a bounded number in flight, and no retries but our own."""

import itertools
import math
import pickle
import textwrap
import uuid
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any

import ray
from ray import exceptions

from distopt.errors import DistoptError, InputError
from distopt.experiment.plan import Pairing
from distopt.experiment.schema import Resources
from distopt.outcomes.evaluation import Evaluation
from distopt.runner.backends.backend import Finished
from distopt.runner.backends.ray.entry import remote_entries
from distopt.runner.backends.ray.nodes import POLL_SECONDS, Nodes
from distopt.runner.backends.ray.session import Session, ray_session
from distopt.runner.file_tracker import FileTracker
from distopt.runner.interruption import Interruption
from distopt.runner.job import BlockJob, EvaluationJob, EvaluationRequest, Job, Reply
from distopt.runner.worker import crash_record
from distopt.runner.worker.process import Answer, Task, answer_request, serve, start_method
from distopt.runner.worker_failures import Cause, WorkerFailure
from distopt.usercode import process_state
from distopt.usercode.code import Code
from distopt.usercode.loading import live_key
from distopt.usercode.sending import send
from distopt.usercode.shipping import pack
from distopt.version import build

_SPARE_DEMAND = 32
"""Tasks kept waiting on a cluster beyond twice its size, so that an autoscaler sees a need."""
_CAUSES: dict[type[Exception], Cause] = {
    exceptions.WorkerCrashedError: Cause.UNKNOWN,
    exceptions.OutOfMemoryError: Cause.MEMORY,
    exceptions.NodeDiedError: Cause.NODE,
    exceptions.LocalRayletDiedError: Cause.NODE,
    exceptions.ObjectLostError: Cause.NODE,
    exceptions.TaskCancelledError: Cause.CANCELLED,
    exceptions.RayActorError: Cause.UNKNOWN,
}


@dataclass
class _Sent:
    number: int
    jobs: Sequence[Job]
    concurrency: int
    """The most tasks that may have run at once while it did."""
    actor: Any = None
    """The process of a method on a costly function."""


class RayBackend:
    def __init__(
        self,
        resources: Resources,
        most: int | None,
        session: Session,
        codes: list[Code],
        pickled_code: dict[Hashable, bytes],
        caller: process_state.ProcessState,
        file_tracker: FileTracker,
        warn: Callable[[str], None],
        interruption: Interruption,
    ) -> None:
        self._resources, self._most, self._session = resources, most, session
        self._nodes = Nodes(session, resources, warn, interruption)
        self._pickled_code, self._caller, self._file_tracker = pickled_code, caller, file_tracker
        self._warn, self._has_shown_print = warn, False
        self._deadline = interruption.deadline
        function, actor = remote_entries()
        self._actor = ray.remote(num_cpus=0, max_restarts=0)(actor)
        if session.steps:  # Under salloc, the head is on a login node.
            elsewhere = {"ray.io/node-id": f"!{ray.get_runtime_context().get_node_id()}"}
            self._actor = self._actor.options(label_selector=elsewhere)
        self._task = ray.remote(
            num_cpus=resources.cpus,
            num_gpus=resources.gpus,
            memory=int(resources.memory or 0),
            max_retries=0,
            max_calls=0,  # With GPUs, Ray would start a new process for each task.
        )(function)
        packed = pack(codes) if self._session.is_cluster else None
        self._shipped = [packed[0], ray.put(packed[1])] if packed else []
        self._run, self._numbers = uuid.uuid4().hex, itertools.count()
        self._tasks: dict[Any, _Sent] = {}
        self._running_methods: dict[int, _Sent] = {}
        """By the id of their job."""
        self._steps: dict[Any, _Sent] = {}
        """Those that are working out their next request."""
        self._idle_actors: list[Any] = []
        self._room: dict[str, int] = {}
        """For a problem on which memory ran out, how many tasks may be in flight with it."""

    @property
    def workers(self) -> int:
        return max(1, min(self._nodes.slots, self._most or self._nodes.slots))

    @property
    def in_flight(self) -> int:
        return len(self._tasks)

    def has_room(self) -> bool:
        """Twice the workers, so that each finds its next task waiting."""
        return self._has_room(2)

    def has_idle_worker(self) -> bool:
        return self._has_room(1)

    def _has_room(self, for_each_worker: int) -> bool:
        if self._room:
            running = (sent.jobs[0].pairing.problem_label for sent in self._tasks.values())
            if any(self.in_flight >= self._room.get(label, math.inf) for label in running):
                return False
        if self._most and self._nodes.slots > self._most:
            return self.in_flight < self._most
        spare = _SPARE_DEMAND if self._session.is_cluster and not self._most else 0
        return self.in_flight < max(for_each_worker * self.workers + spare, self._most or 0)

    def submit(self, jobs: Sequence[Job]) -> None:
        task = self._task_of(jobs)
        # Ray packs tasks on few nodes, where fewer of them would be no help.
        remote = self._task.options(scheduling_strategy="SPREAD") if self._room else self._task
        reference = remote.remote(build(), pickle.dumps((serve, task)), self._shipped)
        self._tasks[reference] = _Sent(task.number, jobs, 1)
        if (concurrency := min(self.in_flight, self.workers)) > 1:
            for sent in self._tasks.values():
                sent.concurrency = max(sent.concurrency, concurrency)

    def start_method(self, job: BlockJob, log: list[Evaluation]) -> None:
        task = self._task_of([job])
        actor = self._idle_actors.pop() if self._idle_actors else self._actor.remote()
        self._running_methods[id(job)] = _Sent(task.number, [job], 1, actor)
        self._step(job, start_method, task, log)

    def answer_request(self, job: BlockJob, reply: Reply) -> None:
        self._step(job, answer_request, self._run, reply)

    def _step(self, job: Job, *call: Any) -> None:
        sent = self._running_methods[id(job)]
        self._steps[sent.actor.run.remote(build(), pickle.dumps(call), self._shipped)] = sent

    def _task_of(self, jobs: Sequence[Job]) -> Task:
        keys = {live_key(job.codes) for job in jobs if job.codes}
        pickled_code: dict[Hashable, bytes] = {key: self._pickled_code[key] for key in keys if key}
        caller = self._caller if keys else {}
        number, cpus = next(self._numbers), self._resources.cpus
        return Task(self._run, number, jobs, cpus, caller, pickled_code, self._deadline)

    def wait(self) -> list[Finished]:
        if not self._nodes.are_alive():
            return []
        references = [*self._tasks, *self._steps]
        ready, _ = ray.wait(references, timeout=POLL_SECONDS)
        if ready and len(references) > 16:
            ready, _ = ray.wait(references, num_returns=len(references), timeout=0)
        return [self._collect(reference) for reference in ready]

    def cancel_all(self) -> None:
        if not self._nodes.are_lost:
            for reference in self._tasks:
                ray.cancel(reference, force=True)
            for actor in [
                *self._idle_actors,
                *(sent.actor for sent in self._running_methods.values()),
            ]:
                ray.kill(actor)
        sent = [*self._tasks.values(), *self._running_methods.values()]
        names = [f"{self._run}-{one.number}" for one in sent]
        crash_record.discard(names)
        if self._session.is_cluster and any(isinstance(one.jobs[0], EvaluationJob) for one in sent):
            self._nodes.discard(names)  # Their programs may run for hours.

    def _collect(self, reference: Any) -> Finished:
        sent = self._tasks.pop(reference, None) or self._steps.pop(reference)
        try:
            answer = ray.get(reference)
        except tuple(_CAUSES) as failure:
            if self._running_methods.pop(id(sent.jobs[0]), None):
                # It may only be out of reach, and the idle ones may have shared its node.
                for actor in [sent.actor, *self._idle_actors]:
                    ray.kill(actor)
                self._idle_actors.clear()
            return sent.jobs, self._worker_failure(
                sent, next(c for k, c in _CAUSES.items() if isinstance(failure, k))
            )
        except exceptions.RayError as error:
            cause = getattr(error, "cause", error)
            if isinstance(cause, DistoptError):
                raise cause from None
            raise DistoptError(
                f"Ray could not run a task ({type(cause).__name__}: {cause}). Finished trials are "
                "stored. Fix the cause, then run the same command again."
            ) from error
        if isinstance(answer, str):
            raise InputError(
                f"{answer}, but this machine has distopt {build()}. Install the same version of "
                "distopt on every node."
            )
        if isinstance(answer := pickle.loads(answer), EvaluationRequest):
            return sent.jobs, [answer]
        if self._running_methods.pop(id(sent.jobs[0]), None):
            self._idle_actors.append(sent.actor)
        return sent.jobs, self._results(sent, answer)

    def _results(self, sent: _Sent, answer: Answer) -> list[Any]:
        for index, activity in answer.activities:
            worker = answer.worker if sent.concurrency > 1 else None
            self._file_tracker.record(sent.jobs[index].pairing, activity, worker)
        if answer.printed and not self._has_shown_print:
            self._has_shown_print = True
            self._warn(
                "your code prints output on the workers. Use `--backend serial` to see all of it. "
                "The output begins:\n" + textwrap.indent(answer.printed, "  ")
            )
        return answer.results

    def _worker_failure(self, sent: _Sent, cause: Cause) -> WorkerFailure:
        task = f"{self._run}-{sent.number}"
        record = crash_record.recover(task)
        if not record and self._session.is_cluster and any(job.may_crash for job in sent.jobs):
            record, all_answered = self._nodes.crash_record_of(task)
            if cause is Cause.UNKNOWN and not (record or all_answered):
                cause = Cause.NODE
        if cause is Cause.MEMORY and sent.concurrency > 1:
            label = sent.jobs[0].pairing.problem_label
            if not self._room:
                self._warn(
                    f"a worker ran out of memory on {label}, so distopt now runs fewer tasks in "
                    "parallel. Set `resources.memory` to the memory that one task needs."
                )
            self._room[label] = min(self._room.get(label, sent.concurrency), sent.concurrency // 2)
        elif cause is Cause.UNKNOWN and record and record.terminated:
            cause = Cause.SIGNAL
        return WorkerFailure(cause, record, alone=sent.concurrency == 1)


def _programs(pairing: Pairing) -> list[dict[str, Code]]:
    if not pairing.problem.spec.costly:
        return [pairing.codes]
    separate = [pairing.problem.codes, pairing.method_codes]
    return [*separate, pairing.codes] if pairing.problem.check_gradient else separate


@contextmanager
def ray_backend(
    address: str | None,
    workers: int | None,
    resources: Resources,
    pairings: list[Pairing],
    file_tracker: FileTracker,
    warn: Callable[[str], None],
    interruption: Interruption,
    keep_ray: ExitStack | None,
) -> Iterator[RayBackend]:
    """What workers take from the caller is taken before Ray starts, which changes some of it."""
    codes = list({id(code): code for p in pairings for code in p.codes.values()}.values())
    programs = {live_key(own): own for pairing in pairings for own in _programs(pairing)}
    pickled_code: dict[Hashable, bytes] = {
        key: send(own, warn) for key, own in programs.items() if key
    }
    caller = process_state.present()

    def before_another_try(message: str) -> None:
        if interruption.requested:
            raise SystemExit
        warn(message)

    with ExitStack() as stack:
        cpus = workers and workers * resources.cpus
        session = (keep_ray or stack).enter_context(ray_session(address, cpus, before_another_try))
        caller = process_state.for_workers(caller, same_machine=not session.is_cluster)
        backend = RayBackend(
            resources,
            workers,
            session,
            codes,
            pickled_code,
            caller,
            file_tracker,
            warn,
            interruption,
        )
        try:
            yield backend
        finally:
            backend.cancel_all()
