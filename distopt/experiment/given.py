"""An experiment as it was given, in a file or in Python, with its top level checked."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from distopt.errors import InputError, shown
from distopt.experiment.bundled import experiment_file
from distopt.experiment.reading.document import MAX_DEPTH, read_document
from distopt.experiment.reading.place import OPTIONS, Place, keyed, validated
from distopt.experiment.schema import Header, Resources, Rules

Given = str | os.PathLike[str] | Mapping[str, Any]
LISTS = ("problems", "methods")
TOP_KEYS = (*Header.model_fields, *Rules.model_fields, *LISTS, "groups", "claims")


@dataclass(frozen=True)
class Experiment:
    header: Header
    content: dict[str, Any]
    place: Place
    file: Path | None
    repetitions: int | None
    """From a flag. It wins over the file and its groups."""
    quick: bool
    notes: list[str] = field(default_factory=list)

    @property
    def folder(self) -> Path:
        return self.file.absolute().parent.resolve() if self.file else Path.cwd()


def read_experiment(
    given: Given, *, seed: int | None = None, repetitions: int | None = None, quick: bool = False
) -> Experiment:
    notes: list[str] = []
    if isinstance(given, Mapping):
        file, place = None, Place("experiment")
        content = _plain(given, place)
    elif isinstance(given, str | os.PathLike):
        file = experiment_file(Path(given))
        content, place = read_document(file, notes)
    else:
        raise InputError(f"the experiment must be a path or a dict, not {shown(given)}.")
    content = keyed(content, TOP_KEYS, place)
    head = {key: content[key] for key in Header.model_fields if content.get(key) is not None}
    head.setdefault("name", file.stem if file else "experiment")
    if "resources" in head:
        resources = keyed(head["resources"], Resources.model_fields, place / "resources")
        head["resources"] = validated(Resources, resources, place / "resources")
    header = validated(Header, head, place)
    if seed is not None:
        header = validated(Header, {**head, "seed": seed}, OPTIONS)
    if repetitions is not None:
        repetitions = validated(Rules, {"repetitions": repetitions}, OPTIONS).repetitions
    if quick:
        header = header.model_copy(update={"name": f"{header.name}-quick"})
    return Experiment(header, content, place, file, repetitions, quick, notes)


def _plain(value: Any, place: Place, depth: int = 0) -> Any:
    """What a file would have held: arrays, tuples and ranges become lists."""
    if depth > MAX_DEPTH:
        raise place.error(
            f"the values are nested more than {MAX_DEPTH} levels deep. Use fewer levels."
        )
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, Mapping):
        return {key: _plain(item, place, depth + 1) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [_plain(item, place, depth + 1) for item in value]
    return os.fspath(value) if isinstance(value, os.PathLike) else value
