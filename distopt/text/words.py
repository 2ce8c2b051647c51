"""Counts, lists and durations as a sentence has them."""

from typing import Any


def counted(amount: int, noun: str) -> str:
    return f"{amount:,} {noun}{'' if amount == 1 else 's'}"


def listed(names: Any, most: int = 6, plural: str = "", joint: str = "and") -> str:
    """At most `most` items. The last may count the rest, as "4 more" or "4 other `plural`"."""
    names = list(names)
    if len(names) > most:
        rest = f"other {plural}" if plural else "more"
        names = [*names[: most - 1], f"{len(names) - most + 1} {rest}"]
    return f" {joint} ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def duration(seconds: float) -> str:
    if seconds < 90:
        return f"{max(1, seconds):.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 5400 else f"{seconds / 3600:.1f} h"
