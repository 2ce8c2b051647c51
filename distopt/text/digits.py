"""Coordinates, bounds and settings as text, with enough digits to identify them."""

import math
from collections.abc import Sequence

import numpy as np

ALL_DIGITS = 17
"""Any float is recovered exactly from this many significant digits."""


def exact(value: float) -> str:
    """Short text that is read back as the same float."""
    short = f"{value:g}"
    return short if float(short) == value else repr(float(value)).removesuffix(".0")


def exact_point(x: Sequence[float] | np.ndarray, most: int = 12) -> str:
    """The first `most` coordinates in round brackets, and dots for any others."""
    texts = list(map(exact, x[:most]))
    if len(x) > most:
        texts.append("...")
    return f"({', '.join(texts)})"


def digits_within(width: float, value: float, digits: int) -> int:
    """The significant digits that show `value` to `digits` digits of a range of this width.

    A range that is narrow and far from zero needs more digits, since the first ones never change.
    If the width is zero or not finite, nothing says which digits matter, and all are kept.
    """
    if not (0 < width < math.inf and math.isfinite(value)):
        return ALL_DIGITS
    if abs(value) > width:
        digits += math.floor(math.log10(abs(value))) - math.floor(math.log10(width))
    return min(digits, ALL_DIGITS)
