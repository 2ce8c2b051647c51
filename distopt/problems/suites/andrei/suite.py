"""From Andrei, "An unconstrained optimization test functions collection", and from CUTEst."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from distopt.problems.arrays import Floats
from distopt.problems.problem import MAX_DIMENSION, Problem
from distopt.problems.suites.andrei import cute, extended, others
from distopt.problems.suites.suite import Id, Suite


@dataclass(frozen=True)
class _Scalable:
    """Its functions take the numbers i from 1 to n."""

    kernel: Callable[[Floats, Floats], float]
    start: ArrayLike | Callable[[Floats], Floats]
    """A pattern repeats."""
    minimum: float | Callable[[Floats], float] | None = 0.0
    multiple_of: int = 1
    least_dimension: int = 2

    def values(self, points: Floats) -> Floats:
        unused = np.zeros(points.shape[1])
        return np.array([self.kernel(points[row], unused) for row in range(len(points))], float)

    def gradients(self, points: Floats) -> Floats:
        out = np.zeros(points.shape)
        for row in range(len(points)):
            self.kernel(points[row], out[row])
        return out


def _sum_at_slopes(slopes: Floats) -> float:
    """The least sum of e^x - slope x."""
    return math.fsum(slopes * (1 - np.log(slopes)))


_pairs = partial(_Scalable, multiple_of=2)
_fours = partial(_Scalable, multiple_of=4, least_dimension=4)
_dixmaan = partial(_Scalable, start=2, minimum=1, least_dimension=3)
_PROBLEMS: dict[Id, _Scalable] = {
    "extended_bd1": _pairs(extended.bd1, 0.1),
    "extended_beale": _pairs(extended.beale, (1, 0.8)),
    "extended_cliff": _pairs(extended.cliff, (0, -1), lambda i: len(i) * (1 + math.log(20)) / 40),
    "extended_denschnb": _pairs(extended.denschnb, 1),
    "extended_denschnf": _pairs(extended.denschnf, (2, 0)),
    "extended_freudenstein_roth": _pairs(extended.freudenstein_roth, (0.5, -2)),
    "extended_himmelblau": _pairs(extended.himmelblau, 1),
    "extended_maratos": _pairs(extended.maratos, (1.1, 0.1), None),
    "extended_penalty": _Scalable(others.extended_penalty, lambda i: i, None),
    "extended_psc1": _pairs(extended.psc1, (3, 0.1), None),
    "extended_rosenbrock": _pairs(extended.rosenbrock, (-1.2, 1)),
    "extended_tet": _pairs(
        extended.three_exponentials, 0.1, lambda i: len(i) * math.sqrt(2) * math.exp(-0.1)
    ),
    "extended_tridiagonal_1": _pairs(extended.tridiagonal_1, 2),
    "extended_tridiagonal_2": _Scalable(others.extended_tridiagonal_2, 1, None),
    "extended_trigonometric": _Scalable(others.extended_trigonometric, 0.2),
    "extended_white_holst": _pairs(extended.white_holst, (-1.2, 1)),
    "diagonal_1": _Scalable(others.diagonal_1, lambda i: np.full(1, 1 / len(i)), _sum_at_slopes),
    "diagonal_2": _Scalable(others.diagonal_2, lambda i: 1 / i, lambda i: _sum_at_slopes(1 / i)),
    "diagonal_5": _Scalable(others.diagonal_5, 1.1, lambda i: len(i) * math.log(2)),
    "generalized_tridiagonal_1": _Scalable(others.generalized_tridiagonal_1, 2, None),
    "hager": _Scalable(others.hager, 1, lambda i: _sum_at_slopes(np.sqrt(i))),
    "perturbed_quadratic": _Scalable(others.perturbed_quadratic, 0.5),
    "quadratic_qf2": _Scalable(others.quadratic_qf2, 0.5, None),
    "raydan_1": _Scalable(others.raydan_1, 1, lambda i: i.sum() / 10),
    "raydan_2": _Scalable(others.raydan_2, 1, len),
    "arwhead": _Scalable(cute.arwhead, 1),
    "bdqrtic": _Scalable(cute.bdqrtic, 1, None, least_dimension=5),
    "broydn3dls": _Scalable(cute.broydn3dls, -1),
    "cosine": _Scalable(cute.cosine, 1, lambda i: 1 - len(i)),
    "dixmaanb": _dixmaan(partial(cute.dixmaan, 0.0625, 0)),
    "dixmaanf": _dixmaan(partial(cute.dixmaan, 0.0625, 1)),
    "dixmaanl": _dixmaan(partial(cute.dixmaan, 0.26, 2)),
    "dixon3dq": _Scalable(cute.dixon3dq, -1),
    "dqrtic": _Scalable(cute.dqrtic, 2),
    "edensch": _Scalable(cute.edensch, 8, None),
    "engval1": _Scalable(cute.engval1, 2, None),
    "fletchcr": _Scalable(cute.fletchcr, 0),
    "liarwhd": _Scalable(cute.liarwhd, 4),
    "nondia": _Scalable(cute.nondia, -1),
    "nondquar": _Scalable(cute.nondquar, (1, -1), least_dimension=3),
    "penalty1": _Scalable(cute.penalty1, lambda i: i, None),
    "powellsg": _fours(cute.powellsg, (3, -1, 0, 1)),
    "power": _Scalable(cute.power, 1),
    "tridia": _Scalable(cute.tridia, 1),
    "vardim": _Scalable(cute.vardim, lambda i: 1 - i / len(i)),
    "woods": _fours(cute.woods, (-3, -1)),
}


class Andrei(Suite):
    name = "andrei"
    listed = ("most sizes", "none", "by id")
    has_starts = True

    def ids(self) -> list[Id]:
        return list(_PROBLEMS)

    def dimensions(self, id: Id) -> range:
        return range(_PROBLEMS[id].least_dimension, MAX_DIMENSION + 1, _PROBLEMS[id].multiple_of)

    def in_any_batch(self, id: Id) -> bool:
        return True

    def problem(self, id: Id, dimension: int, instance: int) -> Problem:
        own, i = _PROBLEMS[id], np.arange(1.0, dimension + 1)
        minimum = own.minimum(i) if callable(own.minimum) else own.minimum
        start = own.start(i) if callable(own.start) else own.start
        return Problem(
            dimension=dimension,
            values=own.values,
            gradients=own.gradients,
            start=np.resize(np.asarray(start, float), dimension),
            minimum=None if minimum is None else float(minimum),
            builtin=True,
        )
