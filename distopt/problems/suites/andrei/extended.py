"""Andrei's extended problems: a function of two variables, summed over pairs."""

import math

from distopt.kernels.compiling import kernel
from distopt.problems.arrays import Floats


@kernel
def freudenstein_roth(x: Floats, g: Floats) -> float:
    f = 0.0
    for i in range(0, len(x), 2):
        a, b = x[i], x[i + 1]
        r, s = a - 13 + ((5 - b) * b - 2) * b, a - 29 + ((b + 1) * b - 14) * b
        f += r * r + s * s
        g[i] = 2 * (r + s)
        g[i + 1] = 2 * r * ((10 - 3 * b) * b - 2) + 2 * s * ((3 * b + 2) * b - 14)
    return f


@kernel
def rosenbrock(x: Floats, g: Floats) -> float:
    f = 0.0
    for i in range(0, len(x), 2):
        a, b = x[i], x[i + 1]
        r = b - a * a
        f += 100 * r * r + (1 - a) ** 2
        g[i], g[i + 1] = -400 * a * r - 2 * (1 - a), 200 * r
    return f


@kernel
def white_holst(x: Floats, g: Floats) -> float:
    f = 0.0
    for i in range(0, len(x), 2):
        a, b = x[i], x[i + 1]
        r = b - a**3
        f += 100 * r * r + (1 - a) ** 2
        g[i], g[i + 1] = -600 * a * a * r - 2 * (1 - a), 200 * r
    return f


@kernel
def beale(x: Floats, g: Floats) -> float:
    f = 0.0
    for i in range(0, len(x), 2):
        a, b = x[i], x[i + 1]
        r, s, t = 1.5 - a * (1 - b), 2.25 - a * (1 - b * b), 2.625 - a * (1 - b**3)
        f += r * r + s * s + t * t
        g[i] = -2 * (r * (1 - b) + s * (1 - b * b) + t * (1 - b**3))
        g[i + 1] = 2 * a * (r + 2 * s * b + 3 * t * b * b)
    return f


@kernel
def tridiagonal_1(x: Floats, g: Floats) -> float:
    f = 0.0
    for i in range(0, len(x), 2):
        a, b = x[i], x[i + 1]
        r, s = a + b - 3, a - b + 1
        f += r * r + s**4
        g[i], g[i + 1] = 2 * r + 4 * s**3, 2 * r - 4 * s**3
    return f


@kernel
def three_exponentials(x: Floats, g: Floats) -> float:
    f = 0.0
    for i in range(0, len(x), 2):
        a, b = x[i], x[i + 1]
        r, s, t = math.exp(a + 3 * b - 0.1), math.exp(a - 3 * b - 0.1), math.exp(-a - 0.1)
        f += r + s + t
        g[i], g[i + 1] = r + s - t, 3 * (r - s)
    return f


@kernel
def himmelblau(x: Floats, g: Floats) -> float:
    f = 0.0
    for i in range(0, len(x), 2):
        a, b = x[i], x[i + 1]
        r, s = a * a + b - 11, a + b * b - 7
        f += r * r + s * s
        g[i], g[i + 1] = 4 * a * r + 2 * s, 2 * r + 4 * b * s
    return f


@kernel
def psc1(x: Floats, g: Floats) -> float:
    f = 0.0
    for i in range(0, len(x), 2):
        a, b = x[i], x[i + 1]
        r = a * a + b * b + a * b
        f += r * r + math.sin(a) ** 2 + math.cos(b) ** 2
        g[i] = 2 * r * (2 * a + b) + math.sin(2 * a)
        g[i + 1] = 2 * r * (2 * b + a) - math.sin(2 * b)
    return f


@kernel
def bd1(x: Floats, g: Floats) -> float:
    f = 0.0
    for i in range(0, len(x), 2):
        a, b = x[i], x[i + 1]
        r, power = a * a + b * b - 2, math.exp(a - 1)
        f += r * r + (power - b) ** 2
        g[i], g[i + 1] = 4 * a * r + 2 * (power - b) * power, 4 * b * r - 2 * (power - b)
    return f


@kernel
def maratos(x: Floats, g: Floats) -> float:
    f = 0.0
    for i in range(0, len(x), 2):
        a, b = x[i], x[i + 1]
        r = a * a + b * b - 1
        f += a + 100 * r * r
        g[i], g[i + 1] = 1 + 400 * a * r, 400 * b * r
    return f


@kernel
def cliff(x: Floats, g: Floats) -> float:
    f = 0.0
    for i in range(0, len(x), 2):
        a, b = x[i], x[i + 1]
        power = math.exp(20 * (a - b))
        f += ((a - 3) / 100) ** 2 - (a - b) + power
        g[i], g[i + 1] = (a - 3) / 5000 - 1 + 20 * power, 1 - 20 * power
    return f


@kernel
def denschnb(x: Floats, g: Floats) -> float:
    f = 0.0
    for i in range(0, len(x), 2):
        a, b = x[i], x[i + 1]
        f += (a - 2) ** 2 * (1 + b * b) + (b + 1) ** 2
        g[i], g[i + 1] = 2 * (a - 2) * (1 + b * b), 2 * b * (a - 2) ** 2 + 2 * (b + 1)
    return f


@kernel
def denschnf(x: Floats, g: Floats) -> float:
    f = 0.0
    for i in range(0, len(x), 2):
        a, b = x[i], x[i + 1]
        r, s = 2 * (a + b) ** 2 + (a - b) ** 2 - 8, 5 * a * a + (b - 3) ** 2 - 9
        f += r * r + s * s
        g[i], g[i + 1] = 4 * r * (3 * a + b) + 20 * s * a, 4 * r * (a + 3 * b) + 4 * s * (b - 3)
    return f
