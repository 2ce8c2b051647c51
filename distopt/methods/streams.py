"""A random stream for each member: one 64-bit counter, scrambled as in SplitMix64.

Draw i of a stream needs no earlier draw, so loops over draws vectorise.
"""

import math
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from distopt.kernels.compiling import kernel
from distopt.problems.arrays import Floats, Integers

Streams: TypeAlias = NDArray[np.uint64]
STRIDE = np.uint64(0x9E3779B97F4A7C15)
HALF = 2**31


@kernel
def scrambled(counter: np.uint64) -> np.uint64:
    z = (counter ^ (counter >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@kernel
def reserve(streams: Streams, member: int, draws: int) -> np.uint64:
    """Move a stream on, and give the first draw's counter. The others follow at each STRIDE."""
    counter = streams[member]
    streams[member] = counter + np.uint64(draws) * STRIDE
    return np.uint64(counter)


@kernel
def two_draws(counter: np.uint64) -> tuple[np.int64, np.int64]:
    """Independent integers, uniform in [-HALF, HALF)."""
    bits = scrambled(counter)
    return np.int64(np.int32(bits >> np.uint64(32))), np.int64(np.int32(bits))


@kernel
def uniform(streams: Streams, member: int) -> float:
    """In [0, 1)."""
    return np.int64(scrambled(reserve(streams, member, 1)) >> np.uint64(11)) * 2.0**-53


@kernel
def below(streams: Streams, member: int, count: int) -> int:
    return int(uniform(streams, member) * count)


@kernel
def normal(streams: Streams, member: int) -> float:
    """By Box and Muller's transform."""
    radius = math.sqrt(-2 * math.log(1 - uniform(streams, member)))
    return radius * math.cos(2 * math.pi * uniform(streams, member))


@kernel
def cauchy(streams: Streams, member: int) -> float:
    return math.tan(math.pi * (uniform(streams, member) - 0.5))


@kernel
def _fill_streams(key: Streams, members: Integers, out: Streams) -> None:
    for row, member in enumerate(members):
        out[row] = scrambled(key[0] + np.uint64(member) * STRIDE)


def member_streams(key: int, members: Integers) -> Streams:
    """Each member's stream depends on the key and its number, not on the other members."""
    out = np.empty(len(members), np.uint64)
    _fill_streams(np.array([key], np.uint64), members, out)
    return out


@kernel
def uniform_rows(streams: Streams, width: int) -> Floats:
    out = np.empty((len(streams), width))
    for member in range(len(streams)):
        for i in range(width):
            out[member, i] = uniform(streams, member)
    return out


def stream_from(rng: np.random.Generator) -> Streams:
    """One stream, for the kernels of a method that runs a member at a time."""
    return rng.integers(2**64, size=1, dtype=np.uint64)
