"""The local step: a trust-region method on models of the objective and the constraints.

See Conn, Scheinberg and Vicente, "Introduction to derivative-free optimization". A model step goes
to the minimum of the models. A geometry step goes where the models are least certain. A miss is a
step that does not improve on the centre of the trust region.
"""

from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from distopt.methods.surrogate.history import History, Result
from distopt.methods.surrogate.models.gaussian_process import uncertainty
from distopt.methods.surrogate.region import Region
from distopt.methods.surrogate.steps.local_problem import LocalProblem, model_size
from distopt.methods.surrogate.steps.rounding import rounded_solutions
from distopt.methods.surrogate.steps.trust_region import TrustRegion
from distopt.problems.arrays import Floats

_LEAST_RADIUS, _NEGLIGIBLE_CHANGE = 1e-6, 1e-9
_SHRINK_AFTER_A_MISS, _SHRINK_AT_A_MINIMUM = 0.8, 0.5
_NEAR = 0.01
"""As a share of the radius. After a miss, a step that ends so near an earlier point adds little."""
_MISSES_BEFORE_GEOMETRY, _NOTABLE_UNCERTAINTY = 2, 0.3
_GAIN_KEPT, _ACCURATE = 0.5, 0.03
"""A step is moved aside unless the last prediction of a gain was right within this share."""
_CANDIDATES_PER_VARIABLE = 20


class Step(NamedTuple):
    point: Floats
    problem: LocalProblem
    predicted_gain: float
    """The predicted decrease of the merit function. It is 0 for a geometry step."""
    length: float


