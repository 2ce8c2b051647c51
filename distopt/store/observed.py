"""What launches have noticed of users' code, kept for later launches and for reports."""

import json
from dataclasses import dataclass, field
from pathlib import Path

from distopt.errors import InputError
from distopt.store.manifest import write_json
from distopt.store.reading import read_bytes

_FILE = "observed.json"
_SINCE_VERSION_3 = ("constraint_names", "identities", "declared")


@dataclass
class Observed:
    inputs: dict[str, dict[str, str]] = field(default_factory=dict)
    """For the digest of some code, the files that it read, as they were first seen."""
    cautions: dict[str, str] = field(default_factory=dict)
    """Each under the id of a trial that it bears on."""
    constraint_names: dict[str, list[str]] = field(default_factory=dict)
    """For each costly function with constraints, the order in which these are stored."""
    identities: dict[str, str] = field(default_factory=dict)
    """For each text and each meaning of some code, the digest that identifies it here."""
    declared: dict[str, float] = field(default_factory=dict)
    """For the digest of some code, the time at which the user declared its edit harmless."""

    @classmethod
    def read(cls, folder: Path) -> "Observed":
        try:
            content = json.loads(read_bytes(folder / _FILE))
            inputs = {digest: dict(files) for digest, files in content["inputs"].items()}
            later = {key: dict(content.get(key, {})) for key in _SINCE_VERSION_3}
            return cls(inputs, dict(content["cautions"]), **later)
        except FileNotFoundError:
            return cls()
        except (ValueError, TypeError, KeyError, AttributeError):
            raise InputError(
                f"{folder / _FILE} is damaged. It records which files your code has read. If none "
                "of those files has changed, delete the damaged file. Otherwise, use a new results "
                "folder."
            ) from None

    def write(self, folder: Path) -> None:
        write_json(folder / _FILE, vars(self))
