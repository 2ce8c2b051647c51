"""CSV whose text does not become a formula in a spreadsheet."""

import re
from functools import lru_cache
from typing import Any

import pandas as pd

from distopt.text.terminal import one_line

_FORMULA = re.compile(r"\s*[=+\-@]")
_NUMBER = re.compile(r"-?[\d.]+(e[+-]?\d+)?")


def render_csv(data: pd.DataFrame) -> str:
    safe = data.set_axis(range(data.shape[1]), axis=1)  # A user's word may repeat one of ours.
    for at in safe:
        if not pd.api.types.is_numeric_dtype(safe[at]):
            safe[at] = safe[at].map(lru_cache(None, typed=True)(_as_text))
    return safe.to_csv(header=list(map(_as_text, data.columns)), index=False, lineterminator="\n")


def _as_text(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    # Some spreadsheets start a new cell at a semicolon.
    parts = one_line(value).split(";")
    return ";".join(f"'{p}" if _FORMULA.match(p) and not _NUMBER.fullmatch(p) else p for p in parts)
