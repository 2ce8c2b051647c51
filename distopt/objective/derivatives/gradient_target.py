"""`target: gradient`, under which a member succeeds at its first small gradient."""

import math
from collections import Counter

import numpy as np

from distopt.kernels.compiling import kernel, summing_kernel
from distopt.objective.budget import Criteria
from distopt.objective.derivatives.requests import Derivatives
from distopt.objective.paths.general import GeneralPath, Request, clip
from distopt.objective.state.best_point import record_improvement
from distopt.objective.state.counters import VALUES, spent_by, stop_at_target
from distopt.objective.state.run_state import ITERATION_OF_HIT, LEAST_NORM, VALUE_AT_HIT
from distopt.outcomes.status import Status
from distopt.problems.arrays import Floats, Integers
from distopt.problems.problem import Problem

_SPACING = 10
"""The checks are a tenth of a member's evaluations apart, and add at most a tenth to them."""


def why_target_does_not_apply(problem: Problem, criteria: Criteria) -> str | None:
    if criteria.norm is None or not (problem.constraints or problem.has_integers):
        return None
    return (
        "`target: gradient` does not apply to a problem with "
        f"{'constraints' if problem.constraints else 'discrete variables'}, because the gradient "
        "need not be small at a solution. Put this problem in a group with `target: value`."
    )


