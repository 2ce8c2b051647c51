"""The metadata of installed packages. Reading it is slow, so it is cached until packages change."""

import os
import sys
from collections.abc import Callable, Collection, Hashable, Mapping
from contextlib import suppress
from functools import lru_cache
from importlib import metadata
from typing import Any


def entry_points(group: str) -> list[metadata.EntryPoint]:
    return list(_cached(_installation(), metadata.entry_points).select(group=group))


def packages_by_module() -> Mapping[str, list[str]]:
    return dict(_cached(_installation(), metadata.packages_distributions))


def versions(packages: Collection[str]) -> dict[str, str]:
    installation = _installation()
    return {name: _cached(installation, metadata.version, name) for name in packages}


@lru_cache(maxsize=64)
def _cached(installation: Hashable, read: Callable[..., Any], *arguments: str) -> Any:
    return read(*arguments)


def _installation() -> Hashable:
    """It changes when a package is installed, upgraded or removed, as in a running notebook."""
    found = []
    for place in map(os.path.abspath, sys.path):
        with suppress(OSError):
            names = os.listdir(place) if os.path.isdir(place) else [""]
            for name in names:
                if not name or name.lower().endswith((".dist-info", "egg-info")):
                    path = os.path.join(place, name) if name else place
                    found.append((path, os.stat(path).st_mtime_ns))
    return tuple(found)
