"""Loading a trial's code as one program, which runs as it would in a Python of its own.

What it imports and what it changes in the process is there while it runs, and gone afterwards. So
neither the caller nor another problem that a worker happens to run is affected.
"""

import importlib
import os
import sys
import warnings
from collections.abc import Hashable, Iterator, Mapping
from contextlib import chdir, contextmanager, suppress
from functools import reduce
from pathlib import Path
from types import ModuleType
from typing import Any

from distopt.usercode import process_state
from distopt.usercode.code import Code, LiveCode, SavedCode
from distopt.usercode.finding import file_digest
from distopt.usercode.ownership import file_of, replaceable
from distopt.usercode.sending import receive

Codes = Mapping[str, Code]
"""By role: the function, its derivatives and the method."""


def relocated(path: Path, copy: Path | None) -> Path:
    """Where a file of the driver's machine stands in the copy that a worker was sent."""
    return path if copy is None else copy / path.relative_to(path.anchor)


def live_key(codes: Codes) -> tuple[tuple[str, str], ...]:
    return tuple((role, c.digest) for role, c in codes.items() if isinstance(c, LiveCode))


class Programs:
    """Those that a process has loaded in one run."""

    def __init__(self, copy: Path | None = None) -> None:
        self._copy = copy
        self._loaded: dict[Hashable, Program] = {}

    def of(self, codes: Codes, pickled: bytes | None = None) -> "Program":
        """On a worker, `pickled` holds the live objects."""
        files = frozenset((c.file, c.digest) for c in codes.values() if isinstance(c, SavedCode))
        key = files, live_key(codes)
        if key not in self._loaded or self._loaded[key].failed:
            # Classes that were sent by value are shared, and belong to whoever came last.
            self._loaded = {k: p for k, p in self._loaded.items() if not p.has_live_code}
            self._loaded[key] = Program(codes, self._copy, pickled)
        return self._loaded[key]


