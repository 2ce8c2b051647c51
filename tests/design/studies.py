"""A small design problem whose every design can be listed. Its function logs its calls."""

import ast
import inspect
import itertools
from pathlib import Path
from textwrap import dedent, indent

METALS = {"steel": (7.8, 5.0), "aluminium": (2.7, 2.1), "brass": (8.5, 3.0)}
WIDTHS, LAYERS = [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7], [1, 2, 5]
DESIGNS = [
    {"width": width, "layers": layers, "metal": metal}
    for width, layers, metal in itertools.product(WIDTHS, LAYERS, METALS)
]
VARIABLES = {
    "width": {"bounds": [0.1, 0.75], "step": 0.1},
    "layers": {"values": [5, 1, 2]},
    "metal": {"choices": list(METALS)},
}


def plate(width, layers, metal):
    density, strength = METALS[metal]
    return {"mass": density * width * layers, "load": strength * width**2 * layers**0.5 * 10}


def model(body="", more=""):
    """`body` runs in each call, and may change the dict `outputs`."""
    Path("plate.py").write_text(
        f"import math, os\nMETALS = {METALS}\n{inspect.getsource(plate)}"
        f"HERE = {str(Path.cwd())!r}\n"
        "def f(width, layers, metal):\n"
        "    with open(f'{HERE}/calls.log', 'a') as log:\n"
        "        print({'width': width, 'layers': layers, 'metal': metal}, file=log)\n"
        "    outputs = plate(width, layers, metal)\n"
        f"{indent(dedent(body), '    ')}\n"
        f"    return outputs\n{dedent(more)}"
    )


def calls():
    """Those since the last time that this was asked."""
    log = Path("calls.log")
    lines = log.read_text().splitlines() if log.exists() else []
    log.unlink(missing_ok=True)
    return list(map(ast.literal_eval, lines))


def study(*methods, evaluations=60, rules=None, **problem):
    entry = {"name": "plate", "function": "plate.py:f", "objective": "mass", "costly": True}
    return {
        "budget": {"evaluations": evaluations},
        "problems": [entry | {"constraints": ["load >= 9"], "variables": VARIABLES} | problem],
        "methods": methods or [{"name": "de", "population": 12}],
        **(rules or {}),
    }


def visiting(*designs):
    """A method that evaluates these designs, each a (width, layers, metal)."""
    points = [
        [(WIDTHS.index(w) + 0.5) / 7, (LAYERS.index(k) + 0.5) / 3, ([*METALS].index(m) + 0.5) / 3]
        for w, k, m in designs
    ]

    def visit(objective, x0, rng):
        objective.values(points)
        return "budget"

    return {"function": visit, "label": "visit"}


def words(text):
    return " ".join(text.split())
