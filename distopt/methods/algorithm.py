"""A method as the runner sees it. The built-in ones derive from this, and a user's is wrapped."""

from collections.abc import Collection
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import model_validator

from distopt.methods.method import Method
from distopt.methods.streams import Streams
from distopt.methods.units import Units
from distopt.objective.budget import Criteria
from distopt.objective.constraints.feasibility import Handling
from distopt.objective.derivatives.requests import NO_DERIVATIVES
from distopt.objective.evaluator import Evaluator
from distopt.objective.member import run_member
from distopt.outcomes.status import Status
from distopt.problems.arrays import Floats
from distopt.problems.problem import Problem
from distopt.system.extras import Extra

MAX_ARRAY_SIZE = 100_000_000


class Algorithm(Method):
    library: ClassVar[Extra | None] = None
    """The package that the method needs. The manifest records its version."""
    even_iterations: ClassVar[bool] = True
    """Whether all members spend about the same on an iteration, so that traces can align them."""
    counts_iterations: ClassVar[bool] = True

    @model_validator(mode="before")
    @classmethod
    def _installed(cls, settings: Any) -> Any:
        if cls.library and cls.library.folder() is None:
            raise ValueError(cls.library.missing("This method"))
        return settings

    def revision(self, builtin: bool) -> int:
        """Increase this when the results change, so that stored trials run again."""
        return 1

    def skip_reason(self, problem: Problem) -> str | None:
        """Why this method cannot take the problem, if it cannot."""
        needs = self.needed()
        if problem.has_integers and ("gradient" in needs or "hessian" in needs):
            return NO_DERIVATIVES
        if problem.domain is None and ("domain" in needs or self.members > 1):
            who = "This method" if "domain" in needs else "With more than one member, the method"
            return (
                f"{who} needs a domain to draw points from. Give the problem `domain` or finite "
                "`bounds`."
            )
        return None

    def skip_reason_for(self, criteria: Criteria) -> str | None:
        """Why this method cannot run under these criteria, if it cannot."""
        return None

    def lifted_stops(self) -> dict[str, Any]:
        """The settings that turn off the method's own stopping criteria, for a gradient target."""
        return {}

    def held_to(self, criteria: Criteria) -> Self:
        return self.model_copy(update=self.lifted_stops()) if criteria.norm else self

    def in_search_space(self, units: Units) -> Self:
        """This method with its points and lengths converted from the variables' units."""
        return self

    def under_noise(self) -> "Algorithm":
        """This method as it runs on a function whose results vary from call to call."""
        return self

    def with_first_radius(self, radius: float) -> Self:
        """For a solver whose own first radius would be the whole range of each variable."""
        return self

    def skips_start(self, problem: Problem) -> bool:
        """Whether the method may never evaluate exactly the point `problem.start`.

        If so, and the user wrote the start, `evaluate_start` is called before the method runs.
        """
        return False

    def evaluate_start(self, evaluator: Evaluator, start: Floats) -> None:
        self.evaluate_first(evaluator, start[None])

    def evaluate_first(self, evaluator: Evaluator, points: Floats) -> None:
        """Evaluate these points for the first member, before the method runs."""
        if len(points):
            evaluator.plain_values(np.array(points), np.zeros(len(points), np.int64))

    def needed(self) -> Collection[str]:
        """`needs`, where that depends on the settings."""
        return self.needs

    def points_at_once(self) -> int:
        """How many points a member holds, for the limits on memory and the size of blocks."""
        return 1

    def first_population(self, n: int) -> int | None:
        """How many points its first generation has in n variables, if that is known."""
        return None

    def run_block(self, evaluator: Evaluator, starts: Floats, streams: Streams) -> None:
        """Run the members of a block. Unless the method is `Lockstep`, there is one."""
        rng = np.random.default_rng(int(streams[0]))
        run_member(evaluator, lambda objective: self.run(objective, starts[0], rng))


class InDomain(Algorithm):
    """Searches inside the domain, and evaluates the start first."""

    needs: ClassVar[tuple[str, ...]] = ("domain",)

    handling: ClassVar[Handling] = Handling.RULES
    """The feasibility rules suit any method that only compares values, or models constraints."""

    def skips_start(self, problem: Problem) -> bool:
        return starts_outside_domain(problem)

    def evaluate_first(self, evaluator: Evaluator, points: Floats) -> None:
        evaluator.handle_constraints(self.handling)
        super().evaluate_first(evaluator, points)


def starts_outside_domain(problem: Problem) -> bool:
    """A method that searches only the domain moves such a start to the nearest point inside."""
    assert problem.domain is not None and problem.start is not None
    return not np.array_equal(problem.domain.clip(problem.start), problem.start)


def too_large(numbers: int) -> str | None:
    """For a method whose arrays grow faster than the dimension."""
    if numbers <= MAX_ARRAY_SIZE:
        return None
    return (
        f"In this dimension the method needs arrays of {numbers:,} numbers, but the limit is "
        f"{MAX_ARRAY_SIZE:,}. Use a smaller population or another method."
    )


class Lockstep(Algorithm):
    """A method that moves a whole block of members at once, through `run_block`.

    A member's result must not depend on the other members, so sums over a row use our kernels
    or NumPy's `sum(axis=1)`, never BLAS.
    """


class OnlyPoint(Algorithm):
    """Takes the place of any method when all variables are fixed."""

    def run_block(self, evaluator: Evaluator, starts: Floats, streams: Streams) -> None:
        members = np.arange(len(starts))
        evaluator.plain_values(starts, members)
        evaluator.stop(members, Status.CONVERGED)

    def skip_reason(self, problem: Problem) -> None:
        return None
