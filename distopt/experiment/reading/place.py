"""Places in an experiment, and checks whose errors name them."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from distopt.errors import InputError, shown, suggest
from distopt.text.settings import fold

Model = TypeVar("Model", bound=BaseModel)
Steps = tuple[str | int, ...]


@dataclass(frozen=True)
class Place:
    origin: str
    lines: Mapping[Steps, int] = field(default_factory=dict)
    steps: Steps = ()

    def __truediv__(self, step: str | int) -> "Place":
        step = fold(step) if isinstance(step, str) else step
        return Place(self.origin, self.lines, (*self.steps, step))

    def __str__(self) -> str:
        if self.origin == OPTIONS.origin:
            return self.origin  # The message begins with the argument's name.
        if not self.lines:
            path = "".join(f"[{step!r}]" for step in self.steps)
            return f"{self.origin}{path}"
        steps = self.steps
        while steps not in self.lines:
            steps = steps[:-1]
        return f"{self.origin}:{self.lines[steps]}"

    def error(self, message: str) -> InputError:
        return InputError(f"{self}: {message}")


OPTIONS = Place("invalid argument")
"""The place of flags and of a function's arguments."""


def keyed(entry: Any, valid: Iterable[str], place: Place, what: str = "key") -> dict[str, Any]:
    """The entry under the valid spelling of each key."""
    if not isinstance(entry, Mapping):
        raise place.error(f"expected `key: value` pairs, not {shown(entry)}.")
    names = list(valid)
    spellings = {fold(name): name for name in names}
    result = {}
    for key, value in entry.items():
        name = key if key in names else spellings.get(fold(key))
        if name is None:
            raise (place / str(key)).error(f"unknown {what} '{key}'. {_hint(key, value, names)}")
        if name in result:
            raise (place / str(key)).error(f"'{name}' is given twice. Remove one.")
        result[name] = value
    return result


def _hint(key: Any, value: Any, names: list[str]) -> str:
    if value is None and str(key)[:1].isdigit():
        return (
            "Inside { } a comma ends a value. Write 0.5 instead of 0,5 and 1000 instead of 1,000."
        )
    if value is None and (":" in str(key) or "=" in str(key)):
        return "Write `key: value`, with a space after the colon."
    if fold(key) in ("maxiter", "maxfev") and "members" in names:
        return (
            "Set limits in the experiment's budget, at the same level as `methods`, as in `budget: "
            "{iterations: 100}`."
        )
    if isinstance(value, Mapping) and "name" in names and len(value) and set(value) <= set(names):
        return (
            f"If '{key}' is a name, write `name: {key}`, and put the other keys at the same level "
            "as `name`."
        )
    return suggest(key, names)


def validated(model: type[Model], values: Mapping[str, Any], place: Place) -> Model:
    try:
        return model.model_validate(values)
    except ValidationError as invalid:
        first = invalid.errors(include_url=False)[0]
    key = str(first["loc"][0]) if first["loc"] else ""
    if first["type"] == "missing":
        raise place.error(f"'{key}' is missing. Add it.")
    if first["type"] == "value_error":
        message = str(first["ctx"]["error"]).rstrip(".")
    else:
        wanted = first["msg"].split(", unable")[0].split(", got")[0].replace("valid ", "")
        wanted = wanted.replace("Input should be", "expected").replace("a integer", "an integer")
        message = f"{wanted}, not {shown(values.get(key, first['input']))}"
    stop = "" if message.endswith("?") else "."
    raise (place / key).error(f"{key}: {message}{stop}") if key else place.error(message + stop)
