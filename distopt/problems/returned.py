"""Reading what a user's function returns: numbers, and numbers under keys in any order."""

import reprlib
from collections.abc import Hashable, Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np

from distopt.problems.arrays import Floats


def described(result: Any) -> str:
    return f"{type(result).__name__} {reprlib.repr(result)}".removeprefix("NoneType ")


def real_array(result: Any) -> Floats | None:
    """A new float array, or None if the result is anything but real numbers."""
    if isinstance(result, np.ma.MaskedArray):
        result = np.ma.filled(result.astype(float), np.nan)
    elif hasattr(result, "toarray"):
        result = result.toarray()
    try:
        array = np.asarray(result)
        boxed = array.dtype == object and all(
            isinstance(item, Real) or type(item).__name__ == "Decimal" for item in array.flat
        )
        return np.array(array, float, order="C") if array.dtype.kind in "iuf" or boxed else None
    except (ValueError, OverflowError):
        return None


def as_mapping(result: Any, axes: int = 1) -> Mapping[Any, Any] | None:
    """A mapping itself, or the labelled parts of a pandas Series or, with two axes, a DataFrame."""
    if isinstance(result, Mapping):
        return result
    if hasattr(result, "keys") and getattr(result, "ndim", None) == axes:
        parts = dict(result.items())
        return parts if len(parts) == len(result.keys()) else None
    return None


def places_in(given: Sequence[Hashable], known: Sequence[Hashable]) -> list[int]:
    """The order in which to take `given`, so that each key stands where it does in `known`.

    Keys that are new fill the remaining places in turn, since a key may name a changing location.
    """
    if len(given) != len(known) or given == known:
        return list(range(len(given)))
    unused = {key: place for place, key in enumerate(given)}
    found = [unused.pop(key, None) for key in known]
    others = iter(sorted({*range(len(given))} - {*found}))
    return [next(others) if place is None else place for place in found]
