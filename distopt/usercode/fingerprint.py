"""A digest of a live Python object: of its code and of every value that it can reach.

It is the same in the next process if they are. No library gives that: the bytes of cloudpickle, and
so dask's tokens, hold line numbers, random ids of classes and the order of sets, and joblib knows a
function by its name alone. So we walk code ourselves, and leave all else to pickle's protocol.
"""

import hashlib
import inspect
import io
import os
import random
import re
import sys
import threading
import weakref
from collections import ChainMap
from dataclasses import dataclass, field
from functools import reduce
from pathlib import Path
from types import CellType, CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import cloudpickle
import numpy as np

from distopt.usercode import references
from distopt.usercode.finding import file_digest
from distopt.usercode.ownership import file_of, is_compiled, is_users

LOCKS = {type(threading.Lock()): threading.Lock, type(threading.RLock()): threading.RLock}
_PLAIN = (str, float, complex, bool, type(None), type(...), type(NotImplemented))
_IMMUTABLE = (tuple, frozenset, CodeType)
"""Whether two of these are one object is the compiler's choice, and changes nothing."""
_SEEDED_BY_US = (vars(random)["_inst"], np.random.mtrand._rand)
_OF_CODE = (
    *("co_code", "co_consts", "co_names", "co_varnames", "co_freevars", "co_cellvars"),
    *("co_argcount", "co_posonlyargcount", "co_kwonlyargcount", "co_flags", "co_exceptiontable"),
)
_CHANGED_BY_LAYOUT = ("co_code", "co_consts", "co_flags", "co_exceptiontable")
_HAS_DOCSTRING = getattr(inspect, "CO_HAS_DOCSTRING", 0)
_READING_TEXT = {"__doc__", "getdoc", "getsource", "getsourcelines"}
_BOOKKEEPING_OF_A_CLASS = (
    *("__dict__", "__weakref__", "__module__", "__doc__", "__firstlineno__", "__slotnames__"),
    *("__annotations__", "__signature__", "_abc_impl", "__pydantic_", "__class_vars__"),
)
_HEAP_TYPE = 1 << 9
_PLACE_IN_A_CELL = re.compile(r"(?<=ipykernel_)\d+[/\\]\d+\.py:\d+")
"""`jax.jit` notes where a function stands, and in a notebook that holds the kernel's process id."""


@dataclass
class Fingerprint:
    digest: str = ""
    unknown: list[str] = field(default_factory=list)
    """What it reaches that cannot be read. The digest then holds for this process alone."""
    libraries: set[str] = field(default_factory=set)


def fingerprint(thing: Any) -> Fingerprint:
    found = Fingerprint()
    found.digest = _Walk(found, ChainMap()).digest(thing)
    return found


def meaning_of(thing: Any) -> str | None:
    """A digest that ignores docstrings and formatting. None if the code may read its own text."""
    found = Fingerprint()
    digest = _WalkOfMeaning(found, ChainMap()).digest(thing)
    return None if found.unknown else digest


