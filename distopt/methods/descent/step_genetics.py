"""The genetic operators of GASDM. A gene in [0, 1] is a place in the range of step lengths."""

import numpy as np

from distopt.kernels.compiling import kernel
from distopt.methods.streams import Streams, below, uniform
from distopt.problems.arrays import Floats, Integers


@kernel
def _select(genes: Floats, fitness: Floats, wheel: Floats, streams: Streams, path: int) -> None:
    """Exponential ranking: `wheel` holds the running total of the weights, best rank first."""
    size = len(genes)
    ranked_genes, ranked_fitness = np.empty(size), np.empty(size)
    for i in range(size):
        rank = 0
        for j in range(size):
            rank += (fitness[j] < fitness[i]) | ((fitness[j] == fitness[i]) & (j < i))
        ranked_genes[rank], ranked_fitness[rank] = genes[i], fitness[i]
    for i in range(size):
        spin = uniform(streams, path) * wheel[size - 1]
        rank = 0
        for j in range(size - 1):
            rank += wheel[j] <= spin
        genes[i], fitness[i] = ranked_genes[rank], ranked_fitness[rank]


@kernel
def _cross(genes: Floats, fitness: Floats, rate: float, streams: Streams, path: int) -> None:
    """Selection left the individuals in random order, so the first ones are a random draw."""
    drawn = min(len(genes), int(rate * len(genes) + 0.5))
    for _ in range((drawn + 2) // 3 if drawn >= 3 else 0):
        a = b = c = below(streams, path, drawn)
        while b == a:
            b = below(streams, path, drawn)
        while c == a or c == b:  # noqa: SIM109
            c = below(streams, path, drawn)
        a, b = (b, a) if fitness[b] < fitness[a] else (a, b)
        b, c = (c, b) if fitness[c] < fitness[b] else (b, c)
        a, b = (b, a) if fitness[b] < fitness[a] else (a, b)
        beta = 0.5 + 0.5 * uniform(streams, path)
        # Two cuts of [0, 1] give three weights; the larger go to the better parents.
        u, v = uniform(streams, path), uniform(streams, path)
        left, middle, right = min(u, v), abs(u - v), 1 - max(u, v)
        least = min(left, middle, right)
        second = 1 - max(left, middle, right) - least
        best = genes[a]
        genes[c] = best + second * (genes[b] - best) + least * (genes[c] - best)
        genes[b] = best + (1 - beta) * (genes[b] - best)


@kernel
def breed(
    genes: Floats,
    fitness: Floats,
    wheel: Floats,
    crossover_rate: float,
    mutation_rate: float,
    mutation_reach: float,
    streams: Streams,
) -> Integers:
    """One generation for each row, in place. Gives the flat places of the genes that changed."""
    size = genes.shape[1]
    changed = np.empty(genes.size, np.int64)
    parents = np.empty(size)
    count = 0
    for path in range(len(genes)):
        _select(genes[path], fitness[path], wheel, streams, path)
        for i in range(size):
            parents[i] = genes[path, i]
        _cross(genes[path], fitness[path], crossover_rate, streams, path)
        for i in range(size):
            if uniform(streams, path) < mutation_rate:
                end = below(streams, path, 2)
                genes[path, i] += (end - genes[path, i]) * uniform(streams, path) * mutation_reach
            if genes[path, i] != parents[i]:
                changed[count] = path * size + i
                count += 1
    return changed[:count]


@kernel
def keep_best(rows: Integers, points: Floats, values: Floats, x: Floats, f: Floats) -> None:
    """Give each row the lowest of its points, if that is lower than what it has."""
    winner = -1
    for k, row in enumerate(rows):
        if values[k] < f[row]:
            f[row], winner = values[k], k
        if winner >= 0 and (k + 1 == len(rows) or rows[k + 1] != row):
            for i in range(x.shape[1]):
                x[row, i] = points[winner, i]
            winner = -1
