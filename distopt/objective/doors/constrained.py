"""The door to a problem with constraints. Others never come here, and so pay nothing."""

from functools import cached_property, partial

import numpy as np
from numpy.typing import NDArray

from distopt.objective.block import BlockObjective
from distopt.objective.bookkeeping.books import (
    CONSTRAINT_CALLS,
    CONVERGED,
    PENALTY_SEEN,
    STALLED,
    STATUS,
    Books,
    clip,
)
from distopt.objective.bookkeeping.feasibility import (
    Handling,
    admit,
    enter_assessed,
    enter_unevaluated,
)
from distopt.objective.budget import Terms
from distopt.objective.differences import jacobian
from distopt.problems.problem import Floats, Integers, Problem
from distopt.problems.recent import Recent

Key = tuple[int, bytes]
"""A point with its owner, so that no member's count depends on its company."""
_NOTABLE_SHARE = 0.01
"""Of a constraint's largest magnitude. A smaller violation is an ordinary use of the tolerance."""
_ROUNDING = 1e-12


class ConstrainedObjective(BlockObjective):
    """Each evaluation calls the constraints too, and only a feasible one enters the trace.

    Calls of the constraints are held to the budget's number, as gradients are. What they gave for
    the latest points is kept, so that asking for a value and its constraints makes one call. Only a
    point that would be the best gets a second, in case they read what the function has left behind.
    """

    constrained = penalised = True
    only_books = False

    def __init__(
        self, problem: Problem, terms: Terms, books: Books, recording: bool, by_iteration: bool
    ) -> None:
        super().__init__(problem, terms, books, recording, by_iteration)
        assert problem.constraints is not None
        self._constraints = problem.constraints
        self.feasibility = float(problem.constraints.feasibility)
        self._penalty = float(problem.constraints.penalty)
        self._handling = Handling.PENALTY
        self._inequalities = self._length = 0
        """How many of a point's numbers are inequalities, and how many there are."""
        self._known: Recent[tuple[Floats, bool]] = Recent()
        """A point's numbers, and whether an evaluation has had them. A second one calls again."""
        self._lowest_penalised = np.full(len(books.accounts), np.inf)
        self._sizes = np.zeros((len(books.accounts), 2, 0))
        """For each member and constraint: the largest magnitude, and the value at `x_best`."""
        self._visited = np.tile([[np.inf], [-np.inf]], (len(books.accounts), 1, self.dimension))
        """For each member, the two corners of the box around its evaluated points."""

    def handle_by(self, handling: Handling) -> None:
        self._handling, self.penalised = handling, handling is Handling.PENALTY

    def values(self, points: Floats, owners: Integers) -> Floats:
        return self._seen_by(self._handling, points, owners)

    def plain_values(self, points: Floats, owners: Integers) -> Floats:
        return self._seen_by(Handling.METHOD, points, owners)

    def gradients(self, points: Floats, owners: Integers) -> Floats:
        out = super().gradients(points, owners)
        if self.penalised:
            self.books.standings[owners, PENALTY_SEEN] = self._penalty
            for row, weights in enumerate(self._weights(points, owners)):
                if (broken := np.flatnonzero(weights)).size:
                    slopes = self.jacobian(points[row], owners[row])[broken]
                    out[row] += self._penalty * (weights[broken, None] * slopes).sum(axis=0)
        return out

    def hessian_products(self, points: Floats, vectors: Floats, owners: Integers) -> Floats:
        if self.penalised and self._weights(points, owners).any():
            return self._products_by_differences(points, vectors, owners)
        return super().hessian_products(points, vectors, owners)

    def constraints(self, points: Floats, owners: Integers) -> tuple[Floats, Floats, Floats]:
        numbers, first_equality = self.numbers(points, owners), self._inequalities
        violations = self.excess(numbers).max(axis=1, initial=0)
        return numbers[:, :first_equality], numbers[:, first_equality:], violations

    def numbers(self, points: Floats, owners: Integers) -> Floats:
        """The inequalities and then the equalities. NaN for a row that its owner cannot afford."""
        points = self.bounds.clip(points) if self.bounds else points
        keys = _keys(points, owners)
        needs = np.array([key not in self._known for key in keys], np.bool_)
        rows = self._admitted(points, owners, needs, evaluating=False)
        points, owners = points[rows], owners[rows]
        found = self._looked_up(points, [keys[row] for row in rows.tolist()], evaluating=False)
        limits = (self._inequalities, self.feasibility)
        enter_unevaluated(self.books.standings, self.books.x_best, owners, points, found, *limits)
        out = np.full((len(keys), self._length), np.nan)
        out[rows] = found
        return out

    def excess(self, numbers: Floats) -> Floats:
        """By how much each constraint is missed. One that is undefined is missed by infinity."""
        excess = np.where(self.is_equality(), np.abs(numbers), np.maximum(numbers, 0))
        return np.where(np.isnan(excess), np.inf, excess)

    def is_equality(self) -> NDArray[np.bool_]:
        return np.arange(self._length) >= self._inequalities

    def jacobian(self, x: Floats, owner: int = 0) -> Floats:
        """One call of the constraints if the problem has it, and 2n otherwise."""
        x, books = self.bounds.clip(x) if self.bounds else x, self.books
        if not self._constraints.jacobians:
            numbers = partial(self._all_owned_by, self.numbers, owner)
            return jacobian(numbers, x, self.scales.at(x), self.bounds)
        if not len(self._admitted(x[None], np.array([owner]), np.array([True]), evaluating=False)):
            return np.full((self._length, len(x)), np.nan)
        books.standings[owner, CONSTRAINT_CALLS] += 1
        return np.asarray(self._call(self._constraints.jacobians, x[None])[0])

    def close(self) -> None:
        """Who has converged to a point that is not feasible has not converged to the best one."""
        f = self.books.f_best
        with np.errstate(all="ignore"):
            lured = f - self._lowest_penalised > 1e-6 * np.maximum(1, np.abs(f))
        claimed = self.accounts[:, STATUS] == CONVERGED
        self.accounts[claimed & (lured | (f == np.inf)), STATUS] = STALLED

    def feasibility_cautions(self) -> dict[int, str]:
        cautions: dict[int, str] = {}
        if not self.problem.is_users:
            return cautions
        for owner in np.flatnonzero(self.books.f_best < np.inf).tolist():
            x, (largest, at_best) = self.books.x_best[owner], self._sizes[owner]
            excess, size = self.excess(at_best), np.abs(self._users(x)).max(initial=0)
            if not (notable := excess > _ROUNDING * min(1, size)).any():
                continue
            # A run that stays near a solution sees only small values of an ordinary constraint.
            low, high = self._visited[owner]
            explored = min(1, ((high - low) / self.scales.at(x)).max(initial=0))
            notable &= excess * explored > _NOTABLE_SHARE * largest
            for place in np.flatnonzero(notable)[:1].tolist():
                which = f"constraint {place + 1}"
                if place >= self._inequalities:
                    which = f"equality {place + 1 - self._inequalities}"
                cautions[owner] = (
                    f"the best point violates {which} by {excess[place]:.3g}, and counts as "
                    f"feasible only because `feasibility` is {self.feasibility:g}. That is large "
                    f"for this constraint, whose values never exceeded {largest[place]:.3g} in "
                    "magnitude. Divide the constraint by its typical size, or lower `feasibility`."
                )
        return cautions

    def _admitted(
        self, points: Floats, owners: Integers, needs: NDArray[np.bool_], evaluating: bool
    ) -> Integers:
        """The rows that are finite, and that their members can afford."""
        state = self.accounts, self.books.ledger, self.books.standings
        if (rows := self._finite_rows(points, owners)) is None:
            return np.asarray(admit(*state, owners, needs, evaluating))
        return np.asarray(rows[admit(*state, owners[rows], needs[rows], evaluating)])

    def _weights(self, points: Floats, owners: Integers) -> Floats:
        """The derivative of the summed violation by each number."""
        numbers = self.numbers(points, owners)
        return np.where(self.excess(numbers) > 0, np.sign(numbers), 0)

    def _seen_by(self, handling: Handling, points: Floats, owners: Integers) -> Floats:
        if self.bounds:
            clip(points, self.sides)
        books, keys, out = self.books, _keys(points, owners), np.full(len(owners), np.inf)
        at_once = 1 if self.problem.pointwise else max(1, len(keys))
        for first in range(0, len(keys), at_once):
            rows: slice | Integers = slice(first, first + at_once)
            own_keys = keys[first : first + at_once]
            needs = np.ones(len(own_keys), np.bool_)
            paid = self._admitted(points[rows], owners[rows], needs, evaluating=True)
            if not len(paid):
                continue
            if len(paid) < len(own_keys):
                rows, own_keys = paid, [keys[row] for row in paid.tolist()]
            x = points[rows]
            f = self._call(self.problem.values, x)
            for key, value in zip(own_keys, f.tolist(), strict=True):
                if key in self._known and (self._known[key][1] or value < books.f_best[key[0]]):
                    del self._known[key]
            numbers = self._looked_up(x, own_keys, evaluating=True)
            out[rows] = self._entered(handling, owners[rows], x, f, numbers)
        return out

    def _entered(
        self, handling: Handling, owners: Integers, points: Floats, values: Floats, numbers: Floats
    ) -> Floats:
        limits = (self._inequalities, self.feasibility, self._penalty, handling.value)
        if self._sizes.shape[2] != self._length:
            self._sizes = np.zeros((len(self.accounts), 2, self._length))
        if self._known_values:
            self._known_values.keep(owners, points, values)
        own = (self._lowest_penalised, self._sizes, self._visited)
        tallies = (self.books.standings, *own, *self.books.of_values)
        return np.asarray(
            enter_assessed(numbers, *limits, *tallies, owners, points, values, *self.rules)
        )

    def _looked_up(self, points: Floats, keys: list[Key], evaluating: bool) -> Floats:
        known = [self._known.get(key) for key in keys]
        new = [row for row, kept in enumerate(known) if kept is None]
        for rows in [[row] for row in new] if self.problem.pointwise else [new] * bool(new):
            for row in rows:
                self.books.standings[keys[row][0], CONSTRAINT_CALLS] += 1
            asked = points if len(rows) == len(points) else points[rows]
            numbers, self._inequalities = self._call(self._constraints.values, asked)
            self._length = numbers.shape[1]
            for at, row in enumerate(rows):
                known[row] = numbers[at], False
        out = np.empty((len(points), self._length))
        for row, kept in enumerate(known):
            assert kept is not None
            out[row] = kept[0]
            self._known.keep(
                keys[row], (kept[0], kept[1] or evaluating), self.dimension + self._length
            )
        return out


