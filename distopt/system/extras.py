"""The packages that only some methods and suites need."""

from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple


class Extra(NamedTuple):
    module: str
    package: str
    name: str
    """As in pyproject.toml."""

    def folder(self) -> Path | None:
        """Found without importing it. None if it is not installed."""
        spec = find_spec(self.module)
        return Path(spec.origin).parent if spec and spec.origin else None

    def missing(self, what: str) -> str:
        return (
            f"{what} needs the package {self.package}, which is not installed. Run: pip install "
            f"{self.package} (or pip install '.[{self.name}]' in a checkout of distopt)."
        )
