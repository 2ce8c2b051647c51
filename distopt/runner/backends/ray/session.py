"""Starting a Ray of our own, joining a cluster, or using the one that the caller started."""

import logging
import os
import shutil
import socket
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, nullcontext, suppress
from importlib import import_module
from typing import Any
from unittest import mock
from urllib.parse import urlsplit

import ray
from ray._private import node, ray_constants, services, utils

from distopt.errors import DistoptError, InputError

_CONNECT_SECONDS = 5
_WATCH_SECONDS = 10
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
        yield bool(address) or len(ray.nodes()) > 1
        return
    with ExitStack() as stack:
        # Under `uv run`, Ray would send the whole working directory to its workers.
        stack.enter_context(
            mock.patch.object(ray_constants, "RAY_ENABLE_UV_RUN_RUNTIME_ENV", False)
        )
        if address:
            stack.callback(ray.shutdown)
            _join(address)
            yield True
        else:
            _start(cpus, stack)
            yield False


def _start(cpus: int | None, stack: ExitStack) -> None:
    # Ray swaps a loopback address for the machine's outside one, unless clusters are off. The
    # variable tells the processes that it starts; this one has read it already.
    environment = {ray_constants.ENABLE_RAY_CLUSTERS_ENV_VAR: "0", "RAY_USAGE_STATS_ENABLED": "0"}
    stack.enter_context(mock.patch.dict(os.environ, environment))
    stack.enter_context(mock.patch.object(ray_constants, "ENABLE_RAY_CLUSTER", False))
    parent = os.environ.get("RAY_TMPDIR") or tempfile.gettempdir()
    short = len(os.fsencode(parent)) <= _LONGEST_TEMPORARY_FOLDER and os.path.isdir(parent)
    folder = tempfile.mkdtemp(prefix="ray-", dir=parent if short else "/tmp")
    stack.callback(shutil.rmtree, folder, ignore_errors=True)
    stack.callback(ray.shutdown)
    try:
        with _without_services(), _watching_for_the_node():
            ray.init(
                "local",
                num_cpus=cpus or _usable_cores(),
                include_dashboard=False,
                _node_ip_address="127.0.0.1",
                _temp_dir=folder,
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
    return max(1, min(allowed or 1, int(utils.get_num_cpus(override_docker_cpu_warning=True))))


@contextmanager
def _without_services() -> Iterator[None]:
    """Leave out the usage-statistics server, the autoscaler, the log relay and the metrics agent.

    They take half of Ray's start, a local run uses none, and `ray.init` has no switch for them.
    A Ray that has renamed these starts them as usual.
    """
    stand_ins = [
        (node.Node, "start_api_server", None),
        (node.Node, "start_monitor", None),
        (node.Node, "start_log_monitor", None),
        (utils, "get_dashboard_dependency_error", ImportError("not wanted")),
    ]
    with ExitStack() as stack:
        for owner, name, result in stand_ins:
            stack.enter_context(mock.patch.object(owner, name, return_value=result, create=True))
        yield


def _watching_for_the_node() -> Any:
    """Ray looks for its new node once a second, so half a second goes by unused on average."""
    get_node: Any = getattr(services, "get_node", None)

    def when_it_is_there(*arguments: Any, **named: Any) -> Any:
        deadline = time.monotonic() + _WATCH_SECONDS
        with suppress(Exception):  # Ray's own wait follows, and reports any fault.
            head = import_module("ray._raylet").GcsClient(arguments[0])
            while time.monotonic() < deadline and not head.get_all_node_info(timeout=1):
                time.sleep(0.02)
        return get_node(*arguments, **named)

    return mock.patch.object(services, "get_node", when_it_is_there) if get_node else nullcontext()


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
