"""The problems of surrogate.yaml that no suite has: failures, choices, integers and an equality.

The models are made up, except for the gear train and problem 71 of Hock and Schittkowski.
"""

import math

import numpy as np

_TIMES = np.geomspace(0.01, 30, 25)


def two_decays(fast: float, slow: float, first: float, second: float) -> float:
    """A least-squares fit of two rates and two amplitudes."""
    measured = 3 * np.exp(-7 * _TIMES) + 0.6 * np.exp(-0.25 * _TIMES)
    model = first * np.exp(-fast * _TIMES) + second * np.exp(-slow * _TIMES)
    return float(np.sum((model - measured) ** 2))


def gear_train(a: int, b: int, c: int, d: int) -> float:
    """The relative error of the gear ratio, in per cent."""
    return 100 * abs(6.931 * a * b / (c * d) - 1)


def classifier(kernel: str, cost: float, width: float, degree: int) -> float:
    """Like a validation error: a plateau, and a valley whose place depends on the kernel."""
    c, w = math.log10(cost), math.log10(width)
    floor, distance = {
        "linear": (0.14, (c + 0.5) ** 2 / 6),
        "polynomial": (0.07, (c + 2 * w + 2.5) ** 2 / 3 + (w + 1.5) ** 2 / 9 + (degree - 3) ** 2),
        "radial": (0.04, (c + w + 0.6) ** 2 / 2 + (w + 2.3) ** 2 / 5),
        "sigmoid": (0.11, (c - 1) ** 2 / 4 + (w + 3) ** 2),
    }[kernel]
    return floor + (0.5 - floor) * distance / (1 + distance)


def catalyst(metal: str, solvent: str, heat: float, time: float, loading: float) -> float:
    """The yield that is lost. The best conditions depend on both choices."""
    activity, best_heat = {
        "Pd": (0.93, 95), "Ni": (0.71, 120), "Cu": (0.55, 60), "Pt": (0.86, 45), "Rh": (0.97, 75),
    }[metal]  # fmt: skip
    solubility, best_time = {
        "water": (0.6, 3), "ethanol": (0.9, 9), "toluene": (0.98, 15), "acetone": (0.8, 6),
    }[solvent]  # fmt: skip
    distance = ((heat - best_heat) / 50) ** 2 + math.log(time / best_time) ** 2 / 3
    return 100 * (1 - activity * solubility * math.exp(-distance - (loading - 2) ** 2 / 12))


def reactor(x: np.ndarray) -> float:
    """It fails in about half of the box, and the minimum lies near the edge of that region."""
    if x[0] + x[1] + 0.5 * math.sin(3 * x[2]) > 1.35:
        return math.nan
    shifted = x - [0.45, 0.4, 0.35, 0.8, 0.2]
    return float(np.sum([4, 3, 2, 1, 5] * shifted**2) + math.sin(4 * shifted[0] * shifted[3]) ** 2)


def column(material: str, diameter: float, wall: float, braces: int) -> dict[str, float]:
    """A tube of 4 m under 200 kN. Its diameter and its wall are in millimetres."""
    modulus, strength, price = {
        "steel": (210e3, 250, 9e-6), "aluminium": (70e3, 200, 8e-6),
        "titanium": (110e3, 800, 60e-6), "composite": (45e3, 350, 7e-6),
    }[material]  # fmt: skip
    area, load = math.pi * diameter * wall, 200e3
    buckling = math.pi**2 * modulus * area * diameter**2 / 8 / (4000 / (braces + 1)) ** 2
    return {
        "cost": price * area * 4000 + 4 * braces,
        "stress": load / area / strength,
        "buckling": load / buckling,
        "wrinkling": load / area / (0.1 * modulus * wall / diameter),
    }


def redundancy(a: int, b: int, c: int, d: int, e: int, f: int) -> dict[str, float]:
    """Six stages in series, each with a number of units in parallel."""
    units = np.array([a, b, c, d, e, f])
    failing = np.array([0.2, 0.15, 0.1, 0.35, 0.25, 0.3]) ** units
    return {
        "risk": 100 * float(1 - np.prod(1 - failing)),
        "cost": float([7, 7, 5, 9, 4, 6] @ (units + np.exp(units / 4))),
        "weight": float([7, 8, 8, 6, 9, 5] @ (units * np.exp(units / 4))),
    }


def hock_schittkowski_71(a: float, b: float, c: float, d: float) -> dict[str, float]:
    return {
        "value": a * d * (a + b + c) + c,
        "product": a * b * c * d,
        "squares": a**2 + b**2 + c**2 + d**2,
    }
