"""Levy and Montalvo's two functions, with the walls that Yao, Liu and Lin put around them."""

import math
from dataclasses import dataclass

from distopt.kernels.compiling import kernel
from distopt.problems.arrays import Floats
from distopt.problems.builtin.declaration import Builtin, Kernels
from distopt.problems.builtin.multimodal import LEVY_MONTALVO
from distopt.problems.builtin.trigonometry import sin_pi, sin_pi_squared


@dataclass(frozen=True)
class _Walled:
    """A function at x + shift, and 100 (|x| - edge)^4 for each coordinate beyond the edge."""

    inner: Kernels
    shift: float
    edge: float

    def values(self, points: Floats) -> Floats:
        return _with_walls(points, self.edge, self.inner.values(points + self.shift))

    def gradients(self, points: Floats) -> Floats:
        beyond = points - points.clip(-self.edge, self.edge)
        return self.inner.gradients(points + self.shift) + 400 * beyond * beyond * beyond

    def hessian_products(self, points: Floats, vectors: Floats) -> Floats:
        beyond = points - points.clip(-self.edge, self.edge)
        inner = self.inner.hessian_products(points + self.shift, vectors)
        return inner + 1200 * beyond * beyond * vectors


@kernel
def _with_walls(x: Floats, edge: float, values: Floats) -> Floats:
    for k in range(len(x)):
        for a in x[k]:
            values[k] += 100 * max(abs(a) - edge, 0.0) ** 4
    return values


@kernel
def _wave(x: float, times: int) -> tuple[float, float, float]:
    """sin(times pi x)^2, with its slope and bend."""
    square, rate = sin_pi_squared(times * x), times * math.pi
    return square, rate * sin_pi(2 * times * x), 2 * rate * rate * (1 - 2 * square)


@kernel
def _ripple(x: Floats, i: int) -> tuple[int, float, float, float]:
    """Coordinate i is weighed by 1 + a wave in the next one, and the last by a wave in itself."""
    j = min(i + 1, len(x) - 1)
    wave, slope, bend = _wave(x[j], 3 if j > i else 2)
    return j, 1 + wave, slope, bend


@kernel
def _second(x: Floats, out: Floats) -> None:
    for k in range(len(x)):
        total = _wave(x[k, 0], 3)[0]
        for i in range(x.shape[1]):
            total += (x[k, i] - 1) ** 2 * _ripple(x[k], i)[1]
        out[k] = total / 10


@kernel
def _second_gradient(x: Floats, out: Floats) -> None:
    for k in range(len(x)):
        out[k, 0] = _wave(x[k, 0], 3)[1] / 10
        for i in range(x.shape[1]):
            gap, (j, ripple, slope, _) = x[k, i] - 1, _ripple(x[k], i)
            out[k, i] += gap * ripple / 5
            out[k, j] += gap * gap * slope / 10


@kernel
def _second_product(x: Floats, v: Floats, out: Floats) -> None:
    for k in range(len(x)):
        out[k, 0] = _wave(x[k, 0], 3)[2] * v[k, 0] / 10
        for i in range(x.shape[1]):
            gap, (j, ripple, slope, bend) = x[k, i] - 1, _ripple(x[k], i)
            out[k, i] += (ripple * v[k, i] + gap * slope * v[k, j]) / 5
            out[k, j] += gap * (2 * slope * v[k, i] + gap * bend * v[k, j]) / 10


_SECOND = Kernels(_second, _second_gradient, _second_product)
PROBLEMS = {
    "penalized_1": Builtin(_Walled(LEVY_MONTALVO, shift=2.0, edge=10.0), (-50, 50), [-1]),
    "penalized_2": Builtin(_Walled(_SECOND, shift=0.0, edge=5.0), (-50, 50), [1]),
}
