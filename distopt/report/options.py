"""The choices that shape a report, and the methods and problems that they name."""

from collections.abc import Iterable, Sequence
from fnmatch import fnmatchcase
from typing import Annotated, Literal

from pydantic import Field, NonNegativeFloat

from distopt.errors import InputError, suggest
from distopt.experiment.reading.place import OPTIONS
from distopt.report.statistics.observations import RankBy
from distopt.text.settings import Settings


class ReportOptions(Settings):
    baseline: str | None = None
    tolerance: NonNegativeFloat | None = None
    solved: Literal["target", "converged"] | None = None
    weight: NonNegativeFloat | Literal["n"] = 1
    rank_by: RankBy | None = None
    x_axis: Literal["cost", "iterations"] | None = None
    log_x: bool = False
    tau: Annotated[float, Field(gt=0, lt=1)] = 1e-3
    digits: Annotated[int, Field(ge=1, le=17)] | None = None
    pool_instances: bool = True
    method: tuple[str, ...] = ()
    without: tuple[str, ...] = ()
    problem: tuple[str, ...] = ()


def option_error(option: str, message: str) -> InputError:
    return (OPTIONS / option).error(f"{option}: {message}")


def matching(patterns: Sequence[str], names: dict[str, Iterable[str]], option: str) -> set[str]:
    """The labels that a pattern spells, or else those that it matches or gives another name of."""
    chosen: set[str] = set()
    for pattern in patterns:
        wanted = pattern.casefold()
        found = {label for label in names if label == pattern}
        found = found or {label for label in names if label.casefold() == wanted}
        found = found or {
            label
            for label, others in names.items()
            if fnmatchcase(label.casefold(), wanted) or wanted in map(str.casefold, others)
        }
        if not found:
            hint = suggest(pattern, names)
            raise option_error(option, f"nothing in these results is called '{pattern}'. {hint}")
        chosen |= found
    return chosen


def the_one(pattern: str, names: dict[str, Iterable[str]], option: str) -> str:
    first, *others = found = matching([pattern], names, option)
    if others:
        raise option_error(option, f"'{pattern}' matches more than one label. {suggest('', found)}")
    return first
