"""What every suite is. A new one is a file in this folder and a line in `catalog.py`."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from distopt.errors import InputError, suggest
from distopt.problems.problem import Problem
from distopt.system.extras import Extra
from distopt.text.settings import fold

Id = int | str


class Suite(ABC):
    name: str
    listed: tuple[str, str, str]
    """Its dimensions, domain and minimum, as `distopt list` words them."""
    library: Extra | None = None
    kind_of_problem = "problem"
    """What messages call one."""
    has_kinds = False
    """Whether `id: all` may be narrowed by kind and size."""
    mixes_sizes = False
    """Whether a problem of one size keeps it, in a list of ids under another `dimension`."""
    has_instances = False
    has_starts = False
    """Whether each problem brings a start, so that `jitter` needs none from the file."""
    domain: tuple[float, float] | None = None
    """Only so that a file which spells out this domain keeps its ids. It gives no problem one."""

    @abstractmethod
    def ids(self) -> Sequence[Id]: ...

    @abstractmethod
    def dimensions(self, id: Id) -> range | list[int]:
        """A list begins with the default. With a range, the experiment must choose."""

    @abstractmethod
    def problem(self, id: Id, dimension: int, instance: int) -> Problem:
        """With no domain or start, from here or from `defaults`, every run begins at 0."""

    def optimal_value(self, id: Id, dimension: int, instance: int | None) -> float | None:
        """For results that are imported. None unless the suite fixes it, and it can be found."""
        return None

    def usual_ids(self) -> Sequence[Id]:
        """What `id: all` stands for."""
        return self.ids()

    def defaults(self, id: Id) -> dict[str, Any]:
        """Keys of the problem's entry. They hold as if the file gave them, unless it does."""
        return {}

    def is_constrained(self, id: Id) -> bool:
        """If not, the file's `feasibility` and `penalty` are dropped."""
        return False

    def kinds(self, id: Id) -> tuple[str, ...]:
        """The values of the filter `kind` that it passes."""
        return ()

    def in_any_batch(self, id: Id) -> bool:
        """Whether it never raises, and no value depends on its batch. This allows lockstep."""
        return False

    def label(self, id: Id, dimension: int) -> str:
        return f"{self.name} {id} n={dimension}"

    def find(self, written: str) -> Id | None:
        return next((id for id in self.ids() if fold(id) == fold(written)), None)

    def hint_for_unknown(self, written: str) -> str:
        return suggest(written, map(str, self.ids()))

    def require_library(self) -> Path | None:
        """The library's folder, found without importing it."""
        if self.library is None:
            return None
        if (folder := self.library.folder()) is None:
            raise InputError(self.library.missing(f"The suite {self.name}"))
        return folder


class NumberedSuite(Suite):
    """Its problems are known by a letter and a number from 1."""

    kind_of_problem = "function"
    letter = "f"
    count: int

    def ids(self) -> range:
        return range(1, self.count + 1)

    def label(self, id: Id, dimension: int) -> str:
        return f"{self.name} {self.letter}{id} n={dimension}"

    def find(self, written: str) -> Id | None:
        return super().find(written.casefold().removeprefix(self.letter).lstrip("0"))

    def hint_for_unknown(self, written: str) -> str:
        return f"Give a number from 1 to {self.count}, a list of such numbers, or `all`."
