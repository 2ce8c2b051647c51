"""The schema of a whole experiment file.

The keys, types, ranges, defaults and descriptions come from the models that validate the file.
The schema accepts more than distopt does, because it cannot check how keys depend on each other.
"""

from distopt.experiment.entries.budget import DIMENSION
from distopt.experiment.given import LISTS, TOP_KEYS
from distopt.experiment.json_schema.methods import method_schema
from distopt.experiment.json_schema.models import (
    NULL,
    TEXT,
    Schema,
    any_of,
    described,
    help_of,
    list_of,
    mapping,
    one_or_list,
    or_null,
    spellings,
    values_of,
)
from distopt.experiment.json_schema.problems import problem_schema
from distopt.experiment.schema import MEMORY_UNITS, Claim, Header, Resources, Rules
from distopt.objective.budget import Budget

_DESCRIPTIONS = {
    "problems": "The problems, each of which is run with every method.",
    "methods": "The methods, each of which is run on every problem (for costly problems, "
    "`surrogate` by default).",
    "groups": "Sets of problems and methods that need their own budget or other settings.",
    "claims": "Statements that one method is better than others, which the report tests.",
}


def experiment_schema() -> Schema:
    """In draft 7 of JSON Schema, which editors support best."""
    helps = help_of(Header) | help_of(Rules)
    helps |= {key: {"description": text} for key, text in _DESCRIPTIONS.items()}
    of_a_group = _rules() | {key: one_or_list({"$ref": f"#/definitions/{key}"}) for key in LISTS}
    header = values_of(Header) | {"resources": _resources()}
    claim = _claim()
    values = of_a_group | {key: or_null(value) for key, value in header.items()}
    values["groups"] = one_or_list(mapping(described(of_a_group, helps)))
    values["claims"] = any_of(claim, list_of(claim), NULL)
    return {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "distopt experiment",
        **mapping(described({key: values[key] for key in TOP_KEYS}, helps)),
        "definitions": {"problems": problem_schema(), "methods": method_schema()},
    }


def _rules() -> dict[str, Schema]:
    values = values_of(Rules)
    other_norms = [{"type": "number"}, spellings([".inf", "infinity", "max"])]
    return values | {
        "budget": any_of(_budget(), NULL),
        "norm": any_of(values["norm"], *other_norms),
    }


def _budget() -> Schema:
    size = "".join(f"[{c}{c.upper()}]" if c.isalpha() else c for c in DIMENSION)
    per_dimension = {"type": "string", "pattern": f"^([0-9].*)?{size}$|^{size}[^a-wyz]*[0-9]"}
    values = {key: any_of(value, per_dimension) for key, value in values_of(Budget).items()}
    return mapping(described(values, help_of(Budget)))


def _resources() -> Schema:
    unit = spellings(MEMORY_UNITS)["pattern"].removeprefix("^")
    memory = any_of({"type": "string", "pattern": f"^[0-9.]+ *{unit}"}, NULL)
    return mapping(described(values_of(Resources) | {"memory": memory}, help_of(Resources)))


def _claim() -> Schema:
    return mapping(described(values_of(Claim) | {"beats": one_or_list(TEXT)}, help_of(Claim)))
