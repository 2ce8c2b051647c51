"""The fields of a settings model as JSON Schema, in every form that a file may write them."""

import ast
import inspect
import re
from collections.abc import Iterable
from functools import cache
from itertools import pairwise
from typing import Any

from distopt.text.settings import Settings, fold

Schema = dict[str, Any]

NULL: Schema = {"type": "null"}
TEXT: Schema = {"type": ["string", "number", "boolean"]}
"""YAML readers load an unquoted name such as 2024 or `no` as a number or a boolean."""
NUMBER_AS_TEXT: Schema = {
    "type": "string",
    "pattern": "^\\s*[+\u2212-]?[0-9.,][0-9.,_\\s'\u2019]*([eE][+\u2212-]?[0-9_]+)?\\s*$",
}
"""distopt reads `100 000` as a number, and YAML 1.1 readers load even `1e-6` as text."""
_BOOLEAN_WORDS = ("true", "false", "yes", "no", "on", "off", "t", "f", "y", "n", "1", "0")


def any_of(*forms: Schema) -> Schema:
    flat = [one for form in forms for one in (form["anyOf"] if [*form] == ["anyOf"] else [form])]
    return flat[0] if len(flat) == 1 else {"anyOf": flat}


def list_of(item: Schema) -> Schema:
    return {"type": "array", "items": item}


def one_or_list(item: Schema) -> Schema:
    return any_of(item, list_of(item) | {"minItems": 1})


def or_null(value: Schema) -> Schema:
    """For a key that counts as left out when it has no value."""
    return value if NULL in value.get("anyOf", []) else any_of(value, NULL)


def spellings(words: Iterable[str]) -> Schema:
    """The words in any letter case, with `_`, `-` or a space. A JSON pattern takes no flags."""

    def pattern(character: str) -> str:
        if character == "_":
            return "[ _-]+"
        return f"[{character}{character.upper()}]" if character.isalpha() else re.escape(character)

    choices = "|".join("".join(map(pattern, fold(word))) for word in words)
    return {"type": "string", "pattern": f"^({choices})$"}


def mapping(keys: dict[str, Schema], other_names: Iterable[str] = ()) -> Schema:
    """No other key is allowed. A value is checked only if its key has the usual spelling."""
    return {
        "type": "object",
        "properties": keys,
        "patternProperties": {spellings([*keys, *other_names])["pattern"]: True},
        "additionalProperties": False,
    }


def values_of(model: type[Settings]) -> dict[str, Schema]:
    """For each field, the values that it accepts."""
    fields = model.model_json_schema()["properties"]
    return {
        name: any_of(*(form for one in field.get("anyOf", [field]) for form in _as_written(one)))
        for name, field in fields.items()
    }


def help_of(model: type[Settings]) -> dict[str, Schema]:
    """For each field, the description and the default that an editor shows."""
    docstrings: dict[str, str] = {}
    for base in reversed(model.__mro__):
        docstrings |= _field_docstrings(base) if issubclass(base, Settings) else {}
    found: dict[str, Schema] = {name: {} for name in model.model_fields}
    for name, field in model.model_fields.items():
        if name in docstrings:
            found[name]["description"] = docstrings[name]
        if isinstance(field.default, bool | int | float | str):
            found[name]["default"] = field.default
    return found


def described(values: dict[str, Schema], helps: dict[str, Schema]) -> dict[str, Schema]:
    return {name: helps[name] | value for name, value in values.items()}


def _as_written(field: Schema) -> list[Schema]:
    """What pydantic accepts, and what `Settings` converts before pydantic sees it."""
    form = {key: field[key] for key in field if key not in ("title", "default", "description")}
    if "enum" in form:
        return [form, spellings(form["enum"])]
    if form.get("type") in ("integer", "number"):
        return [form | NUMBER_AS_TEXT | {"type": [form["type"], "string"]}]
    if form.get("type") == "boolean":
        return [form, spellings(_BOOLEAN_WORDS), {"type": "integer", "minimum": 0, "maximum": 1}]
    return [form | TEXT if form.get("type") == "string" else form]


@cache
def _field_docstrings(model: type) -> dict[str, str]:
    """The first paragraph of the docstring below each field.

    Pydantic can collect these too, but it would parse the source at every import, and store them
    in the fields. The fields of a method that is defined in a notebook are part of its trials' ids.
    """
    [definition] = ast.parse(inspect.getsource(model)).body
    assert isinstance(definition, ast.ClassDef)
    return {
        ast.unparse(field.target): " ".join(str(below.value.value).partition("\n\n")[0].split())
        for field, below in pairwise(definition.body)
        if isinstance(field, ast.AnnAssign)
        and isinstance(below, ast.Expr)
        and isinstance(below.value, ast.Constant)
    }
