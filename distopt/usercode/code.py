"""References to users' code, and what identifies it."""

import hashlib
import secrets
from contextlib import suppress
from dataclasses import dataclass, field, replace
from importlib import metadata
from pathlib import Path
from typing import Any

from distopt.errors import InputError, shown
from distopt.usercode import finding, inputs
from distopt.usercode.data import Data, read_data
from distopt.usercode.fingerprint import fingerprint
from distopt.usercode.ownership import is_installed
from distopt.usercode.process_state import bearing_on_results


@dataclass(frozen=True, kw_only=True)
class Code:
    reference: str
    digest: str = ""
    """What identifies it in a trial's id."""
    written: str = ""
    """The digest of what is written down, without the files that it was only seen to read."""
    changed: tuple[str, ...] = ()
    """Those of these files that are no longer as they were first seen."""
    folder: Path = field(default_factory=Path.cwd)
    """The experiment's folder, which is the working directory while the code runs."""
    digests: dict[Path, str] = field(default_factory=dict)
    """Of its data, its file, and the user's modules that this imports."""
    libraries: frozenset[str] = frozenset()


@dataclass(frozen=True, kw_only=True)
class SavedCode(Code):
    """A name in a file or in a module."""

    file: Path | None = None
    """None for a module that is installed."""
    roots: tuple[Path, ...] = ()
    """The folders that it imports from."""


@dataclass(frozen=True, kw_only=True)
class LiveCode(Code):
    """An object of the calling program, such as a lambda."""

    thing: Any = None

    def __getstate__(self) -> dict[str, Any]:
        """The object travels apart, with the others of its trial."""
        return vars(self) | {"thing": None}


class CodeFinder:
    """For one reading of an experiment."""

    def __init__(self, folder: Path, seen: inputs.Inputs, experiment_file: Path | None) -> None:
        self.folder, self._experiment_file = folder, experiment_file
        self.notes: list[str] = []
        self._seen = seen
        self._this_launch = secrets.token_hex()
        self._changed: dict[str, dict[str, str]] = {}

    def data(self, entries: list[str]) -> Data:
        return read_data(self.folder, entries, self._experiment_file)

    def find(self, given: Any, data: Data | None = None) -> Code:
        if isinstance(given, LiveCode):
            return given
        digests = dict(data.digests) if data else {}
        code = self._live(given, digests) if callable(given) else self._saved(given, digests)
        if data and data.found:  # The code may choose among these files by their names.
            code = replace(code, written=_combined([code.written, *map(ascii, sorted(data.found))]))
        if code.written not in self._changed:
            first_seen = self._seen.get(code.written, {})
            self._changed[code.written] = inputs.changed(first_seen, self.folder, code.digests)
        changed = self._changed[code.written]
        digest = _combined([code.written, ascii(changed)]) if changed else code.written
        return replace(code, digest=digest, changed=tuple(changed))

    def _live(self, thing: Any, digests: dict[Path, str]) -> LiveCode:
        name = getattr(thing, "__name__", type(thing).__name__)
        found = fingerprint((thing, bearing_on_results()))
        if found.unknown:
            self.notes.append(
                f"{name} uses {found.unknown[0]}, and distopt cannot tell whether that has "
                f"changed. So the trials of {name} run again every time you run the experiment. To "
                "reuse stored trials, give the function plain values, or open the file inside the "
                "function and list the file under `data`."
            )
        parts = [found.digest, *digests.values(), *[self._this_launch] * bool(found.unknown)]
        return LiveCode(
            reference=name,
            written=_combined(parts),
            folder=self.folder,
            digests=digests,
            libraries=frozenset(found.libraries),
            thing=thing,
        )

    def _saved(self, given: Any, digests: dict[Path, str]) -> SavedCode:
        where, _, name = str(given).strip().replace("\\", "/").rpartition(":")
        where, name = where.strip(), name.strip()
        well_formed = where and where[-1] != ":" and all(map(str.isidentifier, name.split(".")))
        if not isinstance(given, str) or not well_formed:
            raise InputError(
                f"expected 'file.py:name' or 'module:name', not {shown(given)}. From Python, you "
                "can also give the function itself."
            )
        if where.lower().endswith(".py"):
            where = Path(where).as_posix()
            file = finding.existing_file(self.folder, where)
            root = file.parent
        else:
            file = finding.module_file(where, self.folder)
            if is_installed(file) or file.suffix != ".py":
                return SavedCode(
                    reference=f"{where}:{name}",
                    written=_combined([_installed_digest(where, file), *digests.values()]),
                    folder=self.folder,
                    digests=digests,
                    libraries=frozenset([where.partition(".")[0]]),
                )
            root = file.parents[where.count(".") + (file.name == "__init__.py")]
        finding.require_name(file, name.partition(".")[0])
        imports = finding.follow_imports(file, root, self.folder)
        digests |= {path: finding.file_digest(path) for path in imports.files}
        return SavedCode(
            reference=f"{where}:{name}",
            written=_combined(sorted(digests.values())),
            folder=self.folder,
            digests=digests,
            libraries=frozenset(imports.names),
            file=file,
            roots=tuple(imports.roots),
        )


def _installed_digest(module: str, file: Path) -> str:
    version = ""
    with suppress(metadata.PackageNotFoundError):
        version = metadata.version(module.partition(".")[0])
    return version + (finding.file_digest(file) if file.is_file() else "")


def _combined(digests: list[str]) -> str:
    return hashlib.sha256(" ".join(digests).encode()).hexdigest()[:20]