class Program:
    def __init__(
        self, codes: Codes, copy: Path | None = None, pickled: bytes | None = None
    ) -> None:
        self.failed = False
        self.has_live_code = bool(live_key(codes))
        self._copy, self._pickled = copy, pickled
        self._saved = [code for code in codes.values() if isinstance(code, SavedCode)]
        self._files: dict[Path, ModuleType] = {}
        self._received: dict[str, Any] | None = None
        self._modules: dict[str, ModuleType] = {}
        self._hidden = self._modules_to_hide()
        self._changes = self._first_changes(codes)
        self._home: str | None = self._changes.get(process_state.FOLDER)

    @contextmanager
    def running(self) -> Iterator[None]:
        if not self._saved and self._pickled is None:
            with chdir("."):  # The caller's own objects, in the caller's own process.
                self._home = os.getcwd()
                yield
            return
        aside = {n: sys.modules.pop(n) for n in {*self._hidden, *self._modules} if n in sys.modules}
        others = set(sys.modules)
        sys.modules.update(self._modules)
        # Bytecode is dated to the second, so a quick edit could go unseen.
        was, sys.dont_write_bytecode = sys.dont_write_bytecode, True
        main = aside.get("__main__") or sys.modules["__main__"]
        try:
            with process_state.within(self._changes) as before:
                self._home = self._home or os.getcwd()
                yield
                self._changes = process_state.changes(before, process_state.present())
        finally:
            sys.dont_write_bytecode = was
            for name in {*replaceable(sys.modules.keys() - others), *self._modules}:
                if name in sys.modules:
                    self._modules[name] = sys.modules.pop(name)
            sys.modules.update(aside, __main__=main)

    @contextmanager
    def at_home(self, instead: Path | None = None) -> Iterator[None]:
        """In the folder where its imports left it, whatever an earlier call has done."""
        known = len(sys.modules)
        with suppress(OSError):
            os.chdir(instead or self._home or ".")
        try:
            yield
        finally:
            with suppress(OSError):
                if not instead and len(sys.modules) > known and replaceable([*sys.modules][known:]):
                    self._home = os.getcwd()
                os.chdir(self._home or ".")

    def load(self, codes: Codes) -> dict[str, Any]:
        """Call this while it is `running`."""
        self.failed = True
        received = receive(self._pickled) if self._pickled and self._received is None else None
        things = {
            role: self._saved_thing(c) for role, c in codes.items() if isinstance(c, SavedCode)
        }
        if received:
            self._received = received.things
            for name in received.modules.keys() - self._imported_by_files():
                self._modules[name] = sys.modules[name] = received.modules[name]
        for role, code in codes.items():
            if isinstance(code, LiveCode):
                things[role] = code.thing if self._received is None else self._received[role]
        self.failed, self._home = False, os.getcwd()
        return things

    def _imported_by_files(self) -> set[str]:
        return set(replaceable(sys.modules)) if self._saved else set()

    def _modules_to_hide(self) -> list[str]:
        """Those that the caller imported, perhaps from an older text. Live code needs its own."""
        if not self._saved and self._pickled is None:
            return []
        names = replaceable(sys.modules)
        if not self.has_live_code or self._pickled is not None:
            return names
        files = [path for code in self._saved for path in code.digests]
        stems = {path.parent.name if path.stem == "__init__" else path.stem for path in files}
        tops = {name.partition(".")[0] for name in names if name.rpartition(".")[2] in stems}
        return [name for name in names if name.partition(".")[0] in tops]

    def _first_changes(self, codes: Codes) -> process_state.ProcessState:
        changes: process_state.ProcessState = {}
        first = next(iter(codes.values()))
        home = relocated(first.folder, self._copy)
        if (self._saved or first.digests) and home.is_dir():  # Nothing is sent for installed code.
            changes[process_state.FOLDER] = str(home)
        files = [code.file for code in self._saved if code.file]
        beside = [code.folder for code in self._saved] + [file.parent for file in files]
        # In a copy, a folder that the code adds by its full path is elsewhere.
        roots = [root for code in self._saved for root in code.roots] if self._copy else []
        front, back = ([str(relocated(p, self._copy)) for p in paths] for paths in (beside, roots))
        changes[process_state.PATH] = tuple(dict.fromkeys([*front, *sys.path, *back]))
        changes[process_state.FILTERS] = process_state.by_name(warnings.filters)
        if files:
            changes[process_state.ARGUMENTS] = (str(relocated(files[0], self._copy)),)
        return changes

    def _saved_thing(self, code: SavedCode) -> Any:
        where, _, name = code.reference.rpartition(":")
        if code.file is None:
            module = importlib.import_module(where)
        else:
            file = relocated(code.file, self._copy)
            if file not in self._files:
                self._require_unchanged(code)
                importlib.invalidate_caches()
                is_file = where.lower().endswith(".py")
                self._files[file] = self._run(file) if is_file else importlib.import_module(where)
            module = self._files[file]
        return reduce(getattr, name.split("."), module)

    def _require_unchanged(self, code: SavedCode) -> None:
        for path, digest in code.digests.items():
            if file_digest(relocated(path, self._copy)) != digest:
                raise RuntimeError(f"{path} changed during the run. Run the same command again.")

    def _run(self, file: Path) -> ModuleType:
        for name in replaceable(sys.modules):
            if Path(file_of(sys.modules[name]) or "").resolve() == file:
                return sys.modules[name]  # Another file of the program has imported it.
        taken = file.stem in sys.modules or file.stem in sys.stdlib_module_names
        free = file.stem.isidentifier() and not taken
        module = ModuleType(file.stem if free else f"_user_{file_digest(file)[:20]}")
        module.__file__ = str(file)
        self._modules[module.__name__] = sys.modules[module.__name__] = module
        exec(compile(file.read_bytes(), file, "exec", dont_inherit=True), vars(module))
        return module
