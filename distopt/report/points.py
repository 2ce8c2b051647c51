"""The best point found on each of the user's own problems, by the names of its variables."""

import json
from typing import Any

import pandas as pd

from distopt.report.statistics.standing import best_of_each_problem


def best_points(trials: pd.DataFrame) -> list[dict[Any, Any]]:
    """Each is a trial's row, with its `variables` as the problem has them, or None."""
    settings = {text: json.loads(text) for text in trials["problem_settings"].unique()}
    own = trials[
        trials["problem_settings"].isin([t for t in settings if "function" in settings[t]])
    ]
    return [
        row | {"variables": settings[row["problem_settings"]].get("variables")}
        for row in best_of_each_problem(own).to_dict("records")
    ]


def coordinate(value: float, digits: int) -> str:
    """A count is never rounded."""
    return f"{value:.0f}" if value.is_integer() and abs(value) < 1e15 else f"{value:.{digits}g}"
