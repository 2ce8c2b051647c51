"""Named variables as a file writes them, and points that are written by those names."""

import math
from dataclasses import dataclass
from typing import Any

from distopt.errors import shown, suggest
from distopt.experiment.entries.geometry import (
    Pairs,
    is_pattern,
    read_pair,
    read_point,
    refuse_round_brackets,
)
from distopt.experiment.reading.place import Place, keyed, validated
from distopt.problems.variables import IntegerVariable, RealVariable, Variable
from distopt.text.digits import exact
from distopt.text.settings import Settings

_LARGEST_INTEGER = 2**50
_FORMS = "[low, high], or {bounds: [low, high], integer: true}"


class _Kind(Settings):
    integer: bool = False
    """Whether the variable takes only integer values."""
    log: bool = False
    """Whether methods search the variable on a logarithmic scale."""


VARIABLE_KEYS = ["bounds", *_Kind.model_fields]


@dataclass(frozen=True)
class WrittenVariable:
    name: str
    bounds: Pairs
    kind: _Kind

    def typed(self) -> Variable:
        return (IntegerVariable if self.kind.integer else RealVariable)(self.name, self.kind.log)


def read_variables(written: Any, place: Place) -> list[WrittenVariable]:
    place = place / "variables"
    if not isinstance(written, dict) or not written:
        raise place.error(
            f"variables: expected one `name: range` entry for each variable, not {shown(written)}. "
            f"A range is {_FORMS}."
        )
    return [_variable(str(name), entry, place) for name, entry in written.items()]


def _variable(name: str, entry: Any, place: Place) -> WrittenVariable:
    at = place / name
    entry = keyed(entry, VARIABLE_KEYS, at) if isinstance(entry, dict) else {"bounds": entry}
    pair = entry.pop("bounds", None)
    refuse_round_brackets(pair, name, place)
    if not isinstance(pair, list) or len(pair) != 2:
        hint = ""
        if type(pair) in (int, float):
            hint = f" To hold the variable constant, write [{pair}, {pair}]."
        raise at.error(f"{name}: expected {_FORMS}, not {shown(pair)}.{hint}")
    kind = validated(_Kind, entry, at)
    low, high = read_pair(pair, name, place, log=kind.log)
    if kind.integer:
        if max(abs(low or 0), abs(high or 0)) > _LARGEST_INTEGER:
            raise at.error(
                f"{name}: the bounds of an integer variable must be between -1e15 and 1e15. Use a "
                "smaller range, and scale the variable inside your function."
            )
        whole = [low and float(math.ceil(low)), high and float(math.floor(high))]
        if None not in whole and whole[0] > whole[1]:
            raise at.error(
                f"{name}: no integer lies between {exact(low)} and {exact(high)}. Widen the "
                "bounds, or remove `integer`."
            )
        low, high = whole
    if kind.log and (low is None or low <= 0):
        raise at.error(
            f"{name}: a logarithmic range must lie above 0. Give a small positive lower bound, or "
            "remove `log`."
        )
    return WrittenVariable(name, [low, high], kind)


def read_named_point(
    value: Any, variables: list[WrittenVariable], key: str, place: Place
) -> list[float]:
    """By name, where a fixed variable may be left out, or in order."""
    names = [variable.name for variable in variables]
    if isinstance(value, dict) and ("repeat" in names or not is_pattern(value)):
        given = {str(name): number for name, number in value.items()}
        for name in (name for name in given if name not in names):
            raise (place / key / name).error(
                f"{key}: there is no variable '{name}'. {suggest(name, names)}"
            )
        given = {
            v.name: v.bounds[0] for v in variables if v.bounds[0] == v.bounds[1] is not None
        } | given
        if missing := [name for name in names if name not in given]:
            raise (place / key).error(
                f"{key}: some variables have no value. Give a value for {', '.join(missing)}."
            )
        value = [given[name] for name in names]
    point = read_point(value, len(variables), key, place)
    for variable, x in zip(variables, point, strict=True):
        if variable.kind.integer and not x.is_integer():
            raise (place / key).error(
                f"{key}: {variable.name} is an integer variable, so it cannot be {exact(x)}."
            )
    return point
