"""Monotone transformations of the values, among which a model's likelihood chooses.

They are those of Box and Cox, "An analysis of transformations". A quantity that spans orders of
magnitude is often far easier to model by its logarithm.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from distopt.problems.arrays import Floats


class Warp(NamedTuple):
    """The Box-Cox transformation of 1 + (y - edge) / shift, times the sign of `shift`.

    All data lie on the side of `edge` to which `shift` points. On the other side it is linear.
    """

    edge: float
    shift: float
    power: float

    def __call__(self, y: Floats | float) -> Floats:
        t = (y - self.edge) / self.shift
        logarithm = np.log1p(np.maximum(t, 0))
        curved = np.expm1(self.power * logarithm) / self.power if self.power else logarithm
        return np.asarray(np.sign(self.shift) * np.where(t > 0, curved, t))

    def log_slopes(self, y: Floats) -> Floats:
        t = np.maximum((y - self.edge) / self.shift, 0)
        return np.asarray((self.power - 1) * np.log1p(t) - np.log(abs(self.shift)))


Shape = tuple[float, float]
"""A power, and a shift as a multiple of the distance from the edge to the median.

A positive shift puts the edge at the lowest value, and a negative shift at the highest.
"""


def warps_of(y: Floats, shapes: Sequence[Shape]) -> list[Warp]:
    """A linear warp, and then one for each shape. No warp depends on the unit or origin of y."""
    ordered = np.sort(y)
    low, middle, high = ordered[[0, len(y) // 2, -1]].tolist()
    if high - low < 1e-150:
        return [Warp(low, 1.0, 1.0)]
    warps = [Warp(low, high - low, 1.0)]
    for power, shift in shapes:
        edge = low if shift > 0 else high
        reach = max(abs(middle - edge), 1e-30 * (high - low)) if middle != edge else high - low
        warps.append(Warp(edge, shift * reach, power))
    return warps


def warped(y: Floats, warps: Sequence[Warp]) -> tuple[Floats, Floats]:
    """A column for each warp, and the logarithm of the geometric mean of its slopes.

    Dividing a column by that mean makes the likelihoods of the columns comparable.
    """
    columns = np.column_stack([warp(y) for warp in warps])
    return columns, np.array([warp.log_slopes(y).mean() for warp in warps])
