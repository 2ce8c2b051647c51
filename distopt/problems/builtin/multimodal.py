"""Scalable problems with many local minima. Derivative kernels add to an array of zeros."""

import math

import numpy as np

from distopt.kernels.compiling import kernel, summing_kernel
from distopt.problems.arrays import Floats
from distopt.problems.builtin.declaration import Builtin, Kernels
from distopt.problems.builtin.trigonometry import (
    REDUCIBLE,
    cos,
    sign_after,
    sin,
    sin_pi,
    sin_pi_squared,
    unsigned_cos,
)


@kernel
def _inverse_roots(n: int) -> Floats:
    out = np.empty(n)
    for i in range(n):
        out[i] = 1 / math.sqrt(i + 1)
    return out


@summing_kernel
def _griewank(x: Floats, out: Floats) -> None:
    scale = _inverse_roots(x.shape[1])
    for k in range(len(x)):
        squares, product, all_half_turns = 0.0, 1.0, 0.0
        for i in range(x.shape[1]):
            squares += x[k, i] * x[k, i]
            size, half_turns = unsigned_cos(x[k, i] * scale[i])
            product *= size
            all_half_turns += half_turns
        product *= sign_after(all_half_turns)
        if squares > REDUCIBLE * REDUCIBLE:
            product = 1.0
            for i in range(x.shape[1]):
                product *= math.cos(x[k, i] * scale[i])
        out[k] = _griewank_total(squares, product)


@kernel
def _griewank_total(squares: float, product: float) -> float:
    return squares / 4000 + (1 - product)


@kernel
def _waves(x: Floats, scale: Floats, sines: Floats, cosines: Floats) -> None:
    for i in range(len(x)):
        sines[i], cosines[i] = sin(x[i] * scale[i]), cos(x[i] * scale[i])
    for i in range(len(x)):
        if abs(x[i]) > REDUCIBLE:
            sines[i], cosines[i] = math.sin(x[i] * scale[i]), math.cos(x[i] * scale[i])


@kernel
def _griewank_gradient(x: Floats, out: Floats) -> None:
    n = x.shape[1]
    scale, sines, cosines = _inverse_roots(n), np.empty(n), np.empty(n)
    for k in range(len(x)):
        _waves(x[k], scale, sines, cosines)
        # Products of the cosines before and after each one: dividing would fail at their zeros.
        before = after = 1.0
        for i in range(n):
            out[k, i] = before
            before *= cosines[i]
        for i in range(n - 1, -1, -1):
            out[k, i] = x[k, i] / 2000 + scale[i] * sines[i] * out[k, i] * after
            after *= cosines[i]


@kernel
def _griewank_product(x: Floats, v: Floats, out: Floats) -> None:
    n = x.shape[1]
    scale, sines, cosines = _inverse_roots(n), np.empty(n), np.empty(n)
    # The gradient's steps in dual numbers: each product carries its change along v.
    before, d_before = np.ones(n + 1), np.zeros(n + 1)
    for k in range(len(x)):
        _waves(x[k], scale, sines, cosines)
        for i in range(n):
            before[i + 1] = before[i] * cosines[i]
            d_before[i + 1] = d_before[i] * cosines[i] - before[i] * sines[i] * scale[i] * v[k, i]
        after, d_after = 1.0, 0.0
        for i in range(n - 1, -1, -1):
            turn = scale[i] * v[k, i]
            others, d_others = before[i] * after, d_before[i] * after + before[i] * d_after
            out[k, i] = v[k, i] / 2000 + scale[i] * (
                cosines[i] * turn * others + sines[i] * d_others
            )
            after, d_after = after * cosines[i], d_after * cosines[i] - after * sines[i] * turn


@kernel
def _levy_offset(x: float) -> float:
    """y - 1. Its sine has the same square as that of y, and is exactly 0 at the minimiser."""
    return (x - 1) * 0.25


@summing_kernel
def _levy_montalvo(x: Floats, out: Floats) -> None:
    n = x.shape[1]
    for k in range(len(x)):
        last = _levy_offset(x[k, n - 1])
        total = 10 * sin_pi_squared(_levy_offset(x[k, 0])) + last * last
        for i in range(n - 1):
            ripple = 1 + 10 * sin_pi_squared(_levy_offset(x[k, i + 1]))
            offset = _levy_offset(x[k, i])
            total += offset * offset * ripple
        out[k] = math.pi / n * total


@kernel
def _levy_montalvo_gradient(x: Floats, out: Floats) -> None:
    n = x.shape[1]
    factor = math.pi / (4 * n)
    for k in range(len(x)):
        out[k, 0] = factor * 10 * math.pi * sin_pi(2 * _levy_offset(x[k, 0]))
        for i in range(n - 1):
            a, b = _levy_offset(x[k, i]), _levy_offset(x[k, i + 1])
            out[k, i + 1] = factor * 10 * math.pi * a * a * sin_pi(2 * b)
        for i in range(n - 1):
            a, b = _levy_offset(x[k, i]), _levy_offset(x[k, i + 1])
            out[k, i] += factor * 2 * a * (1 + 10 * sin_pi_squared(b))
        out[k, n - 1] += factor * 2 * _levy_offset(x[k, n - 1])


