"""A costly function in a file, which logs its calls, and experiments on it."""

from pathlib import Path
from textwrap import dedent, indent

import numpy as np

import distopt

WALK = """
def walk(objective, x0, rng):
    x, f = x0, objective(x0)
    while True:
        points = objective.clip(x + 0.2 * rng.normal(size=(3, len(x))))
        values = objective.values(points)
        if values.min() < f:
            x, f = points[values.argmin()], values.min()
        objective.end_iteration()
"""


def simulator(body="", more=""):
    """`body` runs in each call, before the value is given."""
    Path("sim.py").write_text(
        "import os, random, subprocess, sys, time\nimport numpy as np\n"
        f"HERE = {str(Path.cwd())!r}\n"
        "def f(x):\n"
        "    with open(f'{HERE}/calls.log', 'a') as log:\n"
        "        log.write(x.tobytes().hex() + '\\n')\n"
        f"{indent(dedent(body), '    ')}\n"
        "    return float(np.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2))\n"
        f"{WALK}\n{dedent(more)}"
    )


def calls():
    """Those since the last time that this was asked."""
    log = Path("calls.log")
    lines = log.read_text().split() if log.exists() else []
    log.unlink(missing_ok=True)
    return [tuple(np.frombuffer(bytes.fromhex(line))) for line in lines]


def study(*methods, evaluations=40, rules=None, **problem):
    entry = {"function": "sim.py:f", "dimension": 3, "bounds": [-2, 2], "costly": True} | problem
    methods = methods or [{"name": "de", "population": 16}]
    return {
        "budget": {"evaluations": evaluations},
        "problems": [entry],
        "methods": methods,
        **(rules or {}),
    }


def stored(folder="out"):
    return distopt.load(folder, table="evaluations")


def scipy(solver, **settings):
    return {"name": "scipy", "solver": solver, **settings}
