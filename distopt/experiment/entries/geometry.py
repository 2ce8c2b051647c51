"""Boxes and points as a file writes them, checked and put in one form."""

import math
from itertools import cycle, islice
from typing import Any

from distopt.errors import shown
from distopt.experiment.reading.place import Place
from distopt.text.digits import exact
from distopt.text.settings import fold, read_number

Pairs = list[Any]
OPEN_BOUND = 1e307
"""A bound this large stands for no bound, and arithmetic with it would overflow."""


def read_real(value: Any, key: str, place: Place) -> float:
    try:
        number = read_number(value) if isinstance(value, str) else value
        if (
            isinstance(number, int | float)
            and not isinstance(number, bool)
            and not math.isnan(number)
        ):
            return float(number) + 0.0
    except (ValueError, OverflowError) as error:
        raise (place / key).error(f"{key}: {error}.") from None
    raise (place / key).error(f"{key}: expected a number, not {shown(value)}.")


def refuse_round_brackets(value: Any, key: str, place: Place) -> None:
    """YAML reads Python's (1, 2) as text."""
    first = value[0] if isinstance(value, list) and value else value
    if isinstance(first, str) and first.startswith("("):
        raise (place / key).error(f"{key}: write square brackets, not round ones.")


def read_box(value: Any, dimension: int, key: str, place: Place) -> Pairs:
    """One [low, high] pair, or one for each coordinate. A side of `bounds` may be None."""
    nested = isinstance(value, list) and value and all(isinstance(item, list) for item in value)
    written = value if nested else [value]
    if not all(isinstance(pair, list) and len(pair) == 2 for pair in written):
        raise (place / key).error(
            f"{key}: expected [low, high], or such a pair for each coordinate, not {shown(value)}."
        )
    if nested and len(written) != dimension:
        raise (place / key).error(
            f"{key}: there are {len(written)} pairs, but the dimension is {dimension}. Give one "
            "pair for each coordinate, or a single [low, high] for all coordinates."
        )
    return shortest([read_pair(pair, key, place, key == "domain") for pair in written])


def read_pair(
    pair: list[Any], key: str, place: Place, is_domain: bool = False, log: bool = False
) -> Pairs:
    """Equal bounds fix a variable."""
    low, high = (
        limit if side is None else read_real(side, key, place)
        for side, limit in zip(pair, (-math.inf, math.inf), strict=True)
    )
    if not (low < high or (low == high and math.isfinite(low) and not is_domain)):
        raise (place / key).error(
            f"{key}: the lower limit {exact(low)} is not below the upper limit {exact(high)}. "
            "Write [low, high]."
        )
    if is_domain and not math.isfinite(high - low):
        raise (place / key).error(
            "domain: both limits must be finite, because distopt draws random starting points from "
            "the domain."
        )
    limit = math.inf if is_domain or log or low == high else OPEN_BOUND
    return [low if low > -limit else None, high if high < limit else None]


def shortest(pairs: list[Pairs]) -> Pairs:
    return pairs[0] if all(pair == pairs[0] for pair in pairs) else pairs


def read_point(value: Any, dimension: int, key: str, place: Place) -> list[float]:
    """A list of coordinates, one number for all of them, or a pattern that repeats."""
    if isinstance(value, dict):
        point = list(islice(cycle(_pattern(value, dimension, key, place)), dimension))
    elif not isinstance(value, list):
        point = [read_real(value, key, place)] * dimension
    elif len(value) == dimension:
        point = [read_real(item, key, place) for item in value]
    else:
        raise (place / key).error(
            f"{key}: the list has length {len(value)}, but the dimension is {dimension}. Give one "
            "number for each coordinate, a single number for all coordinates, or a pattern such as "
            "{repeat: [-1.2, 1]}."
        )
    if not all(map(math.isfinite, point)):
        raise (place / key).error(f"{key}: every coordinate must be finite.")
    return point


def is_pattern(value: dict[Any, Any]) -> bool:
    return list(map(fold, value)) == ["repeat"]


def _pattern(value: dict[Any, Any], dimension: int, key: str, place: Place) -> list[float]:
    pattern = next(iter(value.values())) if is_pattern(value) else None
    refuse_round_brackets(pattern, key, place)
    if not isinstance(pattern, list) or not pattern:
        raise (place / key).error(
            f"{key}: expected numbers, or a pattern like {{repeat: [-1.2, 1]}}, not {shown(value)}."
        )
    if len(pattern) > dimension:
        raise (place / key).error(
            f"{key}: the pattern has {len(pattern)} numbers, but the dimension is only "
            f"{dimension}. Shorten the pattern."
        )
    return [read_real(item, key, place) for item in pattern]
