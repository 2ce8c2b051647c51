"""Starting a Ray of our own, joining a cluster, or using the one that the caller started."""

import os
import socket
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from ipaddress import ip_address
from urllib.parse import urlsplit

import ray

from distopt.errors import DistoptError, InputError
from distopt.runner.backends.ray import private
from distopt.runner.backends.ray.amd_gpus import amd_gpus_named_for_ray
from distopt.runner.backends.ray.head import QUIET, first_line, head
from distopt.runner.backends.ray.slurm import allocation
from distopt.runner.backends.ray.slurm.steps import Steps, on_the_allocation

_CONNECT_SECONDS = 5


@dataclass(frozen=True)
class Session:
    is_cluster: bool
    """Whether it is more than this machine, or may become so."""
    steps: Steps | None = None
    """The nodes that we started in a SLURM job."""


_on_slurm: list[Session] = []
"""One command's later launches find it here."""


@contextmanager
def ray_session(
    address: str | None, cpus: int | None, warn: Callable[[str], None] = warnings.warn
) -> Iterator[Session]:
    address = address or os.environ.get("RAY_ADDRESS")
    if address == "local":
        address = None
    if ray.is_initialized():
        yield _running(address)
        return
    with ExitStack() as stack:
        stack.enter_context(private.without_uv_upload())
        stack.enter_context(private.without_signal_handlers())
        if address == allocation.ADDRESS:
            _on_slurm.append(Session(True, stack.enter_context(on_the_allocation(warn))))
            stack.callback(_on_slurm.clear)
            yield _on_slurm[0]
        elif address:
            stack.callback(ray.shutdown)
            _join(address)
            yield Session(True)
        else:
            stack.enter_context(_on_this_machine(cpus, warn))
            yield Session(False)


def _running(address: str | None) -> Session:
    if _on_slurm:
        return _on_slurm[0]
    if address == allocation.ADDRESS:
        raise InputError(
            "this process is already connected to Ray, so distopt cannot start Ray on the nodes of "
            "the SLURM job. Call ray.shutdown() first, or leave out the address."
        )
    return Session(bool(address) or len(ray.nodes()) > 1 or not private.started_by_this_process())


@contextmanager
def _on_this_machine(cpus: int | None, warn: Callable[[str], None]) -> Iterator[None]:
    if (count := allocation.nodes_of_the_script()) > 1:
        warn(
            f"distopt is running on one machine only. Add `--address slurm` to use all {count} "
            "nodes of the SLURM job."
        )
    with private.without_clusters():
        if not ip_address(ray.util.get_node_ip_address()).is_loopback:
            raise DistoptError(
                f"distopt did not start Ray {ray.__version__}, because it cannot restrict this "
                "version to local connections (loopback). Install "
                f"ray=={private.FAST_START_VERSIONS[-1]}, or use `--backend serial`."
            )
        with head("127.0.0.1", warn, num_cpus=cpus or _usable_cores()):
            yield


def _usable_cores() -> int:
    """Ray heeds a container's limits, but not the affinity that taskset or SLURM sets."""
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    limits = [allowed, private.cores_of_the_container(), allocation.cpus_on_this_node()]
    return min(filter(None, limits), default=1)


def _join(address: str) -> None:
    hint = (
        "Give the HOST:PORT of the head node, which `ray start --head` prints, and run distopt on "
        "a node of the cluster. To run on this machine only, leave out --address and unset "
        "RAY_ADDRESS."
    )
    try:
        if address != "auto":
            _require_head_node(address)
        with amd_gpus_named_for_ray():
            ray.init(address, **QUIET)
    except Exception as error:
        raise InputError(
            f"cannot connect to Ray at {address} ({first_line(error)}). {hint}"
        ) from error


def _require_head_node(address: str) -> None:
    """Ray itself tries for minutes. A gRPC server answers HTTP/2's greeting with its settings."""
    parts = urlsplit(address if "://" in address else f"//{address}")
    if not parts.hostname or not parts.port:
        raise ValueError("the address needs a host and a port")
    with socket.create_connection((parts.hostname, parts.port), _CONNECT_SECONDS) as connection:
        if os.environ.get("RAY_USE_TLS", "0").lower() not in ("1", "true"):
            connection.sendall(b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n")
            if connection.recv(9)[3:4] != b"\x04":
                raise ConnectionError("the server at this address is not a Ray head node")
