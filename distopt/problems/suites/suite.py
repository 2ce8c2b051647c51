"""What every suite is. A new one is a file in this folder and a line in `catalog.py`."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path

from distopt.errors import InputError, missing_extra, suggest
from distopt.problems.problem import Problem

Id = int | str


class Suite(ABC):
    name: str
    listed: tuple[str, str, str]
    """Its dimensions, domain and minimum, as `distopt list` words them."""
    library: tuple[str, str] | None = None
    """The module that it needs and the package that holds it, if it is an extra."""
    kind_of_problem = "problem"
    takes_all = True
    """Whether `id: all` may be written."""
    has_instances = False
    has_starts = False
    domain: tuple[float, float] | None = None
    """That of all its problems, if they share one."""

    @abstractmethod
    def ids(self) -> Sequence[Id]: ...

    @abstractmethod
    def dimensions(self, id: Id) -> range | list[int]:
        """A list begins with the default. With a range, the experiment must choose."""

    @abstractmethod
    def problem(self, id: Id, dimension: int, instance: int) -> Problem: ...

    def is_constrained(self, id: Id) -> bool:
        return False

    def label(self, id: Id, dimension: int) -> str:
        return f"{self.name} {id} n={dimension}"

    def find(self, written: str) -> Id | None:
        return next((id for id in self.ids() if str(id).casefold() == written.casefold()), None)

    def cure_for_unknown(self, written: str) -> str:
        return suggest(written, map(str, self.ids()))

    def require_library(self) -> Path | None:
        """The library's folder, found without importing it."""
        if self.library is None:
            return None
        module, package = self.library
        spec = find_spec(module)
        if spec is None or spec.origin is None:
            raise InputError(missing_extra(f"The suite {self.name}", package, self.name))
        return Path(spec.origin).parent
