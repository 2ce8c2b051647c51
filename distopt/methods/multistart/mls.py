"""Grosan and Abraham, "Modified line search method for global optimization"."""

from typing import Literal

import numpy as np
from pydantic import PositiveInt

from distopt.kernels.compiling import kernel
from distopt.methods.algorithm import Lockstep
from distopt.methods.method import Members
from distopt.methods.streams import HALF, STRIDE, Streams, reserve, two_draws
from distopt.objective.evaluator import Evaluator
from distopt.problems.arrays import Floats, Integers


class MLS(Lockstep):
    """Modified line search (Grosan and Abraham), a random search from many starting points. Each
    member tries x + p s, with p and s uniform in [-1, 1], and moves there if f decreases.

    The paper does not say whether p and s are vectors. With both as vectors, multiplied by
    coordinate, three of its four figures come near. Its loop until f falls never ends at a
    minimum, so `tries` bounds it. Its flip of p on odd turns changes nothing, and is left out.
    """

    members: Members = 500
    direction: Literal["vector", "scalar"] = "vector"
    """Whether p has a random number for each coordinate (`vector`) or one for all (`scalar`)."""
    step: Literal["vector", "scalar"] = "vector"
    """Whether s has a random number for each coordinate (`vector`) or one for all (`scalar`)."""
    tries: PositiveInt = 1
    """The largest number of points that a member tries in one iteration."""

    def run_block(self, evaluator: Evaluator, starts: Floats, streams: Streams) -> None:
        x, tried = starts, np.empty(starts.shape)
        members = np.arange(len(x))
        f = evaluator.values(x, members)
        vectors = (self.direction == "vector", self.step == "vector")
        while len(members):
            if evaluator.recording and members[0] == 0:
                evaluator.record_point(x[0])
            waiting = members
            for _ in range(self.tries):
                points = tried[: len(waiting)]
                _propose(x, waiting, streams, *vectors, points)
                waiting = _accept(points, evaluator.values(points, waiting), waiting, x, f)
                if not len(waiting):
                    break
            if evaluator.end_iteration(members) < len(members):
                members = members[evaluator.running(members)]


@kernel
def _propose(
    x: Floats, members: Integers, streams: Streams, vector_p: bool, vector_s: bool, out: Floats
) -> None:
    n = x.shape[1]
    for row in range(len(members)):
        m = members[row]
        counter = reserve(streams, m, n)
        if vector_p and vector_s:
            for i in range(n):
                p, s = two_draws(counter)
                counter += STRIDE
                # As floats, since only AVX-512 converts a vector of 64-bit products.
                out[row, i] = x[m, i] + float(p) * float(s) * HALF**-2.0
        else:
            first_p, first_s = two_draws(counter)
            for i in range(n):
                p, s = two_draws(counter)
                counter += STRIDE
                move = (p if vector_p else first_p) * (s if vector_s else first_s)
                out[row, i] = x[m, i] + move * HALF**-2.0


@kernel
def _accept(points: Floats, values: Floats, members: Integers, x: Floats, f: Floats) -> Integers:
    """Move the members whose point is lower, and give the others."""
    others = np.empty(len(members), np.int64)
    count = 0
    for row in range(len(members)):
        m = members[row]
        if values[row] < f[m]:
            f[m] = values[row]
            for i in range(x.shape[1]):
                x[m, i] = points[row, i]
        else:
            others[count] = m
            count += 1
    return others[:count]
