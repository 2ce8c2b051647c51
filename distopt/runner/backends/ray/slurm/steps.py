"""The head in this process, without workers, and a job step on each node."""

import json
import math
import os
import re
import secrets
import subprocess
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import asdict

import ray

from distopt.errors import DistoptError
from distopt.runner.backends.ray import private
from distopt.runner.backends.ray.head import STARTS, head
from distopt.runner.backends.ray.processes import deaf_to_sigterm, python_running
from distopt.runner.backends.ray.slurm import allocation, node

_SLOW_START_SECONDS, _CLOSING_SECONDS = 60, 10
_SHAPES_A_STEP = re.compile(
    r"SRUN_|SLURM_(CPU_BIND|CPUS_PER|MEM_|TRES_|GPU|GRES|NTASKS|NPROCS|NNODES|THREADS|HINT|EXACT"
    r"|EXCLUSIVE|DISTRIBUTION|LABELIO|STD(IN|OUT|ERR)MODE|UNBUFFEREDIO)"
)
"""srun would take these from the job, as if they were its own options."""


class _Step(threading.Thread):
    """Keeps Ray's node running on one machine, unless it will not start.

    That holds in the grace time before a preemption too, when SLURM signals only the steps:
    a job that ended then would not be requeued.
    """

    def __init__(self, command: list[str], share: allocation.Share, order: str) -> None:
        super().__init__(daemon=True)
        self.share, self._command, self._order = share, command, order
        self.memory: float = share.memory or math.inf
        self.starting_since: float | None = time.monotonic()
        self.is_known_to_be_slow = False
        self._is_closed = threading.Event()
        self.news: deque[str] = deque()
        self.last_message = "srun has printed nothing"
        self._srun: subprocess.Popen[str] | None = None
        self._lock = threading.Lock()

    def run(self) -> None:
        failures = 0
        while failures < STARTS:
            self._run_once()
            failures = 0 if self.starting_since is None else failures + 1
            self.starting_since = time.monotonic()
            if self._is_closed.wait(1):
                return
            if not failures:
                self.news.append(f"Ray stopped on {self}. distopt is restarting Ray on that node.")
        self.news.append(f"Ray did not start in {STARTS} attempts on {self}.")

    def _run_once(self) -> None:
        with self._lock:
            if self._is_closed.is_set():
                return
            try:
                self._srun = srun = subprocess.Popen(
                    self._command,
                    env={k: v for k, v in os.environ.items() if not _SHAPES_A_STEP.match(k)},
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    stderr=subprocess.STDOUT,
                    errors="replace",
                    start_new_session=True,  # Ctrl-C is for the driver.
                )
            except OSError as error:
                self.last_message = f"srun: {error.strerror}"
                return
            assert srun.stdin is not None
            assert srun.stdout is not None
            with suppress(OSError):
                print(self._order, file=srun.stdin, flush=True)
        for line in filter(None, map(str.strip, srun.stdout)):
            if line.startswith(node.UP):
                self.memory, self.starting_since = int(line.removeprefix(node.UP)), None
                self.last_message = "the job step was terminated"
            elif "Exited with exit code" not in line:
                self.last_message = line
        with suppress(OSError), srun:
            srun.wait()

    def close(self) -> None:
        with self._lock, suppress(OSError):
            self._is_closed.set()
            if self._srun and self._srun.stdin:
                self._srun.stdin.close()

    def end(self, deadline: float) -> None:
        for way in (subprocess.Popen.terminate, subprocess.Popen.kill):
            self.join(max(0, deadline - time.monotonic()))
            if self.is_alive() and self._srun:
                way(self._srun)
                deadline = time.monotonic() + 1

    def __str__(self) -> str:
        return f"{self.share.node} ({self.last_message})"


class Steps:
    def __init__(self, steps: list[_Step]) -> None:
        self._steps = steps

    def resources(self, warn: Callable[[str], None]) -> list[dict[str, float]]:
        """Of the nodes that are up or on their way."""
        living = [step for step in self._steps if step.is_alive()]
        if not living:
            raise DistoptError(
                "Ray is not running on any node of the job. It failed to start on "
                f"{self._steps[0]}. Finished trials are stored. Fix the cause, then submit the "
                "same job again."
            )
        for step in self._steps:
            while step.news:
                warn(step.news.popleft())
        for step in living:
            waited = time.monotonic() - (step.starting_since or math.inf)
            if waited > _SLOW_START_SECONDS and not step.is_known_to_be_slow:
                step.is_known_to_be_slow = True
                warn(
                    f"Ray has not started after {_SLOW_START_SECONDS} s on {step}. The node will "
                    "join the run when Ray has started."
                )
        return [{"CPU": s.share.cores, "GPU": s.share.gpus, "memory": s.memory} for s in living]


@contextmanager
def on_the_allocation(warn: Callable[[str], None]) -> Iterator[Steps]:
    """It waits for no node: tasks go to each as it comes up."""
    job, token = allocation.job_id(), secrets.token_hex(32)
    shares = allocation.shares(job)
    address = allocation.own_address([share.node for share in shares])
    with ExitStack() as stack:
        if not stack.enter_context(private.with_token(token)):
            raise DistoptError(
                f"distopt did not start Ray {ray.__version__}, because it cannot give this version "
                "a private authentication token for the job. Install "
                f"ray=={private.FAST_START_VERSIONS[-1]}."
            )
        store = node.object_store_bytes(shares[0].memory)
        # SLURM sends it to every process at once, and the driver would not outlive its head.
        with deaf_to_sigterm():
            stack.enter_context(
                head(address, warn, num_cpus=0, num_gpus=0, object_store_memory=store)
            )
        # By the step's input, since other users can read command lines.
        invitation = {"head": ray.get_runtime_context().gcs_address, "token": token}
        has_gpus = any(share.gpus for share in shares)
        steps = [
            _Step(_srun(job, share, has_gpus), share, json.dumps(invitation | asdict(share)))
            for share in shares
        ]
        try:
            for step in steps:
                step.start()
            yield Steps(steps)
        finally:
            for step in steps:
                step.close()
            deadline = time.monotonic() + _CLOSING_SECONDS
            for step in filter(_Step.is_alive, steps):
                step.end(deadline)


def _srun(job: str, share: allocation.Share, job_has_gpus: bool) -> list[str]:
    """One task, with all that the job has on that node."""
    place = [f"--jobid={job}", f"--nodelist={share.node}", "--nodes=1", "--ntasks=1"]
    size = ["--whole", "--overlap", "--mem=0", "--cpu-bind=none"]
    if job_has_gpus:  # The job's own count would not fit. --gres fails where nodes differ.
        size.append(f"--gpus={share.gpus}" if share.gpus else "--gres=none")
    manner = ["--job-name=distopt", "--export=ALL", "--mpi=none"]
    return ["srun", *place, *size, *manner, *python_running(node.__name__)]
