"""Every name of Ray's that is not public. One that Ray has dropped is passed over."""

import os
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pkgutil import resolve_name
from typing import Any

import ray

FAST_START_VERSIONS = ("2.61.0",)
"""Those that the fast start was tested with."""
_WATCH_SECONDS = 10


def local_arguments(folder: str) -> dict[str, Any]:
    """For `ray.init`."""
    return {"_node_ip_address": "127.0.0.1", "_temp_dir": folder}


def cores_of_the_container() -> int | None:
    count = _find("ray._private.utils:get_num_cpus")
    with suppress(TypeError):
        return int(count(override_docker_cpu_warning=True))
    return None


def started_by_this_process() -> bool:
    """No if the Ray in use was joined, or if that cannot be told."""
    return bool(getattr(_find("ray._private.worker:_global_node"), "all_processes", None))


@contextmanager
def without_uv_upload() -> Iterator[None]:
    """Under `uv run`, Ray would send the whole working directory to its workers."""
    with _replaced("ray._private.ray_constants", "RAY_ENABLE_UV_RUN_RUNTIME_ENV", False):
        yield


@contextmanager
def without_clusters() -> Iterator[None]:
    """Otherwise Ray swaps a loopback address for the machine's outside one."""
    # The variable tells the processes that Ray starts. This one has read it already.
    with (
        variable("RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER", "0"),
        _replaced("ray._private.ray_constants", "ENABLE_RAY_CLUSTER", False),
    ):
        yield


@contextmanager
def fast_start() -> Iterator[None]:
    """Leave out the usage-statistics server, the autoscaler, the log relay and the metrics agent.

    They take half of Ray's start, a local run uses none, and `ray.init` has no switch for them.
    Any other version of Ray starts plainly.
    """
    with ExitStack() as stack:
        if ray.__version__ in FAST_START_VERSIONS:
            for service in ("start_api_server", "start_monitor", "start_log_monitor"):
                stack.enter_context(_replaced("ray._private.node:Node", service, _giving(None)))
            missing = _giving(ImportError("not wanted"))
            stack.enter_context(
                _replaced("ray._private.utils", "get_dashboard_dependency_error", missing)
            )
            watching = _watching(_find("ray._private.services:get_node"))
            stack.enter_context(_replaced("ray._private.services", "get_node", watching))
        yield


def _watching(get_node: Callable[..., Any]) -> Callable[..., Any]:
    """Ray looks for its new node once a second, so half a second goes by unused on average."""

    def when_it_is_there(*arguments: Any, **named: Any) -> Any:
        deadline = time.monotonic() + _WATCH_SECONDS
        with suppress(Exception):  # Ray's own wait follows, and reports any fault.
            head = _find("ray._raylet:GcsClient")(arguments[0])
            while time.monotonic() < deadline and not head.get_all_node_info(timeout=1):
                time.sleep(0.02)
        return get_node(*arguments, **named)

    return when_it_is_there


def _giving(result: Any) -> Callable[..., Any]:
    return lambda *_, **__: result


def _find(path: str) -> Any:
    try:
        return resolve_name(path)
    except (ImportError, AttributeError):
        return None


@contextmanager
def _replaced(path: str, name: str, stand_in: Any) -> Iterator[None]:
    owner = _find(path)
    with ExitStack() as stack:
        if hasattr(owner, name):
            stack.callback(setattr, owner, name, getattr(owner, name))
            setattr(owner, name, stand_in)
        yield


@contextmanager
def variable(name: str, value: str) -> Iterator[None]:
    """Of the environment."""
    before = os.environ.get(name)
    os.environ[name] = value
    try:
        yield
    finally:
        os.environ.pop(name, None)
        if before is not None:
            os.environ[name] = before
