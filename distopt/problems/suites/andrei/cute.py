"""The problems that Andrei took from CUTE, in the form that CUTEst has today."""

import math

from distopt.kernels.compiling import kernel
from distopt.problems.arrays import Floats


@kernel
def arwhead(x: Floats, g: Floats) -> float:
    f, last = 0.0, x[-1]
    for i in range(len(x) - 1):
        r = x[i] * x[i] + last * last
        f += r * r - 4 * x[i] + 3
        g[i] = 4 * r * x[i] - 4
        g[-1] += 4 * r * last
    return f


@kernel
def bdqrtic(x: Floats, g: Floats) -> float:
    f, last = 0.0, x[-1]
    for i in range(len(x) - 4):
        r = 5 * last * last
        for j in range(4):
            r += (j + 1) * x[i + j] ** 2
        f += (3 - 4 * x[i]) ** 2 + r * r
        g[i] -= 8 * (3 - 4 * x[i])
        for j in range(4):
            g[i + j] += 4 * (j + 1) * r * x[i + j]
        g[-1] += 20 * r * last
    return f


@kernel
def broydn3dls(x: Floats, g: Floats) -> float:
    f, n = 0.0, len(x)
    for i, a in enumerate(x):
        r = (3 - 2 * a) * a + 1 - (x[i - 1] if i else 0) - (2 * x[i + 1] if i + 1 < n else 0)
        f += r * r
        g[i] += 2 * r * (3 - 4 * a)
        if i:
            g[i - 1] -= 2 * r
        if i + 1 < n:
            g[i + 1] -= 4 * r
    return f


@kernel
def cosine(x: Floats, g: Floats) -> float:
    f = 0.0
    for i in range(len(x) - 1):
        a, b = x[i], x[i + 1]
        f += math.cos(a * a - b / 2)
        sine = math.sin(a * a - b / 2)
        g[i] -= 2 * a * sine
        g[i + 1] += sine / 2
    return f


@kernel
def dixmaan(beta: float, power: int, x: Floats, g: Floats) -> float:
    """With beta, gamma and delta alike. Where n is no multiple of 3, m is rounded down."""
    f, n, m = 1.0, len(x), len(x) // 3
    for i, a in enumerate(x):
        weight = ((i + 1) / n) ** power
        f += weight * a * a
        g[i] += 2 * weight * a
        if i + 1 < n:
            b = x[i + 1]
            f += beta * (a * (b + b * b)) ** 2
            g[i] += 2 * beta * a * (b + b * b) ** 2
            g[i + 1] += 2 * beta * a * a * (b + b * b) * (1 + 2 * b)
        if i < 2 * m:
            b = x[i + m]
            f += beta * a * a * b**4
            g[i] += 2 * beta * a * b**4
            g[i + m] += 4 * beta * a * a * b**3
        if i < m:
            f += beta * weight * a * x[i + 2 * m]
            g[i] += beta * weight * x[i + 2 * m]
            g[i + 2 * m] += beta * weight * a
    return f


@kernel
def dixon3dq(x: Floats, g: Floats) -> float:
    f = (x[0] - 1) ** 2 + (x[-1] - 1) ** 2
    g[0], g[-1] = 2 * (x[0] - 1), 2 * (x[-1] - 1)
    for i in range(1, len(x) - 1):
        r = x[i] - x[i + 1]
        f += r * r
        g[i] += 2 * r
        g[i + 1] -= 2 * r
    return float(f)


@kernel
def dqrtic(x: Floats, g: Floats) -> float:
    f = 0.0
    for i, a in enumerate(x):
        f += (a - (i + 1)) ** 4
        g[i] = 4 * (a - (i + 1)) ** 3
    return f


@kernel
def edensch(x: Floats, g: Floats) -> float:
    f = 16.0
    for i in range(len(x) - 1):
        a, b = x[i], x[i + 1]
        f += (a - 2) ** 4 + ((a - 2) * b) ** 2 + (b + 1) ** 2
        g[i] += 4 * (a - 2) ** 3 + 2 * (a - 2) * b * b
        g[i + 1] += 2 * (a - 2) ** 2 * b + 2 * (b + 1)
    return f


@kernel
def engval1(x: Floats, g: Floats) -> float:
    f = 0.0
    for i in range(len(x) - 1):
        a, b = x[i], x[i + 1]
        r = a * a + b * b
        f += r * r - 4 * a + 3
        g[i] += 4 * r * a - 4
        g[i + 1] += 4 * r * b
    return f


