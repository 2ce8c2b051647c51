"""What a process keeps apart from any object, and Python code depends on all the same."""

import os
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import cache, lru_cache
from importlib import import_module
from typing import Any, NamedTuple

import numpy as np

ProcessState = dict[tuple[str, Any], Any]
"""Each value under its kind and name. None stands for a variable that is not set."""
FOLDER, PATH, ARGUMENTS, FILTERS = ((kind, "") for kind in ("folder", "path", "argv", "filters"))


class _Precision(NamedTuple):
    default: Callable[[], Any]
    read: Callable[[Any], Any]
    write: Callable[[Any, Any], object]


_PRECISIONS = {
    "jax": _Precision(
        lambda: (
            os.environ.get("JAX_ENABLE_X64", "").lower() in ("1", "true", "t", "yes", "y", "on")
        ),
        lambda jax: jax.config.jax_enable_x64,
        lambda jax, on: jax.config.update("jax_enable_x64", on),
    ),
    "torch": _Precision(
        lambda: "float32",
        lambda torch: str(torch.get_default_dtype()).removeprefix("torch."),
        lambda torch, name: torch.set_default_dtype(getattr(torch, name)),
    ),
    "mpmath": _Precision(
        lambda: 53, lambda mpmath: mpmath.mp.prec, lambda mpmath, n: setattr(mpmath.mp, "prec", n)
    ),
    "decimal": _Precision(
        lambda: 28,
        lambda decimal: decimal.getcontext().prec,
        lambda decimal, n: setattr(decimal.getcontext(), "prec", n),
    ),
}
_SIGNALS = [
    getattr(signal, f"SIG{name}")
    for name in ("ALRM", "VTALRM", "PROF", "INT", "TERM", "HUP", "PIPE", "CHLD", "USR1", "USR2")
    if hasattr(signal, f"SIG{name}")
]
_OF_THE_WORKER = ("RAY_", "CUDA_VISIBLE_DEVICES", "HIP_VISIBLE_DEVICES", "OMP_NUM_THREADS")


def present() -> ProcessState:
    return {
        FOLDER: _folder(),
        PATH: tuple(sys.path),
        ARGUMENTS: tuple(sys.argv),
        FILTERS: tuple(warnings.filters),
        **{("numpy", fault): action for fault, action in np.geterr().items()},
        **{("precision", library): _precision(library) for library in _PRECISIONS},
        **_variables(),
        **{("signal", number): signal.getsignal(number) for number in _SIGNALS},
    }


def changes(before: ProcessState, after: ProcessState) -> ProcessState:
    if before == after:
        return {}
    return {key: after.get(key) for key in before | after if before.get(key) != after.get(key)}


@contextmanager
def within(wanted: ProcessState) -> Iterator[ProcessState]:
    """Yields them as they were, and undoes at the end whatever has changed."""
    before = present()
    try:
        _adopt({key: value for key, value in wanted.items() if before.get(key) != value})
        yield before
    finally:
        _adopt(changes(present(), before))


def for_workers(caller: ProcessState, same_machine: bool) -> ProcessState:
    """What a worker takes over. The environment may hold secrets, and stays on its machine."""
    kinds = {"folder", "argv", "numpy", "precision", *["variable"] * same_machine}
    taken = {
        (kind, name): value
        for (kind, name), value in caller.items()
        if kind in kinds and not (kind == "variable" and name.startswith(_OF_THE_WORKER))
    }
    taken[FILTERS] = by_name(caller[FILTERS])
    return taken | ({PATH: tuple(map(os.path.abspath, caller[PATH]))} if same_machine else {})


def beside_ours(caller: ProcessState) -> ProcessState:
    """On a worker, whose own path may lead to packages that Ray has installed for it."""
    return caller | {PATH: tuple(dict.fromkeys([*caller.get(PATH, ()), *sys.path]))}


def by_name(filters: Iterable[Any]) -> tuple[Any, ...]:
    """Filters that hold for a warning whose module is imported again, or elsewhere."""
    return tuple(
        (action, text, (kind.__module__, kind.__name__), *where)
        for action, text, kind, *where in filters
    )


class _ByName(type):
    def __subclasscheck__(cls, subclass: type) -> bool:
        name = cls.__module__, cls.__name__
        return any((kind.__module__, kind.__name__) == name for kind in subclass.__mro__)


@cache
def _category(kind: Any) -> Any:
    if isinstance(kind, tuple):
        return _ByName(kind[1], (Warning,), {"__module__": kind[0]})
    return kind


def bearing_on_results() -> list[Any]:
    """Precisions, and what turns a warning into an error."""
    errors = [entry for entry in warnings.filters if entry[0] == "error"]
    raising = [fault for fault, action in np.geterr().items() if action == "raise"]
    return [errors, raising, list(map(_precision, _PRECISIONS))]


def _variables() -> ProcessState:
    """Decoding them all takes longer than the rest together, so it is done only after a change."""
    raw = getattr(os.environ, "_data", None)
    return _decoded.__wrapped__(()) if raw is None else _decoded(tuple(raw.items()))


@lru_cache(maxsize=8)
def _decoded(raw: object) -> ProcessState:
    return {("variable", name): value for name, value in os.environ.items()}


def _folder() -> str:
    with suppress(FileNotFoundError):  # The code has removed the folder that it stood in.
        return os.getcwd()
    return ""


def _precision(library: str) -> Any:
    with suppress(KeyError, AttributeError):
        return _PRECISIONS[library].read(sys.modules[library])
    return _PRECISIONS[library].default()


def _adopt(wanted: ProcessState) -> None:
    for (kind, name), value in wanted.items():
        match kind:
            case "folder":
                with suppress(OSError):  # Another machine may not have it.
                    os.chdir(value)
            case "path" | "argv":
                getattr(sys, kind)[:] = value
            case "filters":
                warnings.resetwarnings()
                filters: Any = warnings.filters
                filters += [(*entry[:2], _category(entry[2]), *entry[3:]) for entry in value]
            case "numpy":
                np.seterr(**{name: value})
            case "precision":
                with suppress(ImportError):
                    _PRECISIONS[name].write(import_module(name), value)
            case "variable" if value is None:
                os.environ.pop(name, None)
            case "variable":
                os.environ[name] = value
            case "signal" if value is not None:
                if threading.current_thread() is threading.main_thread():
                    signal.signal(name, value)
