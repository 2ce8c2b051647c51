"""Runs beam_solver.py as you would run any simulator: write its input, and read its output."""

import json
import subprocess
import sys
from pathlib import Path


def simulate(height, thickness, modulus, webs):
    beam = {"height": height, "thickness": thickness, "modulus": modulus, "webs": webs}
    Path("beam.in").write_text(json.dumps(beam))
    command = [sys.executable, "beam_solver.py", "beam.in", "beam.out"]
    subprocess.run(command, capture_output=True, check=True)
    result = json.loads(Path("beam.out").read_text())
    return {"stiffness": result["stiffness"], "mass": result["mass"]}
