"""Numba kernels that compile at their first call, once per machine, and off a trial's clock."""

import hashlib
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from typing import Any, ClassVar

from distopt.kernels.numba_private import NO_REFERENCE_COUNTS, is_tested, machine_address
from distopt.system.locks import can_lock
from distopt.system.pauses import pause_clock
from distopt.system.scratch import scratch_folder
from distopt.version import imports_digest


class Compiled:
    """Something that a kernel can call. Defining one does not import Numba."""

    __slots__ = ()

    @property
    def numba_type(self) -> Any:
        raise NotImplementedError


class Kernel(Compiled):
    """Stands in for a Numba dispatcher."""

    # As a slot, each kernel has a `__call__` of its own, which needs no Python frame.
    __slots__ = ("__call__", "__dict__")
    _dispatchers: ClassVar[dict["Kernel", Any]] = {}
    _uses_cache: ClassVar[bool] = True

    def __init__(self, function: Callable[..., Any], fastmath: set[str], allocates: bool) -> None:
        self._function, self._fastmath, self._allocates = function, fastmath, allocates
        self._name = function.__qualname__
        self.__call__: Callable[..., Any] = self._first_call

    @property
    def numba_type(self) -> Any:
        return _numba().typeof(self._dispatcher)

    def address(self, *arguments: Any) -> int:
        """The number by which `fill_by` calls this kernel with arguments like these."""
        signature = self._compile_for(arguments)
        return machine_address(self._dispatcher, signature) if is_tested() else id(self)

    @property
    def _dispatcher(self) -> Any:
        if self not in self._dispatchers:
            self._dispatchers[self] = self._new_dispatcher()
        return self._dispatchers[self]

    def _new_dispatcher(self) -> Any:
        numba, function = _numba(), self._function
        # Numba's cache, named after the function, sees no edit in another file that it calls into.
        # And two types of CPU that share one name can get each other's code, in a race.
        function.__qualname__ = f"{self._name}_{imports_digest(function.__module__)}_{_target()}"
        options = {"fastmath": self._fastmath or False, "error_model": "numpy", "forceinline": True}
        if is_tested() and not self._allocates:
            options |= NO_REFERENCE_COUNTS
        # NUMBA_DISABLE_JIT is for debugging the user's kernels. Ours need machine integers.
        disabled, numba.config.DISABLE_JIT = numba.config.DISABLE_JIT, 0
        try:
            return numba.njit(cache=self._uses_cache, **options)(function)
        except RuntimeError:
            # Neither the package's folder nor the user's cache folder can be written.
            numba.config.CACHE_DIR = str(scratch_folder() / "kernels")
            return numba.njit(cache=self._uses_cache, **options)(function)
        finally:
            numba.config.DISABLE_JIT = disabled

    def _first_call(self, *arguments: Any) -> Any:
        self._compile_for(arguments)
        self.__call__ = self._dispatcher
        return self._dispatcher(*arguments)

    def _compile_for(self, arguments: tuple[Any, ...]) -> tuple[Any, ...]:
        """Returns the signature. A damaged cache or a full disk costs time, and not the trial."""
        with pause_clock.get()(), warnings.catch_warnings(action="ignore"):
            signature = tuple(map(_numba().typeof, arguments))
            with _one_process_at_a_time(self._function.__name__):
                if not self._compile_with_cache(signature):
                    Kernel._uses_cache = False
                    self._dispatchers.clear()
                    self._dispatcher.compile(signature)
        return signature

    def _compile_with_cache(self, signature: tuple[Any, ...]) -> bool:
        """A failure empties the cache of each kernel met so far, since any may be damaged."""
        emptied: set[Kernel] = set()
        while True:
            with suppress(Exception):
                self._dispatcher.compile(signature)
                return True
            if not (suspects := self._dispatchers.keys() - emptied):
                return False
            for suspect in suspects:
                with suppress(OSError):
                    suspect._new_dispatcher().recompile()
            emptied |= suspects


@cache
def _numba() -> Any:
    import numba.extending

    numba.extending.typeof_impl.register(Compiled)(lambda compiled, _: compiled.numba_type)
    return numba


@cache
def _target() -> str:
    """A digest of what decides the machine code, apart from the source."""
    from llvmlite import binding

    config, features = _numba().config, ""
    with suppress(RuntimeError):  # LLVM cannot list them on every platform.
        features = binding.get_host_cpu_features().flatten()
    host = (binding.get_process_triple(), binding.get_host_cpu_name(), features)
    chosen = (config.CPU_NAME, config.CPU_FEATURES, bool(config.ENABLE_AVX), is_tested())
    return hashlib.sha256(repr((host, chosen)).encode()).hexdigest()[:8]


@contextmanager
def _one_process_at_a_time(name: str) -> Iterator[None]:
    """The first worker compiles a kernel, and the others then find it in the cache."""
    from filelock import FileLock

    with ExitStack() as stack:
        with suppress(OSError):  # Compiling twice is only slower.
            if can_lock(path := scratch_folder() / f"{name}.lock"):
                stack.enter_context(FileLock(path, timeout=60))
        yield


def kernel(function: Callable[..., Any]) -> Kernel:
    """Compile with strict IEEE arithmetic."""
    return Kernel(function, set(), True)


def lean_kernel(function: Callable[..., Any]) -> Kernel:
    """As `kernel`, for a function that creates no array, and so needs no reference counts.

    It is cheaper to call. Any other kernel also leaks its arguments if an exception passes through.
    """
    return Kernel(function, set(), False)


def fused_kernel(function: Callable[..., Any]) -> Kernel:
    """Compile with fused multiply-add."""
    return Kernel(function, {"contract"}, True)


def summing_kernel(function: Callable[..., Any]) -> Kernel:
    """Compile with sums in any order, so that they vectorise. NaN and infinity stay visible.

    A loop that sums must not also write to an array: the compiler then picks one of two orders
    by the arrays' addresses, and the last bits change from run to run. Nor may it use `**`, which
    Numba compiles once in a process, with the flags of whichever kernel comes first.
    """
    return Kernel(function, {"contract", "reassoc", "nsz"}, True)
