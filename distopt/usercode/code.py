"""References to users' code: what identifies it, and how it travels to a worker."""

import hashlib
import sys
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from importlib import metadata
from pathlib import Path
from typing import Any

import cloudpickle

from distopt.errors import InputError, shown, suggest
from distopt.usercode import finding
from distopt.usercode.fingerprint import fingerprint, is_users


@dataclass(frozen=True)
class SavedCode:
    """A name in a file or in a module."""

    reference: str
    digest: str
    folder: Path
    """The experiment's folder, which is the working directory while the code runs."""
    file: Path | None = None
    """None for a module that is installed."""
    digests: dict[Path, str] = field(default_factory=dict)
    """Of the file, of the user's modules that it imports, and of its data."""


@dataclass(frozen=True)
class LiveCode:
    """An object of the calling program, such as a lambda."""

    reference: str
    digest: str
    thing: Any = None

    @cached_property
    def pickled(self) -> bytes:
        # By value, because a worker may be unable to import the user's module.
        module = sys.modules.get(getattr(self.thing, "__module__", None) or "")
        registered = cloudpickle.list_registry_pickle_by_value()
        register = module and is_users(self.thing) and module.__name__ not in registered
        if register:
            cloudpickle.register_pickle_by_value(module)
        try:
            return bytes(cloudpickle.dumps(self.thing))
        except Exception as error:
            raise InputError(
                f"{self.reference} cannot be sent to workers ({error}). Let it make such objects "
                "itself, or use the serial backend."
            ) from None
        finally:
            if register:
                cloudpickle.unregister_pickle_by_value(module)

    def __getstate__(self) -> dict[str, Any]:
        return {"reference": self.reference, "digest": self.digest, "pickled": self.pickled}


Code = SavedCode | LiveCode


def find_code(given: Any, folder: Path, data: list[Path] | None = None) -> Code:
    if isinstance(given, LiveCode):
        return given
    digests = {path: finding.file_digest(path) for path in data or []}
    if callable(given):
        name = getattr(given, "__name__", type(given).__name__)
        return LiveCode(name, _combined([fingerprint(given), *digests.values()]), given)
    where, _, name = str(given).strip().replace("\\", "/").rpartition(":")
    where, name = where.strip(), name.strip()
    well_formed = where and where[-1] != ":" and all(map(str.isidentifier, name.split(".")))
    if not isinstance(given, str) or not well_formed:
        raise InputError(f"expected 'file.py:name' or 'module:name', not {shown(given)}.")
    if where.lower().endswith(".py"):
        where = Path(where).as_posix()
        file = existing_file(folder, where)
        root = file.parent
    else:
        file = finding.module_file(where, folder)
        if finding.is_installed(file) or file.suffix != ".py":
            parts = [_installed_digest(where, file), *digests.values()]
            return SavedCode(f"{where}:{name}", _combined(parts), folder, None, digests)
        root = file.parents[where.count(".") + (file.name == "__init__.py")]
    finding.require_name(file, name.partition(".")[0])
    files = finding.with_local_imports(file, [root, folder])
    digests |= {path: finding.file_digest(path) for path in files}
    return SavedCode(f"{where}:{name}", _combined(sorted(digests.values())), folder, file, digests)


def existing_file(folder: Path, written: str) -> Path:
    path = folder / Path(written.replace("\\", "/")).expanduser()
    if not path.is_file():
        beside = [found.name for found in path.parent.glob(f"*{path.suffix}")]
        cure = suggest(path.name, beside) if beside else "Paths start at the experiment's folder."
        raise InputError(f"there is no file {path}. {cure}")
    return path.resolve()


def _installed_digest(module: str, file: Path) -> str:
    version = ""
    with suppress(metadata.PackageNotFoundError):
        version = metadata.version(module.partition(".")[0])
    return version + (finding.file_digest(file) if file.is_file() else "")


def _combined(digests: list[str]) -> str:
    return hashlib.sha256(" ".join(digests).encode()).hexdigest()[:20]