class JointObjective(ConstrainedObjective):
    """For constraints that come only with a value: asking for them at a new point evaluates it.

    The value is then free when the method asks for it.
    """

    @cached_property
    def _unclaimed(self) -> Recent[float]:
        return Recent()

    def numbers(self, points: Floats, owners: Integers) -> Floats:
        points = self.bounds.clip(points) if self.bounds else points
        new = {key: row for row, key in enumerate(_keys(points, owners)) if key not in self._known}
        rows = list(new.values())
        values = super()._seen_by(Handling.METHOD, points[rows], owners[rows])
        for key, value in zip(new, values, strict=True):
            if key in self._known:  # Otherwise the member could not afford it.
                self._unclaimed.keep(key, value, self.dimension)
        return super().numbers(points, owners)

    def _seen_by(self, handling: Handling, points: Floats, owners: Integers) -> Floats:
        if self.bounds:
            clip(points, self.sides)
        out = np.array([self._unclaimed.pop(key, np.nan) for key in _keys(points, owners)], float)
        paid = ~np.isnan(out) & self.running(owners)
        if paid.any():
            numbers = super().numbers(points[paid], owners[paid])
            out[paid] = self._entered(handling, owners[paid], points[paid], out[paid], numbers)
        out[~paid] = super()._seen_by(handling, points[~paid], owners[~paid])
        return out


def _keys(points: Floats, owners: Integers) -> list[Key]:
    return [(owner, points[row].tobytes()) for row, owner in enumerate(owners.tolist())]
