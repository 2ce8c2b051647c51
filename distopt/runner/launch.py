"""One launch of an experiment: what is missing in its folder runs, and nothing else."""

import errno
import math
import sys
import time
import warnings
from collections import defaultdict
from contextlib import AbstractContextManager, ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field, PositiveFloat, field_validator

from distopt.errors import DistoptError, InputError
from distopt.experiment.given import Experiment
from distopt.experiment.plan import Plan, folder_name
from distopt.outcomes.status import BROKEN
from distopt.reuse.planning import Memory, plan_in
from distopt.runner.backends.backend import Backend
from distopt.runner.backends.ray.amd_gpus import amd_gpus_named_for_ray
from distopt.runner.backends.ray.slurm import allocation
from distopt.runner.block_result import BlockResult
from distopt.runner.costly.cache import EvaluationCache
from distopt.runner.costly.log import EvaluationLog
from distopt.runner.costly.progress import Tally
from distopt.runner.costly.scheduler import CostlyDriver
from distopt.runner.driver import Driver, derivative_checks
from distopt.runner.file_tracker import FileTracker
from distopt.runner.interruption import Interruption
from distopt.runner.progress import Observer, RunProgress
from distopt.runner.schedule import Schedule, ToDo
from distopt.store import bulky, evaluations
from distopt.store import folder as store
from distopt.store.manifest import mixed_versions, read_manifest
from distopt.store.parts import DamagedPart
from distopt.store.pending import Pending
from distopt.store.writer import Writer
from distopt.text.durations import read_duration
from distopt.text.settings import Settings
from distopt.text.words import counted


class Options(Settings):
    backend: Literal["ray", "serial"] = "ray"
    workers: Annotated[int, Field(ge=1, le=100_000)] | None = None
    address: str | None = None
    retry_failed: bool = False
    keep_evaluations: bool = False
    time_limit: PositiveFloat | None = None

    @field_validator("time_limit", mode="before")
    @classmethod
    def _in_seconds(cls, limit: object) -> float | None:
        return None if limit is None else read_duration(limit)


class Interrupted(KeyboardInterrupt):
    """A signal ended the run, after what was done had been stored."""


