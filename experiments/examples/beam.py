"""Drives beam_solver.py as one would any simulator: write its input, run it, read its output."""

import json
import subprocess
import sys
from pathlib import Path

MOST_DEFLECTION = 0.01  # m


def mass(height: float, taper: float, webs: int) -> float:
    Path("beam.in").write_text(json.dumps({"height": height, "taper": taper, "webs": webs}))
    with Path("solver.log").open("w") as log:
        command = [sys.executable, "beam_solver.py", "beam.in", "beam.out"]
        subprocess.run(command, stdout=log, stderr=log, check=True)
    return _result("mass")


def too_soft(**_: float) -> float:
    """It is called right after the function, in the same folder."""
    return _result("deflection") / MOST_DEFLECTION - 1


def _result(name: str) -> float:
    return float(json.loads(Path("beam.out").read_text())[name])
