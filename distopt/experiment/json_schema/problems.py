"""The schema of an entry under `problems:`."""

from distopt.experiment.entries.plugins import registered
from distopt.experiment.entries.problem_keys import AMERICAN, PROBLEM_KEYS, SWEPT, Scalars
from distopt.experiment.entries.selection import Filter
from distopt.experiment.entries.variables import VARIABLE_KEYS, VariableKind
from distopt.experiment.json_schema.models import (
    NULL,
    NUMBER_AS_TEXT,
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
from distopt.problems.builtin.catalog import BUILTINS
from distopt.problems.suites.catalog import SUITES

_CODE: Schema = {"type": "string"}
_NUMBER = any_of({"type": "number"}, NUMBER_AS_TEXT)
_INFINITY = spellings(f"{sign}{word}" for sign in ("", "+", "-") for word in ("inf", "infinity"))
_PAIR = list_of(any_of(_NUMBER, _INFINITY, NULL)) | {"minItems": 2, "maxItems": 2}
_CHOICE = any_of({"type": "number"}, {"type": "string"}, {"type": "boolean"})
_COORDINATES = any_of(list_of(_CHOICE), {"type": "object"})
"""A mapping is either {repeat: [...]} or a value for each named variable."""
_POINT = any_of(_CHOICE, _COORDINATES)


def problem_schema() -> Schema:
    values = values_of(Filter) | values_of(Scalars)
    helps = help_of(Filter) | help_of(Scalars)
    for key, (value, description) in _keys_without_a_model().items():
        values[key], helps[key] = value, {"description": description}
    # Any text is allowed too, because a plugin may be installed after the schema was written.
    names = {"enum": [*BUILTINS, *SUITES, *registered("problems")]}
    values["name"] = any_of(names, values["name"])
    for key in (*SWEPT, "kind"):
        values[key] = one_or_list(values[key])
    keys = described({key: or_null(values[key]) for key in PROBLEM_KEYS}, helps)
    return any_of(names, {"type": "string"}, mapping(keys, AMERICAN))


def _keys_without_a_model() -> dict[str, tuple[Schema, str]]:
    """These are checked by code, because their form depends on the dimension or on files."""
    return {
        "function": (_CODE, "Your objective function, as `file.py:name` or `module:name`."),
        "gradient": (
            any_of(_CODE, {"type": "boolean"}),
            "Your gradient function, or true if `function` returns (value, gradient).",
        ),
        "hessian_product": (_CODE, "Your function of x and v that returns the Hessian times v."),
        "hessian": (_CODE, "Your function that returns the Hessian matrix."),
        "constraints": (
            any_of(_CODE, list_of(_CODE)),
            "A list of comparisons such as `gain >= 26`, or of your functions, whose values must "
            "all be at most 0.",
        ),
        "equalities": (
            any_of(_CODE, list_of(_CODE)),
            "Your function, or a list of functions, whose values must all be 0.",
        ),
        "start": (
            any_of(_POINT, list_of(_COORDINATES)),
            "The starting point: a list of coordinates, one number for all coordinates, a pattern "
            "such as {repeat: [-1.2, 1]}, values by variable name, or a list of points to sweep.",
        ),
        "minimiser": (_POINT, "The point at which the function is lowest, if it is known."),
        "maximiser": (_POINT, "The point at which a maximised function is highest, if known."),
        "variables": (
            {"type": "object", "additionalProperties": _variable()},
            "The variables by name, each as [low, high] or as a mapping with `bounds`, `values` or "
            "`choices`.",
        ),
        "domain": (
            one_or_list(_PAIR),
            "The box from which random starting points are drawn: [low, high], or one such pair "
            "for each coordinate.",
        ),
        "bounds": (
            one_or_list(_PAIR),
            "The enforced bounds: [low, high], or one such pair for each coordinate, where null "
            "leaves a side unbounded.",
        ),
        "data": (
            any_of(TEXT, list_of(TEXT)),
            "The files, folders or patterns that your function depends on, so that its trials run "
            "again when one of them changes.",
        ),
    }


def _variable() -> Schema:
    keys = described(values_of(VariableKind), help_of(VariableKind))
    keys["bounds"] = {"description": "The range of the variable, as [low, high]."} | _PAIR
    keys["values"] = {"description": "The numbers that the variable can take."} | list_of(_NUMBER)
    keys["choices"] = {"description": "The options, which have no order."} | list_of(_CHOICE)
    return any_of(_PAIR, mapping({key: keys[key] for key in VARIABLE_KEYS}))
