"""Named variables as a file writes them, and points that are written by those names."""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
from pydantic import PositiveFloat

from distopt.errors import shown, suggest
from distopt.experiment.entries.geometry import (
    Pairs,
    is_pattern,
    read_pair,
    read_point,
    read_real,
    refuse_round_brackets,
)
from distopt.experiment.reading.place import Place, keyed, validated
from distopt.problems.variables import (
    CategoricalVariable,
    GridVariable,
    IntegerVariable,
    ListedVariable,
    RealVariable,
    SteppedVariable,
    Value,
    Variable,
    value_text,
)
from distopt.text.digits import exact
from distopt.text.settings import Settings

_LARGEST_INTEGER = 2**50
_FINEST_STEP = 1e-12
"""As a share of the larger bound. Finer steps would be lost in rounding."""
_FORMS = "[low, high], or a mapping with `bounds`, `values` or `choices`"


class VariableKind(Settings):
    integer: bool = False
    """Whether the variable takes only integer values."""
    log: bool = False
    """Whether methods search the variable on a logarithmic scale."""
    step: PositiveFloat | None = None
    """The variable takes only the lower bound plus a multiple of this step."""


_LISTS = ("values", "choices")
VARIABLE_KEYS = ["bounds", *VariableKind.model_fields, *_LISTS]


@dataclass(frozen=True)
class WrittenVariable:
    typed: Variable
    bounds: Pairs

    @property
    def name(self) -> str:
        return self.typed.name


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
    for key in (key for key in _LISTS if key in entry):
        items = _items(name, key, entry, at)
        return _listed(name, items, place) if key == "values" else _categorical(name, items, at)
    pair = entry.pop("bounds", None)
    refuse_round_brackets(pair, name, place)
    if not isinstance(pair, list) or len(pair) != 2 or all(map(_is_word, pair)):
        hint = ""
        if type(pair) in (int, float):
            hint = f" To hold the variable constant, write [{pair}, {pair}]."
        elif isinstance(pair, list):
            hint = " To list its options, write {values: [...]} or {choices: [...]}."
        raise at.error(f"{name}: expected {_FORMS}, not {shown(pair)}.{hint}")
    kind = validated(VariableKind, entry, at)
    low, high = read_pair(pair, name, place, log=kind.log)
    if kind.integer:
        low, high = _whole_bounds(name, low, high, at)
    if kind.step:
        are_ints = kind.integer or all(isinstance(x, int) for x in (pair[0], entry["step"]))
        return _stepped(name, low, high, kind, are_ints, at)
    if kind.log and (low is None or low <= 0):
        raise at.error(
            f"{name}: a logarithmic range must lie above 0. Give a small positive lower bound, or "
            "remove `log`."
        )
    typed = (IntegerVariable if kind.integer else RealVariable)(name, log=kind.log)
    return WrittenVariable(typed, [low, high])


def _is_word(side: Any) -> bool:
    return isinstance(side, bool) or (isinstance(side, str) and side[:1].isalpha())


def _whole_bounds(name: str, low: float | None, high: float | None, at: Place) -> Pairs:
    if max(abs(low or 0), abs(high or 0)) > _LARGEST_INTEGER:
        raise at.error(
            f"{name}: the bounds of an integer variable must be between -1e15 and 1e15. Use a "
            "smaller range, and scale the variable inside your function."
        )
    whole: Pairs = [low and float(math.ceil(low)), high and float(math.floor(high))]
    if low is not None and high is not None and whole[0] > whole[1]:
        raise at.error(
            f"{name}: no integer lies between {exact(low)} and {exact(high)}. Widen the "
            "bounds, or remove `integer`."
        )
    return whole


