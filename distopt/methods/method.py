"""What every method is."""

import reprlib
import sys
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import Field

from distopt.methods.block import BlockObjective, Stop
from distopt.methods.objective import Objective
from distopt.methods.streams import Streams
from distopt.problems.problem import Floats, Problem
from distopt.settings import Settings
from distopt.status import Status

MAX_MEMBERS = 1_000_000
Members = Annotated[int, Field(ge=1, le=MAX_MEMBERS)]
Population = Annotated[int, Field(ge=4, le=1_000_000)]
Share = Annotated[float, Field(ge=0, le=1)]
_ENDINGS = (Status.CONVERGED, Status.STALLED, Status.DIVERGED, Status.BUDGET)


class Method(Settings):
    """Declare settings as fields with defaults, and write `run`. State lives in `run` alone."""

    needs: ClassVar[tuple[str, ...]] = ()
    """Any of "gradient", "hessian" and "domain". Missing derivatives come from differences."""
    _revision: ClassVar[int] = 1
    """Raised when a built-in's results change, so that its stored trials run again."""

    members: Members = 1
    record: bool = False

    def run(self, objective: Objective, x0: Floats, rng: np.random.Generator) -> Any:
        """Minimise from x0, with all randomness from rng.

        Return nothing, a last point to evaluate, or one of "converged", "stalled", "diverged"
        and "budget". A loop without end is fine: the objective stops it.
        """
        raise NotImplementedError(f"{type(self).__name__} needs a run(objective, x0, rng) method.")

    def _refusal(self, problem: Problem) -> str | None:
        """Why this method cannot take the problem, if it cannot."""
        if problem.domain is None and ("domain" in self.needs or self.members > 1):
            who = "This method needs" if "domain" in self.needs else "Several members need"
            return f"{who} a domain. Give the problem `domain` or `bounds`."
        return None

    def _points_at_once(self) -> int:
        """How many points a member holds, for the limits on memory and the size of blocks."""
        return 1

    def _run_block(self, block: BlockObjective, starts: Floats, streams: Streams) -> None:
        """Run the members of a block. Unless the method is `InStep`, there is one."""
        objective = Objective(block)
        tracer = sys.gettrace()
        status = Status.CONVERGED
        try:
            ending = self.run(objective, starts[0], np.random.default_rng(int(streams[0])))
            if isinstance(ending, str) and ending in _ENDINGS:
                status = Status(ending)
            elif ending is not None:
                objective._last_iterate = _as_point(ending, block.dimension)
        except Stop:
            pass
        except Exception:
            # Solvers written in C turn our Stop into an error of their own.
            if block.running(objective._owners)[0]:
                raise
        finally:
            if sys.gettrace() is not tracer:
                sys.settrace(tracer)
        objective._evaluate_last_iterate()
        block.stop(objective._owners, status)


class InStep(Method):
    """A method that moves a whole block of members at once, through `_run_block`.

    A member's result must not depend on its company, so sums over a row use our kernels or
    NumPy's `sum(axis=1)`, never BLAS.
    """


def _as_point(ending: Any, dimension: int) -> Floats:
    try:
        return np.array(ending, dtype=float).reshape(1, dimension)
    except (TypeError, ValueError):
        found = reprlib.repr(ending) if isinstance(ending, str) else f"a {type(ending).__name__}"
        if isinstance(ending, np.ndarray):
            found = f"an array of shape {ending.shape}"
        raise TypeError(
            f"A method must return None, one point of {dimension} numbers, or one of "
            f"{', '.join(_ENDINGS)}. It returned {found}."
        ) from None