@kernel
def _levy_montalvo_product(x: Floats, v: Floats, out: Floats) -> None:
    n = x.shape[1]
    factor = math.pi / (16 * n)
    for k in range(len(x)):
        for i in range(n):
            b = _levy_offset(x[k, i])
            wave = sin_pi_squared(b)
            bend = 20 * math.pi**2 * (1 - 2 * wave)
            if i == 0:
                out[k, 0] += factor * bend * v[k, 0]
                continue
            a = _levy_offset(x[k, i - 1])
            cross = 20 * math.pi * a * sin_pi(2 * b)
            out[k, i - 1] += factor * (2 * (1 + 10 * wave) * v[k, i - 1] + cross * v[k, i])
            out[k, i] += factor * (cross * v[k, i - 1] + a * a * bend * v[k, i])
        out[k, n - 1] += factor * 2 * v[k, n - 1]


@summing_kernel
def _ackley_means(x: Floats, k: int) -> tuple[float, float]:
    """The root mean square, and the mean of cos(2 pi x) less 1."""
    n = x.shape[1]
    squares = waves = 0.0
    for i in range(n):
        squares += x[k, i] * x[k, i]
        waves += sin_pi_squared(x[k, i])
    return math.sqrt(squares / n), -2 * waves / n


@kernel
def _ackley(x: Floats, out: Floats) -> None:
    for k in range(len(x)):
        radius, wave = _ackley_means(x, k)
        out[k] = 20 * (1 - math.exp(-0.2 * radius)) + math.e * (1 - math.exp(wave))


@kernel
def _ackley_slopes(radius: float, wave: float, n: int) -> tuple[float, float]:
    """The gradient is cone x + ripple sin(2 pi x). At the cone's tip it is taken as 0."""
    cone = 0.0 if radius == 0 else 4 * math.exp(-0.2 * radius) / (n * radius)
    return cone, 2 * math.pi * math.exp(1 + wave) / n


@kernel
def _ackley_gradient(x: Floats, out: Floats) -> None:
    n = x.shape[1]
    for k in range(len(x)):
        radius, wave = _ackley_means(x, k)
        cone, ripple = _ackley_slopes(radius, wave, n)
        for i in range(n):
            out[k, i] = cone * x[k, i] + ripple * sin_pi(2 * x[k, i])


@kernel
def _ackley_product(x: Floats, v: Floats, out: Floats) -> None:
    n = x.shape[1]
    for k in range(len(x)):
        radius, wave = _ackley_means(x, k)
        cone, ripple = _ackley_slopes(radius, wave, n)
        outward = along_waves = 0.0
        for i in range(n):
            outward += x[k, i] * v[k, i]
            along_waves += sin_pi(2 * x[k, i]) * v[k, i]
        d_cone = 0.0 if radius == 0 else -cone * (0.2 + 1 / radius) * outward / (n * radius)
        d_ripple = -ripple * 2 * math.pi * along_waves / n
        for i in range(n):
            bend = cone + ripple * 2 * math.pi * (1 - 2 * sin_pi_squared(x[k, i]))
            out[k, i] = bend * v[k, i] + d_cone * x[k, i] + d_ripple * sin_pi(2 * x[k, i])


@kernel
def _whitley_inner(a: float, b: float) -> tuple[float, float, float]:
    """t and its slopes in a and b."""
    gap = a - b * b
    return 100 * gap * gap + (b - 1) ** 2, 200 * gap, 2 * (b - 1) - 400 * b * gap


@kernel
def _whitley(x: Floats, out: Floats) -> None:
    for k in range(len(x)):
        total = 0.0
        for a in x[k]:
            for b in x[k]:
                t = _whitley_inner(a, b)[0]
                total += t * t / 4000 + 2 * math.sin(t / 2) ** 2
        out[k] = total


@kernel
def _whitley_gradient(x: Floats, out: Floats) -> None:
    for k in range(len(x)):
        for i, a in enumerate(x[k]):
            for j, b in enumerate(x[k]):
                t, t_a, t_b = _whitley_inner(a, b)
                slope = t / 2000 + math.sin(t)
                out[k, i] += slope * t_a
                out[k, j] += slope * t_b


@kernel
def _whitley_product(x: Floats, v: Floats, out: Floats) -> None:
    for k in range(len(x)):
        for i, a in enumerate(x[k]):
            for j, b in enumerate(x[k]):
                t, t_a, t_b = _whitley_inner(a, b)
                slope = t / 2000 + math.sin(t)
                d_slope = (1 / 2000 + math.cos(t)) * (t_a * v[k, i] + t_b * v[k, j])
                t_ab, t_bb = -400 * b, 1200 * b * b - 400 * a + 2
                out[k, i] += d_slope * t_a + slope * (200 * v[k, i] + t_ab * v[k, j])
                out[k, j] += d_slope * t_b + slope * (t_ab * v[k, i] + t_bb * v[k, j])


LEVY_MONTALVO = Kernels(_levy_montalvo, _levy_montalvo_gradient, _levy_montalvo_product)
PROBLEMS = {
    "griewank": Builtin(
        Kernels(_griewank, _griewank_gradient, _griewank_product), (-600, 600), [0]
    ),
    "levy_montalvo": Builtin(LEVY_MONTALVO, (-10, 10), [1]),
    "ackley": Builtin(Kernels(_ackley, _ackley_gradient, _ackley_product), (-32.768, 32.768), [0]),
    "whitley": Builtin(
        Kernels(_whitley, _whitley_gradient, _whitley_product), (-10.24, 10.24), [1]
    ),
}
