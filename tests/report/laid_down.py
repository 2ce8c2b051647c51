"""Real results folders whose errors and costs are laid down beforehand."""

import io

import numpy as np
import pandas as pd

import distopt


def lay_down(errors, out="out", costs=None, problem=None, **rules):
    """`errors[label][k]` lists the errors of the repetitions on the problem pk; so may `costs`.

    Starts are random, so no trial is a rerun. A method runs only the problems that it lists.
    """
    left = {}

    def height(x):
        return x[0] if x[2] else 1e9 + x[1]

    def method(objective, x0, rng, own):
        error, cost = next(left[own, len(x0) - 3])
        for _ in range(cost - 1):
            objective([0, x0[1], 0, *x0[3:]])
        objective([error, x0[1], 1, *x0[3:]])
        return "budget"

    runs = {}
    for label, rows in errors.items():
        for k, row in enumerate(map(np.atleast_1d, rows)):
            spent = np.broadcast_to(costs[label][k] if costs else 2, len(row))
            left[label, k] = iter(zip(row, spent, strict=True))
            runs.setdefault((k, len(row)), []).append(label)
    shared = {"function": height, "minimum": 0, "domain": [0, 1]} | (problem or {})
    blocks = {}
    for (k, repetitions), labels in runs.items():
        entry = {"label": f"p{k}", "dimension": 3 + k, **shared}
        blocks.setdefault((repetitions, *labels), []).append(entry)
    groups = [
        {
            "repetitions": repetitions,
            "problems": problems,
            "methods": [{"function": method, "own": label, "label": label} for label in labels],
        }
        for (repetitions, *labels), problems in blocks.items()
    ]
    distopt.run({"groups": groups, **rules}, out, backend="serial")
    return distopt.Report(out)


def said(report):
    return " ".join(report.opening)


def shown(report, table=None):
    return " ".join(report.render(table=table).split())


def cells(report, table):
    """As the reader sees them, with bold in stars."""
    lines = [line for line in report.render("markdown", table).splitlines() if line[:1] == "|"]
    del lines[1]
    text = "\n".join(line.strip("| ").replace(" | ", "|").replace("\\", "") for line in lines)
    return pd.read_csv(io.StringIO(text), sep="|", dtype=str, keep_default_na=False)