@dataclass(frozen=True)
class Launch:
    plan: Plan
    memory: Memory
    folder: Path
    options: Options
    deadline: float

    @classmethod
    def prepare(cls, experiment: Experiment, folder: Path | None, options: Options) -> "Launch":
        """Check everything that can be checked, and write nothing."""
        deadline = time.time() + (options.time_limit or math.inf)
        if options.backend == "serial" and (options.address or (options.workers or 1) > 1):
            raise InputError(
                "the serial backend runs one trial at a time in this process. Leave out `workers` "
                "and `address`, or use the backend `ray`."
            )
        if options.address == allocation.ADDRESS:
            allocation.job_id()
        folder = folder or "results" / folder_name(experiment.header.name)
        store.require_ours(folder)
        plan, memory = plan_in(folder, experiment, options.keep_evaluations)
        return cls(plan, memory, folder, options, deadline)

    def to_do(self, inventory: store.Inventory | None = None) -> ToDo:
        statuses = (inventory or store.take_inventory(self.folder)).statuses
        again = (None, *BROKEN) if self.options.retry_failed else (None,)
        if self.options.retry_failed:
            costly = [p for p in self.plan.pairings if p.problem.spec.costly]
            ids = [p.trial_id(repetition) for p in costly for repetition in range(p.repetitions)]
            statuses = statuses | dict.fromkeys(
                evaluations.trials_with_failures(self.folder, ids), BROKEN[0]
            )
        to_do = {
            pairing: [
                r for r in range(pairing.repetitions) if statuses.get(pairing.trial_id(r)) in again
            ]
            for pairing in self.plan.pairings
        }
        return {pairing: repetitions for pairing, repetitions in to_do.items() if repetitions}

    def run(self, observer: Observer, keep_ray: ExitStack | None = None) -> RunProgress:
        """A Ray that this launch starts lives as long as `keep_ray`, for later ones to use."""
        if sys.platform == "win32" and self.options.backend == "ray" and self.to_do():
            raise InputError(
                "distopt cannot run Ray on Windows. Install distopt in WSL (Windows Subsystem for "
                "Linux), or use `--backend serial`, which runs one trial at a time."
            )
        # Absolute, because users' code runs in its own folder while the writer writes.
        folder = self.folder.absolute()
        with store.locked(self.folder), Interruption(self.deadline) as interruption:
            store.require_ours(self.folder)
            try:
                progress = self._run_locked(folder, observer, interruption, keep_ray)
            except OSError as error:
                hint = (
                    "Free some disk space"
                    if error.errno in (errno.ENOSPC, errno.EDQUOT)
                    else "Fix the cause"
                )
                raise DistoptError(
                    f"cannot write to {self.folder}: {error.strerror or error}. The results that "
                    f"were already stored are intact. {hint}, then run the same command again."
                ) from error
            except SystemExit:  # A signal came while Ray was starting.
                raise Interrupted(f"nothing was added to {self.folder}") from None
            except DamagedPart as fault:
                raise DistoptError(
                    f"{fault}. Run the same command again to replace the file."
                ) from fault
        if interruption.requested and progress.done < progress.total:
            raise Interrupted(self.what_is_stored(progress))
        if interruption.requested:
            raise Interrupted(f"all trials are stored in {self.folder}")
        return progress

    def what_is_stored(self, progress: RunProgress) -> str:
        stored = f"{progress.done:,} of {counted(progress.total, 'trial')}"
        if calls := progress.evaluations:
            made = counted(calls.done, "evaluation")
            stored = f"{made} and {stored}" if progress.total > 1 else made
        return f"{stored} {'is' if stored == '1 evaluation' else 'are'} stored in {self.folder}"

    def _run_locked(
        self,
        folder: Path,
        observer: Observer,
        interruption: Interruption,
        keep_ray: ExitStack | None,
    ) -> RunProgress:
        inventory, pending = store.take_inventory(folder), Pending(folder)
        to_do, columns = self.to_do(inventory), self.plan.columns()
        costly = {pairing: runs for pairing, runs in to_do.items() if pairing.problem.spec.costly}
        others = {pairing: runs for pairing, runs in to_do.items() if pairing not in costly}
        # Every stored file is read before the folder is described anew, since a read may fail.
        notes = self.plan.notes + evaluations.recover(folder)
        schedule = Schedule(others, self._finished_members(pending, inventory, others, notes))
        notes += store.tidy(folder, inventory)
        store.upgrade(folder, inventory)
        evaluations.upgrade(folder)
        libraries = {name for pairing in to_do for name in pairing.libraries}
        store.describe_launch(folder, libraries if to_do else None)
        self.memory.write(folder)  # First, because it was derived from the last experiment.
        store.describe_experiment(folder, self.plan.resolved, columns)
        if to_do and (mixed := mixed_versions([read_manifest(folder)])):
            notes.append(mixed)
        settings = (s for p in to_do for s in (p.problem.spec.parameters, p.method.settings))
        bulky.keep(folder, {id(shared): shared for shared in settings}.values())
        for note in notes:
            observer.warn(note)
        failed = sum(inventory.statuses.get(trial_id) in BROKEN for trial_id in columns["trial_id"])
        total = self.plan.trial_count
        progress = RunProgress(
            total, total - sum(map(len, to_do.values())), 0 if self.options.retry_failed else failed
        )
        del columns
        observer.update(progress)
        with Writer(folder, inventory, pending) as writer:
            if to_do and not interruption.is_out_of_time:
                file_tracker = FileTracker(folder, observer.warn)
                file_tracker.announce_changes(list(to_do))
                with self._backend(
                    to_do, observer, file_tracker, interruption, keep_ray
                ) as backend:
                    interruption.listen()
                    shared = writer, progress, observer, file_tracker
                    driver = Driver(schedule, derivative_checks(others), *shared, bool(costly))
                    driver.drive(backend, interruption)
                    if costly and not interruption.is_out_of_time:
                        log, cache = self._stored_evaluations(folder, costly, writer)
                        CostlyDriver(
                            Schedule(costly, {}), derivative_checks(costly), *shared,
                            log=log, cache=cache, known=self.memory.known, tally=Tally(costly),
                        ).drive(backend, interruption)  # fmt: skip
        observer.update(progress)
        return progress

    def _stored_evaluations(
        self, folder: Path, to_do: ToDo, writer: Writer
    ) -> tuple[EvaluationLog, EvaluationCache]:
        (folder / evaluations.TABLE).mkdir(exist_ok=True)
        stored, retry_failed = evaluations.read(folder, []), self.options.retry_failed
        problems, history = (pairing.problem for pairing in to_do), self.memory.history
        return (
            EvaluationLog(stored, to_do, retry_failed, writer.evaluations, history.paths),
            EvaluationCache(problems, stored, history, retry_failed),
        )

    def _finished_members(
        self, pending: Pending, inventory: store.Inventory, to_do: ToDo, notes: list[str]
    ) -> dict[str, list[BlockResult]]:
        rows = pending.read(notes)
        if not rows:
            return {}
        members = {p.trial_id(r): p.criteria.members for p in to_do for r in to_do[p]}
        pending.release(inventory.statuses.keys() - members.keys())
        blocks: dict[str, list[BlockResult]] = defaultdict(list)
        covered: dict[str, set[int]] = defaultdict(set)
        for row in reversed(rows):
            trial_id, block = row["trial_id"], BlockResult.from_stored(row)
            own = set(range(block.first, block.first + len(block.statuses)))
            retried = self.options.retry_failed and not set(block.statuses).isdisjoint(BROKEN)
            # One block is always left to run, since a trial is merged when its last one ends.
            room = len(covered[trial_id]) + len(own) < members.get(trial_id, 0)
            if room and not retried and own.isdisjoint(covered[trial_id]):
                blocks[trial_id].append(block)
                covered[trial_id] |= own
        return dict(blocks)

    def _backend(
        self,
        to_do: ToDo,
        observer: Observer,
        file_tracker: FileTracker,
        interruption: Interruption,
        keep_ray: ExitStack | None,
    ) -> AbstractContextManager[Backend]:
        resources, options = self.plan.header.resources, self.options
        if options.backend == "serial":
            from distopt.runner.backends.serial import serial_backend

            return serial_backend(resources.cpus, interruption, file_tracker)
        with amd_gpus_named_for_ray(), warnings.catch_warnings():
            # In a notebook, Ray's tqdm asks for widgets, for progress bars that we never show.
            warnings.filterwarnings("ignore", "IProgress not found")
            from distopt.runner.backends.ray.tasks import ray_backend

        return ray_backend(
            options.address,
            options.workers,
            resources,
            list(to_do),
            file_tracker,
            observer.warn,
            interruption,
            keep_ray,
        )
