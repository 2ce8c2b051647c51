"""The types of named variables. Their bounds are kept with the problem's other bounds.

A variable has three forms. Its *value* is what the user writes, and what the function receives.
Its *coordinate* is the float in a stored point: the value itself, or the index of a choice. Its
*position* is what methods search: the coordinate, or its index among listed or stepped values.
"""

import math
from dataclasses import KW_ONLY, dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any, ClassVar, TypeAlias

import numpy as np
from numpy.typing import NDArray

from distopt.problems.arrays import Floats
from distopt.text.digits import exact

Value: TypeAlias = float | int | bool | str


@dataclass(frozen=True)
class Variable:
    name: str
    _: KW_ONLY
    log: bool = False
    integer: ClassVar[bool] = True
    """Whether its positions are integers."""

    def stored(self) -> dict[str, Any]:
        """As it enters a trial's id and the results folder. A default is left out."""
        flags = {"integer": self.integer, "log": self.log}
        return {"name": self.name} | {key: True for key, is_set in flags.items() if is_set}

    def value(self, x: float) -> Value:
        return x

    def values(self, x: Floats) -> NDArray[Any]:
        """The values at several coordinates."""
        return x

    def nearest(self, value: Value) -> float:
        """The coordinate of the nearest value that it can take if it has no bounds, or else NaN."""
        if isinstance(value, bool | str):
            return math.nan
        return float(np.rint(value) if self.integer else value)


class RealVariable(Variable):
    integer = False


class IntegerVariable(Variable):
    def value(self, x: float) -> Value:
        return int(x)

    def values(self, x: Floats) -> NDArray[Any]:
        return x.astype(np.int64)


class GridVariable(Variable):
    """It takes certain numbers only, and methods search their positions."""

    def positions(self, x: Floats) -> Floats:
        """Of the nearest values."""
        raise NotImplementedError

    def coordinates(self, positions: Floats) -> Floats:
        raise NotImplementedError

    def nearest(self, value: Value) -> float:
        if isinstance(value, bool | str):
            return math.nan
        return float(self.coordinates(self.positions(np.array([value], float)))[0])


@dataclass(frozen=True)
class ListedVariable(GridVariable):
    ascending: tuple[float, ...]

    def stored(self) -> dict[str, Any]:
        return {"name": self.name, "values": list(self.ascending)}

    @cached_property
    def _numbers(self) -> NDArray[Any]:
        return np.array(self.ascending)

    @cached_property
    def _as_written(self) -> dict[float, float]:
        return {float(value): value for value in self.ascending}

    def value(self, x: float) -> Value:
        return self._as_written[x]

    def values(self, x: Floats) -> NDArray[Any]:
        return x.astype(self._numbers.dtype)

    def positions(self, x: Floats) -> Floats:
        return np.rint(np.interp(x, self._numbers, np.arange(len(self._numbers))))

    def coordinates(self, positions: Floats) -> Floats:
        found = self._numbers[np.nan_to_num(positions).astype(np.int64)]
        return np.where(np.isnan(positions), np.nan, found)


@dataclass(frozen=True)
class SteppedVariable(GridVariable):
    first: float
    step: float

    def stored(self) -> dict[str, Any]:
        return {"name": self.name, "first": self.first, "step": self.step}

    @property
    def _gives_ints(self) -> bool:
        return isinstance(self.first + self.step, int)

    def value(self, x: float) -> Value:
        return int(x) if self._gives_ints else x

    def values(self, x: Floats) -> NDArray[Any]:
        return x.astype(np.int64) if self._gives_ints else x

    def positions(self, x: Floats) -> Floats:
        return np.rint((x - self.first) / self.step)

    @cached_property
    def _in_decimals(self) -> tuple[int, int, int]:
        """The first value and the step as exact fractions, with their common denominator."""
        first, step = Fraction(repr(self.first)), Fraction(repr(self.step))
        denominator = math.lcm(first.denominator, step.denominator)
        return int(first * denominator), int(step * denominator), denominator

    def coordinates(self, positions: Floats) -> Floats:
        """Each is rounded only once, so that three steps of 0.1 give exactly 0.3."""
        first, step, denominator = self._in_decimals
        each = positions.flat
        return np.array(
            [(first + int(k) * step) / denominator if math.isfinite(k) else k for k in each]
        )


@dataclass(frozen=True)
class CategoricalVariable(Variable):
    choices: tuple[Value, ...]

    def stored(self) -> dict[str, Any]:
        return {"name": self.name, "choices": list(self.choices)}

    @property
    def has_text(self) -> bool:
        return any(isinstance(choice, str) for choice in self.choices)

    def value(self, x: float) -> Value:
        return self.choices[int(x)]

    def values(self, x: Floats) -> NDArray[Any]:
        are_alike = len(set(map(type, self.choices))) == 1
        return np.array(self.choices, None if are_alike else object)[x.astype(np.int64)]

    def nearest(self, value: Value) -> float:
        """Choices have no order, so only an equal one is near."""
        is_truth = isinstance(value, bool)
        found = (
            index
            for index, choice in enumerate(self.choices)
            if choice == value and isinstance(choice, bool) == is_truth
        )
        return float(next(found, math.nan))


def stored_variable(stored: dict[str, Any]) -> Variable:
    """The inverse of `Variable.stored`."""
    name = stored["name"]
    if "choices" in stored:
        return CategoricalVariable(name, tuple(stored["choices"]))
    if "values" in stored:
        return ListedVariable(name, tuple(stored["values"]))
    if "step" in stored:
        return SteppedVariable(name, stored["first"], stored["step"])
    return (IntegerVariable if "integer" in stored else RealVariable)(name, log="log" in stored)


def variables_of(stored: list[dict[str, Any]] | None, dimension: int) -> list[Variable]:
    """Variables without names are called x[0], x[1] and so on."""
    if stored:
        return list(map(stored_variable, stored))
    return [RealVariable(f"x[{axis}]") for axis in range(dimension)]


def value_text(value: Value) -> str:
    """As it would be written in an experiment file."""
    if isinstance(value, bool):
        return str(value).lower()
    return exact(value) if isinstance(value, float) else str(value)
