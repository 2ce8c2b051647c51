"""Numba kernels that compile at their first call, once per machine, and off a trial's clock."""

import hashlib
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache, cached_property
from typing import Any

from distopt.pauses import pause_clock
from distopt.scratch import scratch_folder
from distopt.version import imports_digest


class Kernel:
    """Stands in for a Numba dispatcher, so that importing a module does not import Numba."""

    def __init__(self, function: Callable[..., Any], fastmath: set[str]) -> None:
        self._function = function
        self._fastmath = fastmath
        self._call: Callable[..., Any] = self._first_call

    def __call__(self, *arguments: Any) -> Any:
        return self._call(*arguments)

    @cached_property
    def _dispatcher(self) -> Any:
        import numba

        # Numba's cache, named after the function, sees no edit in another file that it calls into.
        # And two types of CPU that share one name can get each other's code, in a race.
        self._function.__qualname__ += f"_{imports_digest(self._function.__module__)}_{_cpu()}"
        options = {"fastmath": self._fastmath or False, "error_model": "numpy", "forceinline": True}
        # NUMBA_DISABLE_JIT is for debugging the user's kernels. Ours need machine integers.
        disabled, numba.config.DISABLE_JIT = numba.config.DISABLE_JIT, 0
        try:
            dispatcher = numba.njit(cache=True, **options)(self._function)
        except RuntimeError:
            # Neither the package's folder nor the user's cache folder can be written.
            numba.config.CACHE_DIR = str(scratch_folder() / "kernels")
            dispatcher = numba.njit(cache=True, **options)(self._function)
        finally:
            numba.config.DISABLE_JIT = disabled
        _forgive_damage(dispatcher._cache)
        return dispatcher

    @property
    def _numba_type_(self) -> Any:
        """Numba asks for this when one kernel calls another."""
        return self._dispatcher._numba_type_

    def _first_call(self, *arguments: Any) -> Any:
        with pause_clock.get()(), warnings.catch_warnings(action="ignore"):
            dispatcher = self._dispatcher
            signature = tuple(map(dispatcher.typeof_pyval, arguments))
            with _one_process_at_a_time(self._function.__name__):
                dispatcher.compile(signature)
        self._call = dispatcher
        return dispatcher(*arguments)


@cache
def _cpu() -> str:
    from numba.core.registry import cpu_target

    kind = cpu_target.target_context.codegen().magic_tuple()
    return hashlib.sha256(repr(kind).encode()).hexdigest()[:8]


def _forgive_damage(files: Any) -> None:
    """A damaged file or a full disk costs Numba's cache, and not the trial."""
    load, save = files.load_overload, files.save_overload

    def load_or_forget(*arguments: Any) -> Any:
        try:
            return load(*arguments)
        except Exception:
            with suppress(OSError):
                files.flush()
            return None

    def try_to_save(*arguments: Any) -> None:
        with suppress(Exception):
            save(*arguments)

    files.load_overload, files.save_overload = load_or_forget, try_to_save


@contextmanager
def _one_process_at_a_time(name: str) -> Iterator[None]:
    """The first worker compiles a kernel, and the others then find it in the cache."""
    from filelock import FileLock

    with ExitStack() as stack:
        with suppress(OSError):  # Compiling twice is only slower.
            stack.enter_context(FileLock(scratch_folder() / f"{name}.lock", timeout=60))
        yield


def kernel(function: Callable[..., Any]) -> Kernel:
    """Compile with strict IEEE arithmetic."""
    return Kernel(function, set())


def fused_kernel(function: Callable[..., Any]) -> Kernel:
    """Compile with fused multiply-add."""
    return Kernel(function, {"contract"})


def summing_kernel(function: Callable[..., Any]) -> Kernel:
    """Compile with sums in any order, so that they vectorise. NaN and infinity stay visible.

    A loop that sums must not also write to an array: the compiler then picks one of two orders
    by the arrays' addresses, and the last bits change from run to run. Nor may it use `**`, which
    Numba compiles once in a process, with the flags of whichever kernel comes first.
    """
    return Kernel(function, {"contract", "reassoc", "nsz"})