class _Walk:
    def __init__(self, found: Fingerprint, seen: ChainMap[int, tuple[int, Any]]) -> None:
        self._found = found
        self._seen = seen
        """Each object with its number. Holding it keeps its address from being used again."""
        self._count = sum(map(len, seen.maps))

    def digest(self, root: Any) -> str:
        digest, waiting = hashlib.sha256(), [root]
        while waiting:
            thing = waiting.pop()
            kind = type(thing)
            if kind is str and "ipykernel_" in thing:
                thing = _PLACE_IN_A_CELL.sub("", thing)
            if kind in (bytes, int, *_PLAIN):
                text = thing if kind is bytes else (hex if kind is int else ascii)(thing).encode()
            elif id(thing) in self._seen:
                text = b"again %d" % self._seen[id(thing)][0]
            else:
                if kind not in _IMMUTABLE:
                    self._seen[id(thing)] = self._count, thing
                    self._count += 1
                parts = self._parts_or_unknown(thing)
                text = b"parts %d" % len(parts)
                waiting += reversed(parts)
            digest.update(f"{kind.__name__} {len(text)}:".encode())
            digest.update(text)
        return digest.hexdigest()

    def _parts_or_unknown(self, thing: Any) -> list[Any]:
        try:
            return self._parts(thing)
        except Exception:
            self._found.unknown.append(f"a {type(thing).__module__}.{type(thing).__qualname__}")
            return [id(thing)]

    def _parts(self, thing: Any) -> list[Any]:
        kind = type(thing)
        if kind in (list, tuple):
            return list(thing)
        if kind is dict:
            return [part for item in thing.items() for part in item]
        if kind in (set, frozenset):
            return sorted(type(self)(self._found, self._seen.new_child()).digest(x) for x in thing)
        if kind is CodeType:
            return [getattr(thing, name) for name in _OF_CODE]
        if kind is MethodType:
            return [thing.__func__, thing.__self__]
        if issubclass(kind, ModuleType):
            return [thing.__name__, *self._of_module(thing)]
        if kind is FunctionType or issubclass(kind, type):
            if self._stands_in_a_library(thing):
                return [thing.__module__, thing.__qualname__]
            return self._of_function(thing) if kind is FunctionType else _of_class(thing)
        return self._of_object(thing)

    def _of_module(self, module: ModuleType) -> list[Any]:
        name = module.__name__
        if is_compiled(module) and is_users(name):
            return [file_digest(Path(str(file_of(module))))]
        if is_users(name) or not (name in sys.modules or file_of(module)):
            return [dict(sorted(references.contents(module).items()))]
        self._found.libraries.add(name.partition(".")[0])
        return []

    def _stands_in_a_library(self, thing: Any) -> bool:
        """Under its name. What a library's decorator or factory has made does not."""
        if isinstance(thing, type) and not thing.__flags__ & _HEAP_TYPE:
            return True
        module: Any = sys.modules.get(thing.__module__)
        if module is None or is_users(thing.__module__):
            return False
        self._found.libraries.add(thing.__module__.partition(".")[0])
        return (
            reduce(lambda o, n: getattr(o, n, None), thing.__qualname__.split("."), module) is thing
        )

    def _of_function(self, function: FunctionType) -> list[Any]:
        parts = [function.__name__, function.__code__, function.__closure__, vars(function)]
        parts += [function.__defaults__, function.__kwdefaults__]
        home = function.__globals__.get("__name__")
        if getattr(sys.modules.get(home or ""), "__dict__", None) is function.__globals__ and (
            not is_users(home)
        ):
            return parts
        codes = list(references.codes_in(function.__code__))
        names = {name for code in codes for name in code.co_names}
        if names & {"import_module", "__import__"}:
            self._found.unknown.append("a module that it imports dynamically")
        if names & {"environ", "getenv"}:
            words = (word for code in codes for word in code.co_consts if isinstance(word, str))
            parts.append([os.environ.get(word) for word in words])
        if "argv" in names:
            parts.append(sys.argv[1:])
        return [*parts, references.globals_used(function), references.imported_modules(function)]

    def _of_object(self, thing: Any) -> list[Any]:
        kind = type(thing)
        if kind in LOCKS or any(thing is generator for generator in _SEEDED_BY_US):
            return []
        if any(thing is stream for stream in (sys.stdout, sys.stderr)) or (
            issubclass(kind, io.IOBase) and not thing.readable()
        ):
            return []
        if kind is CellType:
            return [] if thing == CellType() else [thing.cell_contents]
        if issubclass(kind, weakref.ref):
            return [thing()]
        if kind.__module__.startswith("numba.") and hasattr(thing, "py_func"):
            return [thing.py_func, thing.targetoptions]  # Its pickle holds a random id.
        reducer = cloudpickle.Pickler.dispatch_table.get(kind)
        recipe = reducer(thing) if reducer else thing.__reduce_ex__(4)
        own = getattr(thing, "__dict__", None) if is_users(kind.__module__) else None
        if isinstance(recipe, str):
            home = sys.modules.get(getattr(thing, "__module__", None) or "")
            compiled = home if is_compiled(home) else None
            return [recipe, compiled, getattr(thing, "__wrapped__", None), own]
        items = [None if part is None else list(part) for part in recipe[3:5]]
        # A class of the user's may leave out of its pickle what it cannot send.
        return [*recipe[:3], *items, own]


class _WalkOfMeaning(_Walk):
    def _parts(self, thing: Any) -> list[Any]:
        if type(thing) is not CodeType:
            return super()._parts(thing)
        if not _READING_TEXT.isdisjoint(thing.co_names):
            self._found.unknown.append("its own text")
        plain = (name for name in _OF_CODE if name not in _CHANGED_BY_LAYOUT)
        parts = [getattr(thing, name) for name in plain]
        return [*parts, thing.co_flags & ~_HAS_DOCSTRING, references.steps_of(thing)]


def _of_class(cls: type) -> list[Any]:
    namespace = {
        name: value
        for name, value in sorted(vars(cls).items())
        if not name.startswith(_BOOKKEEPING_OF_A_CLASS)
    }
    return [cls.__name__, type(cls), cls.__bases__, namespace, vars(cls).get("__pydantic_fields__")]
