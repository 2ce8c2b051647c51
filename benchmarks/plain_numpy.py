"""The rivals in plain NumPy, written as a careful user would. Each gives its evaluations."""

from collections.abc import Callable

import numpy as np

Function = Callable[[np.ndarray], np.ndarray]


def sphere(x: np.ndarray) -> np.ndarray:
    return np.einsum("ij,ij->i", x, x)


def dixon_price(x: np.ndarray) -> np.ndarray:
    return (x[:, 0] - 1) ** 2 + (2 * x[:, 1:] ** 2 - x[:, :-1]) ** 2 @ np.arange(
        2.0, x.shape[1] + 1
    )


def ackley(x: np.ndarray) -> np.ndarray:
    radius, waves = np.sqrt(sphere(x) / x.shape[1]), np.cos(2 * np.pi * x).mean(axis=1)
    return 20 + np.e - 20 * np.exp(-0.2 * radius) - np.exp(waves)


def griewank(x: np.ndarray) -> np.ndarray:
    return 1 + sphere(x) / 4000 - np.cos(x / np.sqrt(np.arange(1, x.shape[1] + 1))).prod(axis=1)


def rosenbrock(x: np.ndarray) -> np.ndarray:
    return (100 * (x[:, 1:] - x[:, :-1] ** 2) ** 2 + (1 - x[:, :-1]) ** 2).sum(axis=1)


def rosenbrock_gradient(x: np.ndarray) -> np.ndarray:
    gap, g = x[1:] - x[:-1] ** 2, np.zeros(len(x))
    g[:-1] = -400 * x[:-1] * gap - 2 * (1 - x[:-1])
    g[1:] += 200 * gap
    return g


def levy_montalvo(x: np.ndarray) -> np.ndarray:
    z = (x - 1) / 4
    waves = 10 * np.sin(np.pi * z) ** 2
    inner = (z[:, :-1] ** 2 * (1 + waves[:, 1:])).sum(axis=1)
    return np.pi / x.shape[1] * (waves[:, 0] + inner + z[:, -1] ** 2)


def levy_montalvo_gradient(x: np.ndarray) -> np.ndarray:
    z = (x - 1) / 4
    g = 10 * np.pi * np.sin(2 * np.pi * z) * np.append(1, z[:-1] ** 2)
    g += 2 * z * np.append(1 + 10 * np.sin(np.pi * z[1:]) ** 2, 1)
    return np.pi / (4 * len(x)) * g


def mls(f: Function, half_width: float, members: int, n: int, iterations: int) -> int:
    rng = np.random.default_rng(0)
    x = rng.uniform(-half_width, half_width, (members, n))
    values = f(x)
    for _ in range(iterations):
        y = x + rng.uniform(-1, 1, x.shape) * rng.uniform(-1, 1, x.shape)
        tried = f(y)
        better = tried < values
        x[better], values[better] = y[better], tried[better]
    return members * (iterations + 1)


def psdm(
    f: Function,
    gradient: Function,
    domain: tuple[float, float],
    n: int,
    members: int,
    size: int,
    iterations: int,
) -> int:
    """A path at a time. Each generation's changed genes are evaluated as one batch."""
    rng = np.random.default_rng(0)
    diagonal = (domain[1] - domain[0]) * np.sqrt(n)
    wheel = np.cumsum(0.8 ** np.arange(size))
    evaluations = 0
    for _ in range(members):
        x = rng.uniform(*domain, n)
        value = f(x[None])[0]
        for _ in range(iterations):
            g, best_x = gradient(x), x
            longest = diagonal / np.linalg.norm(g)
            genes, fitness, changed = rng.random(size), np.empty(size), np.ones(size, bool)
            for generation in range(6):
                if generation:
                    spins = wheel.searchsorted(rng.random(size) * wheel[-1])
                    chosen = np.argsort(fitness)[spins]
                    parents, fitness = genes[chosen], fitness[chosen]
                    genes = _offspring(parents, fitness, generation / 5, rng)
                    changed = genes != parents
                if changed.any():
                    points = x - (longest * 10 ** (12 * (genes[changed] - 1)))[:, None] * g
                    values = fitness[changed] = f(points)
                    evaluations += len(values)
                    if values.min() < value:
                        best_x, value = points[values.argmin()], values.min()
            x = best_x
    return evaluations


def _offspring(
    parents: np.ndarray, fitness: np.ndarray, age: float, rng: np.random.Generator
) -> np.ndarray:
    genes, size = parents.copy(), len(parents)
    drawn = round(0.9 * (0.8 / 0.9) ** age * size)
    triples = rng.random((-(-drawn // 3), drawn)).argsort(axis=1)[:, :3]
    a, b, c = np.take_along_axis(triples, fitness[triples].argsort(axis=1), axis=1).T
    least, second, _ = np.sort(rng.dirichlet([1, 1, 1], len(a))).T
    genes[c] = parents[a] + second * (parents[b] - parents[a]) + least * (parents[c] - parents[a])
    genes[b] = parents[a] + rng.uniform(0, 0.5, len(a)) * (parents[b] - parents[a])
    mutate, upward, share = rng.random((3, size))
    moves = ((upward < 0.5) - genes) * share * (1 - age) ** 2
    return genes + (mutate < 0.2 * (0.15 / 0.2) ** age) * moves
