"""A beam whose function logs its calls outside distopt, and experiments on it."""

import ast
import inspect
import warnings
from contextlib import contextmanager
from pathlib import Path
from textwrap import dedent, indent

import distopt

VARIABLES = {
    "height": [0.05, 0.3],
    "thickness": {"bounds": [1e-3, 2e-2], "log": True},
    "webs": {"bounds": [1, 4], "integer": True},
}
DE = {"name": "de", "population": 8}


def beam(height, thickness, webs):
    width = thickness * webs
    return {"stiffness": 1e6 * width * height**3, "mass": 4000 * width * height + webs}


def model(body="", more="", arguments=""):
    """`body` runs in each call, and may change the dict `outputs`."""
    Path("beam.py").write_text(
        f"import math, os, time\nHERE = {str(Path.cwd())!r}\n{inspect.getsource(beam)}"
        f"def f(height, thickness, webs{arguments}):\n"
        "    # It retruns two outputs.\n"
        "    def log(name):\n"
        "        with open(f'{HERE}/{name}', 'a') as file:\n"
        "            file.write(f'{(height, thickness, webs)}\\n')\n"
        "    log('calls.log')\n"
        "    outputs = beam(height, thickness, webs)\n"
        f"{indent(dedent(body), '    ')}\n"
        "    log('successes.log')\n"
        f"    return outputs\n{dedent(more)}"
    )


def edit(old, new, file="beam.py"):
    text = Path(file).read_text()
    assert old in text
    Path(file).write_text(text.replace(old, new))


def logged(name):
    return (
        list(map(ast.literal_eval, Path(name).read_text().splitlines()))
        if Path(name).exists()
        else []
    )


def calls():
    """Those since the last time that this was asked."""
    found = logged("calls.log")
    Path("calls.log").unlink(missing_ok=True)
    return found


def study(*methods, evaluations=24, limit=8, rules=None, **problem):
    entry = {"name": "beam", "function": "beam.py:f", "objective": "stiffness", "maximise": True}
    entry |= {"constraints": [f"mass <= {limit}"], "variables": VARIABLES, "costly": True}
    return {
        "budget": {"evaluations": evaluations},
        "problems": [entry | problem],
        "methods": list(methods) or [DE],
        **(rules or {}),
    }


def best_of(points, limit=8):
    return max(r["stiffness"] for r in (beam(*x) for x in points) if r["mass"] <= limit)


def reported_best(folder="out"):
    return distopt.Report(folder).best()["objective"]


def opening(folder="out", **options):
    return " ".join(distopt.Report(folder, **options).opening)


@contextmanager
def warned():
    """Gives a list that has the messages afterwards. These tests use tiny budgets on purpose."""
    messages = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        warnings.filterwarnings("ignore", ".*fewer than three generations")
        yield messages
    messages += (str(one.message) for one in caught if one.category is UserWarning)