@kernel
def fletchcr(x: Floats, g: Floats) -> float:
    f = 0.0
    for i in range(len(x) - 1):
        a, b = x[i], x[i + 1]
        r = b - a * a
        f += 100 * r * r + (1 - a) ** 2
        g[i] += -400 * a * r - 2 * (1 - a)
        g[i + 1] += 200 * r
    return f


@kernel
def liarwhd(x: Floats, g: Floats) -> float:
    f = 0.0
    for i, a in enumerate(x):
        r = a * a - x[0]
        f += 4 * r * r + (a - 1) ** 2
        g[i] += 16 * a * r + 2 * (a - 1)
        g[0] -= 8 * r
    return f


@kernel
def nondia(x: Floats, g: Floats) -> float:
    f = (x[0] - 1) ** 2
    g[0] = 2 * (x[0] - 1)
    for i in range(len(x) - 1):
        r = x[0] - x[i] * x[i]
        f += 100 * r * r
        g[0] += 200 * r
        g[i] -= 400 * r * x[i]
    return float(f)


@kernel
def nondquar(x: Floats, g: Floats) -> float:
    f = 0.0
    for i in (0, len(x) - 2):
        r = x[i] - x[i + 1]
        f += r * r
        g[i] += 2 * r
        g[i + 1] -= 2 * r
    for i in range(len(x) - 2):
        r = x[i] + x[i + 1] + x[-1]
        f += r**4
        g[i] += 4 * r**3
        g[i + 1] += 4 * r**3
        g[-1] += 4 * r**3
    return f


@kernel
def penalty1(x: Floats, g: Floats) -> float:
    r = -0.25
    for a in x:
        r += a * a
    f = r * r
    for i, a in enumerate(x):
        f += 1e-5 * (a - 1) ** 2
        g[i] = 2e-5 * (a - 1) + 4 * r * a
    return f


@kernel
def powellsg(x: Floats, g: Floats) -> float:
    f = 0.0
    for i in range(0, len(x), 4):
        a, b, c, d = x[i], x[i + 1], x[i + 2], x[i + 3]
        r, s, t, u = a + 10 * b, c - d, b - 2 * c, a - d
        f += r * r + 5 * s * s + t**4 + 10 * u**4
        g[i], g[i + 1] = 2 * r + 40 * u**3, 20 * r + 4 * t**3
        g[i + 2], g[i + 3] = 10 * s - 8 * t**3, -10 * s - 40 * u**3
    return f


@kernel
def power(x: Floats, g: Floats) -> float:
    r = 0.0
    for i, a in enumerate(x):
        r += (i + 1) * a * a
    for i, a in enumerate(x):
        g[i] = 4 * r * (i + 1) * a
    return r * r


@kernel
def tridia(x: Floats, g: Floats) -> float:
    f = (x[0] - 1) ** 2
    g[0] = 2 * (x[0] - 1)
    for i in range(1, len(x)):
        r = 2 * x[i] - x[i - 1]
        f += (i + 1) * r * r
        g[i] += 4 * (i + 1) * r
        g[i - 1] -= 2 * (i + 1) * r
    return float(f)


@kernel
def vardim(x: Floats, g: Floats) -> float:
    r = 0.0
    for i, a in enumerate(x):
        r += (i + 1) * (a - 1)
    f = r * r + r**4
    for i, a in enumerate(x):
        f += (a - 1) ** 2
        g[i] = 2 * (a - 1) + (i + 1) * (2 * r + 4 * r**3)
    return f


@kernel
def woods(x: Floats, g: Floats) -> float:
    f = 0.0
    for i in range(0, len(x), 4):
        a, b, c, d = x[i], x[i + 1], x[i + 2], x[i + 3]
        r, s, t, u = b - a * a, d - c * c, b + d - 2, b - d
        f += 100 * r * r + (1 - a) ** 2 + 90 * s * s + (1 - c) ** 2 + 10 * t * t + u * u / 10
        g[i], g[i + 1] = -400 * a * r - 2 * (1 - a), 200 * r + 20 * t + u / 5
        g[i + 2], g[i + 3] = -360 * c * s - 2 * (1 - c), 180 * s + 20 * t - u / 5
    return f
