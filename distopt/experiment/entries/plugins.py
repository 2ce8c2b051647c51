"""Methods and problems that installed packages register through entry points."""

from importlib.metadata import EntryPoint, entry_points
from typing import Literal

from distopt.settings import fold


def registered(kind: Literal["methods", "problems"]) -> dict[str, EntryPoint]:
    return {fold(point.name): point for point in entry_points(group=f"distopt.{kind}")}
