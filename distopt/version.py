"""Which distopt this is."""

import hashlib
from functools import cache
from importlib import metadata
from pathlib import Path


@cache
def build() -> str:
    """The version and a digest of the code, since two checkouts can share a version."""
    digest = hashlib.sha256()
    package = Path(__file__).parent
    for folder in ("problems", "methods", "experiment", "runner"):
        for file in sorted((package / folder).glob("*.py")):
            digest.update(file.read_bytes().replace(b"\r\n", b"\n"))
    return f"{metadata.version('distopt')} ({digest.hexdigest()[:8]})"
