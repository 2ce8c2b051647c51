"""Two formulas to replace with your own. Each names the quantities that it needs."""

import numpy as np
from numpy.typing import NDArray

Vector = NDArray[np.float64]


def beta(g: Vector, y: Vector, d: Vector, s: Vector, t: float = 0.1) -> float:
    """Dai and Liao's. `t` has a default, and so is a setting that the experiment can sweep."""
    return float(max(g @ y / (d @ y), 0) - t * (g @ s) / (d @ y))


def direction(g: Vector, previous_g: Vector, y: Vector, d: Vector) -> Vector:
    """Zhang, Zhou and Li's three terms, with which g'd = -|g|^2 after any step."""
    return np.asarray(-g + ((g @ y) * d - (g @ d) * y) / (previous_g @ previous_g))
