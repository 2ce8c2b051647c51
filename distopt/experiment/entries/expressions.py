"""A problem's `objective`, and those of its constraints that are written as expressions."""

import math
import re
from collections.abc import Iterator
from typing import Any

from distopt.errors import InputError, shown, suggest
from distopt.experiment.reading.place import Place
from distopt.problems.spec import KINDS_OF_CONSTRAINT, ProblemSpec
from distopt.problems.specification import CONSTANTS, Specification
from distopt.problems.variables import CategoricalVariable
from distopt.text.arithmetic import RELATIONS, parse

_DERIVATIVES = ("gradient", "hessian_product", "hessian")
_LONGEST_QUOTE = 80


def is_expression(entry: Any) -> bool:
    """One that is nearly a comparison counts too, so that the error says what it lacks."""
    if not isinstance(entry, str) or re.search(r"\.py(:[\w.]+)?$", entry):
        return False
    is_nearly = ":" not in entry and re.search(r"[<>=(\u2264\u2265]", entry)
    return any(relation in entry for relation in RELATIONS) or bool(is_nearly)


def read_expressions(one: dict[str, Any], place: Place) -> dict[str, Any]:
    """The fields of the spec. `check_expressions` checks them."""
    limits = {text: str(at) for _, text, at in _written_limits(one, place)}
    objective = {str(one["objective"]): str(place / "objective")} if "objective" in one else {}
    return {"limits": list(limits) or None, "places": limits | objective}


def _written_limits(one: dict[str, Any], place: Place) -> Iterator[tuple[str, str, Place]]:
    for key in KINDS_OF_CONSTRAINT:
        if isinstance(entries := one.get(key), list):
            yield from (
                (key, e, place / key / i) for i, e in enumerate(entries) if is_expression(e)
            )
        elif is_expression(entries):
            yield key, one[key], place / key


def check_expressions(spec: ProblemSpec, one: dict[str, Any], place: Place) -> None:
    written = list(_written_limits(one, place))
    if spec.objective is not None:
        written.insert(0, ("objective", spec.objective, place / "objective"))
        for key in filter(one.get, _DERIVATIVES):
            raise (place / key).error(
                f"{key}: this key cannot be combined with `objective`, because the derivatives "
                "would not follow the expression. Remove it, or return the objective as one number."
            )
    for key, text, at in written:
        try:
            _check_form(key, text)
            _check_names(text, spec)
            _check_meaning(key, text, spec)
        except InputError as fault:
            quoted = text if len(text) <= _LONGEST_QUOTE else f"{text[:_LONGEST_QUOTE]}..."
            reason = str(fault) if str(fault).endswith((".", "?")) else f"{fault}."
            raise at.error(f"{key}: cannot use '{quoted}': {reason}") from None


def _check_form(key: str, text: str) -> None:
    relations = parse(text)[1]
    if key == "objective" and relations:
        raise InputError("the objective is a number, not a comparison. Move it to `constraints`")
    if key != "objective" and not relations:
        raise InputError("it compares nothing. Add <=, >= or ==, and a limit")
    if key == "equalities" and {*relations} != {"=="}:
        raise InputError("it is not an equality. Move it to `constraints`")


def _check_names(text: str, spec: ProblemSpec) -> None:
    variables = {variable.name: variable for variable in spec.variables or ()}
    for name in (name for side in parse(text)[0] for name in side.names):
        if name in variables:
            if isinstance(variable := variables[name], CategoricalVariable) and variable.has_text:
                raise InputError(
                    f"the choices of {name} are text, so it cannot be used in arithmetic. Let your "
                    "function return the number that you need as an output"
                )
        elif name in spec.parameters:
            if not isinstance(value := spec.parameters[name], int | float) or abs(value) > 1e308:
                raise InputError(f"the parameter {name} is {shown(value)}. Give it one number")
        elif name not in CONSTANTS and spec.objective is None:
            if not (hint := suggest(name, [*variables, *spec.parameters])).startswith("Did you"):
                hint = "If it is a variable, list it under `variables`."
            raise InputError(
                f"'{name}' is not a variable or a parameter. If it is an output of your function, "
                f"add `objective` to say what to optimise. {hint}"
            )


def _check_meaning(key: str, text: str, spec: ProblemSpec) -> None:
    objective, limits = (text, []) if key == "objective" else (None, [text])
    specification = Specification(objective, limits, spec.variables or (), spec.parameters)
    quantities = [specification.objective, *(limit.quantity for limit in specification.limits)]
    if any(specification.is_constant(quantity) for quantity in quantities if quantity):
        raise InputError("it is the same for every point. Use a variable or an output in it")
    for limit in specification.limits:
        if limit.scale and not math.isfinite(limit.scale):
            raise InputError(f"the limit {limit.bound.text} is not a finite number. Correct it")