class GradientTarget:
    """Wraps the requests for values and gradients, and records the norms.

    Success also needs a finite value, which is evaluated if the member has not just done so. If a
    member asks for no gradients, its best point is checked from time to time. All these calls count
    like the member's own.
    """

    def __init__(
        self,
        path: GeneralPath,
        derivatives: Derivatives,
        values: Request,
        plain_values: Request,
        gradients: Request,
    ) -> None:
        self._path, self._state, self._counters = path, path.state, path.state.counters
        self._derivatives, self._space = derivatives, path.problem.space
        self._values, self._plain_values, self._gradients = values, plain_values, gradients
        self._is_exact = path.problem.gradients is not None
        size, dimension = path.state.x_best.shape
        self._latest_points = np.full((size, dimension), np.nan)
        self._latest_values = np.full(size, np.nan)
        self._lowest_checked = np.full(size, np.inf)
        """The lowest value at which each member's gradient is known."""
        self._calls_before_update = np.ones(size, np.int64)
        self._least_gap = _SPACING * (1 if self._is_exact else 2 * dimension)
        self._next_check = dict.fromkeys(range(size), self._least_gap)
        """In evaluations, for the members that have asked for no gradient."""
        self._users_bounds = self._free(path.bounds_array)

    def values(self, points: Floats, members: Integers) -> Floats:
        values = self._values(points, members)
        _keep_latest(points, values, members, self._latest_points, self._latest_values)
        for member, rows in Counter(members.tolist()).items() if self._next_check else ():
            if member in self._next_check and self._is_due_for_a_check(member, rows):
                self._check_best_point(member)
                spent = self._counters.calls(member)[VALUES]
                self._next_check[member] = spent + max(self._least_gap, spent // _SPACING)
        return values

    def gradients(self, points: Floats, members: Integers) -> Floats:
        for member in members.tolist() if self._next_check else ():
            self._next_check.pop(member, None)
        if len(members) > 1 and (self._path.problem.pointwise or not self._is_exact):
            rows = [slice(row, row + 1) for row in range(len(members))]
            return np.concatenate([self._checked(points[row], members[row]) for row in rows])
        return self._checked(points, members)

    def end_iteration(self, members: Integers) -> None:
        _count_calls(self._counters.table, members, self._calls_before_update)

    def check_best_points(self) -> None:
        for member in np.flatnonzero(~self._state.hits() & (not self._state.halted)).tolist():
            with self._counters.resumed(member):
                self._check_best_point(member)

    def settle_statuses(self) -> None:
        """The target has replaced each method's own stopping criterion."""
        ended_as, hit = self._counters.ended_as, self._state.hits()
        self._counters.overrule(Status.STALLED, ~hit & ended_as(Status.CONVERGED))
        gave_up = ended_as(Status.STALLED) | ended_as(Status.DIVERGED)
        self._counters.overrule(Status.CONVERGED, hit & gave_up)

    def _is_due_for_a_check(self, member: int, rows: int) -> bool:
        """A check is also due if one more request of this size would leave too little for it."""
        counters = self._counters
        price, left = 1, counters.cost_left(member)
        if not self._is_exact:
            price, left = 4 * self._path.problem.dimension + 2, counters.evaluations_left(member)
        due = counters.calls(member)[VALUES] >= self._next_check[member]
        return (due or price <= left < price + rows) and bool(counters.running()[member])

    def _check_best_point(self, member: int) -> None:
        if self._state.f_best[member] < self._lowest_checked[member]:
            self._checked(self._state.x_best[member : member + 1].copy(), np.array([member]))

    def _checked(self, points: Floats, members: Integers) -> Floats:
        """The gradients, with their norms recorded."""
        state, counters, tolerance = self._state, self._counters, self._state.criteria.tolerance
        if self._path.problem.bounds:
            clip(points, self._path.bounds_array)
        known = (state.x_best, state.f_best, self._latest_points, self._latest_values)
        values, iterations = _recall(
            counters.table, self._calls_before_update, *known, points, members
        )
        gradients = self._gradients(points, members)
        norms = self._norms(points, gradients).tolist()
        for row, member in enumerate(members.tolist()):
            norm, value, least = norms[row], values[row], state.gradient_state[member, LEAST_NORM]
            if value < self._lowest_checked[member] and not math.isnan(norm):
                self._lowest_checked[member] = value
            if norm < least and norm <= tolerance and not self._is_exact:
                norm = self._norm_with_its_error(points, gradients, member)
            if norm <= tolerance < least and math.isnan(value):
                with counters.resumed(member):
                    [value] = self._plain_values(points[row : row + 1], members[row : row + 1])
            if norm < least and value != np.inf:
                _record_norm(
                    counters.table, state.gradient_state, state.x_hit, state.gradient_trace_points,
                    state.targets, points, gradients, members, row, norm, value, iterations[row],
                    float(tolerance), state.criteria.stop_at_target, self._path.by_iteration,
                )  # fmt: skip
        return gradients

    def _norms(self, points: Floats, gradients: Floats) -> Floats:
        """In the user's units."""
        if self._space:
            gradients = gradients / self._space.jacobian_diagonal(self._space.to_user(points))
        by_largest = self._state.criteria.norm == math.inf
        return np.asarray(
            _projected_norms(self._free(points), gradients, self._users_bounds, by_largest)
        )

    def _free(self, points: Floats) -> Floats:
        return self._space.free(self._space.to_user(points)) if self._space else points

    def _norm_with_its_error(self, point: Floats, gradient: Floats, member: int) -> float:
        """Differences can vanish where the gradient does not. Twice the step shows by how much."""
        error = np.copysign(
            self._derivatives.coarse_gradient(point[0], member) - gradient, gradient
        )
        return float(self._norms(point, gradient + error)[0])


@kernel
def _keep_latest(
    points: Floats, values: Floats, members: Integers, latest_points: Floats, latest_values: Floats
) -> None:
    for row, m in enumerate(members):
        if row + 1 == len(members) or members[row + 1] != m:
            latest_values[m] = values[row]
            for i in range(points.shape[1]):
                latest_points[m, i] = points[row, i]


@kernel
def _calls(counters: Integers, m: int) -> int:
    values, gradients, products, _ = spent_by(counters, m)
    return values + gradients + products


@kernel
def _count_calls(counters: Integers, members: Integers, out: Integers) -> None:
    for m in members:
        out[m] = _calls(counters, m)


@kernel
def _same(a: Floats, b: Floats) -> bool:
    same = True
    for i in range(len(a)):
        same &= a[i] == b[i]
    return same


@kernel
def _recall(
    counters: Integers,
    calls_before_update: Integers,
    x_best: Floats,
    f_best: Floats,
    latest_points: Floats,
    latest_values: Floats,
    points: Floats,
    members: Integers,
) -> tuple[Floats, Integers]:
    """For each point its value or else NaN, and the updates that led to it.

    The first call after an update is at that update's point. A later one belongs to the next.
    """
    values, iterations = np.empty(len(members)), np.empty(len(members), np.int64)
    for row, m in enumerate(members):
        values[row] = np.nan
        if _same(points[row], latest_points[m]):
            values[row] = latest_values[m]
        if not values[row] < np.inf and f_best[m] < np.inf and _same(points[row], x_best[m]):
            values[row] = f_best[m]
        has_called_since = _calls(counters, m) > calls_before_update[m]
        iterations[row] = spent_by(counters, m)[3] + has_called_since
    return values, iterations


@summing_kernel
def _projected_norms(points: Floats, gradients: Floats, bounds: Floats, by_largest: bool) -> Floats:
    """Of P(x - g) - x, as in L-BFGS-B. In a box narrower than 1, room is a share of the width."""
    out = np.empty(len(points))
    for row in range(len(points)):
        squares = largest = 0.0
        for i in range(points.shape[1]):
            size = abs(gradients[row, i])
            if len(bounds):
                room = abs(points[row, i] - bounds[int(gradients[row, i] < 0), i])
                room /= min(1.0, bounds[1, i] - bounds[0, i])
                size = room if room < size else size
            squares += size * size
            largest = max(largest, size)
        out[row] = largest if by_largest and not math.isnan(squares) else math.sqrt(squares)
    return out


@kernel
def _record_norm(
    counters: Integers,
    gradient_state: Floats,
    x_hit: Floats,
    trace_points: Floats,
    targets: Floats,
    points: Floats,
    gradients: Floats,
    members: Integers,
    row: int,
    norm: float,
    value: float,
    iteration: int,
    tolerance: float,
    stops_at_target: bool,
    by_iteration: bool,
) -> None:
    """Record a member's smallest norm. It is one kernel, so no time limit can interrupt it."""
    m = members[row]
    if norm <= tolerance and not math.isnan(value):
        for i in range(points.shape[1]):
            if not math.isfinite(points[row, i]):
                return
        for i in range(points.shape[1]):
            x_hit[m, i] = points[row, i]
        gradient_state[m, VALUE_AT_HIT] = value
        gradient_state[m, ITERATION_OF_HIT] = min(iteration, gradient_state[m, ITERATION_OF_HIT])
        if stops_at_target:
            stop_at_target(counters, m)
    gradient_state[m, LEAST_NORM] = norm
    # The member's later rows have already been charged, unless they were refused.
    later = 0
    for other in range(row + 1, len(members)):
        if members[other] != m:
            break
        later += not math.isnan(gradients[other, 0])
    evaluations, gradient_calls, products, _ = spent_by(counters, m)
    spent = (evaluations, gradient_calls - later, products)
    time = iteration if by_iteration else spent[0] + spent[1] + spent[2]
    record_improvement(trace_points, targets, norm, 0.0, time, iteration, spent)
