"""What a trial may spend, and when it has done enough."""

from dataclasses import dataclass
from typing import Annotated, NamedTuple

from pydantic import Field

from distopt.settings import Settings

MAX_COUNT = 10**12
_Limit = Annotated[int, Field(ge=1, le=MAX_COUNT)]


class Budget(Settings):
    evaluations: _Limit | None = None
    """Per trial. Gradients and Hessian products are each held to the same number."""
    cost: _Limit | None = None
    """Per trial: evaluations, gradients and Hessian products together."""
    iterations: _Limit | None = None
    """Per member."""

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
class Terms:
    """What the members of a trial are held to."""

    members: int
    budget: Budget
    tolerance: float
    stop_at_target: bool
    norm: float | None = None
    """2 or infinity if the target is a small gradient, and None if it is a low value."""
