"""The constraints' part in an evaluation. A problem without constraints never uses this module."""

from functools import partial

import numpy as np
from numpy.typing import NDArray

from distopt.objective.constraints.cache import ConstraintCache
from distopt.objective.constraints.feasibility import Handling, record_results, record_violations
from distopt.objective.constraints.screen import Screen, ranks_of_rejected
from distopt.objective.constraints.sequential import SequentialConstraints
from distopt.objective.constraints.tolerance import caution_about_tolerance
from distopt.objective.derivatives.differences import jacobian
from distopt.objective.paths.general import GeneralPath, Request, all_finite, clip, for_one_member
from distopt.objective.state.run_state import PENALTY_SEEN
from distopt.outcomes.status import Status
from distopt.problems.arrays import Floats, Integers
from distopt.problems.problem import Results, excess
from distopt.problems.recent import Recent

Key = tuple[int, bytes]
"""A member and a point. The member is included so that its count does not depend on the others."""


class ConstraintTracker:
    """Each evaluation also calls the constraints, and only a feasible point enters the trace.

    The constraints' values at the latest points are cached, so that asking for a value and for its
    constraints makes only one call. A point that would be the best gets a second call, in case the
    constraints read something that the function has left behind.

    If the problem gives its constraints only together with a value, asking for them at a new point
    evaluates that point. The value is then prepaid when the method asks for it.
    """

    def __init__(self, path: GeneralPath) -> None:
        assert path.problem.constraints is not None
        self._path, self._problem, self._state = path, path.problem, path.state
        self._constraints, self._counters = path.problem.constraints, path.state.counters
        self.feasibility = float(self._constraints.feasibility)
        self._penalty = float(self._constraints.penalty)
        self.handling = Handling.PENALTY
        self._inequalities = self._length = 0
        """How many of a point's constraint values are inequalities, and how many there are."""
        self._latest = ConstraintCache()
        self._was_asked_for_constraints = False
        self._prepaid: Recent[float] = Recent()
        size = len(path.state.f_best)
        self._lowest_penalised = np.full(size, np.inf)
        self._sizes = np.zeros((size, 2, 0))
        """For each member and constraint: the largest magnitude, and the value at `x_best`."""
        self._visited = np.tile([[np.inf], [-np.inf]], (size, 1, path.problem.dimension))
        """For each member, the two corners of the box around its evaluated points."""
        cheap = self._constraints.cheap
        self._screen = Screen(cheap, self.feasibility, path.state) if cheap else None
        self._sequential = SequentialConstraints.where_possible(path)
        self._cautions: dict[int, str] = {}

    @property
    def _cache(self) -> Recent[tuple[Floats, bool]]:
        return self._latest.entries()

    @property
    def penalised(self) -> bool:
        return self.handling is Handling.PENALTY

    def values(self, points: Floats, members: Integers) -> Floats:
        return self._values(self.handling, points, members)

    def plain_values(self, points: Floats, members: Integers) -> Floats:
        return self._values(Handling.METHOD, points, members)

    def _values(self, handling: Handling, points: Floats, members: Integers) -> Floats:
        if (rejected := self._screened(points)) is None:
            return self._evaluated(handling, points, members)
        out = np.where(handling is Handling.RULES, ranks_of_rejected(rejected), np.inf)
        if (rows := rejected == 0).any():
            out[rows] = self._evaluated(handling, points[rows], members[rows])
        return out

    def _screened(self, points: Floats) -> Floats | None:
        """The violations of the cheap constraints, if these keep points from the function."""
        if self._screen is None or self.handling is not Handling.RULES:
            return None
        clip(points, self._path.bounds_array)
        return self._screen.violations(points)

    def is_free(self, point: Floats) -> bool:
        """Whether the first member can have the value in this one row without any call."""
        screen = self._screen if self.handling is Handling.RULES else None
        return (0, point.tobytes()) in self._prepaid or bool(screen and screen.rejects(point))

    def forget_prepaid(self, point: Floats) -> None:
        """For a point whose value has been paid for a second time."""
        self._prepaid.pop((0, point.tobytes()), None)

    def _evaluated(self, handling: Handling, points: Floats, members: Integers) -> Floats:
        # The first call of the constraints shows how many of their numbers are inequalities.
        is_quick = self._sequential and self._length and len(points) > 1
        if is_quick and (seen := self._in_sequence(handling, points, members)) is not None:
            return seen
        recorder = partial(self._complete_and_record, handling)
        if not self._prepaid:
            return self._path.values(points, members, recorder)
        clip(points, self._path.bounds_array)
        out = np.array([self._prepaid.pop(key, np.nan) for key in _keys(points, members)], float)
        paid = ~np.isnan(out) & self._counters.running(members)
        if paid.any():
            x, own, values = points[paid], members[paid], out[paid]
            self._path.known_values.keep(own, x, values)
            out[paid] = self._record(handling, own, x, values, self._numbers(x, own, _keys(x, own)))
        out[~paid] = self._path.values(points[~paid], members[~paid], recorder)
        return out

    def _in_sequence(self, handling: Handling, points: Floats, members: Integers) -> Floats | None:
        """None if a point is not finite, or may not need a call of the constraints."""
        assert self._sequential is not None
        clip(points, self._path.bounds_array)
        keys = _keys(points, members) if self._was_asked_for_constraints else []
        is_unused = (key in self._cache and not self._cache[key][1] for key in keys)
        if not all_finite(points) or any(is_unused):
            return None

        def record(rows: slice, values: Floats, numbers: Floats) -> Floats:
            self._path.known_values.keep(members[rows], points[rows], values)
            self._latest.add_evaluated(points[rows], numbers)
            return self._record(handling, members[rows], points[rows], values, numbers)

        return self._sequential.values(points, self._length, self._inequalities, record)

    def _complete_and_record(
        self, handling: Handling, members: Integers, points: Floats, results: Results
    ) -> Floats:
        keys = _keys(points, members)
        if (numbers := results.constraints) is None:
            for key, value in zip(keys, results.values.tolist(), strict=True):
                if key in self._cache and (
                    self._cache[key][1] or value < self._state.f_best[key[0]]
                ):
                    del self._cache[key]
            numbers = self._look_up(points, keys, evaluating=True)
        else:
            self._counters.count_constraint_calls(members.tolist())
            self._inequalities, self._length = results.inequalities, numbers.shape[1]
            for key, row in zip(keys, numbers, strict=True):
                self._cache.keep(key, (row, True), points.shape[1] + self._length)
        return self._record(handling, members, points, results.values, numbers)

    def _record(
        self, handling: Handling, members: Integers, points: Floats, values: Floats, numbers: Floats
    ) -> Floats:
        if self._sizes.shape[2] != self._length:
            self._sizes = np.zeros((len(self._sizes), 2, self._length))
        return np.asarray(
            record_results(
                numbers, self._inequalities, self.feasibility, self._penalty, handling.value,
                self._state.constraint_state, self._lowest_penalised, self._sizes, self._visited,
                *self._state.value_arrays, members, points, values, *self._path.recording_rules,
            )
        )  # fmt: skip

    def in_parts(self, points: Floats, members: Integers) -> tuple[Floats, Floats, Floats]:
        """For each point, its inequalities, its equalities and its violation."""
        numbers, first_equality = self.numbers(points, members), self._inequalities
        violations = self.excess(numbers).max(axis=1, initial=0)
        return numbers[:, :first_equality], numbers[:, first_equality:], violations

    def numbers(self, points: Floats, members: Integers) -> Floats:
        """The inequalities and then the equalities. A row that cannot be evaluated gets NaN."""
        points = self._clipped(points)
        if not self._constraints.need_function:
            return self._numbers(points, members, _keys(points, members))
        rejected = self._screened(points)
        rows = slice(None) if rejected is None else rejected == 0
        request = points[rows], members[rows], _keys(points[rows], members[rows])
        self._prepay(*request)
        found, out = self._numbers(*request), np.full((len(points), self._length), np.nan)
        out[rows] = found
        return out

    def _numbers(self, points: Floats, members: Integers, keys: list[Key]) -> Floats:
        self._was_asked_for_constraints = True
        needs_call = np.array([key not in self._cache for key in keys], np.bool_)
        rows = self._admit(points, members, needs_call)
        points, members = points[rows], members[rows]
        found = self._look_up(points, [keys[row] for row in rows.tolist()], evaluating=False)
        state, limits = self._state, (self._inequalities, self.feasibility)
        record_violations(state.constraint_state, state.x_best, members, points, found, *limits)
        out = np.full((len(keys), self._length), np.nan)
        out[rows] = found
        return out

    def _prepay(self, points: Floats, members: Integers, keys: list[Key]) -> None:
        if new := {key: row for row, key in enumerate(keys) if key not in self._cache}:
            rows, recorder = list(new.values()), partial(self._complete_and_record, Handling.METHOD)
            values = self._path.values(points[rows], members[rows], recorder)
            for key, value in zip(new, values, strict=True):
                if key in self._cache:  # Otherwise the member could not afford it.
                    self._prepaid.keep(key, value, points.shape[1])

    def _admit(self, points: Floats, members: Integers, needs_call: NDArray[np.bool_]) -> Integers:
        """The rows that are finite, and that their members can afford."""
        admit = partial(self._counters.admit_constraint_calls, evaluating=False)
        if (rows := self._path.finite_rows(points, members)) is None:
            return admit(members, needs_call)
        return rows[admit(members[rows], needs_call[rows])]

    def _look_up(self, points: Floats, keys: list[Key], evaluating: bool) -> Floats:
        """From the cache, or else by calling the constraints."""
        known = [self._cache.get(key) for key in keys]
        new = [row for row, kept in enumerate(known) if kept is None]
        for rows in filter(None, [[row] for row in new] if self._problem.pointwise else [new]):
            self._counters.count_constraint_calls([keys[row][0] for row in rows])
            asked = points if len(rows) == len(points) else points[rows]
            numbers, self._inequalities = self._state.call(self._constraints.values, asked)
            self._length = numbers.shape[1]
            for at, row in enumerate(rows):
                known[row] = numbers[at], False
        out, size = np.empty((len(points), self._length)), points.shape[1] + self._length
        for row, kept in enumerate(known):
            assert kept is not None
            out[row] = kept[0]
            self._cache.keep(keys[row], (kept[0], kept[1] or evaluating), size)
        return out

    def excess(self, numbers: Floats) -> Floats:
        return excess(numbers, self.is_equality())

    def is_equality(self) -> NDArray[np.bool_]:
        return np.arange(self._length) >= self._inequalities

    def jacobian(self, x: Floats, member: int = 0) -> Floats:
        """It costs one call of the constraints if the problem has it, and 2n calls otherwise."""
        x = self._clipped(x)
        if not self._constraints.jacobians:
            numbers = for_one_member(self.numbers, member)
            return jacobian(numbers, x, self._path.scales.at(x), self._problem.bounds)
        if not len(self._admit(x[None], np.array([member]), np.array([True]))):
            return np.full((self._length, len(x)), np.nan)
        self._counters.count_constraint_calls([member])
        return np.asarray(self._state.call(self._constraints.jacobians, x[None])[0])

    def with_penalty(self, gradients: Request, points: Floats, members: Integers) -> Floats:
        """The gradients of what the method sees."""
        out = gradients(points, members)
        if self.penalised:
            self._state.constraint_state[members, PENALTY_SEEN] = self._penalty
            for row, weights in enumerate(self._weights(points, members)):
                if (violated := np.flatnonzero(weights)).size:
                    slopes = self.jacobian(points[row], members[row])[violated]
                    out[row] += self._penalty * (weights[violated, None] * slopes).sum(axis=0)
        return out

    def adds_penalty(self, points: Floats, members: Integers) -> bool:
        return self.penalised and bool(self._weights(points, members).any())

    def _weights(self, points: Floats, members: Integers) -> Floats:
        """The derivative of the summed violation with respect to each constraint value."""
        numbers = self.numbers(points, members)
        return np.where(self.excess(numbers) > 0, np.sign(numbers), 0)

    def _clipped(self, points: Floats) -> Floats:
        return self._problem.bounds.clip(points) if self._problem.bounds else points

    def settle_statuses(self) -> None:
        """A member that converged to an infeasible point has not converged to its best point."""
        if self._screen and (caution := self._screen.close()):
            self._cautions[0] = caution
        f = self._state.f_best
        with np.errstate(all="ignore"):
            led_astray = f - self._lowest_penalised > 1e-6 * np.maximum(1, np.abs(f))
        converged = self._counters.ended_as(Status.CONVERGED)
        self._counters.overrule(Status.STALLED, converged & (led_astray | (f == np.inf)))

    def cautions(self) -> dict[int, str]:
        """For a member that evaluated nothing, or is feasible only by too large a tolerance."""
        cautions = dict(self._cautions)
        if not self._problem.is_users:
            return cautions
        for member in np.flatnonzero(self._state.f_best < np.inf).tolist():
            seen = self._state.x_best[member], self._sizes[member], self._visited[member]
            if caution := caution_about_tolerance(self._path, *seen, self.is_equality()):
                cautions[member] = caution
        return cautions


def _keys(points: Floats, members: Integers) -> list[Key]:
    return [(member, points[row].tobytes()) for row, member in enumerate(members.tolist())]
