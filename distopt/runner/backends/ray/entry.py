"""What Ray runs on a worker: a task's function, and the actor that runs a method."""

import pickle
from functools import partial
from typing import Any

import ray

from distopt.usercode.shipping import ShippedFiles


def remote_entries() -> tuple[Any, Any]:
    """Made inside a function, so that they travel as code and run where distopt is missing."""

    def distopt_task(expected: str, arguments: bytes, shipped: list[Any]) -> bytes | str:
        import socket

        try:
            from distopt.version import build

            found = f"distopt {build()}"
        except ImportError:
            found = "no distopt"
        if found != f"distopt {expected}":
            return f"the worker on {socket.gethostname()} has {found}"
        from distopt.runner.backends.ray.entry import run_on_ray

        return run_on_ray(arguments, shipped)

    class DistoptMethodActor:
        def run(self, expected: str, arguments: bytes, shipped: list[Any]) -> bytes | str:
            return distopt_task(expected, arguments, shipped)

    return distopt_task, DistoptMethodActor


def run_on_ray(arguments: bytes, shipped: list[Any]) -> bytes:
    fetch: Any = ray.get
    function, *given = pickle.loads(arguments)
    files = ShippedFiles(shipped[0], partial(fetch, shipped[1])) if shipped else None
    return pickle.dumps(function(*given, files))
