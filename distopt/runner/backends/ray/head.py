"""Starting the head of a Ray of our own, from this process."""

import logging
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import ray

from distopt.errors import DistoptError
from distopt.runner.backends.ray import private
from distopt.runner.backends.ray.amd_gpus import amd_gpus_named_for_ray
from distopt.runner.backends.ray.guard import as_part_of, guarded_folder
from distopt.runner.backends.ray.processes import variables

QUIET: dict[str, Any] = {"logging_level": logging.CRITICAL, "log_to_driver": False}
STARTS = 3
"""Ray gives each of its parts 30 s to start, which a loaded machine can miss."""
_KILLED = (
    "error: distopt was killed, or a Ray process died. Finished trials are stored, except those "
    "that finished in the last second. Run the same command again to continue."
)


@contextmanager
def head(address: str, warn: Callable[[str], None], **resources: Any) -> Iterator[None]:
    for left in reversed(range(STARTS)):
        with ExitStack() as stack:
            stack.enter_context(variables(RAY_USAGE_STATS_ENABLED="0"))
            folder = stack.enter_context(guarded_folder(_KILLED))
            stack.callback(ray.shutdown)
            place = private.head_arguments(address, folder)
            try:
                with (
                    private.fast_start(),
                    amd_gpus_named_for_ray(),
                    as_part_of(folder),
                    _forks_unremarked(),
                ):
                    ray.init("local", include_dashboard=False, **resources, **place, **QUIET)
            except Exception as error:
                if not left:
                    raise DistoptError(
                        f"Ray did not start in {STARTS} attempts ({first_line(error)}). The "
                        "machine may be too busy. Try again, or use `--backend serial` to run "
                        "without Ray."
                    ) from error
                warn(f"Ray did not start ({first_line(error)}). Trying again.")
            else:
                yield
                return


@contextmanager
def _forks_unremarked() -> Iterator[None]:
    """JAX foretells a deadlock at any fork, but Ray's children run another program at once."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"os\.fork\(\) was called", RuntimeWarning)
        yield


def first_line(error: Exception) -> str:
    return str(error).strip().partition("\n")[0].rstrip(".") or type(error).__name__
