"""Which function each stored evaluation belongs to, and what the user has declared about edits."""

import json
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from distopt.errors import InputError
from distopt.store.manifest import write_json
from distopt.store.reading import read_bytes

_FILE = "history.json"


@dataclass
class StoredFunction:
    settings: dict[str, Any]
    files: dict[str, str]
    """The digests of its code and data, by name, so that a message can say which has changed."""


@dataclass
class StoredProblem:
    """A costly problem as some run had it. Its variables say what the stored points mean."""

    function: str
    settings: dict[str, Any]
    """Those that are not the function's."""
    records: dict[str, tuple[str, int]] = field(default_factory=dict)
    """For each record id, the label of the method and the repetition."""
    any_number_type: bool = False
    """Whether the user has declared that the function treats 3 and 3.0 alike."""


@dataclass
class History:
    functions: dict[str, StoredFunction] = field(default_factory=dict)
    problems: dict[str, StoredProblem] = field(default_factory=dict)
    same_as: dict[str, str] = field(default_factory=dict)
    """The user has declared each of these functions to be the same as an earlier one."""
    replaced: dict[str, str] = field(default_factory=dict)
    """For a costly function, the one whose place it took without such a declaration."""
    knowledge: dict[str, str] = field(default_factory=dict)
    """Under `known: stored`, the id of the evaluations that each search has started from."""
    paths: dict[str, str] = field(default_factory=dict)
    """For each trial of a model-based method, a key that is equal if the choices should be."""

    @classmethod
    def read(cls, folder: Path) -> "History | None":
        """None if the folder has none, as a folder of format version 2."""
        try:
            history = cls(**json.loads(read_bytes(folder / _FILE)))
            functions, problems = (dict[str, Any](d) for d in (history.functions, history.problems))
            history.functions = {key: StoredFunction(**one) for key, one in functions.items()}
            history.problems = {key: StoredProblem(**one) for key, one in problems.items()}
        except FileNotFoundError:
            return None
        except (ValueError, TypeError):
            raise InputError(
                f"{folder / _FILE} is damaged. It records which function each stored evaluation "
                "belongs to. Delete the file, and distopt rebuilds it from the stored trials. Then "
                "use --dry-run to check what would run."
            ) from None
        return history

    def write(self, folder: Path) -> None:
        if self.functions:
            write_json(folder / _FILE, asdict(self))

    def problems_by_record(self) -> dict[str, StoredProblem]:
        return {record: one for one in self.problems.values() for record in one.records}

    def original(self, function: str) -> str:
        """The first of the functions that were declared to be the same as this one."""
        while function in self.same_as:
            function = self.same_as[function]
        return function

    def versions_of(self, function: str) -> list[StoredFunction]:
        original = self.original(function)
        return [one for key, one in self.functions.items() if self.original(key) == original]

    def problems_of(self, function: str) -> list[StoredProblem]:
        original = self.original(function)
        return [one for one in self.problems.values() if self.original(one.function) == original]
