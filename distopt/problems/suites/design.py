"""Five constrained engineering designs, each in its most cited form.

A formula gives the cost, and then the constraints, mostly as shares of their limits.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from distopt.problems.arrays import Floats
from distopt.problems.problem import Constraints, Problem
from distopt.problems.suites.suite import Id, Suite

_ROOT_2 = math.sqrt(2)


def _pressure_vessel(shell: Floats, head: Floats, radius: Floats, length: Floats) -> list[Floats]:
    """The two thicknesses come in sixteenths of an inch."""
    shell, head = shell / 16, head / 16
    cost = 0.6224 * shell * radius * length + 1.7781 * head * radius**2
    return [
        cost + shell**2 * (3.1661 * length + 19.84 * radius),
        0.0193 * radius - shell,
        0.00954 * radius - head,
        1 - math.pi * radius**2 * (length + 4 / 3 * radius) / 1_296_000,
        length / 240 - 1,
    ]


def _welded_beam(weld: Floats, length: Floats, height: Floats, width: Floats) -> list[Floats]:
    load, overhang, elasticity, rigidity = 6000, 14, 30e6, 12e6
    throat, arm = _ROOT_2 * weld * length, np.hypot(length, weld + height) / 2
    polar_moment = 2 * throat * (length**2 / 12 + (weld + height) ** 2 / 4)
    direct, twisting = load / throat, load * (overhang + length / 2) * arm / polar_moment
    shear = np.sqrt(direct**2 + direct * twisting * length / arm + twisting**2)
    bending = 6 * load * overhang / (width * height**2)
    deflection = 4 * load * overhang**3 / (elasticity * height**3 * width)
    buckling = 4.013 * elasticity * height * width**3 / (6 * overhang**2)
    buckling *= 1 - height / (4 * overhang) * math.sqrt(elasticity / rigidity)
    bar = 0.04811 * height * width * (overhang + length)
    return [
        1.10471 * weld**2 * length + bar,
        shear / 13_600 - 1,
        bending / 30_000 - 1,
        weld - width,
        (0.10471 * weld**2 + bar) / 5 - 1,
        0.125 - weld,
        deflection / 0.25 - 1,
        1 - buckling / load,
    ]


def _spring(wire: Floats, coil: Floats, turns: Floats) -> list[Floats]:
    return [
        (turns + 2) * coil * wire**2,
        1 - coil**3 * turns / (71_785 * wire**4),
        coil * (4 * coil - wire) / (12_566 * wire**3 * (coil - wire)) + 1 / (5108 * wire**2) - 1,
        1 - 140.45 * wire / (coil**2 * turns),
        (wire + coil) / 1.5 - 1,
    ]


def _speed_reducer(
    face: Floats, module: Floats, teeth: Floats, l1: Floats, l2: Floats, d1: Floats, d2: Floats
) -> list[Floats]:
    """Each of the two shafts has a length and a diameter."""
    gears = 0.7854 * face * module**2 * (3.3333 * teeth**2 + 14.9334 * teeth - 43.0934)
    shafts = 7.4777 * (d1**3 + d2**3) + 0.7854 * (l1 * d1**2 + l2 * d2**2)
    pitch = module * teeth
    return [
        gears - 1.508 * face * (d1**2 + d2**2) + shafts,
        27 / (face * module * pitch) - 1,
        397.5 / (face * pitch**2) - 1,
        1.93 * l1**3 / (pitch * d1**4) - 1,
        1.93 * l2**3 / (pitch * d2**4) - 1,
        np.sqrt((745 * l1 / pitch) ** 2 + 16.9e6) / (110 * d1**3) - 1,
        np.sqrt((745 * l2 / pitch) ** 2 + 157.5e6) / (85 * d2**3) - 1,
        pitch / 40 - 1,
        5 * module / face - 1,
        face / (12 * module) - 1,
        (1.5 * d1 + 1.9) / l1 - 1,
        (1.1 * d2 + 1.9) / l2 - 1,
    ]


def _three_bar_truss(outer: Floats, middle: Floats) -> list[Floats]:
    """The load equals the stress that is allowed, so both drop out."""
    stiffness = outer * (_ROOT_2 * outer + 2 * middle)
    return [
        100 * (2 * _ROOT_2 * outer + middle),
        (_ROOT_2 * outer + middle) / stiffness - 1,
        middle / stiffness - 1,
        1 / (outer + _ROOT_2 * middle) - 1,
    ]


@dataclass(frozen=True)
class _Design:
    formulas: Callable[..., list[Floats]]
    variables: dict[str, Any]
    best: tuple[float, ...]
    """Solved from the constraints that bind there."""

    def values(self, points: Floats) -> Floats:
        return self._all(points)[0]

    def constraints(self, points: Floats) -> tuple[Floats, int]:
        limits = self._all(points)[1:]
        return np.column_stack(limits), len(limits)

    @np.errstate(all="ignore")
    def _all(self, points: Floats) -> list[Floats]:
        return self.formulas(*points.T)


_SIXTEENTHS = {"bounds": [1, 99], "integer": True}
_DESIGNS: dict[Id, _Design] = {
    "pressure_vessel": _Design(
        _pressure_vessel,
        {"shell": _SIXTEENTHS, "head": _SIXTEENTHS, "radius": [10, 200], "length": [10, 200]},
        (13, 7, 42.09844559585492, 176.6365958424394),
    ),
    "welded_beam": _Design(
        _welded_beam,
        {"weld": [0.1, 2], "length": [0.1, 10], "height": [0.1, 10], "width": [0.1, 2]},
        (0.20572963978607944, 3.470488665628002, 9.036623910357633, 0.20572963978607944),
    ),
    "spring": _Design(
        _spring,
        {"wire": [0.05, 2], "coil": [0.25, 1.3], "turns": [2, 15]},
        (0.05168906108276346, 0.3567177397994408, 11.28896575161334),
    ),
    "speed_reducer": _Design(
        _speed_reducer,
        {
            "face": [2.6, 3.6],
            "module": [0.7, 0.8],
            "teeth": {"bounds": [17, 28], "integer": True},
            "length_1": [7.3, 8.3],
            "length_2": [7.3, 8.3],
            "diameter_1": [2.9, 3.9],
            "diameter_2": [5, 5.5],
        },
        (3.5, 0.7, 17, 7.3, 7.715319911478244, 3.350214666096447, 5.286654464980222),
    ),
    "three_bar_truss": _Design(
        _three_bar_truss, {"outer": [0, 1], "middle": [0, 1]}, (0.5 + 12**-0.5, 6**-0.5)
    ),
}


class Designs(Suite):
    name = "design"
    listed = ("by id", "by id, constrained", "by id")

    def ids(self) -> list[Id]:
        return list(_DESIGNS)

    def dimensions(self, id: Id) -> list[int]:
        return [len(_DESIGNS[id].best)]

    def defaults(self, id: Id) -> dict[str, Any]:
        """Any slack would let a method beat the best known value."""
        return {"variables": _DESIGNS[id].variables, "feasibility": 0}

    def is_constrained(self, id: Id) -> bool:
        return True

    def problem(self, id: Id, dimension: int, instance: int) -> Problem:
        design = _DESIGNS[id]
        best = np.array([design.best], float)
        return Problem(
            dimension=dimension,
            values=design.values,
            constraints=Constraints(values=design.constraints),
            minimum=float(design.values(best)[0]),
            minimisers=best,
        )

    def label(self, id: Id, dimension: int) -> str:
        return str(id)
