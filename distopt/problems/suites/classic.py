"""The 23 functions of Yao, Liu and Lin, "Evolutionary programming made faster"."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from distopt.kernels.compiling import kernel
from distopt.problems.arrays import Floats
from distopt.problems.builtin.catalog import BUILTINS
from distopt.problems.builtin.declaration import Builtin
from distopt.problems.problem import MAX_DIMENSION, Problem
from distopt.problems.suites.suite import Id, NumberedSuite


@kernel
def _foxholes(x: Floats) -> Floats:
    out = np.empty(len(x))
    for k, (a, b) in enumerate(x):
        total = 1 / 500
        for hole in range(25):
            total += 1 / (hole + 1 + (a + 32 - hole % 5 * 16) ** 6 + (b + 32 - hole // 5 * 16) ** 6)
        out[k] = 1 / total
    return out


_RATES = (0.1957, 0.1947, 0.1735, 0.16, 0.0844, 0.0627, 0.0456, 0.0342, 0.0323, 0.0235, 0.0246)
_DILUTIONS = (0.25, 0.5, 1.0, 2.0, 4.0, 6.0, 8.0, 10.0, 12.0, 14.0, 16.0)


@kernel
def _kowalik(x: Floats) -> Floats:
    out = np.zeros(len(x))
    for k, (p, q, r, s) in enumerate(x):
        for i in range(len(_RATES)):
            b = 1 / _DILUTIONS[i]
            out[k] += (_RATES[i] - p * (b * b + b * q) / (b * b + b * r + s)) ** 2
    return out


@kernel
def _branin(x: Floats) -> Floats:
    out = np.empty(len(x))
    for k, (a, b) in enumerate(x):
        gap = b - 5.1 / (4 * math.pi**2) * a * a + 5 / math.pi * a - 6
        out[k] = gap * gap + 10 * (1 - 1 / (8 * math.pi)) * math.cos(a) + 10
    return out


@kernel
def _hartmann(steepness: Floats, centres: Floats, x: Floats) -> Floats:
    out = np.zeros(len(x))
    for k in range(len(x)):
        for well, depth in enumerate((1.0, 1.2, 3.0, 3.2)):
            squares = 0.0
            for i in range(x.shape[1]):
                squares += steepness[well, i] * (x[k, i] - centres[well, i]) ** 2
            out[k] -= depth * math.exp(-squares)
    return out


_HARTMANN_3 = np.array([
    [[3, 10, 30], [0.1, 10, 35], [3, 10, 30], [0.1, 10, 35]],
    [[0.3689, 0.117, 0.2673], [0.4699, 0.4387, 0.747], [0.1091, 0.8732, 0.5547],
     [0.03815, 0.5743, 0.8828]],
])  # fmt: skip
# Many copies have 0.1415 for 0.1451, which does not fit the minimiser that they give.
_HARTMANN_6 = np.array([
    [[10, 3, 17, 3.5, 1.7, 8], [0.05, 10, 17, 0.1, 8, 14], [3, 3.5, 1.7, 10, 17, 8],
     [17, 8, 0.05, 10, 0.1, 14]],
    [[0.1312, 0.1696, 0.5569, 0.0124, 0.8283, 0.5886],
     [0.2329, 0.4135, 0.8307, 0.3736, 0.1004, 0.9991],
     [0.2348, 0.1451, 0.3522, 0.2883, 0.3047, 0.665],
     [0.4047, 0.8828, 0.8732, 0.5743, 0.1091, 0.0381]],
])  # fmt: skip


@kernel
def _shekel(wells: Floats, x: Floats) -> Floats:
    out = np.zeros(len(x))
    for k in range(len(x)):
        for well in wells:
            squares = well[4]
            for i in range(4):
                squares += (x[k, i] - well[i]) ** 2
            out[k] -= 1 / squares
    return out


_WELLS = np.array([
    [4, 4, 4, 4, 0.1], [1, 1, 1, 1, 0.2], [8, 8, 8, 8, 0.2], [6, 6, 6, 6, 0.4], [3, 7, 3, 7, 0.4],
    [2, 9, 2, 9, 0.6], [5, 5, 3, 3, 0.3], [8, 1, 8, 1, 0.7], [6, 2, 6, 2, 0.5],
    [7, 3.6, 7, 3.6, 0.5],
])  # fmt: skip
"""Each has its centre, and the inverse of its depth."""


@dataclass(frozen=True)
class _OfOneSize:
    values: Callable[[Floats], Floats]
    minimisers: list[tuple[float, ...]]
    noisy = False

    @property
    def dimension(self) -> int:
        return len(self.minimisers[0])

    def problem(self, dimension: int) -> Problem:
        points = np.array(self.minimisers)
        minimum = float(self.values(points)[0])
        return Problem(dimension=dimension, values=self.values, minimum=minimum, minimisers=points)


# fmt: off
_FUNCTIONS: dict[Id, tuple[Builtin | _OfOneSize, list[Any]]] = {
    1: (BUILTINS["sphere"], [-100, 100]),
    2: (BUILTINS["schwefel_2_22"], [-10, 10]),
    3: (BUILTINS["schwefel_1_2"], [-100, 100]),
    4: (BUILTINS["schwefel_2_21"], [-100, 100]),
    5: (BUILTINS["rosenbrock"], [-30, 30]),
    6: (BUILTINS["step"], [-100, 100]),
    7: (BUILTINS["noisy_quartic"], [-1.28, 1.28]),
    8: (BUILTINS["schwefel_2_26"], [-500, 500]),
    9: (BUILTINS["rastrigin"], [-5.12, 5.12]),
    10: (BUILTINS["ackley"], [-32, 32]),
    11: (BUILTINS["griewank"], [-600, 600]),
    12: (BUILTINS["penalized_1"], [-50, 50]),
    13: (BUILTINS["penalized_2"], [-50, 50]),
    14: (_OfOneSize(_foxholes, [(-31.9783348357, -31.9783348373)]), [-65.536, 65.536]),
    15: (_OfOneSize(_kowalik, [(0.192833453, 0.1908362388, 0.1231172963, 0.13576599)]), [-5, 5]),
    16: (BUILTINS["six_hump_camel"], [-5, 5]),
    17: (_OfOneSize(_branin, [(math.pi, 2.275), (-math.pi, 12.275), (3 * math.pi, 2.475)]),
         [[-5, 10], [0, 15]]),
    18: (BUILTINS["goldstein_price"], [-2, 2]),
    19: (_OfOneSize(partial(_hartmann, *_HARTMANN_3), [(0.1146143386, 0.55564885, 0.8525469535)]),
         [0, 1]),
    20: (_OfOneSize(partial(_hartmann, *_HARTMANN_6),
         [(0.201689511, 0.1500106918, 0.4768739742, 0.2753324305, 0.3116516166, 0.6573005341)]),
         [0, 1]),
    21: (_OfOneSize(partial(_shekel, _WELLS[:5]), [(4.0000371528, 4.0001332766) * 2]), [0, 10]),
    22: (_OfOneSize(partial(_shekel, _WELLS[:7]),
         [(4.0005729162, 4.0006893662, 3.9994897089, 3.9996061589)]), [0, 10]),
    23: (_OfOneSize(partial(_shekel, _WELLS),
         [(4.0007465316, 4.0005929341, 3.999663398, 3.9995098006)]), [0, 10]),
}
# fmt: on


class Classic(NumberedSuite):
    name = "classic"
    listed = ("by id", "by id, enforced", "by id")
    count = len(_FUNCTIONS)
    mixes_sizes = True

    def dimensions(self, id: Id) -> range | list[int]:
        own = _FUNCTIONS[id][0].dimension
        return [own] if own else range(2, MAX_DIMENSION + 1)

    def defaults(self, id: Id) -> dict[str, Any]:
        return {"bounds": _FUNCTIONS[id][1]}

    def in_any_batch(self, id: Id) -> bool:
        return not _FUNCTIONS[id][0].noisy

    def problem(self, id: Id, dimension: int, instance: int) -> Problem:
        return _FUNCTIONS[id][0].problem(dimension)
