"""Evaluating a problem for a block of members. A user's method gets here through `Objective`."""

from collections import defaultdict
from collections.abc import Callable
from functools import partial

import numpy as np

from distopt.objective.constraints.feasibility import Handling
from distopt.objective.constraints.tracker import ConstraintTracker
from distopt.objective.derivatives.gradient_target import GradientTarget
from distopt.objective.derivatives.requests import Derivatives
from distopt.objective.paths.compiled import CompiledPath, KernelAccess
from distopt.objective.paths.general import GeneralPath, Request
from distopt.objective.paths.sequential import SequentialPath
from distopt.objective.scales import Scales
from distopt.objective.state.run_state import RunState
from distopt.objective.state.series import Series
from distopt.objective.submissions import Submissions
from distopt.outcomes.evaluation import Outputs
from distopt.outcomes.status import Status
from distopt.problems.arrays import Floats, Integers
from distopt.problems.formulas import CompiledBatch, Pointwise
from distopt.problems.problem import Problem
from distopt.system.warning_state import with_warnings

IterationCallback = Callable[[Floats, float], bool]
"""Gets a member's best point and value after each iteration. Returning True ends the run."""


class Evaluator:
    """Puts together the path of an evaluation, and the features that this problem needs.

    Each feature wraps the requests below it. A feature that is absent costs nothing.
    """

    values: Request
    """The values that the method should see, which may include a penalty."""
    plain_values: Request
    """The objective's own values, for finite differences and for checks."""
    gradients: Request

    def __init__(
        self, problem: Problem, state: RunState, recording: bool, by_iteration: bool
    ) -> None:
        self.problem, self.state, self.recording = problem, state, recording
        self.dimension, self.domain, self.bounds = problem.dimension, problem.domain, problem.bounds
        self.space, self.builtin = problem.space, problem.builtin
        self.has_gradient = problem.gradients is not None
        self.criteria, self.counters = state.criteria, state.counters
        self.running, self.stop = state.counters.running, state.counters.stop
        self.series: dict[str, Series] = defaultdict(Series)
        self.on_iteration: IterationCallback | None = None
        self.checked_neighbours: set[tuple[int, bytes]] = set()
        """The integer neighbours that were evaluated to check convergence, with their member."""
        self.known_points = np.empty((0, problem.dimension))
        """Under a warm start, the points whose results are already known, with the best first."""
        self.stored_choices: Callable[[Floats], Floats] = np.copy
        """For a model-based method's next points, those that an earlier launch chose instead."""
        self.last_iterate: Floats | None = None
        """The point that the first member's method returned, or last passed to `end_iteration`."""
        self._general = GeneralPath(problem, state, by_iteration)
        self.bounds_array = self._general.bounds_array

        self.constraints = ConstraintTracker(self._general) if problem.constraints else None
        self._path = self._general if self.constraints else _fastest_path(self._general)
        self.values = self.plain_values = self._path.values
        if self.constraints:
            self.values, self.plain_values = self.constraints.values, self.constraints.plain_values
        self._derivatives = Derivatives(self._general, self.plain_values)
        self.gradients = self._derivatives.gradients
        if self.constraints:
            self.gradients = partial(self.constraints.with_penalty, self.gradients)
        self._gradient_target = None
        if state.criteria.norm:
            self._gradient_target = target = GradientTarget(
                self._general, self._derivatives, self.values, self.plain_values, self.gradients
            )
            self.values, self.gradients = target.values, target.gradients
        self.submissions = Submissions(self._general, self.constraints)
        self._is_plain = not (self.constraints or self._gradient_target)

    @property
    def scales(self) -> Scales:
        return self._general.scales

    @property
    def penalised(self) -> bool:
        return self.constraints is not None and self.constraints.penalised

    @property
    def feasibility(self) -> float:
        return self.constraints.feasibility if self.constraints else 0.0

    def value_of_first(self) -> Callable[[Floats], float]:
        """The fastest way to evaluate one point for the first member."""
        if self._is_plain and isinstance(self._path, SequentialPath):
            return self._path.value
        values, first = self.values, np.zeros(1, np.int64)
        return lambda x: values(x[None], first).item()

    def values_of_known(self, points: Floats) -> Floats:
        """For some of the `known_points`. They are recorded, but cost the first member nothing."""
        values, first = np.empty(len(points)), np.zeros(1, np.int64)
        for row, x in enumerate(points):
            with self.counters.uncharged():
                [values[row]] = self.values(np.array([x]), first)
        return values

    def kernel_access(self) -> KernelAccess:
        return KernelAccess(self._general, self.values, self.gradients, self._is_plain)

    def hessian_products(self, points: Floats, vectors: Floats, members: Integers) -> Floats:
        products = self._derivatives.hessian_products
        if self.constraints and self.constraints.adds_penalty(points, members):
            products = self._derivatives.products_by_differences
        return products(points, vectors, members, self.gradients)

    def hessian(self, x: Floats) -> Floats:
        """For the first member. It costs one call if the problem has it, or else n products."""
        if self.problem.hessians and not self.penalised:
            return self._derivatives.whole_hessian(x, self.gradients)
        points, n = np.tile(np.array(x, float), (self.dimension, 1)), self.dimension
        return self.hessian_products(points, np.eye(n), np.zeros(n, np.int64))

    def handle_constraints(self, handling: Handling) -> None:
        if self.constraints:
            self.constraints.handling = handling

    def constraint_values(self, points: Floats, members: Integers) -> tuple[Floats, Floats, Floats]:
        """For each point, its inequalities, its equalities and its violation."""
        if self.constraints:
            return self.constraints.in_parts(points, members)
        return np.empty((len(points), 0)), np.empty((len(points), 0)), np.zeros(len(points))

    def end_iteration(self, members: Integers) -> int:
        """Count an iteration of each of these members. Returns how many are still running."""
        if self._gradient_target:
            self._gradient_target.end_iteration(members)
        updated = members[self.running(members)] if self.on_iteration else ()
        running = self.counters.count_iteration(members)
        for member in updated:
            assert self.on_iteration is not None
            if with_warnings(self.on_iteration, *self.best_in_users_terms(member)):
                self.state.halt(Status.BUDGET)
                return 0
        return running

    def after_method_returns(self) -> None:
        """This may call the problem, so it must run under the time limit."""
        if self._gradient_target:
            self._gradient_target.check_best_points()

    def close(self) -> None:
        """Settle the statuses. Call this however the method has ended."""
        if self.constraints:
            self.constraints.settle_statuses()
        if self._gradient_target:
            self._gradient_target.settle_statuses()

    def recommended_point(self, member: int) -> Floats:
        """The method's own choice if it has made one, and otherwise the best point observed."""
        if (x := self.last_iterate) is not None:
            x = self.bounds.clip(x) if self.bounds else x
        return np.array(self.state.x_best[member] if x is None or not np.isfinite(x).all() else x)

    def best_in_users_terms(self, member: int) -> tuple[Floats, float]:
        value = self.problem.sign * float(self.state.best_values()[member])
        return self.problem.to_user(self.state.x_best[member]), value

    def best_outputs(self) -> list[Outputs | None] | None:
        """For each member, if the function can return named outputs."""
        if not self.problem.evaluate_jointly:
            return None
        return list(map(self._general.best_outputs.of, range(len(self.state.f_best))))

    def in_last_iteration(self, member: int) -> bool:
        return self.counters.iterations(member) + 1 >= self.counters.max_iterations

    def most_steps(self) -> int:
        """No method that spends something in each step can take more steps than this."""
        return min(self.counters.max_iterations, self.counters.max_calls())

    def has_evaluated(self, x: Floats, latest: Floats | None) -> bool:
        """Whether x is the first member's best point, or its `latest` point."""
        is_best = self.state.f_best[0] < np.inf and np.array_equal(x, self.state.x_best[0])
        return bool(is_best) or (latest is not None and np.array_equal(x, latest))

    def evaluate_last_point(self, x: Floats) -> None:
        """Evaluate x for the first member, even if it has used up its gradients or products."""
        if self.counters.running()[0] or self.counters.ended_as(Status.BUDGET)[0]:
            with self.counters.resumed(0):
                self.values(x[None], np.zeros(1, np.int64))

    def record(self, name: str, value: float) -> None:
        """Add to a series of the first member."""
        self.series[name].add(self.counters.iterations(0), float(value))

    def record_point(self, x: Floats) -> None:
        if self.dimension <= 2 and len(x := self.problem.to_user(x)) <= 2:
            for axis, coordinate in enumerate(x, start=1):
                self.record(f"x{axis}", coordinate)


def _fastest_path(general: GeneralPath) -> GeneralPath | SequentialPath | CompiledPath:
    function = None if general.problem.evaluate_jointly else general.problem.values
    if isinstance(function, CompiledBatch):
        return CompiledPath(general, function)
    if isinstance(function, Pointwise) and len(general.state.f_best) == 1:
        return SequentialPath(general, function)
    return general
