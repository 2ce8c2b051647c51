"""What srun runs on each node: Ray's node, until SIGTERM or the end of its input."""

import json
import os
import signal
import sys
import threading
from contextlib import suppress

import psutil

from distopt.runner.backends.ray import private
from distopt.runner.backends.ray.guard import as_part_of, clear, guarded_folder

UP = "distopt: the node is up, with this much memory:"
_STORE_BYTES = (100 * 2**20, 2 * 2**30)
_LEAVE_SECONDS = 2


def object_store_bytes(memory: int | None) -> int:
    """For the user's files and large results. Ray would take a third of the whole machine's."""
    least, most = _STORE_BYTES
    return max(least, min(most, _or_all(memory) // 4))


def _or_all(memory: int | None) -> int:
    return memory or psutil.virtual_memory().total


def main() -> None:
    order, signals = json.loads(sys.stdin.readline()), []
    up, ending = threading.Event(), threading.Event()
    signal.signal(signal.SIGTERM, lambda number, _: signals.append(number))

    def await_the_drivers_end() -> None:
        os.read(0, 1)  # Not through sys.stdin, whose lock would hold up the exit.
        ending.set()
        if not up.is_set():  # A start can outlast the driver, which then kills the guard with us.
            clear(folder)
            os._exit(0)

    memory = _or_all(order["memory"])
    with private.with_token(order["token"]), guarded_folder("the job step was killed") as folder:
        threading.Thread(target=await_the_drivers_end, daemon=True).start()
        with as_part_of(folder):
            private.start_node(
                {
                    "address": order["head"],
                    "num-cpus": order["cores"],
                    "num-gpus": order["gpus"],
                    "memory": memory,
                    "object-store-memory": object_store_bytes(memory),
                    "temp-dir": folder,
                    # Zero takes any free port.
                    "min-worker-port": 0,
                    "max-worker-port": 0,
                    "dashboard-agent-listen-port": 0,
                }
            )
        [raylet] = (child for child in psutil.Process().children() if child.name() == "raylet")
        up.set()
        print(UP, memory, flush=True)
        while not (ending.wait(0.1) or signals or _has_ended(raylet, 0)):
            pass
        if not _has_ended(raylet, 0):
            raylet.terminate()  # It then tells the head, which would take many seconds to notice.
            _has_ended(raylet, _LEAVE_SECONDS)
    if not ending.is_set():
        sys.exit("the job step received SIGTERM" if signals else "Ray's raylet process died")


def _has_ended(process: psutil.Process, within: float) -> bool:
    with suppress(psutil.TimeoutExpired):
        process.wait(within)
        return True
    return False
