"""The base of the descent methods that search along their direction, exactly or after Wolfe."""

import math
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_serializer, model_validator

from distopt.methods.descent import wolfe
from distopt.methods.descent.exact import exact_steps, grid_size
from distopt.methods.descent.loop import Descent
from distopt.methods.descent.paths import Paths, dot, dots, free_of_bounds, projected
from distopt.problems.problem import Floats
from distopt.status import Status

Search = Literal["global", "local", "wolfe"]
Curvature = Annotated[float, Field(gt=0, lt=1)]
_OF_WOLFE = ("c1", "c2", "epsilon")
_MEMORY = 0.7
"""In the mean of |f|, each value weighs this much of the next, as in Hager and Zhang's code."""


class LineSearch(Descent):
    line_search: Search = "global"
    """`global` spends about 440 gradients a step. `local` spends about 15 evaluations."""
    grid_ratio: Annotated[float, Field(ge=1.001, le=10)] = 1.05
    c1: Annotated[float, Field(gt=0, lt=0.5)] = 1e-4
    c2: Curvature = 0.1
    epsilon: Annotated[float, Field(ge=0, le=0.1)] = 1e-6
    """A change below this share of a recent mean of |f| may be rounding."""

    @model_validator(mode="after")
    def _constants_take_effect(self) -> Self:
        for name in _OF_WOLFE if self.line_search != "wolfe" else ():
            if getattr(self, name) != type(self).model_fields[name].default:
                raise ValueError(f"{name}: goes with `line_search: wolfe`. Add that, or remove it")
        if self.c1 >= self.c2:
            raise ValueError(f"c1 must be below c2, which is {self.c2:g}. Change one of them")
        return self

    @model_serializer(mode="wrap")
    def _in_force(self, dump: Any) -> dict[str, Any]:
        """Or the first release's rows would seem to be those of another method."""
        unused = () if self.line_search == "wolfe" else _OF_WOLFE
        return {name: value for name, value in dump(self).items() if name not in unused}

    def points_at_once(self) -> int:
        return grid_size(self.grid_ratio) if self.line_search == "global" else 1

    def _falls_back(self) -> bool:
        """Whether -g takes the place of a direction that is uphill, or has no Wolfe step."""
        return self.line_search == "wolfe"

    def step(self, paths: Paths, d: Floats) -> tuple[Floats, Floats]:
        return exact_steps(paths, d, self.grid_ratio if self.line_search == "global" else None)

    def advance(self, paths: Paths, d: Floats) -> tuple[Floats, Floats, Floats]:
        """It changes d to the direction taken."""
        block = paths.objective
        if block.bounds and (self._falls_back() or self.line_search == "wolfe"):
            # Where g was cut to 0, f would rise inward.
            d[
                (paths.g == 0) & ((paths.x <= block.bounds.lower) | (paths.x >= block.bounds.upper))
            ] = 0
            free_of_bounds(block.bounds, paths.x, d)
        if self.line_search != "wolfe":
            if self._falls_back():
                uphill = ~(dots(paths.g, d) < 0)
                d[uphill] = -paths.g[uphill]
            return super().advance(paths, d)
        x, f, g = np.empty(d.shape), np.empty(len(d)), np.empty(d.shape)
        weight = (1 - _MEMORY) / (1 - _MEMORY ** (paths.iteration + 1))
        paths.usual_f = weight * np.abs(paths.f) + (1 - weight) * paths.usual_f
        for row in range(len(d)):
            x[row], f[row], g[row] = self._wolfe_step(paths, row, d[row])
        block.end_iteration(paths.owners)
        return x, f, projected(block.bounds, x, g)

    def _wolfe_step(self, paths: Paths, row: int, d: Floats) -> tuple[Floats, float, Floats]:
        ray, rounding = wolfe.Ray(paths, row, d), self.epsilon * float(paths.usual_f[row])
        found: float | Status = Status.DIVERGED
        if -math.inf < ray.first.slope < 0:
            t = self._first_try(paths, row, d) if paths.iteration else math.nan
            if not 0 < t < math.inf:
                t = _first_length(paths, row) / np.sqrt(dot(d, d))
            found = wolfe.search(ray, float(t), self.c1, self.c2, rounding)
        if not isinstance(found, Status):
            return ray.x[0], found, ray.g[0]
        if self._falls_back() and not ray.has_ended() and not np.array_equal(d, -paths.g[row]):
            d[:] = -paths.g[row]
            return self._wolfe_step(paths, row, d)
        paths.objective.stop(paths.owners[row : row + 1], found)
        return paths.x[row], paths.f[row], paths.g[row]

    def _first_try(self, paths: Paths, row: int, d: Floats) -> float:
        """The step at which the slope predicts as much gain as it did for the last one."""
        s = paths.x[row] - paths.previous_x[row]
        return dot(paths.previous_g[row], s) / dot(paths.g[row], d)


def _first_length(paths: Paths, row: int) -> float:
    block = paths.objective
    return 1.0 if block.builtin else min(1.0, math.hypot(*block.scales.at(paths.x[row])))
