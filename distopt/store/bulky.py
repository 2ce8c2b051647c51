"""Large values among a trial's settings, such as a matrix, which are stored once."""

import hashlib
import json
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from distopt.store.parts import write_atomically
from distopt.store.reading import read_bytes

_MOST_CHARACTERS = 20_000


def shortened(settings: Mapping[str, Any]) -> dict[str, Any]:
    """With the name of its file in the place of each large value."""
    return dict(settings) | {key: {"stored": name} for key, (name, _) in _large(settings).items()}


def restored(folder: Path, settings: Mapping[str, Any]) -> dict[str, Any]:
    """The inverse of `shortened`. A value whose file is missing stays shortened."""
    whole = dict(settings)
    for key, value in settings.items():
        name = value.get("stored") if isinstance(value, dict) else None
        if isinstance(name, str) and re.fullmatch(r"values/[0-9a-f]+\.json", name):
            with suppress(FileNotFoundError, ValueError):
                whole[key] = json.loads(read_bytes(folder / name))
    return whole


def keep(folder: Path, all_settings: Iterable[Mapping[str, Any]]) -> None:
    for name, text in (file for settings in all_settings for file in _large(settings).values()):
        if not (path := folder / name).exists():
            path.parent.mkdir(exist_ok=True)
            write_atomically(path, partial(Path.write_text, data=text))


def _large(settings: Mapping[str, Any]) -> dict[str, tuple[str, str]]:
    texts = {k: json.dumps(v) for k, v in settings.items() if isinstance(v, list | dict | str)}
    return {
        key: (f"values/{hashlib.sha256(text.encode()).hexdigest()[:20]}.json", text)
        for key, text in texts.items()
        if len(text) > _MOST_CHARACTERS
    }
