"""Matching the numbers that a constraint returns under keys, whatever their order."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any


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
