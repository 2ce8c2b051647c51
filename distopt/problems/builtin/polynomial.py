"""Polynomial problems in more than two dimensions. Derivative kernels add to an array of zeros."""

import numpy as np

from distopt.kernels.compiling import kernel, summing_kernel
from distopt.problems.arrays import Floats
from distopt.problems.builtin.declaration import Builtin, Kernels


@summing_kernel
def _sphere(x: Floats, out: Floats) -> None:
    for k in range(len(x)):
        total = 0.0
        for i in range(x.shape[1]):
            total += x[k, i] * x[k, i]
        out[k] = total


@kernel
def _sphere_gradient(x: Floats, out: Floats) -> None:
    for k in range(len(x)):
        for i in range(x.shape[1]):
            out[k, i] = 2 * x[k, i]


@kernel
def _sphere_product(x: Floats, v: Floats, out: Floats) -> None:
    _sphere_gradient(v, out)


@kernel
def _schwefel(x: Floats, out: Floats) -> None:
    for k in range(len(x)):
        partial = total = 0.0
        for i in range(x.shape[1]):
            partial += x[k, i]
            total += partial * partial
        out[k] = total


@kernel
def _schwefel_gradient(x: Floats, out: Floats) -> None:
    n = x.shape[1]
    for k in range(len(x)):
        partial = 0.0
        for i in range(n):
            partial += x[k, i]
            out[k, i] = 2 * partial
        for i in range(n - 2, -1, -1):
            out[k, i] += out[k, i + 1]


@kernel
def _schwefel_product(x: Floats, v: Floats, out: Floats) -> None:
    _schwefel_gradient(v, out)


@summing_kernel
def _rosenbrock(x: Floats, out: Floats) -> None:
    for k in range(len(x)):
        total = 0.0
        for i in range(x.shape[1] - 1):
            total += _rosenbrock_term(x[k, i], x[k, i + 1])
        out[k] = total


@kernel
def _rosenbrock_term(a: float, b: float) -> float:
    """Apart from the sum, whose freedom to reorder would spoil the differences."""
    return 100 * (b - a * a) ** 2 + (1 - a) ** 2


@kernel
def _rosenbrock_gradient(x: Floats, out: Floats) -> None:
    for k in range(len(x)):
        for i in range(x.shape[1] - 1):
            a = x[k, i]
            gap = x[k, i + 1] - a * a
            out[k, i] += -400 * a * gap - 2 * (1 - a)
            out[k, i + 1] += 200 * gap


@kernel
def _rosenbrock_product(x: Floats, v: Floats, out: Floats) -> None:
    for k in range(len(x)):
        for i in range(x.shape[1] - 1):
            a = x[k, i]
            out[k, i] += (1200 * a * a - 400 * x[k, i + 1] + 2) * v[k, i] - 400 * a * v[k, i + 1]
            out[k, i + 1] += 200 * v[k, i + 1] - 400 * a * v[k, i]


@summing_kernel
def _dixon_price(x: Floats, out: Floats) -> None:
    for k in range(len(x)):
        total = (x[k, 0] - 1) * (x[k, 0] - 1)
        for i in range(x.shape[1] - 1):
            gap = _dixon_price_gap(x[k, i], x[k, i + 1])
            total += np.float64(np.int32(i + 2)) * (gap * gap)
        out[k] = total


@kernel
def _dixon_price_gap(a: float, b: float) -> float:
    return 2 * b * b - a


@kernel
def _dixon_price_gradient(x: Floats, out: Floats) -> None:
    for k in range(len(x)):
        out[k, 0] = 2 * (x[k, 0] - 1)
        for i in range(1, x.shape[1]):
            pull = 2 * (i + 1) * _dixon_price_gap(x[k, i - 1], x[k, i])
            out[k, i - 1] -= pull
            out[k, i] += 4 * x[k, i] * pull


@kernel
def _dixon_price_product(x: Floats, v: Floats, out: Floats) -> None:
    for k in range(len(x)):
        out[k, 0] = 2 * v[k, 0]
        for i in range(1, x.shape[1]):
            pull = 2 * (i + 1) * _dixon_price_gap(x[k, i - 1], x[k, i])
            change = 2 * (i + 1) * (4 * x[k, i] * v[k, i] - v[k, i - 1])
            out[k, i - 1] -= change
            out[k, i] += 4 * (x[k, i] * change + v[k, i] * pull)


def _dixon_price_minimisers(n: int) -> Floats:
    points = np.tile(2.0 ** (2.0 ** -np.arange(n) - 1), (min(n, 2), 1))
    points[1:, -1] *= -1
    return points


