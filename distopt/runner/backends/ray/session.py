"""Starting a Ray of our own, joining a cluster, or using the one that the caller started."""

import logging
import os
import shutil
import socket
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from ipaddress import ip_address
from typing import Any
from urllib.parse import urlsplit

import ray

from distopt.errors import DistoptError, InputError
from distopt.runner.backends.ray import private

_CONNECT_SECONDS = 5
_LONGEST_TEMPORARY_FOLDER = 20
"""Ray's socket paths add some 85 bytes to it, and may have 107."""
_QUIET: dict[str, Any] = {"logging_level": logging.CRITICAL, "log_to_driver": False}


@contextmanager
def ray_session(address: str | None, cpus: int | None) -> Iterator[bool]:
    """Yields whether the cluster is more than this machine, or may become so."""
    address = address or os.environ.get("RAY_ADDRESS")
    if address == "local":
        address = None
    if ray.is_initialized():
        yield bool(address) or len(ray.nodes()) > 1 or not private.started_by_this_process()
        return
    with ExitStack() as stack:
        stack.enter_context(private.without_uv_upload())
        if address:
            stack.callback(ray.shutdown)
            _join(address)
            yield True
        else:
            _start(cpus, stack)
            yield False


def _start(cpus: int | None, stack: ExitStack) -> None:
    stack.enter_context(private.variable("RAY_USAGE_STATS_ENABLED", "0"))
    stack.enter_context(private.without_clusters())
    if not ip_address(ray.util.get_node_ip_address()).is_loopback:
        raise DistoptError(
            f"Ray {ray.__version__} cannot be kept to loopback, so it was not started. Install "
            f"ray=={private.FAST_START_VERSIONS[-1]}, or use `--backend serial`."
        )
    parent = os.environ.get("RAY_TMPDIR") or tempfile.gettempdir()
    short = len(os.fsencode(parent)) <= _LONGEST_TEMPORARY_FOLDER and os.path.isdir(parent)
    folder = tempfile.mkdtemp(prefix="ray-", dir=parent if short else "/tmp")
    stack.callback(shutil.rmtree, folder, ignore_errors=True)
    stack.callback(ray.shutdown)
    try:
        with private.fast_start():
            ray.init(
                "local",
                num_cpus=cpus or _usable_cores(),
                include_dashboard=False,
                **private.local_arguments(folder),
                **_QUIET,
            )
    except Exception as error:
        raise DistoptError(
            f"Ray did not start ({_first_line(error)}). On a busy machine, try again. "
            "`--backend serial` runs without it."
        ) from error


def _usable_cores() -> int:
    """Ray heeds a container's limits, but not the affinity that taskset or SLURM sets."""
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(filter(None, [allowed, private.cores_of_the_container()]), default=1)


def _join(address: str) -> None:
    cure = (
        "Give the head's HOST:PORT, which `ray start --head` prints, and run on a node of the "
        "cluster. Leave out --address and RAY_ADDRESS to run on this machine alone."
    )
    try:
        if address != "auto":
            _knock(address)
        ray.init(address, **_QUIET)
    except Exception as error:
        raise InputError(f"cannot join Ray at {address} ({_first_line(error)}). {cure}") from error


def _knock(address: str) -> None:
    """Ray itself tries for minutes. A gRPC server answers HTTP/2's greeting with its settings."""
    parts = urlsplit(address if "://" in address else f"//{address}")
    if not parts.hostname or not parts.port:
        raise ValueError("it has no port")
    with socket.create_connection((parts.hostname, parts.port), _CONNECT_SECONDS) as connection:
        if os.environ.get("RAY_USE_TLS", "0").lower() not in ("1", "true"):
            connection.sendall(b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n")
            if connection.recv(9)[3:4] != b"\x04":
                raise ConnectionError("what listens there is not Ray's head")


def _first_line(error: Exception) -> str:
    return str(error).strip().partition("\n")[0].rstrip(".") or type(error).__name__
