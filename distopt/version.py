"""Which distopt this is, down to its code.

A driver imports this module on its workers, whatever their version, so it must not move.
"""

import hashlib
import re
from collections.abc import Iterable
from functools import cache
from importlib import metadata
from pathlib import Path

_PACKAGE = Path(__file__).parent
_RUN_BY_WORKERS = (
    "problems",
    "objective",
    "methods",
    "usercode",
    "experiment",
    "runner",
    "outcomes",
)


@cache
def build() -> str:
    """The version and a digest of the code, since two checkouts can share a version."""
    files = (file for name in _RUN_BY_WORKERS for file in sorted((_PACKAGE / name).rglob("*.py")))
    return f"{metadata.version('distopt')} ({_digest(files)})"


@cache
def imports_digest(module: str) -> str:
    """Of one of our modules, and of all that it takes names from, however indirectly."""
    files = [_PACKAGE.parent / f"{module.replace('.', '/')}.py"]
    for file in files:
        names = re.findall(r"^from (distopt[\w.]+) import", file.read_text("utf-8"), re.MULTILINE)
        imported = (_PACKAGE.parent / f"{name.replace('.', '/')}.py" for name in names)
        files += [path for path in imported if path.is_file() and path not in files]
    return _digest(files)


def _digest(files: Iterable[Path]) -> str:
    text = b"".join(file.read_bytes().replace(b"\r\n", b"\n") for file in files)
    return hashlib.sha256(text).hexdigest()[:8]
