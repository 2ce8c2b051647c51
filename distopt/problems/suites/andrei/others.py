"""Andrei's problems that are no sum over pairs. His i, which counts from 1, is our i + 1."""

import math

from distopt.kernels.compiling import kernel
from distopt.problems.arrays import Floats


@kernel
def raydan_1(x: Floats, g: Floats) -> float:
    f = 0.0
    for i, a in enumerate(x):
        power = math.exp(a)
        f += (i + 1) / 10 * (power - a)
        g[i] = (i + 1) / 10 * (power - 1)
    return f


@kernel
def raydan_2(x: Floats, g: Floats) -> float:
    f = 0.0
    for i, a in enumerate(x):
        power = math.exp(a)
        f += power - a
        g[i] = power - 1
    return f


@kernel
def diagonal_1(x: Floats, g: Floats) -> float:
    f = 0.0
    for i, a in enumerate(x):
        power = math.exp(a)
        f += power - (i + 1) * a
        g[i] = power - (i + 1)
    return f


@kernel
def diagonal_2(x: Floats, g: Floats) -> float:
    f = 0.0
    for i, a in enumerate(x):
        power = math.exp(a)
        f += power - a / (i + 1)
        g[i] = power - 1 / (i + 1)
    return f


@kernel
def diagonal_5(x: Floats, g: Floats) -> float:
    f = 0.0
    for i, a in enumerate(x):
        f += abs(a) + math.log1p(math.exp(-2 * abs(a)))  # log(e^a + e^-a), which would overflow
        g[i] = math.tanh(a)
    return f


@kernel
def hager(x: Floats, g: Floats) -> float:
    f = 0.0
    for i, a in enumerate(x):
        power, root = math.exp(a), math.sqrt(i + 1)
        f += power - root * a
        g[i] = power - root
    return f


@kernel
def quadratic_qf2(x: Floats, g: Floats) -> float:
    f = -x[-1]
    for i, a in enumerate(x):
        f += (i + 1) / 2 * (a * a - 1) ** 2
        g[i] = 2 * (i + 1) * a * (a * a - 1)
    g[-1] -= 1
    return float(f)


@kernel
def perturbed_quadratic(x: Floats, g: Floats) -> float:
    total = 0.0
    for a in x:
        total += a
    f = total * total / 100
    for i, a in enumerate(x):
        f += (i + 1) * a * a
        g[i] = 2 * (i + 1) * a + total / 50
    return f


@kernel
def extended_penalty(x: Floats, g: Floats) -> float:
    r = -0.25
    for a in x:
        r += a * a
    f = r * r
    for i in range(len(x) - 1):
        f += (x[i] - 1) ** 2
        g[i] = 2 * (x[i] - 1) + 4 * r * x[i]
    g[-1] = 4 * r * x[-1]
    return f


@kernel
def extended_trigonometric(x: Floats, g: Floats) -> float:
    f = shared = total = 0.0
    for a in x:
        shared += 1 - math.cos(a)
    for i, a in enumerate(x):
        sine, cosine = math.sin(a), math.cos(a)
        r = shared + (i + 1) * (1 - cosine) - sine
        f, total = f + r * r, total + r
        g[i] = 2 * r * ((i + 1) * sine - cosine)
    for i, a in enumerate(x):
        g[i] += 2 * total * math.sin(a)
    return f


@kernel
def generalized_tridiagonal_1(x: Floats, g: Floats) -> float:
    f = 0.0
    for i in range(len(x) - 1):
        a, b = x[i], x[i + 1]
        r, s = a + b - 3, a - b + 1
        f += r * r + s**4
        g[i] += 2 * r + 4 * s**3
        g[i + 1] += 2 * r - 4 * s**3
    return f


@kernel
def extended_tridiagonal_2(x: Floats, g: Floats) -> float:
    f = 0.0
    for i in range(len(x) - 1):
        a, b = x[i], x[i + 1]
        r = a * b - 1
        f += r * r + 0.1 * (a + 1) * (b + 1)
        g[i] += 2 * r * b + 0.1 * (b + 1)
        g[i + 1] += 2 * r * a + 0.1 * (a + 1)
    return f
