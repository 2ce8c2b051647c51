"""Live objects for a worker: all in one pickle, so that what they share stays shared.

The user's modules go by value, since a worker may be unable to import them, and would miss what the
caller has changed in them. On the worker they are modules again, as `multiprocessing` needs.
"""

import io
import pickle
import sys
import weakref
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from functools import cache, lru_cache
from types import FunctionType, ModuleType
from typing import Any, NamedTuple

import cloudpickle

from distopt.errors import InputError
from distopt.usercode import references
from distopt.usercode.code import Code, LiveCode
from distopt.usercode.fingerprint import LOCKS
from distopt.usercode.ownership import replaceable

_CACHED = type(cache(print))
_arriving: dict[str, ModuleType] = {}


class Received(NamedTuple):
    things: dict[str, Any]
    modules: dict[str, ModuleType]


def send(own: Mapping[str, Code], warn: Callable[[str], None]) -> bytes:
    codes = {role: code for role, code in own.items() if isinstance(code, LiveCode)}
    things = {role: code.thing for role, code in codes.items()}
    everything = replaceable(sys.modules)
    homes = {getattr(thing, "__module__", None) for thing in things.values()}
    names, fault = ", ".join(dict.fromkeys(code.reference for code in codes.values())), None
    for by_value in (everything, [name for name in everything if name in homes], []):
        try:
            pickled = _pickled(things, {*by_value, "__main__"})
        except Exception as error:
            fault = fault or error
            continue
        if fault:
            warn(
                f"a module that {names} uses cannot be sent to workers ({fault}). The workers "
                "import the module from its file instead, so they do not see changes that your "
                "program made to it in memory."
            )
        return pickled
    raise InputError(
        f"{names} cannot be sent to workers ({fault}). Create objects that cannot be pickled "
        "inside the function, or use the serial backend."
    )


def receive(pickled: bytes) -> Received:
    _arriving.clear()
    unpickler = pickle.Unpickler(io.BytesIO(pickled))
    things = unpickler.load()
    while more := unpickler.load():
        for namespace, contents in more:
            namespace.update(contents)
    return Received(things, dict(_arriving))


def _pickled(things: dict[str, Any], by_value: set[str]) -> bytes:
    buffer = io.BytesIO()
    with ExitStack() as stack:
        for name in by_value - cloudpickle.list_registry_pickle_by_value():
            if isinstance(module := sys.modules[name], ModuleType) and module.__name__ == name:
                cloudpickle.register_pickle_by_value(module)
                stack.callback(cloudpickle.unregister_pickle_by_value, module)
        pickler = _Pickler(buffer, by_value)
        pickler.dump(things)
        while more := pickler.further:
            pickler.further = []
            pickler.dump(more)
        pickler.dump(None)
    return buffer.getvalue()


class _Pickler(cloudpickle.Pickler):
    def __init__(self, file: io.BytesIO, by_value: set[str]) -> None:
        super().__init__(file)
        self.further: list[tuple[_Namespace, dict[str, Any]]] = []
        """Contents of modules. They follow later, since modules may refer to each other."""
        self._by_value = by_value
        self._whole: set[str] = set()

    def reducer_override(self, thing: Any) -> Any:
        if type(thing) in LOCKS:
            return LOCKS[type(thing)], ()
        if type(thing) in (weakref.WeakKeyDictionary, weakref.WeakValueDictionary):
            return type(thing), (dict(thing),)
        if type(thing) is _CACHED and thing.__module__ in self._by_value:
            return _cached, (thing.__wrapped__, thing.cache_parameters())
        if isinstance(thing, ModuleType) and self._send_whole(thing):
            return _module, (_outline(thing.__name__),)
        if (
            type(thing) is FunctionType
            and (home := thing.__globals__.get("__name__")) in self._by_value
        ):
            self._send_what_it_names(thing, home)
        return super().reducer_override(thing)

    def _send_what_it_names(self, function: FunctionType, home: str) -> None:
        if vars(sys.modules[home]) is function.__globals__:
            namespace = self.globals_ref.setdefault(id(function.__globals__), _Namespace(home))
            self.further.append((namespace, references.globals_used(function)))
        for module in references.imported_modules(function):
            self._send_whole(module)

    def _send_whole(self, module: ModuleType) -> bool:
        name = module.__name__
        if name not in self._by_value or sys.modules[name] is not module:
            return False
        if name not in self._whole:
            self._whole.add(name)
            self.further.append((_Namespace(name), references.contents(module)))
        return True


class _Namespace:
    """Arrives as the module's own dictionary."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __reduce__(self) -> Any:
        return _namespace, (_outline(self._name),)


def _outline(name: str) -> list[dict[str, Any]]:
    """The names and places of a module's packages, and last its own."""
    parts, outline = name.split("."), []
    for depth in range(1, len(parts) + 1):
        known = vars(sys.modules[".".join(parts[:depth])])
        places: dict[str, Any] = {
            key: known[key] for key in ("__package__", "__file__") if key in known
        }
        if "__path__" in known:
            places["__path__"] = list(known["__path__"])
        outline.append(places | {"__name__": ".".join(parts[:depth])})
    return outline


def _module(outline: list[dict[str, Any]]) -> ModuleType:
    for places in outline:
        module = _arriving.setdefault(places["__name__"], ModuleType(places["__name__"]))
        vars(module).update(places)
    return module


def _namespace(outline: list[dict[str, Any]]) -> dict[str, Any]:
    return vars(_module(outline))


def _cached(function: Callable[..., Any], parameters: dict[str, Any]) -> Any:
    return lru_cache(**parameters)(function)
