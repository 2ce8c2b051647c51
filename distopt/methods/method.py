"""What every method is, a user's too.

Any name in this class is one that a user's subclass cannot choose, so it never gains another.
What the runner needs of a method stands in `Algorithm`.
"""

from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import Field

from distopt.objective.member import Objective
from distopt.problems.problem import Floats
from distopt.settings import Settings

MAX_MEMBERS = 1_000_000
Members = Annotated[int, Field(ge=1, le=MAX_MEMBERS)]
Population = Annotated[int, Field(ge=4, le=1_000_000)]
Share = Annotated[float, Field(ge=0, le=1)]


class Method(Settings):
    """Declare settings as fields with defaults, and write `run`. State lives in `run` alone."""

    needs: ClassVar[tuple[str, ...]] = ()
    """Any of "gradient", "hessian" and "domain". Missing derivatives come from differences."""

    members: Members = 1
    record: bool = False

    def run(self, objective: Objective, x0: Floats, rng: np.random.Generator) -> Any:
        """Minimise from x0, with all randomness from rng.

        Return nothing, a last point to evaluate, or one of "converged", "stalled", "diverged"
        and "budget". A loop without end is fine: the objective stops it.
        """
        raise NotImplementedError(f"{type(self).__name__} needs a run(objective, x0, rng) method.")
