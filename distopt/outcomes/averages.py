"""The mean of repeated evaluations, and its standard error."""

import math

import numpy as np

from distopt.outcomes.evaluation import Numbers


def mean_of(rows: Numbers) -> Numbers:
    """Equal numbers have exactly that mean, so rounding pushes no constraint over its limit."""
    with np.errstate(invalid="ignore", over="ignore"):
        return np.where((rows == rows[0]).all(axis=0), rows[0], rows.mean(axis=0))


def std_error_of(values: Numbers) -> float:
    """NaN for a single value."""
    if len(values) < 2:
        return math.nan
    return float(np.std(values - values[0], ddof=1) / math.sqrt(len(values)))
