"""Taking charge of a results folder: the lock, and what an earlier run left there."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pyarrow as pa
from filelock import FileLock, SoftFileLock, Timeout

from distopt.errors import InputError
from distopt.store import manifest
from distopt.store.parts import UNFINISHED_SUFFIX, DamagedPart, Part, part_numbers, write_table
from distopt.store.reading import exists, names_in
from distopt.store.schema import DATA_SETS, FORMAT_VERSION, PLAN
from distopt.system.locks import can_lock

_LOCK, _MARKER = ".lock", ".running"
_HARMLESS = {
    _LOCK,
    _MARKER,
    ".DS_Store",
    "Thumbs.db",
    "desktop.ini",
    "lost+found",
    ".gitkeep",
    ".gitignore",
}


def require_ours(folder: Path) -> None:
    """Refuse a folder that holds other things, imported results, or results of a newer format."""
    if exists(folder) and not folder.is_dir():
        raise InputError(f"{folder} is a file, not a folder. Choose a folder for the results.")
    names = {name for name in names_in(folder) if not name.endswith(UNFINISHED_SUFFIX)}
    if manifest.MANIFEST in names:
        if manifest.is_import(folder):
            raise InputError(
                f"{folder} holds imported results. Choose another folder with --out. To compare "
                "the results, give both folders to `distopt report`."
            )
    elif others := sorted(names - _HARMLESS):
        raise InputError(
            f"{folder} is not a distopt results folder, and it already contains other files, such "
            f"as {others[0]}. Choose a new or empty folder with --out."
        )


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """The system frees the lock when its holder dies, unless the disk cannot lock files."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        is_marker = not can_lock(folder / _LOCK)
        lock = SoftFileLock(folder / _MARKER) if is_marker else FileLock(folder / _LOCK)
        lock.acquire(timeout=0.5)
    except Timeout:
        if is_marker:
            raise InputError(
                f"another run is writing to {folder}, or an earlier run was killed. This disk "
                "cannot lock files, so distopt cannot tell which. If no run is active, delete "
                f"{folder / _MARKER} and run the same command again."
            ) from None
        raise InputError(
            f"another run is writing to {folder}. Wait for that run to finish, or choose another "
            "folder with --out. You can use `distopt status` and `distopt report` during a run."
        ) from None
    except OSError as error:
        raise InputError(
            f"cannot write to {folder} ({error.strerror}). Choose another folder with --out."
        ) from None
    try:
        yield
    finally:
        lock.release()


@dataclass
class Inventory:
    """What a folder holds."""

    statuses: dict[str, str] = field(default_factory=dict)
    part_of: dict[str, int] = field(default_factory=dict)
    """The number of the part whose rows count, for each trial."""
    sizes: dict[int, int] = field(default_factory=dict)
    """The number of trials in each sound part, superseded ones included."""
    damaged: dict[int, str] = field(default_factory=dict)

    def add_part(self, number: int, ids: list[str]) -> None:
        self.part_of.update(dict.fromkeys(ids, number))
        self.sizes[number] = len(ids)

    def next_number(self) -> int:
        return max(self.sizes, default=0) + 1


def take_inventory(folder: Path) -> Inventory:
    """Read every part through, so that damage is found while its trials can still run again."""
    inventory = Inventory()
    for number in part_numbers(folder):
        try:
            trials = Part(folder, number).read()["trials"]
        except DamagedPart as fault:
            inventory.damaged[number] = str(fault)
            continue
        except FileNotFoundError:
            continue  # A dry run, while a real one merges parts.
        ids = trials["trial_id"].to_pylist()
        inventory.statuses.update(zip(ids, trials["status"].to_pylist(), strict=True))
        inventory.add_part(number, ids)
    return inventory


def tidy(folder: Path, inventory: Inventory) -> list[str]:
    """Set damaged parts aside, and remove what a killed run left half written."""
    notes = []
    for number, fault in inventory.damaged.items():
        aside = set_aside(folder, Part(folder, number).files())
        notes.append(f"{fault}. The file was moved to {aside}, and its trials will run again.")
    for name in DATA_SETS:
        # With no file under trials/, these rows belong to no trial, and would stand twice later.
        for number in set(part_numbers(folder, name)) - inventory.sizes.keys():
            Part(folder, number).remove()
    for leftover in [
        *folder.glob(f".*{UNFINISHED_SUFFIX}"),
        *folder.glob(f"*/.*{UNFINISHED_SUFFIX}"),
    ]:
        leftover.unlink()
    return notes


def declare_present_format(folder: Path) -> None:
    """Call this before any file of the present format is written.

    An older distopt then refuses the folder, and never takes its new files for damaged ones.
    """
    if exists(folder / manifest.MANIFEST):
        described = manifest.read_manifest(folder)
        if described["format_version"] < FORMAT_VERSION:
            described["format_version"] = FORMAT_VERSION
            manifest.write_json(folder / manifest.MANIFEST, described)


def upgrade(folder: Path, inventory: Inventory) -> None:
    """Bring every part to the present format, since pandas takes its columns from the first.

    Parts of all formats open side by side, so a kill loses nothing.
    """
    declare_present_format(folder)
    for number in inventory.sizes:
        Part(folder, number).upgrade()


def set_aside(folder: Path, files: list[Path]) -> Path:
    aside = folder / "damaged"
    aside.mkdir(exist_ok=True)
    for file in files:
        file.rename(aside / f"{time.time_ns()}-{file.parent.name}-{file.name}")
    return aside


def describe_launch(folder: Path, libraries: set[str] | None) -> None:
    """Write the manifest. Call this first, because the manifest marks the folder as ours.

    `libraries` is None if no trial is to run.
    """
    new = manifest.new_manifest(libraries or ())
    if not exists(folder / manifest.MANIFEST):
        manifest.write_json(folder / manifest.MANIFEST, new)
    elif libraries is not None:
        old = manifest.read_manifest(folder)
        earlier = old.pop("earlier", [])
        if manifest.mixed_versions([old, new]) or old.get("cpu") != new["cpu"]:
            earlier.append(old)
        new["versions"] = old.get("versions", {}) | new["versions"]
        manifest.write_json(folder / manifest.MANIFEST, new | {"earlier": earlier})


def describe_experiment(
    folder: Path, experiment: dict[str, Any], plan: dict[str, list[Any]]
) -> None:
    (folder / "trials").mkdir(exist_ok=True)
    manifest.write_json(folder / manifest.EXPERIMENT, experiment)
    write_table(folder / manifest.PLAN, pa.table(plan, PLAN))
