"""Tables of trials and traces written by hand."""

import pandas as pd

_TRIAL = {
    "problem_label": "p",
    "label": "a",
    "dimension": 1,
    "seed": 0,
    "repetition": 0,
    "status": "budget",
    "tolerance": 1e-6,
    "minimum": 0.0,
    "f_best": 1.0,
    "x_error": None,
    "evaluations": 1,
    "gradient_evaluations": 0,
    "hessian_evaluations": 0,
    "evaluations_to_target": None,
    "iterations": 1,
    "cpu_seconds": 1.0,
}
_FLOATS = dict.fromkeys(["minimum", "f_best", "x_error", "evaluations_to_target"], float)


def trials(rows):
    table = pd.DataFrame(
        [_TRIAL | {"trial_id": str(at)} | row for at, row in enumerate(rows)]
    ).astype(_FLOATS)
    table["f_error"] = table["f_best"] - table["minimum"]
    return table.assign(success=table["f_error"] <= table["tolerance"])


def traces(steps):
    """For each trial in order, its (evaluations, value) pairs."""
    rows = [(str(at), spent, spent, 0, 0, f) for at, own in enumerate(steps) for spent, f in own]
    columns = [
        "trial_id",
        "iterations",
        "evaluations",
        "gradient_evaluations",
        "hessian_evaluations",
        "f_best",
    ]
    return pd.DataFrame(rows, columns=columns)


def grid(values, column="f_best"):
    """A row of values for each problem, with one for each of the methods a, b, c."""
    return [
        {"problem_label": f"p{at}", "label": label, column: value}
        for at, row in enumerate(values)
        for label, value in zip("abc", row, strict=False)
    ]
