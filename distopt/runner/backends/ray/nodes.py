"""Ray's nodes: how many tasks they hold, whether they live, and what a dead task left on them."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

import ray
from ray import exceptions
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from distopt.errors import DistoptError, InputError
from distopt.experiment.schema import Resources
from distopt.runner.backends.ray import private
from distopt.runner.backends.ray.session import Session
from distopt.runner.interruption import Interruption
from distopt.runner.worker import crash_record

POLL_SECONDS = 0.2
_RECOUNT_SECONDS = 2.0
_ANSWER_SECONDS = 20.0
_SIGNAL_SECONDS = 1.0
"""One that goes to every process may reach Ray's before ours."""


class Nodes:
    def __init__(
        self,
        session: Session,
        resources: Resources,
        warn: Callable[[str], None],
        interruption: Interruption,
    ) -> None:
        self._session, self._resources = session, resources
        self._warn, self._interruption = warn, interruption
        self._unmet_since: float | None = None
        self._next_count = 0.0
        self.slots = 0
        """The tasks that can run at once."""
        self.are_lost = False
        self.are_alive()

    def are_alive(self) -> bool:
        """It counts them now and then. Their loss is an error, unless the run is interrupted."""
        self.are_lost = private.head_has_died()
        if not self.are_lost and time.monotonic() >= self._next_count:
            self._next_count = time.monotonic() + _RECOUNT_SECONDS
            self._count()
        if self.are_lost:
            time.sleep(_SIGNAL_SECONDS)
            if not self._interruption.requested:
                raise DistoptError(
                    "a Ray process has died, possibly because the machine ran out of memory. "
                    "Finished trials are stored. Run the same command again to continue."
                )
        return not self.are_lost

    def crash_record_of(self, task: str) -> tuple[crash_record.CrashRecord | None, bool]:
        """Ray does not say where a dead task ran, so all are asked. Also says if all answered."""
        if self._interruption.requested:
            return None, False
        answers = 0
        for record in self._ask(crash_record.recover, task, lambda: self._interruption.requested):
            if record:
                return record, False
            answers += 1
        return None, not self._interruption.requested and answers == len(ray.nodes())

    def discard(self, tasks: list[str]) -> None:
        """In a SLURM job there is little time, and the tasks' programs end with their step."""
        soon = time.monotonic() + 1 if self._session.steps else math.inf
        if not self.are_lost:
            list(self._ask(crash_record.discard, tasks, lambda: time.monotonic() > soon))

    def _count(self) -> None:
        if self._session.steps:
            nodes = self._session.steps.resources(self._warn)
        else:
            nodes = [node["Resources"] for node in ray.nodes() if node["Alive"]]
        self.slots = sum(map(self._slots_on, nodes))
        self.are_lost = not (nodes or self._session.is_cluster)
        if self.slots or self.are_lost:
            self._unmet_since = None
        else:
            self._wait_for_a_node()

    def _slots_on(self, node: dict[str, float]) -> int:
        asked = self._resources
        request = {"CPU": asked.cpus, "GPU": asked.gpus, "memory": asked.memory}
        fits = [node.get(name, 0) / amount for name, amount in request.items() if amount]
        return math.floor(min(fits) + 1e-9)

    def _wait_for_a_node(self) -> None:
        asked = self._resources
        needs = f"cpus: {asked.cpus}, gpus: {asked.gpus:g}"
        if asked.memory:
            needs += f", memory: {asked.memory / 1e9:g} GB"
        message = f"no node has the resources that one task needs ({needs})."
        if self._session.steps:
            raise InputError(
                f"{message} Lower `resources` in the experiment, or request more resources per "
                "node from SLURM."
            )
        if self._unmet_since is None and self._session.is_cluster:
            self._unmet_since = time.monotonic()
            self._warn(f"{message} Waiting {asked.wait:g} s for such a node to join.")
        if self._unmet_since is None or time.monotonic() - self._unmet_since >= asked.wait:
            raise InputError(f"{message} Lower `resources` in the experiment, or add such a node.")

    @staticmethod
    def _ask(
        function: Callable[[Any], Any], argument: Any, enough: Callable[[], bool]
    ) -> Iterator[Any]:
        """The answers that come in time."""
        remote = ray.remote(num_cpus=0, max_retries=0)(function)
        asked = [
            remote.options(
                scheduling_strategy=NodeAffinitySchedulingStrategy(node["NodeID"], soft=False)
            ).remote(argument)
            for node in ray.nodes()
            if node["Alive"]
        ]
        deadline = time.monotonic() + _ANSWER_SECONDS
        while asked and time.monotonic() < deadline and not enough():
            ready, asked = ray.wait(asked, timeout=POLL_SECONDS)
            with suppress(exceptions.RayError):
                yield from ray.get(ready)
