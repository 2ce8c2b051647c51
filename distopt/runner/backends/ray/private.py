"""Every name of Ray's that is not public. One that Ray has dropped is passed over."""

import re
import subprocess
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

from distopt.runner.backends.ray.amd_gpus import amd_gpus_named_for_ray
from distopt.runner.backends.ray.processes import variables

with amd_gpus_named_for_ray():
    import ray

FAST_START_VERSIONS = ("2.61.0",)
"""Those that the fast start was tested with."""
_WATCH_SECONDS = 10
_AGENT_OPTION = "--dashboard_agent_command="


def head_arguments(address: str, folder: str) -> dict[str, Any]:
    """For `ray.init`."""
    return {"_node_ip_address": address, "_temp_dir": folder}


@contextmanager
def with_token(token: str) -> Iterator[bool]:
    """Yields whether Ray is sure to demand it. Ray reads its variables only once."""

    def read_again() -> None:
        with suppress(AttributeError):
            _find("ray._raylet:Config").initialize("")
            _find("ray._raylet:AuthenticationTokenLoader").instance().reset_cache()

    with ExitStack() as stack:
        stack.callback(read_again)
        stack.enter_context(variables(RAY_AUTH_MODE="token", RAY_AUTH_TOKEN=token))
        read_again()
        held = False
        with suppress(AttributeError, TypeError):
            loader = _find("ray._raylet:AuthenticationTokenLoader").instance()
            held = any(token in header for header in loader.get_token_for_http_header().values())
        yield held


def start_node(options: dict[str, object]) -> None:
    """As `ray start`, but in this process, so that the fast start applies."""
    words = [f"--{name}={value}" for name, value in options.items()]
    with fast_start(), amd_gpus_named_for_ray():
        _find("ray.scripts.scripts:start").main(words, standalone_mode=False)


def cores_of_the_container() -> int | None:
    count = _find("ray._private.utils:get_num_cpus")
    with suppress(TypeError):
        return int(count(override_docker_cpu_warning=True))
    return None


def started_by_this_process() -> bool:
    """No if the Ray in use was joined, or if that cannot be told."""
    return bool(getattr(_find("ray._private.worker:_global_node"), "all_processes", None))


def head_has_died() -> bool:
    """The one that this process started. Ray would wait for it for a minute or more."""
    started = getattr(_find("ray._private.worker:_global_node"), "all_processes", {})
    vital = (part for name in ("raylet", "gcs_server") for part in started.get(name, ()))
    return any(part.process.poll() is not None for part in vital)


@contextmanager
def without_uv_upload() -> Iterator[None]:
    """Under `uv run`, Ray would send the whole working directory to its workers."""
    with _replaced("ray._private.ray_constants", "RAY_ENABLE_UV_RUN_RUNTIME_ENV", False):
        yield


@contextmanager
def without_signal_handlers() -> Iterator[None]:
    """Ray's would answer SIGTERM with a stack trace, and leave its own start half done."""
    with (
        _replaced("ray._private.utils", "set_sigterm_handler", _giving(None)),
        _replaced("ray._private.ray_constants", "RAY_DISABLE_FAILURE_SIGNAL_HANDLER", True),
    ):
        yield


@contextmanager
def without_clusters() -> Iterator[None]:
    """Otherwise Ray swaps a loopback address for the machine's outside one."""
    # The variable tells the processes that Ray starts. This one has read it already.
    with (
        variables(RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER="0"),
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
            lean = _with_lean_agent(_find("ray._private.services:start_ray_process"))
            stack.enter_context(_replaced("ray._private.services", "start_ray_process", lean))
        yield


def _with_lean_agent(start_process: Callable[..., Any]) -> Callable[..., Any]:
    """A node waits for its dashboard agent, which imports many modules and then uses none."""
    if not re.fullmatch(r"[\w ./+-]+", __file__):  # Ray might split another path wrongly.
        return start_process
    script = subprocess.list2cmdline(["-P", str(Path(__file__).with_name("lean_agent.py"))])

    def start(command: list[str], *arguments: Any, **named: Any) -> Any:
        command = [
            word.replace(" -u ", f" -u {script} ", 1) if word.startswith(_AGENT_OPTION) else word
            for word in command
        ]
        return start_process(command, *arguments, **named)

    return start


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
