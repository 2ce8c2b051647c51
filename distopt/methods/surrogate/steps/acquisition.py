"""Acquisition functions, which rate a point from the normal distribution of its value.

Both return logarithms, which still tell points apart where the quantity itself underflows.
See Ament and others, "Unexpected improvements to expected improvement for Bayesian optimization".
"""

import math

import numpy as np
from scipy.special import erfcx, log_ndtr, ndtr

from distopt.problems.arrays import Floats


def log_expected_improvement(means: Floats, deviations: Floats, best: float) -> Floats:
    """The improvement is by how much the value falls below `best`, or 0."""
    z = (best - means) / deviations
    log_density = -z * z / 2 - math.log(2 * math.pi) / 2
    with np.errstate(all="ignore"):
        direct = np.log(np.exp(log_density) + z * ndtr(z))
        by_mills_ratio = np.log1p(z * math.sqrt(math.pi / 2) * erfcx(-z / math.sqrt(2)))
        tail = np.where(z > -1e4, by_mills_ratio, -2 * np.log(-z))
    return np.asarray(np.log(deviations) + np.where(z > -1, direct, log_density + tail))


def log_probability_below(means: Floats, deviations: Floats, limit: float) -> Floats:
    return np.asarray(log_ndtr((limit - means) / deviations))
