"""The best point found on the user's own problems and on designs, by its variables' names."""

import json
import math
from typing import Any

import numpy as np
import pandas as pd

from distopt.problems.arrays import Box
from distopt.report.formats import number
from distopt.report.statistics.trial_facts import best_of_each_problem
from distopt.store.ids import among
from distopt.store.results import Results
from distopt.text.digits import ALL_DIGITS, digits_within, exact

Point = dict[Any, Any]
"""A trial's row, or as much of one as an evaluation gives, with the problem's `variables`."""
VALUE_DIGITS = 8
_MOST_COORDINATES = 12


def labelled_evaluations(results: Results, plan: pd.DataFrame) -> pd.DataFrame:
    rows = results.evaluations.merge(plan[["trial_id", "problem_label", "label"]])
    described = {
        label: problem
        for folder in reversed(results.folders)
        for stem, problem in folder.experiment.get("costly", {}).items()
        for label in (stem, f"{stem} ({folder.path})")
    }
    facts = {label: described.get(label, {}) for label in rows["problem_label"].unique()}
    return rows.assign(
        maximise=rows["problem_label"].map({k: bool(v.get("maximise")) for k, v in facts.items()}),
        variables=[facts[label].get("variables") for label in rows["problem_label"]],
    )


def best_points(trials: pd.DataFrame) -> list[Point]:
    settings = {text: json.loads(text) for text in trials["problem_settings"].unique()}
    own = trials["problem_settings"].isin(
        [text for text in settings if settings[text].keys() & {"function", "variables"}]
    )
    return [
        row | {"variables": settings[row["problem_settings"]].get("variables")}
        for row in best_of_each_problem(trials[own]).to_dict("records")
    ]


def best_points_so_far(evaluations: pd.DataFrame, unfinished: pd.DataFrame) -> list[Point]:
    rows = evaluations[among(evaluations["trial_id"], unfinished["trial_id"])]
    defined = rows["f"].notna() & (rows["feasible"].isna() | rows["violation"].notna())
    found = rows[defined].rename(columns={"f": "f_best", "x": "x_best"})
    return [row | {"so_far": True} for row in best_of_each_problem(found).to_dict("records")]


def names_of(point: Point, dimension: int) -> list[str]:
    named = [variable["name"] for variable in point["variables"] or ()]
    return named or [f"x[{axis}]" for axis in range(dimension)]


def coordinates(point: Point, digits: int | None = None) -> list[str]:
    """The point's coordinates, each to `digits` digits of its variable's range.

    By default there are enough digits for the printed point to give the printed value.
    """
    x, settings = point["x_best"], json.loads(point.get("problem_settings", "{}"))
    bounds, domain = (
        Box.from_pairs(settings.get(key) or [None, None], len(x)) for key in ("bounds", "domain")
    )
    with np.errstate(over="ignore"):
        widths = np.minimum(bounds.upper - bounds.lower, domain.upper - domain.lower)
    digits = digits or _digits_for_the_value(point)
    return [
        _coordinate(value, digits_within(width, value, digits), low, high)
        for value, width, low, high in zip(x, widths, *bounds, strict=True)
    ]


def _digits_for_the_value(point: Point) -> int:
    """Two digits more than the value has, and one more for each of the value's leading zeros.

    A point with constraints keeps all its digits, because rounding could make it infeasible.
    """
    size = abs(point["f_best"])
    if pd.notna(point["feasible"]) or not 0 < size < math.inf:
        return ALL_DIGITS
    return VALUE_DIGITS + 2 + max(0, -math.floor(math.log10(size)))


def _coordinate(value: float, digits: int, low: float, high: float) -> str:
    """An integer is never rounded, and no value is rounded to one outside the bounds."""
    if value.is_integer() and abs(value) < 1e15:
        return f"{value:.0f}"
    rounded = float(f"{value:.{digits}g}")
    return exact(rounded if low <= rounded <= high else value)


def sentence_on(point: Point) -> str:
    x = coordinates(point)[:_MOST_COORDINATES]
    if point["variables"]:
        x = [f"{v['name']} = {value}" for v, value in zip(point["variables"], x, strict=False)]
    if len(point["x_best"]) > _MOST_COORDINATES:
        x.append(f"... see the column {'x' if 'so_far' in point else 'x_best'}")
    where = ", ".join(x) if point["variables"] else f"({', '.join(x)})"
    found, problem = f"found by {point['label']} at {where}.", point["problem_label"]
    so_far = " so far in an unfinished trial" if "so_far" in point else ""
    if point["feasible"] is False:
        return (
            f"No feasible point was found on {problem}{so_far}. The smallest constraint "
            f"violation is {number(point['violation'])}, {found}"
        )
    best = "highest" if point["maximise"] else "lowest"
    if point["feasible"] is True:
        best += " feasible"
    if point.get("target") == "gradient":  # The trial may have passed through a better value.
        best += " final"
    return f"The {best} value on {problem}{so_far} is {point['f_best']:.{VALUE_DIGITS}g}, {found}"
