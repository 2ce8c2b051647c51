"""The files that describe a results folder: the manifest and the resolved experiment."""

import json
import os
import platform
import shlex
import sys
from collections import defaultdict
from collections.abc import Collection
from datetime import UTC, datetime
from functools import cache
from pathlib import Path
from typing import Any

from distopt.errors import InputError
from distopt.store.parts import write_atomically
from distopt.store.reading import exists, read_bytes
from distopt.store.schema import FORMAT_VERSION
from distopt.system import packages

MANIFEST = "manifest.json"
EXPERIMENT = "experiment.json"
PLAN = "plan.parquet"
PAGE = "report.html"
IMPORTED = "imported"
_PACKAGES = ("distopt", "ray", "numpy", "numba", "scipy", "pandas", "pyarrow")


def read_manifest(folder: Path) -> dict[str, Any]:
    path = folder / MANIFEST
    if not exists(path):
        near = " or ".join(map(str, _results_near(folder)[:5]))
        hint = (
            f"Did you mean {near}?"
            if near
            else "Give the results folder of a run, such as results/NAME."
        )
        state = f"has no {MANIFEST}" if folder.is_dir() else "is not a folder"
        raise InputError(f"{folder} {state}, so it contains no distopt results. {hint}")
    try:
        manifest = json.loads(read_bytes(path))
        version = manifest["format_version"]
    except (ValueError, TypeError, KeyError):
        version = None
    if not isinstance(version, int):
        raise InputError(
            f"{path} is not a distopt manifest. Use another folder. If these are distopt's results "
            f'and the file was damaged, write {{"format_version": {FORMAT_VERSION}}} into it.'
        )
    if version > FORMAT_VERSION:
        raise InputError(
            f"{folder} has format version {version}, and this distopt reads up to version "
            f"{FORMAT_VERSION}. Upgrade distopt to open it."
        )
    return dict(manifest)


def is_import(folder: Path) -> bool:
    return bool(read_manifest(folder).get(IMPORTED))


def _results_near(path: Path) -> list[Path]:
    """Inside it, around it, or where runs write by default."""
    for places in (
        path.glob("*"),
        [path.parent, "results" / Path(path.stem)],
        Path().glob("results/*"),
    ):
        if found := sorted(place for place in places if os.path.isfile(place / MANIFEST)):
            return found
    return []


def read_resolved_experiment(folder: Path) -> dict[str, Any]:
    """It is empty if it was lost: the next run writes it again."""
    try:
        return dict(json.loads(read_bytes(folder / EXPERIMENT)))
    except (FileNotFoundError, ValueError, TypeError):
        return {}


def write_json(path: Path, content: dict[str, Any]) -> None:
    text = json.dumps(content, indent=1) + "\n"
    write_atomically(path, lambda temporary: temporary.write_text(text, encoding="utf-8"))


def command_line() -> str:
    """To repeat the run. Repeating --keep-evaluations would declare the next edit harmless too."""
    program = Path(sys.argv[0] if sys.argv else "")
    words = (
        ["distopt"]
        if "distopt" in (program.stem, program.parent.name)
        else ["python", str(program)]
    )
    return shlex.join([*words, *(word for word in sys.argv[1:] if word != "--keep-evaluations")])


def new_manifest(libraries: Collection[str]) -> dict[str, Any]:
    """`libraries` are the modules behind the trials that are to run."""
    versions = packages.versions([*_PACKAGES, *_packages_of(libraries)])
    return {
        "format_version": FORMAT_VERSION,
        "started": datetime.now(UTC).isoformat(timespec="seconds"),
        "command": command_line(),
        "versions": {"python": platform.python_version(), **versions},
        **_machine(),
    }


def mixed_versions(manifests: list[dict[str, Any]]) -> str:
    """A sentence, if their launches differ in a version."""
    versions: dict[str, dict[str, None]] = defaultdict(dict)
    for manifest in manifests:
        for launch in [*manifest.get("earlier", []), manifest]:
            for name, version in launch.get("versions", {}).items():
                versions[name][version] = None
    mixed = [f"{name} {' and '.join(seen)}" for name, seen in versions.items() if len(seen) > 1]
    if not mixed:
        return ""
    return f"These results come from runs with different software versions: {', '.join(mixed)}."


def _packages_of(modules: Collection[str]) -> list[str]:
    others = {*modules} - {*_PACKAGES, *sys.stdlib_module_names, ""}
    by_module = packages.packages_by_module() if others else {}
    return sorted({package for module in others for package in by_module.get(module, ())})


@cache
def _machine() -> dict[str, Any]:
    return {"platform": platform.platform(), "cpu": _cpu_name()}


def _cpu_name() -> str:
    info = Path("/proc/cpuinfo")
    for line in info.read_text().splitlines() if info.exists() else []:
        if line.startswith("model name"):
            return line.partition(":")[2].strip()
    return platform.processor() or platform.machine()
