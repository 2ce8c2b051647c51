"""The best point found on the user's own problems and on designs, by its variables' names."""

import json
import math
from typing import Any

import numpy as np
import pandas as pd

from distopt.problems.arrays import Box
from distopt.problems.variables import variables_of
from distopt.report.formats import as_written, measurement, number, significant
from distopt.report.statistics.trial_facts import best_of_each_problem, instances
from distopt.text.digits import ALL_DIGITS, digits_within
from distopt.text.words import counted, listed

Point = dict[Any, Any]
"""A trial's row, or as much of one as an evaluation gives, with the problem's `settings`."""
PRESENT, SIBLING, EARLIER, FILE = "this experiment", "other problem", "earlier run", "file"
"""Where an evaluation comes from: a present trial on its problem, a present trial on another
problem with the same function, any other trial, or the file under `known`."""
_ORIGINS = {
    PRESENT: "found by {}",
    SIBLING: "found by {} on another problem with the same function",
    EARLIER: "found by {} in an earlier run",
    FILE: "listed in {}",
}
VALUE_DIGITS = 8
_MOST_COORDINATES = 12
_MOST_OUTPUTS = 8


def best_points(trials: pd.DataFrame, built_in_too: bool = False) -> list[Point]:
    """By default, only of the user's own problems and of problems with named variables."""
    settings = {text: json.loads(text) for text in trials["problem_settings"].unique()}
    own = [text for text in settings if settings[text].keys() & {"function", "variables"}]
    chosen = trials if built_in_too else trials[trials["problem_settings"].isin(own)]
    results = chosen.groupby(instances(chosen))["confirmations"].agg(lambda own: (own > 0).sum())
    return [
        row
        | {
            "settings": settings[row["problem_settings"]],
            "rivals": results[row["problem_label"]] - 1,
        }
        for row in best_of_each_problem(chosen).to_dict("records")
    ]


def is_named(point: Point) -> bool:
    return bool(point["settings"].get("variables"))


def values_at(point: Point) -> dict[str, Any]:
    """By name, as the function receives them."""
    variables = variables_of(point["settings"].get("variables"), len(point["x_best"]))
    return {v.name: v.value(x) for v, x in zip(variables, point["x_best"].tolist(), strict=True)}


def value_texts(point: Point, digits: int | None = None) -> list[str]:
    """The point's values. A real one has `digits` digits of its variable's range.

    By default there are enough digits for the printed point to give the printed value.
    """
    x, settings = point["x_best"], point["settings"]
    bounds, domain = (
        Box.from_pairs(settings.get(key) or [None, None], len(x)) for key in ("bounds", "domain")
    )
    with np.errstate(over="ignore"):
        widths = np.minimum(bounds.upper - bounds.lower, domain.upper - domain.lower)
    digits = digits or _digits_for_the_value(point)
    variables = variables_of(settings.get("variables"), len(x))
    return [
        as_written(variable.value(float(value)))
        if variable.integer
        else _coordinate(value, digits_within(width, value, digits), low, high)
        for variable, value, width, low, high in zip(variables, x, widths, *bounds, strict=True)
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
    return as_written(rounded if low <= rounded <= high else float(value))


def sentence_on(point: Point) -> str:
    x = value_texts(point)[:_MOST_COORDINATES]
    if is_named(point):
        x = [f"{name} = {text}" for name, text in zip(values_at(point), x, strict=False)]
    if (more := len(point["x_best"]) - len(x)) > 0:
        x.append(f"and {more:,} more, which `Report.best` gives")
    where = ", ".join(x) if is_named(point) else f"({', '.join(x)})"
    found = f"{_ORIGINS[point.get('origin', PRESENT)].format(point['label'])} at {where}."
    problem = point["problem_label"]
    so_far = " so far" if point.get("so_far") else ""
    if point["settings"].get("noisy"):
        return _on_a_noisy_point(point, where)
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
    value = f"value of {name}" if (name := point["settings"].get("objective")) else "value"
    figure = significant(point["f_best"], VALUE_DIGITS)
    return f"The {best} {value} on {problem}{so_far} is {figure}, {found}"


def _on_a_noisy_point(point: Point, where: str) -> str:
    problem, name = point["problem_label"], point["settings"].get("objective") or "the function"
    if not point["confirmations"]:
        found = _ORIGINS[point.get("origin", PRESENT)].format(point["label"])
        seen: str = (
            "" if pd.isna(point["f_best"]) else f" There, {name} gave {number(point['f_best'], 6)}."
        )
        return (
            f"No point on {problem} has been confirmed. The best point observed was {found} at "
            f"{where}.{seen} The function is noisy, so this may have been luck."
        )
    earlier = "" if point.get("origin", PRESENT) == PRESENT else " in another run"
    chosen = f"{where}, which {point['label']} recommended{earlier}"
    if point["feasible"] is False:
        return (
            f"No confirmed point on {problem} meets the constraints on average. The smallest "
            f"violation is {number(point['violation'])}, at {chosen}."
        )
    std_error = point["f_std_error"]
    spread: str = "" if pd.isna(std_error) else f", with a standard error of {number(std_error, 2)}"
    digits = digits_within(std_error, point["f_best"], 2) if std_error > 0 else VALUE_DIGITS
    said = (
        f"The best confirmed point on {problem} is {chosen}. The mean of {name} over "
        f"{counted(point['confirmations'], 'further evaluation')} there is "
        f"{significant(point['f_best'], min(digits, VALUE_DIGITS))}{spread}."
    )
    if point["rivals"]:
        said += f" It is the best of {point['rivals'] + 1:,} such means, so it may be optimistic."
    return said


def sentence_on_outputs(point: Point) -> str:
    if not (outputs := point["outputs"]):
        return ""
    each = [f"{name} = {measurement(value) or 'NaN'}" for name, value in outputs.items()]
    is_mean = point["settings"].get("noisy") and point["confirmations"]
    where = "There, on average," if is_mean else "There,"
    return f"{where} your function returns {listed(each, _MOST_OUTPUTS)}."
