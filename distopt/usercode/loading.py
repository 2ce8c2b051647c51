"""Importing users' code, afresh whenever it has changed."""

import importlib
import os
import pickle
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import reduce
from pathlib import Path
from types import ModuleType
from typing import Any

from distopt.usercode.code import Code, LiveCode, SavedCode
from distopt.usercode.finding import file_digest, is_installed

_modules: dict[tuple[Path, str], ModuleType] = {}


def relocated(path: Path, copy: Path | None) -> Path:
    """Where a file of the driver's machine stands in the copy that a worker was sent."""
    return path if copy is None else copy / path.relative_to(path.anchor)


@contextmanager
def beside_the_experiment(codes: Iterable[Code], copy: Path | None = None) -> Iterator[None]:
    """Let the code open and import the files beside it. Undo any move that it makes."""
    saved = [code for code in codes if isinstance(code, SavedCode)]
    folders = [code.folder for code in saved] + [code.file.parent for code in saved if code.file]
    before, path = os.getcwd(), sys.path[:]
    sys.path[:0] = [str(relocated(folder, copy)) for folder in dict.fromkeys(folders)]
    try:
        if saved:
            with suppress(FileNotFoundError):  # Nothing is sent for installed code.
                os.chdir(relocated(saved[0].folder, copy))
        yield
    finally:
        os.chdir(before)
        if saved:
            sys.path[:] = path


def load(code: Code, copy: Path | None = None) -> Any:
    """Call this inside `beside_the_experiment`."""
    if isinstance(code, LiveCode):
        return pickle.loads(code.pickled) if code.thing is None else code.thing
    where, _, name = code.reference.rpartition(":")
    if code.file is None:
        module = importlib.import_module(where)
    else:
        file = relocated(code.file, copy)
        if (file, code.digest) not in _modules:
            _require_unchanged(code, copy)
            _modules[file, code.digest] = _import_afresh(code, where, file)
        module = _modules[file, code.digest]
    return reduce(getattr, name.split("."), module)


def _require_unchanged(code: SavedCode, copy: Path | None) -> None:
    for path, digest in code.digests.items():
        if file_digest(relocated(path, copy)) != digest:
            raise RuntimeError(f"{path} changed during the run. Run the same command again.")


def _import_afresh(code: SavedCode, where: str, file: Path) -> ModuleType:
    """Drop modules of the same names that another experiment, or an older text, left behind."""
    names = {path.parent.name if path.stem == "__init__" else path.stem for path in code.digests}
    for name, module in list(sys.modules.items()):
        origin = getattr(module, "__dict__", {}).get("__file__")
        ours = name.partition(".")[0] == "distopt"
        if name.rpartition(".")[2] in names and origin and not ours and not is_installed(origin):
            del sys.modules[name]
    importlib.invalidate_caches()
    # Bytecode is dated to the second, so a quick edit could go unseen.
    was, sys.dont_write_bytecode = sys.dont_write_bytecode, True
    try:
        if not where.lower().endswith(".py"):
            return importlib.import_module(where)
        free = file.stem.isidentifier() and file.stem not in {
            *sys.modules,
            *sys.stdlib_module_names,
        }
        module = ModuleType(file.stem if free else f"_user_{code.digest}")
        module.__file__ = str(file)
        sys.modules[module.__name__] = module
        exec(compile(file.read_bytes(), file, "exec", dont_inherit=True), vars(module))
        return module
    finally:
        sys.dont_write_bytecode = was
