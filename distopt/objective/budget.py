"""What a trial may spend, and when it has done enough."""

from dataclasses import dataclass
from typing import Annotated, NamedTuple

from pydantic import Field

from distopt.text.settings import Settings

MAX_COUNT = 10**12
_Limit = Annotated[int, Field(ge=1, le=MAX_COUNT)]


class Budget(Settings):
    evaluations: _Limit | None = None
    """The limit on function evaluations per trial, which also applies separately to gradients, to
    Hessian products and to calls of the constraints."""
    cost: _Limit | None = None
    """The limit on the sum of function evaluations, gradients and Hessian products per trial."""
    iterations: _Limit | None = None
    """The limit on iterations for each member (one independent run within a trial)."""

    def in_force(self, members: int) -> "Budget":
        """With no limit given, every method must still end."""
        if self.evaluations or self.cost or self.iterations:
            return self
        return Budget(evaluations=1_000_000 * members, iterations=10_000)

    def as_given(self, members: int) -> "Budget":
        """Without the limits that `in_force` supplies."""
        return Budget() if self == Budget().in_force(members) else self


class MemberBudget(NamedTuple):
    """One member's share. None is no limit."""

    evaluations: int | None
    cost: int | None
    iterations: int | None


@dataclass(frozen=True)
class Criteria:
    """What the members of a trial are held to."""

    members: int
    budget: Budget
    tolerance: float
    stop_at_target: bool
    norm: float | None = None
    """2 or infinity if the target is a small gradient, and None if it is a low value."""
