"""Sums of one wavy term for each coordinate."""

import math

from distopt.kernels.compiling import kernel, summing_kernel
from distopt.problems.arrays import Floats
from distopt.problems.builtin.declaration import Builtin, Kernels
from distopt.problems.builtin.trigonometry import sin_pi, sin_pi_squared

_EDGE = 500.0


@summing_kernel
def _rastrigin(x: Floats, out: Floats) -> None:
    for k in range(len(x)):
        total = 0.0
        for i in range(x.shape[1]):
            total += x[k, i] * x[k, i] + 20 * sin_pi_squared(x[k, i])
        out[k] = total


@kernel
def _rastrigin_gradient(x: Floats, out: Floats) -> None:
    for k in range(len(x)):
        for i in range(x.shape[1]):
            out[k, i] = 2 * x[k, i] + 20 * math.pi * sin_pi(2 * x[k, i])


@kernel
def _rastrigin_product(x: Floats, v: Floats, out: Floats) -> None:
    for k in range(len(x)):
        for i in range(x.shape[1]):
            out[k, i] = (2 + 40 * math.pi**2 * (1 - 2 * sin_pi_squared(x[k, i]))) * v[k, i]


@kernel
def _schwefel_term(x: float) -> tuple[float, float, float]:
    """-x sin(sqrt|x|), with its slope and bend.

    Beyond its box it would fall below the minimum, and a rotation leads there. So it rises.
    """
    beyond = abs(x) - _EDGE
    if beyond > 0:
        at_the_edge = -math.copysign(_EDGE, x) * math.sin(math.sqrt(_EDGE))
        return at_the_edge + beyond * beyond, math.copysign(2 * beyond, x), 2.0
    root = math.sqrt(abs(x))
    sine, cosine = math.sin(root), math.cos(root)
    bend = 0.0 if x == 0 else math.copysign(1, x) * (sine - 3 * cosine / root) / 4
    return -x * sine, -sine - root * cosine / 2, bend


@kernel
def _schwefel_2_26(x: Floats, out: Floats) -> None:
    for k in range(len(x)):
        total = 0.0
        for a in x[k]:
            total += _schwefel_term(a)[0]
        out[k] = total


@kernel
def _schwefel_2_26_gradient(x: Floats, out: Floats) -> None:
    for k in range(len(x)):
        for i, a in enumerate(x[k]):
            out[k, i] = _schwefel_term(a)[1]


@kernel
def _schwefel_2_26_product(x: Floats, v: Floats, out: Floats) -> None:
    for k in range(len(x)):
        for i, a in enumerate(x[k]):
            out[k, i] = _schwefel_term(a)[2] * v[k, i]


PROBLEMS = {
    "rastrigin": Builtin(
        Kernels(_rastrigin, _rastrigin_gradient, _rastrigin_product), (-5.12, 5.12), [0]
    ),
    "schwefel_2_26": Builtin(
        Kernels(_schwefel_2_26, _schwefel_2_26_gradient, _schwefel_2_26_product),
        (-_EDGE, _EDGE),
        [420.96874635998205],
        minimum=None,
    ),
}
