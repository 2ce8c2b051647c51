"""A digest of a live Python object that is the same in the next session, if its code is."""

import hashlib
import sys
from collections.abc import Iterator
from functools import partial
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import cloudpickle

from distopt.usercode.finding import is_installed

_PLAIN = (str, bytes, int, float, complex, type(None))


def fingerprint(thing: Any) -> str:
    digest = hashlib.sha256()
    for piece in _pieces(thing, {}):
        digest.update(piece if isinstance(piece, bytes) else repr(piece).encode())
    return digest.hexdigest()


def is_users(thing: Any) -> bool:
    name = getattr(thing, "__module__", None) or ""
    if name == "builtins" or name.partition(".")[0] == "distopt":
        return False
    file = getattr(sys.modules.get(name), "__file__", None)
    return name == "__main__" or file is None or not is_installed(file)


def _pieces(thing: Any, seen: dict[int, Any]) -> Iterator[Any]:
    """Code, and all that it refers to, but no file name, line number or address."""
    if isinstance(thing, _PLAIN):
        yield thing
    elif id(thing) not in seen:
        seen[id(thing)] = thing
        yield type(thing).__name__
        for part in _parts(thing):
            yield from _pieces(part, seen)


def _parts(thing: Any) -> list[Any]:
    if isinstance(thing, list | tuple):
        return [len(thing), *thing]
    if isinstance(thing, dict):
        return [part for item in thing.items() for part in item]
    if isinstance(thing, set | frozenset):
        return sorted(map(fingerprint, thing))
    if isinstance(thing, CodeType):
        return [thing.co_code, thing.co_consts, thing.co_names, thing.co_varnames]
    if isinstance(thing, partial):
        return [thing.func, thing.args, thing.keywords]
    if isinstance(thing, MethodType):
        return [thing.__func__, thing.__self__]
    if isinstance(thing, property):
        return [thing.fget]
    if isinstance(thing, ModuleType):
        file = getattr(thing, "__file__", None)
        own = file and not is_installed(file) and not thing.__name__.startswith("distopt")
        return [thing.__name__, _public(vars(thing)) if own else None]
    if isinstance(thing, FunctionType | type) and not is_users(thing):
        return [thing.__module__, thing.__qualname__]
    if isinstance(thing, FunctionType):
        used = {name: thing.__globals__.get(name) for name in sorted(_names(thing.__code__))}
        cells = [cell.cell_contents for cell in thing.__closure__ or ()]
        return [thing.__code__, thing.__defaults__, thing.__kwdefaults__, cells, used]
    if isinstance(thing, type):
        return [thing.__bases__, _public(vars(thing)), repr(getattr(thing, "model_fields", None))]
    if hasattr(thing, "__wrapped__"):
        return [thing.__wrapped__]
    if is_users(type(thing)) and hasattr(thing, "__dict__"):
        return [type(thing), vars(thing)]
    try:
        return [cloudpickle.dumps(thing)]
    except Exception:
        return []


def _public(namespace: Any) -> dict[str, Any]:
    return {
        name: value
        for name, value in namespace.items()
        if isinstance(value, FunctionType) or not name.startswith(("__", "_abc"))
    }


def _names(code: CodeType) -> set[str]:
    inner = [_names(constant) for constant in code.co_consts if isinstance(constant, CodeType)]
    return set(code.co_names).union(*inner)
