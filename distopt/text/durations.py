"""Reading a length of time as people write it."""

import re
from datetime import timedelta
from numbers import Real

from distopt.errors import shown

_UNITS = {
    86400: ("d", "day", "days"),
    3600: ("h", "hr", "hrs", "hour", "hours"),
    60: ("m", "min", "mins", "minute", "minutes"),
    1: ("s", "sec", "secs", "second", "seconds"),
}
_SECONDS_IN = {name: seconds for seconds, names in _UNITS.items() for name in names}
_PART = rf"(\d+(?:\.\d+)?) *({'|'.join(sorted(_SECONDS_IN, key=len, reverse=True))}) *"
_CLOCK = r"(?:(\d+)-)?(\d+):([0-5]\d):([0-5]\d)"


def read_duration(value: object) -> float:
    """In seconds. A text needs a unit, since SLURM would read a bare number as minutes."""
    if isinstance(value, timedelta):
        return value.total_seconds()
    if isinstance(value, Real) and not isinstance(value, bool):
        return float(value)
    text = value.strip().lower() if isinstance(value, str) else ""
    if clock := re.fullmatch(_CLOCK, text):
        return sum(float(n or 0) * unit for n, unit in zip(clock.groups(), _UNITS, strict=True))
    if re.fullmatch(f"(?:{_PART})+", text):
        return sum(float(n) * _SECONDS_IN[unit] for n, unit in re.findall(_PART, text))
    raise ValueError(
        f"expected a time with a unit, such as 8h, 90min or 1h30m, or a time such as 07:30:00, not "
        f"{shown(value)}"
    )
