"""Lists that stand for one entry for each of their values."""

import itertools
import json
import math
from collections.abc import Collection, Iterator, Mapping
from typing import Any

from distopt.experiment.reading.place import Place

MAX_ENTRIES = 100_000


def sweep(
    entry: Mapping[str, Any], keys: Collection[str], place: Place
) -> Iterator[dict[str, Any]]:
    """Every combination of the lists under these keys."""
    lists = {key: value for key, value in entry.items() if key in keys and isinstance(value, list)}
    for key, values in lists.items():
        if not values:
            raise (place / key).error(f"{key}: the list is empty. Give a value, or remove the key.")
    count = math.prod(map(len, lists.values()))
    if count > MAX_ENTRIES:
        raise place.error(
            f"the lists in this entry make {count:,} combinations, but the limit is "
            f"{MAX_ENTRIES:,}. Shorten the lists."
        )
    for combination in itertools.product(*lists.values()):
        yield {**entry, **dict(zip(lists, combination, strict=True))}


def require_plain(values: Mapping[str, Any], place: Place) -> None:
    """Settings are stored as JSON and hashed, so they must be finite, plain data."""
    for key, value in values.items():
        try:
            json.dumps(value, allow_nan=False, sort_keys=True)
        except ValueError:
            raise (place / key).error(f"{key}: NaN and infinity are not allowed here.") from None
        except TypeError:
            raise (place / key).error(
                f"{key}: expected numbers, text, lists or mappings. Create any other object inside "
                "your function, or keep it in a closure."
            ) from None
