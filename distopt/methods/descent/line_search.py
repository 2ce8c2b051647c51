"""The base of the descent methods that search along their direction, exactly or after Wolfe."""

import math
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_serializer, model_validator

from distopt.kernels.compiling import lean_kernel
from distopt.methods.descent import wolfe
from distopt.methods.descent.exact import exact_steps, grid_size
from distopt.methods.descent.loop import Descent
from distopt.methods.descent.paths import Paths, dots, leaves, projected
from distopt.problems.arrays import Floats

Search = Literal["global", "local", "wolfe"]
Curvature = Annotated[float, Field(gt=0, lt=1)]
_OF_WOLFE = ("c1", "c2", "epsilon")


class LineSearch(Descent):
    scaled_direction: ClassVar[bool] = False
    """Whether the direction is a good step as it is, and so is tried first."""

    line_search: Search = "global"
    """The line search: `global` is exact and takes about 440 gradients per step, `local` finds a
    nearby minimum in about 15 evaluations, and `wolfe` meets the strong Wolfe conditions."""
    grid_ratio: Annotated[float, Field(ge=1.001, le=10)] = 1.05
    """The ratio between successive step lengths on the grid of the `global` line search."""
    c1: Annotated[float, Field(gt=0, lt=0.5)] = 1e-4
    """The constant of the sufficient decrease condition in the Wolfe line search."""
    c2: Curvature = 0.1
    """The constant of the curvature condition in the Wolfe line search."""
    epsilon: Annotated[float, Field(ge=0, le=0.1)] = 1e-6
    """The Wolfe line search uses the approximate Wolfe conditions when f changes by less than this
    fraction of a recent mean of |f|."""

    @model_validator(mode="after")
    def _constants_take_effect(self) -> Self:
        for name in _OF_WOLFE if self.line_search != "wolfe" else ():
            if getattr(self, name) != type(self).model_fields[name].default:
                raise ValueError(
                    f"{name}: this setting needs `line_search: wolfe`. Add that line, or remove "
                    f"`{name}`"
                )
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
        evaluator = paths.evaluator
        if evaluator.bounds and (self._falls_back() or self.line_search == "wolfe"):
            _hold_at_bounds(paths.x, paths.g, evaluator.bounds_array, d)
        if self.line_search != "wolfe":
            if self._falls_back():
                uphill = ~(dots(paths.g, d) < 0)
                d[uphill] = -paths.g[uphill]
            return super().advance(paths, d)
        if not paths.iteration:
            paths.wolfe = np.array([(0.0, _first_length(paths, row)) for row in range(len(d))])
        x, f, g = np.empty(d.shape), np.empty(len(d)), np.empty(d.shape)
        wolfe.step(
            paths.for_kernels.access, paths.members, paths.iteration, paths.wolfe, self._constants,
            paths.previous_x, paths.previous_g, paths.x, paths.f, paths.g, d, x, f, g,
        )  # fmt: skip
        evaluator.end_iteration(paths.members)
        return x, f, projected(evaluator, x, g)

    @property
    def _constants(self) -> wolfe.Constants:
        numbers = float(self.c1), float(self.c2), float(self.epsilon)
        return *numbers, self.scaled_direction, self._falls_back()


def _first_length(paths: Paths, row: int) -> float:
    evaluator = paths.evaluator
    return 1.0 if evaluator.builtin else min(1.0, math.hypot(*evaluator.scales.at(paths.x[row])))


@lean_kernel
def _hold_at_bounds(x: Floats, g: Floats, bounds: Floats, d: Floats) -> None:
    """Drop from d what would leave, and what leads inward where g was cut to 0, since f rises."""
    for row in range(len(x)):
        for i in range(x.shape[1]):
            on_a_bound = x[row, i] <= bounds[0, i] or x[row, i] >= bounds[1, i]
            if (on_a_bound and g[row, i] == 0) or leaves(x[row], d[row], bounds, i):
                d[row, i] = 0
