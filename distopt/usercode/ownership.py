"""Which files and modules are the user's, and which belong to an installed library."""

import csv
import sys
import sysconfig
from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

_LIBRARY = tuple({sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")})


def is_installed(file: str | Path) -> bool:
    return str(file).startswith(_LIBRARY) or "site-packages" in Path(file).parts


@cache
def in_a_library(path: str) -> bool:
    """Also under a folder that pip has filled, wherever that is."""
    return (
        is_installed(path)
        or "dist-packages" in Path(path).parts
        or any(p.name in _installed_into(p.parent) for p in [Path(path), *Path(path).parents])
    )


@cache
def _installed_into(folder: Path) -> set[str]:
    names: set[str] = set()
    with suppress(OSError, ValueError):
        for record in folder.glob("*.dist-info/RECORD") if str(folder) in sys.path else ():
            rows = csv.reader(record.read_text("utf-8").splitlines())
            names.update(row[0].partition("/")[0] for row in rows if row)
    return names


def file_of(module: Any) -> str | None:
    """Without waking a module that loads lazily."""
    try:
        file = object.__getattribute__(module, "__dict__").get("__file__")
    except AttributeError:
        return None
    return file if isinstance(file, str) else None


def is_users(module_name: object) -> bool:
    """A module that is not loaded, or has no file, was made by the user's program."""
    top = str(module_name).partition(".")[0]
    if top == "__main__":
        return True
    if top in ("distopt", "__mp_main__"):
        return False
    if places := _places(sys.modules.get(top)):
        return not any(map(in_a_library, places))
    return top not in sys.stdlib_module_names and top not in sys.builtin_module_names


def replaceable(names: Iterable[str]) -> list[str]:
    """The user's modules among these that can be imported a second time, as a package with compiled
    parts cannot."""
    names = list(names)
    tops = {name.partition(".")[0] for name in names} - {"__main__"}
    tops = {top for top in tops if _places(sys.modules.get(top)) and is_users(top)}
    own = [name for name in names if name.partition(".")[0] in tops]
    tops -= {name.partition(".")[0] for name in own if is_compiled(sys.modules.get(name))}
    return [name for name in own if name.partition(".")[0] in tops]


def is_compiled(module: Any) -> bool:
    return (file_of(module) or "").endswith((".so", ".pyd"))


def _places(module: Any) -> list[str]:
    if file := file_of(module):
        return [file]
    with suppress(AttributeError, KeyError, TypeError):
        return list(object.__getattribute__(module, "__dict__")["__path__"])
    return []
