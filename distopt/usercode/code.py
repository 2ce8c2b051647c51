"""References to users' code, and what identifies it."""

import hashlib
import inspect
import os
import secrets
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass, field, replace
from importlib import metadata
from pathlib import Path
from typing import Any

from distopt.errors import InputError, shown
from distopt.usercode import finding, inputs
from distopt.usercode.data import Data, read_data
from distopt.usercode.edits import TextUse, text_use
from distopt.usercode.fingerprint import fingerprint, meaning_of
from distopt.usercode.ownership import is_installed
from distopt.usercode.process_state import bearing_on_results


@dataclass(frozen=True, kw_only=True)
class Code:
    reference: str
    digest: str = ""
    """What identifies it in a trial's id."""
    written: str = ""
    """The digest of what is written down, without the files that it was only seen to read."""
    changed: dict[str, str] = field(default_factory=dict)
    """The states of those of these files that are no longer as they were first seen."""
    folder: Path = field(default_factory=Path.cwd)
    """The experiment's folder, which is the working directory while the code runs."""
    digests: dict[Path, str] = field(default_factory=dict)
    """Of its data, its file, and the user's modules that this imports."""
    data_folders: Collection[str] = ()
    """The folders among its data, including empty ones, as the experiment spells them."""
    identities: dict[str, str] = field(default_factory=dict)
    """For the names of the same files, digests that a harmless edit does not change."""
    text_use: TextUse = TextUse.NONE
    libraries: frozenset[str] = frozenset()
    arguments: frozenset[str] | None = None
    """The names of the function's arguments. None if it may take others too."""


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

    def __init__(
        self,
        folder: Path,
        experiment_file: Path | None,
        seen: inputs.Inputs,
        identities: dict[str, str],
    ) -> None:
        """`seen` and `identities` come from the results folder. `identities` is extended."""
        self.folder, self._experiment_file = folder, experiment_file
        self.notes: list[str] = []
        self._seen, self._identities = seen, inputs.identities_of(seen, identities)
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
            self._changed[code.written] = self._changed_inputs(code)
        changed = self._changed[code.written]
        digest = _combined([code.written, ascii(changed)]) if changed else code.written
        folders = data.folders if data else ()
        return replace(code, digest=digest, changed=changed, data_folders=folders)

    def _changed_inputs(self, code: Code) -> dict[str, str]:
        first_seen, states = self._seen.get(code.written, {}), inputs.listed(code.identities)
        for name in inputs.unlisted(first_seen):
            states[name] = inputs.state_of(self.folder, name, self._identities, code.text_use)
        return {n: s for n, s in sorted(states.items()) if first_seen.get(n, s) != s}

    def _files(self, digests: dict[Path, str]) -> dict[str, Any]:
        """The fields of a `Code` that describe its files."""
        use, names = text_use(digests), {p: os.path.relpath(p, self.folder) for p in digests}
        identities = {
            names[path]: self._identities.of_file(path, names[path], digest, use)
            for path, digest in digests.items()
        }
        return {
            "folder": self.folder,
            "digests": digests,
            "identities": identities,
            "text_use": use,
        }

    def _live(self, thing: Any, digests: dict[Path, str]) -> LiveCode:
        name = getattr(thing, "__name__", type(thing).__name__)
        whole, files = (thing, bearing_on_results()), self._files(digests)
        found = fingerprint(whole)
        parts = [found.digest, *files["identities"].values()]
        if found.unknown:
            self.notes.append(
                f"{name} uses {found.unknown[0]}, and distopt cannot tell whether that has "
                f"changed. So the trials of {name} run again every time you run the experiment. To "
                "reuse stored trials, give the function plain values, or open the file inside the "
                "function and list the file under `data`."
            )
            parts.append(self._this_launch)
        else:
            identity = self._identities.of("object", found.digest, lambda: meaning_of(whole))
            parts[0] = found.digest if _combined(parts) in self._seen else identity
        return LiveCode(
            reference=name,
            written=_combined(parts),
            libraries=frozenset(found.libraries),
            arguments=_arguments_of(thing),
            thing=thing,
            **files,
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
                files = self._files(digests)
                parts = [_installed_digest(where, file), *files["identities"].values()]
                return SavedCode(
                    reference=f"{where}:{name}",
                    written=_combined(parts),
                    libraries=frozenset([where.partition(".")[0]]),
                    **files,
                )
            root = file.parents[where.count(".") + (file.name == "__init__.py")]
        finding.require_name(file, name.partition(".")[0])
        imports = finding.follow_imports(file, root, self.folder)
        files = self._files(digests | {path: finding.file_digest(path) for path in imports.files})
        return SavedCode(
            reference=f"{where}:{name}",
            written=_combined(sorted(files["identities"].values())),
            libraries=frozenset(imports.names),
            arguments=finding.arguments_of(file, name),
            file=file,
            roots=tuple(imports.roots),
            **files,
        )


def _arguments_of(function: Any) -> frozenset[str] | None:
    try:
        parameters = inspect.signature(function).parameters
    except (TypeError, ValueError):
        return None
    takes_any = any(one.kind == one.VAR_KEYWORD for one in parameters.values())
    return None if takes_any else frozenset(parameters)


def _installed_digest(module: str, file: Path) -> str:
    version = ""
    with suppress(metadata.PackageNotFoundError):
        version = metadata.version(module.partition(".")[0])
    return version + (finding.file_digest(file) if file.is_file() else "")


def _combined(digests: list[str]) -> str:
    return hashlib.sha256(" ".join(digests).encode()).hexdigest()[:20]