@kernel
def _powell(x: Floats, out: Floats) -> None:
    for k in range(len(x)):
        a, b, c, d = x[k]
        out[k] = (a + 10 * b) ** 2 + 5 * (c - d) ** 2 + (b - 2 * c) ** 4 + 10 * (a - d) ** 4


@kernel
def _powell_spread(p: float, q: float, r: float, s: float, out: Floats) -> None:
    """From the slopes of the four terms to those of the four coordinates."""
    out[0], out[1], out[2], out[3] = p + s, 10 * p + r, q - 2 * r, -q - s


@kernel
def _powell_gradient(x: Floats, out: Floats) -> None:
    for k in range(len(x)):
        a, b, c, d = x[k]
        r, s = 4 * (b - 2 * c) ** 3, 40 * (a - d) ** 3
        _powell_spread(2 * (a + 10 * b), 10 * (c - d), r, s, out[k])


@kernel
def _powell_product(x: Floats, v: Floats, out: Floats) -> None:
    for k in range(len(x)):
        a, b, c, d = x[k]
        va, vb, vc, vd = v[k]
        r, s = 12 * (b - 2 * c) ** 2 * (vb - 2 * vc), 120 * (a - d) ** 2 * (va - vd)
        _powell_spread(2 * (va + 10 * vb), 10 * (vc - vd), r, s, out[k])


@kernel
def _liarwhd(x: Floats, out: Floats) -> None:
    for k in range(len(x)):
        total = 0.0
        for a in x[k]:
            total += 4 * (a * a - x[k, 0]) ** 2 + (a - 1) ** 2
        out[k] = total


@kernel
def _liarwhd_gradient(x: Floats, out: Floats) -> None:
    for k in range(len(x)):
        for i, a in enumerate(x[k]):
            gap = a * a - x[k, 0]
            out[k, i] += 16 * a * gap + 2 * (a - 1)
            out[k, 0] -= 8 * gap


@kernel
def _liarwhd_product(x: Floats, v: Floats, out: Floats) -> None:
    for k in range(len(x)):
        for i, a in enumerate(x[k]):
            change = 2 * a * v[k, i] - v[k, 0]
            out[k, i] += 16 * (a * change + (a * a - x[k, 0]) * v[k, i]) + 2 * v[k, i]
            out[k, 0] -= 8 * change


@kernel
def _nonscomp(x: Floats, out: Floats) -> None:
    for k in range(len(x)):
        total = (x[k, 0] - 1) ** 2
        for i in range(1, x.shape[1]):
            total += 4 * (x[k, i] - x[k, i - 1] ** 2) ** 2
        out[k] = total


@kernel
def _nonscomp_gradient(x: Floats, out: Floats) -> None:
    for k in range(len(x)):
        out[k, 0] = 2 * (x[k, 0] - 1)
        for i in range(1, x.shape[1]):
            pull = 8 * (x[k, i] - x[k, i - 1] ** 2)
            out[k, i - 1] -= 2 * x[k, i - 1] * pull
            out[k, i] += pull


@kernel
def _nonscomp_product(x: Floats, v: Floats, out: Floats) -> None:
    for k in range(len(x)):
        out[k, 0] = 2 * v[k, 0]
        for i in range(1, x.shape[1]):
            a = x[k, i - 1]
            change = 8 * (v[k, i] - 2 * a * v[k, i - 1])
            out[k, i - 1] -= 2 * a * change + 16 * (x[k, i] - a * a) * v[k, i - 1]
            out[k, i] += change


PROBLEMS = {
    "sphere": Builtin(Kernels(_sphere, _sphere_gradient, _sphere_product), (-100, 100), [0]),
    "schwefel_1_2": Builtin(
        Kernels(_schwefel, _schwefel_gradient, _schwefel_product), (-100, 100), [0]
    ),
    "rosenbrock": Builtin(
        Kernels(_rosenbrock, _rosenbrock_gradient, _rosenbrock_product),
        (-5, 10),
        [1],
        least_dimension=2,
    ),
    "dixon_price": Builtin(
        Kernels(_dixon_price, _dixon_price_gradient, _dixon_price_product),
        (-10, 10),
        _dixon_price_minimisers,
    ),
    "powell": Builtin(
        Kernels(_powell, _powell_gradient, _powell_product), (-4, 5), [0], dimension=4
    ),
    "liarwhd": Builtin(Kernels(_liarwhd, _liarwhd_gradient, _liarwhd_product), (-10, 10), [1]),
    "nonscomp": Builtin(Kernels(_nonscomp, _nonscomp_gradient, _nonscomp_product), (-5, 5), [1]),
}
