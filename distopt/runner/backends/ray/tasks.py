"""Tasks on Ray: a flat fan-out with a bounded number in flight, and no retries but our own."""

import itertools
import math
import pickle
import textwrap
import time
import uuid
from collections.abc import Callable, Hashable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

import ray
from ray import exceptions
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from distopt.errors import DistoptError, InputError
from distopt.experiment.plan import Pairing
from distopt.experiment.schema import Resources
from distopt.runner.backends.backend import Finished
from distopt.runner.backends.ray.session import ray_session
from distopt.runner.deaths import Cause, Death
from distopt.runner.job import BlockResult, Job
from distopt.runner.witness import Witness
from distopt.runner.worker import crash_record
from distopt.runner.worker.process import Answer, Task, serve
from distopt.usercode import surroundings
from distopt.usercode.code import Code
from distopt.usercode.loading import live_key
from distopt.usercode.sending import send
from distopt.usercode.shipping import ShippedFiles, pack
from distopt.version import build

_POLL_SECONDS = 0.2
_RECOUNT_SECONDS = 2.0
_RECOVERY_SECONDS = 20.0
_SPARE_DEMAND = 32
"""Tasks kept waiting on a cluster beyond twice its size, so that an autoscaler sees a need."""
_CAUSES: dict[type[Exception], Cause] = {
    exceptions.WorkerCrashedError: Cause.UNKNOWN,
    exceptions.OutOfMemoryError: Cause.MEMORY,
    exceptions.NodeDiedError: Cause.NODE,
    exceptions.LocalRayletDiedError: Cause.NODE,
    exceptions.ObjectLostError: Cause.NODE,
    exceptions.TaskCancelledError: Cause.CANCELLED,
}


def _remote_entry() -> Any:
    """Made inside a function, so that it travels as code and runs where distopt is missing."""

    def distopt_task(expected: str, arguments: bytes, shipped: list[Any]) -> bytes | str:
        import pickle
        import socket

        try:
            from distopt.version import build

            found = f"distopt {build()}"
        except ImportError:
            found = "no distopt"
        if found != f"distopt {expected}":
            return f"the worker on {socket.gethostname()} has {found}"
        from distopt.runner.backends.ray.tasks import serve_on_ray

        return serve_on_ray(pickle.loads(arguments), shipped)

    return distopt_task


def serve_on_ray(task: Task, shipped: list[Any]) -> bytes:
    fetch: Any = ray.get
    files = ShippedFiles(shipped[0], partial(fetch, shipped[1])) if shipped else None
    return pickle.dumps(serve(task, files))


@dataclass
class _Sent:
    number: int
    jobs: list[Job]
    company: int
    """The most tasks that may have run at once while it did."""


