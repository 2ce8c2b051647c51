"""A stand-in for a simulator: python beam_solver.py INPUT OUTPUT

A steel cantilever of thin upright webs tapers towards a load at its tip. The deflection is the
integral of F s^2 / (E I) over the distance s from the tip. Like many solvers, it can fail.
"""

import json
import sys
from pathlib import Path

LENGTH, WEB, LOAD, MODULUS, DENSITY = 1.5, 0.004, 2000, 210e9, 7850
ELEMENTS = 2000
MOST_SLENDERNESS = 42

beam = json.loads(Path(sys.argv[1]).read_text())
if beam["height"] > MOST_SLENDERNESS * WEB:
    sys.exit("the web buckles, and the solution does not converge")
width, step = beam["webs"] * WEB, LENGTH / ELEMENTS
mass = deflection = 0.0
for element in range(ELEMENTS):
    distance = (element + 0.5) * step
    height = beam["height"] * (beam["taper"] + (1 - beam["taper"]) * distance / LENGTH)
    mass += DENSITY * width * height * step
    deflection += LOAD * distance**2 / (MODULUS * width * height**3 / 12) * step
Path(sys.argv[2]).write_text(json.dumps({"mass": mass, "deflection": deflection}))
