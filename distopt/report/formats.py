"""Numbers with sensible digits. What is missing is an empty string."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from distopt.problems.variables import Value, value_text
from distopt.text.digits import digits_within
from distopt.text.words import listed

_USUAL_DIGITS = 3
_MOST_DIGITS = 13
_ROOM_FOR_NAMES = 75


def number(value: Any, digits: int = 3) -> str:
    if pd.isna(value):
        return ""
    if 1000 <= abs(value) < 10 ** max(5, digits) and digits <= math.log10(abs(value)) + 1:
        return f"{value:,.0f}"
    text = f"{value + 0.0:.{digits}e}" if 0 < abs(value) < 1e-3 else f"{value + 0.0:.{digits}g}"
    if "e" in text:
        text = _scientific(value, digits)
    return text


def measurement(value: Any, digits: int | None = None) -> str:
    """An output of the user's function, or a limit on one. It has no trailing zeros."""
    return re.sub(r"\.?0*e", "e", number(value, digits or 6))


def plain_exponent(text: str) -> str:
    """Python's text of a number in the notation of reports: 1e-5 and 1e6, not 1e-05 and 1e+06."""
    return re.sub(r"e\+?(-?)0*(?=\d)", r"e\1", text)


def _scientific(value: float, digits: int) -> str:
    return plain_exponent(f"{value:.{digits - 1}e}")


def _positional(value: float, digits: int) -> str:
    decimals = max(0, digits - 1 - math.floor(math.log10(abs(value))))
    return re.sub(r"(\.\d*?)0+$", r"\1", f"{value:,.{decimals}f}").removesuffix(".")


def negligible(error: Any, value: Any, tolerance: Any) -> Any:
    """A difference that is rounding in the value, or under both the tolerance and a millionth."""
    return np.maximum(np.minimum(tolerance, 1e-6 * error), 1e-12 * value)


@dataclass(frozen=True)
class Notation:
    """One way to write all the numbers of a column."""

    scientific: bool
    digits: int | None
    """As asked for. Otherwise there are as many as tell a group's values apart."""
    tolerance: float

    @classmethod
    def of(cls, values: Any, digits: int | None = None, tolerance: float = 0) -> "Notation":
        sizes = np.abs(np.asarray(values, float))
        sizes = sizes[np.isfinite(sizes) & (sizes > 0)]
        return cls(bool(((sizes < 1e-3) | (sizes >= 1e7)).any()), digits, tolerance)

    def text(self, value: float, digits: int = _USUAL_DIGITS) -> str:
        if not value or not math.isfinite(value):
            return "" if math.isnan(value) else f"{value + 0.0:g}"
        return (_scientific if self.scientific else _positional)(value, self.digits or digits)

    def differ(self, a: float, b: float) -> bool:
        """Worth more digits: not for rounding, nor for what the tolerance allows."""
        size = max(abs(a), abs(b))
        return size > self.tolerance and abs(a - b) > negligible(size, size, self.tolerance)

    def texts(self, values: np.ndarray, roundings: np.ndarray) -> list[str]:
        """With the digits to tell apart the values that differ by more than their rounding."""
        digits, neighbours = _USUAL_DIGITS, []
        for most in np.unique(roundings) if self.digits is None else ():
            finite = np.sort(values[np.isfinite(values) & (roundings <= most)]).tolist()
            neighbours += [
                (a, b) for a, b in pairwise(finite) if self.differ(a, b) and b - a > most
            ]
        while digits < _MOST_DIGITS and any(
            self.text(a, digits) == self.text(b, digits) for a, b in neighbours
        ):
            digits += 1
        return [self.text(value, digits) for value in values.tolist()]


def _clear_of_the_level(p: float) -> float:
    """No p that is under 5% may read as 0.05."""
    return min(p, 0.049) if p < 0.05 else p


def chance(p: float) -> str:
    """A p for a column."""
    return "<0.001" if p < 0.001 else f"{_clear_of_the_level(p):.3f}"


def p_is(p: float, relation: str = "=") -> str:
    if p < 1e-15:
        return "p < 1e-15"
    return f"p {relation} {number(_clear_of_the_level(p), 2)}"


def power(value: float) -> str:
    if value and not 1e-3 <= abs(value) < 1e6:
        return re.sub(r"\.?0*e", "e", _scientific(value, 6))
    return f"{value:g}"


def count(value: Any) -> str:
    if pd.isna(value):
        return ""
    return f"{value:,.0f}" if abs(value) < 1e13 else number(value)


def percent(share: Any) -> str:
    """0% and 100% are kept for none and all."""
    if pd.isna(share):
        return ""
    return f"{share:.0%}" if share in (0, 1) else f"{min(max(share, 0.01), 0.99):.0%}"


def with_room(texts: Sequence[str], room: int = _ROOM_FOR_NAMES) -> int:
    """How many of these a sentence can take. It takes one at least."""
    return max(1, int(np.cumsum([len(text) + 2 for text in texts]).searchsorted(room, "right")))


def some(names: Any) -> str:
    """As many as a sentence can take, and the number of the rest."""
    names = list(names)
    return listed(names, with_room(names) + 1)


def sentences(*texts: str) -> str:
    """Join the texts that are not empty."""
    return " ".join(filter(None, texts))


def setting_texts(values: Iterable[Any]) -> list[str]:
    """The values of one swept setting, with the digits that tell the closest two apart."""
    values = list(values)
    numbers = sorted({value for value in values if not (isinstance(value, str) or pd.isna(value))})
    step = min((b - a for a, b in pairwise(numbers)), default=math.inf)
    return [value if isinstance(value, str) else _setting(value, step) for value in values]


def _setting(value: Any, step: float) -> str:
    if pd.isna(value) or (value == int(value) and abs(value) < 1e13):
        return count(value)
    digits = digits_within(step, value, _USUAL_DIGITS)
    return power(value) if digits <= 6 else as_written(float(f"{value:.{digits}g}"))


def as_written(value: Value) -> str:
    """A variable's value or a setting, with all its digits."""
    return plain_exponent(value_text(value)) if isinstance(value, float) else value_text(value)


def significant(value: float, digits: int) -> str:
    return plain_exponent(f"{value:.{digits}g}")
