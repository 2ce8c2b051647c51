"""Numbers with sensible digits. What is missing is an empty string."""

import math
import re
from typing import Any

import pandas as pd


def number(value: Any, digits: int = 3) -> str:
    if pd.isna(value):
        return ""
    if 1000 <= abs(value) < 10 ** max(5, digits) and digits <= math.log10(abs(value)) + 1:
        return f"{value:,.0f}"
    text = f"{value + 0.0:.{digits}e}" if 0 < abs(value) < 1e-3 else f"{value + 0.0:.{digits}g}"
    if "e" in text:
        text = re.sub(r"e\+?(-?)0*", r"e\1", f"{value:.{digits - 1}e}")
    return text


def count(value: Any) -> str:
    if pd.isna(value):
        return ""
    return f"{value:,.0f}" if abs(value) < 1e8 else number(value)


def percent(share: Any) -> str:
    """0% and 100% are kept for none and all."""
    if pd.isna(share):
        return ""
    return f"{share:.0%}" if share in (0, 1) else f"{min(max(share, 0.01), 0.99):.0%}"


def counted(amount: int, noun: str) -> str:
    return f"{amount:,} {noun}{'' if amount == 1 else 's'}"


def listed(names: Any, most: int = 6) -> str:
    names = list(names)
    if len(names) > most:
        names = [*names[: most - 1], f"{len(names) - most + 1} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))