def _stepped(
    name: str, low: float | None, high: float | None, kind: VariableKind, are_ints: bool, at: Place
) -> WrittenVariable:
    assert kind.step is not None
    step = kind.step
    if low is None or high is None:
        raise at.error(f"{name}: `step` needs two finite bounds. Give both, or remove `step`.")
    fault = None
    if kind.log:
        fault = "`step` cannot be combined with `log`. Remove one, or list the `values`"
    elif kind.integer and not step.is_integer():
        fault = "the step of an integer variable must be an integer. Change it, or remove `integer`"
    elif step < _FINEST_STEP * max(abs(low), abs(high)):
        fault = f"the step {exact(step)} is too small for these bounds. Raise it, or remove `step`"
    elif not (count := (Fraction(repr(high)) - Fraction(repr(low))) // Fraction(repr(step))):
        fault = None if low == high else f"the step {exact(step)} exceeds the range. Lower it"
    if fault:
        raise (at / "step").error(f"{name}: {fault}.")
    are_ints &= max(abs(low), abs(high)) <= _LARGEST_INTEGER
    typed = SteppedVariable(name, *((int(low), int(step)) if are_ints else (low, step)))
    return WrittenVariable(typed, typed.coordinates(np.array([0.0, count])).tolist())


def _items(name: str, key: str, entry: dict[str, Any], at: Place) -> list[Any]:
    for other in (other for other in entry if other != key):
        raise (at / other).error(
            f"{name}: `{other}` cannot be combined with `{key}`, which lists all that the variable "
            "can be. Remove one of the two."
        )
    refuse_round_brackets(None if isinstance(entry[key], list) else entry[key], key, at)
    if not isinstance(entry[key], list) or not entry[key]:
        raise (at / key).error(
            f"{name}: expected a list of {key} in square brackets, not {shown(entry[key])}."
        )
    return list(entry[key])


def _listed(name: str, items: list[Any], place: Place) -> WrittenVariable:
    at = place / name / "values"
    for index, item in enumerate(items):
        if _is_word(item) or not math.isfinite(number := read_real(item, name, place)):
            raise (at / index).error(
                f"{name}: `values` must be finite numbers, but one is {shown(item)}. For text, "
                "use `choices`."
            )
        is_int = isinstance(item, int) and abs(item) <= _LARGEST_INTEGER
        items[index] = item if is_int else number
    _refuse_repeats(name, items, at)
    ascending = tuple(sorted(items))
    return WrittenVariable(ListedVariable(name, ascending), [float(ascending[i]) for i in (0, -1)])


def _categorical(name: str, items: list[Any], at: Place) -> WrittenVariable:
    for index, item in enumerate(items):
        if not (isinstance(item, str) or (isinstance(item, int | float) and abs(item) <= 1e308)):
            raise (at / "choices" / index).error(
                f"{name}: a choice must be text, a finite number, true or false, but one is "
                f"{shown(item)}. Write it in quotes, and convert it in your function."
            )
    _refuse_repeats(name, items, at / "choices")
    return WrittenVariable(CategoricalVariable(name, tuple(items)), [0.0, len(items) - 1.0])


def _identity(value: Any) -> str:
    """Values that a report would print alike count as the same. So do 1 and 1.0."""
    is_whole = isinstance(value, float) and value.is_integer()
    return value_text(int(value) if is_whole else value)


def _refuse_repeats(name: str, items: list[Value], at: Place) -> None:
    firsts: dict[str, int] = {}
    for index, item in enumerate(items):
        if firsts.setdefault(_identity(item), index) != index:
            raise (at / index).error(f"{name}: {shown(item)} is listed twice. Remove one.")


def read_named_point(
    value: Any, variables: list[WrittenVariable], key: str, place: Place
) -> list[float]:
    """By name, where a fixed variable may be left out, or in order. The result has coordinates."""
    names = [variable.name for variable in variables]
    if isinstance(value, dict) and ("repeat" in names or not is_pattern(value)):
        given = {str(name): number for name, number in value.items()}
        for name in (name for name in given if name not in names):
            raise (place / key / name).error(
                f"{key}: there is no variable '{name}'. {suggest(name, names)}"
            )
        fixed = (v for v in variables if v.bounds[0] == v.bounds[1] is not None)
        given = {v.name: v.typed.value(v.bounds[0]) for v in fixed} | given
        if missing := [name for name in names if name not in given]:
            raise (place / key).error(
                f"{key}: some variables have no value. Give a value for {', '.join(missing)}."
            )
        value = [given[name] for name in names]
    elif not isinstance(value, list | dict):
        value = [value] * len(names)
    if not (isinstance(value, list) and len(value) == len(names)):
        value = read_point(value, len(names), key, place)
    return [_coordinate(*pair, key, place) for pair in zip(variables, value, strict=True)]


def _coordinate(variable: WrittenVariable, value: Any, key: str, place: Place) -> float:
    typed, at = variable.typed, place / key / variable.name
    if isinstance(typed, CategoricalVariable):
        choices = list(map(_identity, typed.choices))
        if _identity(value) not in choices:
            raise at.error(
                f"{key}: {shown(value)} is not one of the choices of {typed.name}. "
                f"{suggest(value, choices)}"
            )
        return float(choices.index(_identity(value)))
    [x] = read_point([value], 1, key, place)
    if isinstance(typed, GridVariable):
        [nearest] = typed.coordinates(typed.positions(np.clip([x], *variable.bounds))).tolist()
        if not math.isclose(x, nearest, rel_tol=_FINEST_STEP / 10):
            raise at.error(
                f"{key}: {exact(x)} is not one of the values of {typed.name}. The nearest value is "
                f"{exact(nearest)}."
            )
        return float(nearest)
    if typed.integer and not x.is_integer():
        raise at.error(f"{key}: {typed.name} is an integer variable, so it cannot be {exact(x)}.")
    return x
