"""Scalable problems with kinks, steps or noise, which therefore offer no derivatives."""

import numpy as np

from distopt.kernels.compiling import kernel
from distopt.problems.arrays import Floats
from distopt.problems.builtin.declaration import Builtin, Values


@kernel
def _schwefel_2_22(x: Floats, out: Floats) -> None:
    for k in range(len(x)):
        total, product = 0.0, 1.0
        for a in x[k]:
            total += abs(a)
            product *= abs(a)
        out[k] = total + product


@kernel
def _schwefel_2_21(x: Floats, out: Floats) -> None:
    for k in range(len(x)):
        largest = 0.0
        for a in x[k]:
            largest = np.maximum(largest, abs(a))  # Python's max would hide a NaN.
        out[k] = largest


@kernel
def _step(x: Floats, out: Floats) -> None:
    for k in range(len(x)):
        total = 0.0
        for a in x[k]:
            total += np.floor(a + 0.5) ** 2
        out[k] = total


@kernel
def _weighted_quartic(x: Floats, out: Floats) -> None:
    for k in range(len(x)):
        total = 0.0
        for i, a in enumerate(x[k]):
            total += (i + 1) * a**4
        out[k] = total


PROBLEMS = {
    "schwefel_2_22": Builtin(Values(_schwefel_2_22), (-10, 10), [0]),
    "schwefel_2_21": Builtin(Values(_schwefel_2_21), (-100, 100), [0]),
    "step": Builtin(Values(_step), (-100, 100), [0]),
    "noisy_quartic": Builtin(Values(_weighted_quartic), (-1.28, 1.28), [0], noisy=True),
}
