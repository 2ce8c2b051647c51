"""Liu and Nocedal, "On the limited memory BFGS method for large scale optimization"."""

from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from distopt.kernels.compiling import summing_kernel
from distopt.methods.descent.line_search import Curvature, LineSearch, Search
from distopt.methods.descent.paths import Paths, dot
from distopt.problems.arrays import Floats


class LBFGS(LineSearch):
    """Limited-memory BFGS, with a strong Wolfe line search by default. It estimates the inverse
    Hessian from the last `memory` changes in x and g.

    Under bounds it projects its steps, and is not L-BFGS-B.
    """

    scaled_direction: ClassVar[bool] = True

    line_search: Search = "wolfe"
    c2: Curvature = 0.9
    memory: Annotated[int, Field(ge=1, le=1000)] = 10
    """The number of recent steps from which the inverse Hessian is estimated."""

    def direction(self, paths: Paths) -> Floats:
        if not paths.iteration:
            paths.pairs = np.zeros((len(paths.x), self.memory, 2, paths.x.shape[1]))
            paths.curvatures = np.zeros((len(paths.x), self.memory))
            return -paths.g
        d, newest = np.empty(paths.g.shape), (paths.iteration - 1) % self.memory
        step = (paths.x, paths.previous_x, paths.g, paths.previous_g)
        _fill_directions(step, paths.pairs, paths.curvatures, newest, d)
        return d

    def _falls_back(self) -> bool:
        return True

    def points_at_once(self) -> int:
        return max(2 * self.memory, super().points_at_once())


@summing_kernel
def _fill_directions(
    step: tuple[Floats, ...], pairs: Floats, curvatures: Floats, newest: int, d: Floats
) -> None:
    """Nocedal's two loops. A pair without positive curvature s'y is passed over."""
    (x, previous_x, g, previous_g), memory = step, pairs.shape[1]
    alphas = np.empty(memory)
    for row in range(len(d)):
        q, scale = d[row], 0.0
        s, y = pairs[row, newest, 0], pairs[row, newest, 1]
        for i in range(len(q)):
            s[i] = x[row, i] - previous_x[row, i]
        for i in range(len(q)):
            y[i], q[i] = g[row, i] - previous_g[row, i], -g[row, i]
        curvatures[row, newest] = dot(s, y)
        for age in range(memory):
            k = (newest - age) % memory
            s, y = pairs[row, k, 0], pairs[row, k, 1]
            if curvatures[row, k] > 0:
                scale = scale or curvatures[row, k] / dot(y, y)
                alpha = alphas[k] = dot(s, q) / curvatures[row, k]
                for i in range(len(q)):
                    q[i] -= alpha * y[i]
        for i in range(len(q)):
            q[i] *= scale or 1.0
        for age in range(memory - 1, -1, -1):
            k = (newest - age) % memory
            s, y = pairs[row, k, 0], pairs[row, k, 1]
            if curvatures[row, k] > 0:
                correction = alphas[k] - dot(y, q) / curvatures[row, k]
                for i in range(len(q)):
                    q[i] += correction * s[i]
