"""The errors whose first hits a trace keeps exactly, whatever else is thinned out."""

import numpy as np

TRACED_TARGETS = np.array([float(f"{10 ** (fifth / 5):.15g}") for fifth in range(-80, 51)])
"""Five to a decade, from 1e-16 to 1e10."""

ECDF_TARGETS = TRACED_TARGETS[(TRACED_TARGETS >= 1e-8) & (TRACED_TARGETS <= 1e2)]
