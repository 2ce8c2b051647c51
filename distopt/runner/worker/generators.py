"""The global generators of `random` and `numpy.random`, from which users' code may draw."""

import random
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

import numpy as np

from distopt.usercode.ownership import in_a_library

_importing: ContextVar[str | None] = ContextVar("importing", default=None)
"""The top-level package whose isolated import is running."""


def seed_global_generators(seed: int) -> None:
    """For users' code, and libraries under it, that draws from the global state."""
    random.seed(seed)
    np.random.seed([seed >> 32, seed & 0xFFFFFFFF])


def seed_of_confirmation(key: int, number: int) -> int:
    """It is unrelated to the seeds of the search, which are near `key`."""
    return int(np.random.SeedSequence(key, spawn_key=(number,)).generate_state(1, np.uint64)[0])


@contextmanager
def keeping_global_generators() -> Iterator[None]:
    """The caller's own sequence goes on afterwards as if nothing had drawn or seeded."""
    python_state, numpy_state = random.getstate(), np.random.get_state(legacy=False)
    try:
        yield
    finally:
        random.setstate(python_state)
        np.random.set_state(numpy_state)


@contextmanager
def isolated_imports(only_libraries: bool = False) -> Iterator[None]:
    """An import draws from generators with the seed 0, and then restores their previous state.

    A module runs only at its first import in a process. Without this, a module that draws or seeds
    as it runs would change the random numbers of whichever trial happens to import it first.

    `only_libraries` is for loading the user's code. Every worker runs the user's own modules in the
    same order then, so they can share one sequence, as they do in plain Python.
    """
    finder = _IsolatingFinder(only_libraries)
    sys.meta_path.insert(0, finder)
    try:
        yield
    finally:
        with suppress(ValueError):
            sys.meta_path.remove(finder)


class _IsolatingFinder:
    """Lets the other finders find a module, and wraps the loader that they give."""

    def __init__(self, only_libraries: bool) -> None:
        self._only_libraries = only_libraries

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        others = [
            finder
            for finder in sys.meta_path
            if hasattr(finder, "find_spec") and not isinstance(finder, _IsolatingFinder)
        ]
        spec = next(filter(None, (finder.find_spec(name, path, target) for finder in others)), None)
        if not (spec and spec.has_location and hasattr(spec.loader, "exec_module")):
            return spec
        if not self._only_libraries or in_a_library(str(spec.origin)):
            spec.loader = _IsolatingLoader(spec)  # type: ignore[assignment]
        return spec


class _IsolatingLoader:
    def __init__(self, spec: ModuleSpec) -> None:
        self._spec, self._package = spec, spec.name.partition(".")[0]
        self._loader: Any = spec.loader

    def __getattr__(self, name: str) -> Any:
        """For callers of `importlib.util.find_spec`, which may ask the loader for a file."""
        return getattr(object.__getattribute__(self, "_loader"), name)

    def create_module(self, spec: ModuleSpec) -> Any:
        with self._isolated():  # A compiled module may run here.
            return self._loader.create_module(spec)

    def exec_module(self, module: ModuleType) -> None:
        # Libraries choose how to read a package's files by the type of its loader.
        if self._spec.loader is self:
            self._spec.loader = module.__loader__ = self._loader
        with self._isolated():
            self._loader.exec_module(module)

    @contextmanager
    def _isolated(self) -> Iterator[None]:
        """The modules that a package imports from itself continue its sequence."""
        if _importing.get() == self._package:
            yield
            return
        token = _importing.set(self._package)
        try:
            with keeping_global_generators():
                seed_global_generators(0)
                yield
        finally:
            _importing.reset(token)
