"""The schema of an entry under `methods:`."""

from distopt.experiment.entries.method_choice import Penalty
from distopt.experiment.entries.methods import CODE_KEYS, Names
from distopt.experiment.entries.plugins import registered, takes_the_name
from distopt.experiment.json_schema.models import (
    Schema,
    any_of,
    described,
    help_of,
    mapping,
    one_or_list,
    spellings,
    values_of,
)
from distopt.methods.catalog import METHODS
from distopt.methods.descent.formulas import KINDS_OF_FORMULA
from distopt.methods.method import Method
from distopt.text.settings import Settings

_FORMULA: Schema = {"type": "string", "pattern": ":"}
_DESCRIPTIONS = {
    "members": "The number of independent runs within one trial, of which the best result counts.",
    "record": "Whether to store the progress of the first member in the table `series`.",
    "function": "Your method as a function (objective, x0, rng), written `file.py:name`.",
    "class": "Your method as a subclass of distopt.Method, written `file.py:Name`.",
    "beta": "Your formula for the conjugate gradient coefficient, written `file.py:name`.",
    "direction": "Your formula for the search direction, written `file.py:name`.",
}


def method_schema() -> Schema:
    # Any text is allowed too, because a plugin may be installed after the schema was written.
    names = {"enum": [*METHODS, *registered("methods")]}
    head = values_of(Names)
    head = described(head | {"name": any_of(names, head["name"])}, help_of(Names))
    code = {key: {"description": _DESCRIPTIONS[key], "type": "string"} for key in CODE_KEYS}
    # The value is free, since the user's own method may have a setting of the same name.
    formulas = {key: {"description": _DESCRIPTIONS[key]} for key in KINDS_OF_FORMULA}
    builtins = [name for name in METHODS if not takes_the_name("methods", name)]
    entry = {
        "type": "object",
        "properties": head,
        "allOf": [
            *(_builtin(name, head) for name in builtins),
            {
                "if": {"required": ["name"], "properties": {"name": spellings(builtins)}},
                "else": {"properties": code | formulas | _settings(Method)},
            },
        ],
    }
    return any_of(names, {"type": "string"}, entry)


def _builtin(name: str, head: dict[str, Schema]) -> Schema:
    """The settings are checked only if the entry has no code of the user's, which may add any."""
    is_formula = {"anyOf": [_FORMULA, {"type": "array", "contains": _FORMULA}]}
    # The entry as a whole already checks and describes the name and the label.
    keys: dict[str, Schema] = {key: {} for key in head}
    keys |= _settings(Penalty) | _settings(METHODS[name])
    return {
        "if": {
            "required": ["name"],
            "properties": {"name": spellings([name])},
            "patternProperties": {spellings(KINDS_OF_FORMULA)["pattern"]: {"not": is_formula}},
            "propertyNames": {"not": spellings(CODE_KEYS)},
        },
        "then": mapping(keys),
    }


def _settings(model: type[Settings]) -> dict[str, Schema]:
    """A list sweeps any setting."""
    helps = help_of(model)
    for key in helps.keys() & Method.model_fields.keys():
        helps[key]["description"] = _DESCRIPTIONS[key]
    return described({key: one_or_list(value) for key, value in values_of(model).items()}, helps)