class RayBackend:
    def __init__(
        self,
        resources: Resources,
        most: int | None,
        is_cluster: bool,
        codes: list[Code],
        parcels: dict[Hashable, bytes],
        caller: surroundings.Surroundings,
        witness: Witness,
        warn: Callable[[str], None],
    ) -> None:
        self._resources, self._most, self._is_cluster = resources, most, is_cluster
        self._parcels, self._caller, self._witness = parcels, caller, witness
        self._warn, self._has_shown_print = warn, False
        self._request = {"CPU": resources.cpus, "GPU": resources.gpus, "memory": resources.memory}
        self._task = ray.remote(
            num_cpus=resources.cpus,
            num_gpus=resources.gpus,
            memory=int(resources.memory or 0),
            max_retries=0,
            max_calls=0,  # With GPUs, Ray would start a new process for each task.
        )(_remote_entry())
        packed = pack(codes) if is_cluster else None
        self._shipped = [packed[0], ray.put(packed[1])] if packed else []
        self._run, self._numbers = uuid.uuid4().hex, itertools.count()
        self._tasks: dict[Any, _Sent] = {}
        self._room: dict[str, int] = {}
        """For a problem on which memory ran out, how many tasks may be in flight with it."""
        self._unmet_since: float | None = None
        self._count_workers()

    @property
    def in_flight(self) -> int:
        return len(self._tasks)

    def has_room(self) -> bool:
        """Twice the workers, so that each finds its next task waiting."""
        if self._room:
            running = (sent.jobs[0].pairing.problem_label for sent in self._tasks.values())
            if any(self.in_flight >= self._room.get(label, math.inf) for label in running):
                return False
        if self._most and self._slots > self._most:
            return self.in_flight < self._most
        spare = _SPARE_DEMAND if self._is_cluster and not self._most else 0
        return self.in_flight < max(2 * self.workers + spare, self._most or 0)

    def submit(self, jobs: list[Job]) -> None:
        number = next(self._numbers)
        keys = {live_key(job.pairing.codes) for job in jobs if job.pairing.codes}
        parcels: dict[Hashable, bytes] = {key: self._parcels[key] for key in keys if key}
        task = Task(
            self._run, number, jobs, self._resources.cpus, self._caller if keys else {}, parcels
        )
        # Ray packs tasks on few nodes, where fewer of them would be no help.
        remote = self._task.options(scheduling_strategy="SPREAD") if self._room else self._task
        reference = remote.remote(build(), pickle.dumps(task), self._shipped)
        self._tasks[reference] = _Sent(number, jobs, 1)
        if (company := min(self.in_flight, self.workers)) > 1:
            for sent in self._tasks.values():
                sent.company = max(sent.company, company)

    def wait(self) -> list[Finished]:
        if time.monotonic() > self._next_count:
            self._count_workers()
        references = list(self._tasks)
        ready, _ = ray.wait(references, timeout=_POLL_SECONDS)
        if ready and len(references) > 16:
            ready, _ = ray.wait(references, num_returns=len(references), timeout=0)
        return [self._collect(reference) for reference in ready]

    def cancel_all(self) -> None:
        for reference, sent in self._tasks.items():
            ray.cancel(reference, force=True)
            crash_record.recover(f"{self._run}-{sent.number}")

    def _collect(self, reference: Any) -> Finished:
        sent = self._tasks.pop(reference)
        try:
            answer = ray.get(reference)
        except tuple(_CAUSES) as death:
            return sent.jobs, self._death(
                sent, next(c for k, c in _CAUSES.items() if isinstance(death, k))
            )
        except exceptions.RayError as error:
            cause = getattr(error, "cause", error)
            if isinstance(cause, DistoptError):
                raise cause from None
            raise DistoptError(
                f"Ray could not run a task ({type(cause).__name__}: {cause}). Finished trials are "
                "stored; cure this and run the same command again."
            ) from error
        if isinstance(answer, str):
            raise InputError(
                f"{answer}, and this machine has distopt {build()}. Install the same on every node."
            )
        return sent.jobs, self._results(sent, pickle.loads(answer))

    def _results(self, sent: _Sent, answer: Answer) -> list[BlockResult]:
        for index, activity in answer.activities:
            worker = answer.worker if sent.company > 1 else None
            self._witness.hear(sent.jobs[index].pairing, activity, worker)
        if answer.printed and not self._has_shown_print:
            self._has_shown_print = True
            self._warn(
                "your code prints on the workers. `--backend serial` shows all of it. It begins:\n"
                + textwrap.indent(answer.printed, "  ")
            )
        return answer.results

    def _death(self, sent: _Sent, cause: Cause) -> Death:
        record = self._crash_record(f"{self._run}-{sent.number}", sent.jobs)
        if cause is Cause.MEMORY and sent.company > 1:
            label = sent.jobs[0].pairing.problem_label
            if not self._room:
                self._warn(
                    f"memory ran out on {label}, so fewer trials run at once. To say what one "
                    "needs, set `resources.memory`."
                )
            self._room[label] = min(self._room.get(label, sent.company), sent.company // 2)
        elif cause is Cause.UNKNOWN and record and record.terminated:
            cause = Cause.SIGNAL
        return Death(cause, record, alone=sent.company == 1)

    def _crash_record(self, task: str, jobs: list[Job]) -> crash_record.CrashRecord | None:
        """Ray does not say where a dead task ran, so every node is asked."""
        record = crash_record.recover(task)
        if record or not self._is_cluster or not any(job.may_crash for job in jobs):
            return record
        recover = ray.remote(num_cpus=0, max_retries=0)(crash_record.recover)
        asked = [
            recover.options(
                scheduling_strategy=NodeAffinitySchedulingStrategy(node["NodeID"], soft=False)
            ).remote(task)
            for node in ray.nodes()
            if node["Alive"]
        ]
        deadline = time.monotonic() + _RECOVERY_SECONDS
        while asked and not record and time.monotonic() < deadline:
            ready, asked = ray.wait(asked, timeout=_POLL_SECONDS)
            with suppress(exceptions.RayError):
                record = ray.get(ready[0]) if ready else None
        return record

    def _count_workers(self) -> None:
        """Nodes come and go during a run."""
        self._next_count = time.monotonic() + _RECOUNT_SECONDS
        self._slots = sum(
            self._slots_on(node["Resources"]) for node in ray.nodes() if node["Alive"]
        )
        self.workers = max(1, min(self._slots, self._most or self._slots))
        if self._slots:
            self._unmet_since = None
            return
        needs = f"cpus: {self._resources.cpus}, gpus: {self._resources.gpus:g}"
        if self._resources.memory:
            needs += f", memory: {self._resources.memory / 1e9:g} GB"
        message = f"no node has what one task needs ({needs})."
        if self._unmet_since is None and self._is_cluster:
            self._unmet_since = time.monotonic()
            self._warn(f"{message} Waiting {self._resources.wait:g} s for such a node to join.")
        if (
            self._unmet_since is None
            or time.monotonic() - self._unmet_since >= self._resources.wait
        ):
            raise InputError(f"{message} Lower `resources` in the experiment, or add such a node.")

    def _slots_on(self, node: dict[str, float]) -> int:
        fits = [node.get(name, 0) / amount for name, amount in self._request.items() if amount]
        return math.floor(min(fits) + 1e-9)


@contextmanager
def ray_backend(
    address: str | None,
    workers: int | None,
    resources: Resources,
    pairings: list[Pairing],
    witness: Witness,
    warn: Callable[[str], None],
    keep_ray: ExitStack | None,
) -> Iterator[RayBackend]:
    """What workers take from the caller is taken before Ray starts, which changes some of it."""
    codes = list({id(code): code for p in pairings for code in p.codes.values()}.values())
    programs = {live_key(pairing.codes): pairing.codes for pairing in pairings}
    parcels: dict[Hashable, bytes] = {key: send(own, warn) for key, own in programs.items() if key}
    caller = surroundings.present()
    with ExitStack() as stack:
        session = ray_session(address, workers and workers * resources.cpus)
        is_cluster = (keep_ray or stack).enter_context(session)
        caller = surroundings.for_workers(caller, same_machine=not is_cluster)
        backend = RayBackend(resources, workers, is_cluster, codes, parcels, caller, witness, warn)
        try:
            yield backend
        finally:
            backend.cancel_all()