class LocalSearch:
    def __init__(
        self, region: Region, history: History, rng: np.random.Generator, start: Result
    ) -> None:
        self._region, self._history, self._rng = region, history, rng
        self.trust, self._results = TrustRegion(region, start.point), start.numbers
        self._errors = np.zeros(len(start.numbers) - 1)
        self._misses = self._negligible_changes = 0
        self._was_geometry = self._was_accurate = self._is_stuck = False

    @property
    def has_converged(self) -> bool:
        return self._is_stuck or self.trust.radius < _LEAST_RADIUS or self._negligible_changes >= 2

    @property
    def _is_feasible(self) -> bool:
        return bool((self._history.excess(self._results[1:]) <= self._region.feasibility).all())

    def jump_to(self, result: Result) -> None:
        self.trust.jump_to(result.point)
        self._results, self._is_stuck = result.numbers, False
        self._misses = self._negligible_changes = 0

    def suggest(self) -> Step | None:
        history, trust = self._history, self.trust
        problem = LocalProblem(self._region, history, trust, self._results, self._errors, self._rng)
        step = self._model_step(problem)
        if step is None or (self._misses >= _MISSES_BEFORE_GEOMETRY and not self._was_geometry):
            geometry = self._geometry_step(problem, _NOTABLE_UNCERTAINTY if step else 0)
            if step is None and not history.pending:
                trust.radius *= _SHRINK_AT_A_MINIMUM
                self._is_stuck = geometry is None
            step = geometry or step
        if not history.pending:
            trust.reshape(problem.hessian())
        self._was_geometry = step is not None and not step.predicted_gain
        return step

    def _model_step(self, problem: LocalProblem) -> Step | None:
        history, trust = self._history, self.trust
        points = history.usable(rounded_solutions(problem, self._region, trust, self._rng))
        if not len(points):
            return None
        point = points[problem.scores(points).argmin()]
        [gain], z = problem.predicted_gains(point[None]), trust.coordinates(point[None])
        length = float(np.linalg.norm(z))
        if self._is_feasible:
            least_gap = _NEAR * trust.radius * (1 if self._misses else 1e-3)
            gain *= cdist(z, trust.coordinates(history.x)).min() >= least_gap
        elif problem.is_feasible:
            gain = max(gain, 1e-9)
        if gain <= 0:
            return None
        step = Step(point, problem, float(gain), length)
        if history.pending:
            gap = cdist(z, trust.coordinates(history.pending_points())).min()
            return step if gap >= 0.1 * max(length, 1e-3 * trust.radius) else None
        has_equalities = self._region.has_cheap_equalities or history.is_equality.any()
        if self._was_accurate or has_equalities or not self._is_feasible:
            return step
        return self._moved_aside(step)

    def _moved_aside(self, step: Step) -> Step:
        """Move the step to the least certain point that keeps part of the gain.

        Otherwise the points line up along a valley, and the models learn nothing across it.
        """
        trust, problem = self.trust, step.problem
        moves = (self._surface_points() - trust.centre) * ~self._region.discrete / trust.radius
        moves *= step.length * np.exp(self._rng.uniform(-3, 0.5, (len(moves), 1)))
        points = self._history.usable((step.point + moves).clip(0, 1))
        points = points[
            problem.scores(points) < problem.at_centre - _GAIN_KEPT * step.predicted_gain
        ]
        if not len(points):
            return step
        points = np.vstack([step.point, points])
        point = points[self._uncertainty(points, step.length).argmax()]
        return step._replace(
            point=point, predicted_gain=problem.predicted_gains(point[None]).item()
        )

    def _geometry_step(self, problem: LocalProblem, least_uncertainty: float) -> Step | None:
        region, radius = self._region, self.trust.radius
        points = region.snapped(self._surface_points())
        if region.has_cheap_equalities:
            points = region.repaired(points[:8])
        if not len(points := self._history.usable(points)):
            return None
        uncertainties = self._uncertainty(points, radius)
        if uncertainties.max() < least_uncertainty:
            return None
        points = points[uncertainties >= 0.8 * uncertainties.max()]
        return Step(points[problem.scores(points).argmin()], problem, 0.0, radius)

    def _surface_points(self) -> Floats:
        count = _CANDIDATES_PER_VARIABLE * (self.trust.dimension + 1)
        return self.trust.surface_points(self._rng, count)

    def _uncertainty(self, points: Floats, length: float) -> Floats:
        """The uncertainty at the points, if the function varies over a few times this length."""
        trust = self.trust
        taken = trust.coordinates(self._history.taken())
        nearest = np.argsort(np.linalg.norm(taken, axis=1), kind="stable")
        taken = taken[nearest[: model_size(trust.dimension)]]
        return uncertainty(taken / (3 * length), trust.coordinates(points) / (3 * length))

    def learn(self, step: Step, result: Result) -> bool:
        """Returns whether the step has improved on the centre."""
        problem, trust, gain = step.problem, self.trust, -np.inf
        if not result.failed:
            scaled = problem.scaled(result.numbers)
            gain = float(problem.merit(problem.scaled(self._results)) - problem.merit(scaled))
            if step.predicted_gain:
                self._errors = np.abs(scaled - problem.predicted(step.point[None])[0])[1:]
        if self._is_negligible(abs(result.numbers[0] - self._results[0])):
            self._negligible_changes += 1
        elif step.predicted_gain:
            self._negligible_changes = 0
        # Within a batch, an earlier result may have moved the centre and outdated the prediction.
        if step.predicted_gain and problem.centre is trust.centre:
            ratio = gain / step.predicted_gain
            self._was_accurate = abs(ratio - 1) < _ACCURATE
            trust.resize(ratio, step.length)
            if gain < 0:
                trust.radius *= _SHRINK_AFTER_A_MISS
        if gain > 0:
            trust.centre, self._results = result.point, result.numbers
        self._misses = 0 if gain > 0 else self._misses + 1
        return gain > 0

    def _is_negligible(self, change: float) -> bool:
        """Compare with the value, and also with its spread, since it may have a large offset."""
        value, values = self._results[0], self._history.f[~self._history.failed]
        size = min(abs(value), 1e3 * np.median(np.abs(values - value)))
        return self._is_feasible and 0 < change < _NEGLIGIBLE_CHANGE * size
