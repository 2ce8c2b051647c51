"""The problem as the local models see it, and a merit function that compares points by them.

Its functions are the objective, the costly constraints, the risk of a failure if there have been
failures nearby, and the cheap constraints. Each is scaled to vary by about 1 in the trust region.
"""

import numpy as np
from scipy.spatial.distance import cdist

from distopt.methods.surrogate.history import History
from distopt.methods.surrogate.models.radial_basis import Form, RadialBasisModel
from distopt.methods.surrogate.region import Region
from distopt.methods.surrogate.steps.subproblem import solve
from distopt.methods.surrogate.steps.trust_region import TrustRegion
from distopt.problems.arrays import Floats, Integers

_POINTS_PER_COEFFICIENT, _POINTS_PER_VARIABLE, _MOST_POINTS = 1.5, 8, 150
_LEAST_SPACING = 0.01
"""The least distance between two points of a model, as a share of their distance to the centre."""
_RISK_FORM, _GREATEST_RISK = Form(3, 0, 0, 0.003), -0.2
"""The risk is modelled from 1 at each failure and -1 at each success."""
_MARGIN, _LEAST_MARGIN, _GREATEST_MARGIN = 0.3, 1e-7, 0.05
"""A step stays inside a constraint by this share of the last error of the constraint's model."""


def model_size(n: int) -> int:
    """How many points a local model in n variables uses."""
    coefficients = (n + 1) * (n + 2) / 2
    size = min(_POINTS_PER_COEFFICIENT * coefficients + 2, _POINTS_PER_VARIABLE * (n + 1))
    return int(min(size, _MOST_POINTS))


class LocalProblem:
    """`results` are the value and then the costly constraints, at one point."""

    def __init__(
        self,
        region: Region,
        history: History,
        trust: TrustRegion,
        results: Floats,
        errors: Floats,
        rng: np.random.Generator,
    ) -> None:
        """`results` are the centre's. `errors` are the last errors of the constraints' models."""
        self._cheap_values = region.cheap_values if region.cheap else None
        self._history, self._count = history, len(results)
        self.centre, self._jacobian = trust.centre, trust.jacobian()
        self._fit(trust.coordinates(history.x), model_size(trust.dimension))
        is_equality = np.append(history.is_equality, False) if self._risk else history.is_equality
        if region.cheap:
            is_equality = np.append(is_equality, region.cheap.is_equality)

        at_centre, slopes = self._unscaled(trust.centre)
        own, axes = slice(self._count), trust.axes(region.ordered)
        # A model that smooths misses the centre, where the true results are known.
        self._limits = self._model.warp(np.append(results[0], np.zeros(self._count - 1)))
        self._zeros = np.zeros(len(at_centre))
        self._zeros[own] = self._limits + at_centre[own] - self._model.warp(results)
        if self._risk:
            self._zeros[self._count] = max(at_centre[self._count], _GREATEST_RISK)
        self._scales = np.linalg.norm(slopes @ axes, axis=1)
        probes = self._coordinates(trust.surface_points(rng, 4 * trust.dimension + 8))
        changes = np.abs(self._model.values(probes) - at_centre[own]).mean(axis=0)
        self._scales[own] = np.maximum(self._scales[own], changes)
        is_constant = self._scales < 1e-14
        self._scales[is_constant] = 1
        margins = np.minimum(_MARGIN * errors, _GREATEST_MARGIN) + _LEAST_MARGIN
        self._margins = np.zeros(len(at_centre))
        self._margins[1 : self._count] = np.where(history.is_equality, 0, margins)
        within_reach = ((at_centre - self._zeros) / self._scales > -5)[1:] | is_equality
        self._used = np.append(True, within_reach & ~is_constant[1:])
        self._is_equality = is_equality[self._used[1:]]

        self.solution, found = solve(self._functions, self._is_equality, trust.centre, axes)
        """The minimum in the trust region, with integer variables treated as real."""
        self.is_feasible = found is not None
        multipliers = np.zeros(len(at_centre))
        multipliers[self._used] = np.append(1, found) if found is not None else 0
        self._multipliers = np.append(1, multipliers[1 : self._count])
        self._weights = np.maximum(2 * np.abs(self._multipliers[1:]), 1)
        self.at_centre = float(self.merit(self.scaled(results)))
        """The merit of the centre."""

    def _fit(self, z: Floats, size: int) -> None:
        history = self._history
        nearest = np.argsort(np.linalg.norm(z, axis=1), kind="stable")
        rows = _thinned(z, nearest[~history.failed[nearest]][: 4 * size])[:size]
        self._model = RadialBasisModel(z[rows], np.column_stack([history.f, history.c])[rows])
        self._risk = None
        if (failed := history.failed[nearest[:size]]).any():
            signs = np.where(failed, 1.0, -1.0)[:, None]
            self._risk = RadialBasisModel(z[nearest[:size]], signs, [_RISK_FORM], ())

    def _coordinates(self, points: Floats) -> Floats:
        return (points - self.centre) @ self._jacobian.T

    def _unscaled(self, u: Floats) -> tuple[Floats, Floats]:
        z = self._coordinates(u)
        values, slopes = self._model.with_jacobian(z)
        if self._risk:
            risk, slope = self._risk.with_jacobian(z)
            values, slopes = np.append(values, risk), np.vstack([slopes, slope])
        slopes = slopes @ self._jacobian
        if self._cheap_values:
            exact, slope = self._cheap_values(u)
            values, slopes = np.append(values, exact), np.vstack([slopes, slope])
        return values, slopes

    def _functions(self, u: Floats) -> tuple[Floats, Floats]:
        values, slopes = self._unscaled(u)
        values = (values - self._zeros) / self._scales + self._margins
        return values[self._used], (slopes / self._scales[:, None])[self._used]

    def minimum(self, start: Floats, axes: Floats) -> Floats:
        """The minimum in the ellipsoid with these semi-axes around `start`."""
        return solve(self._functions, self._is_equality, start, axes).point

    def hessian(self) -> Floats:
        """The Hessian of the Lagrangian at the centre, in the trust region's coordinates."""
        return self._model.hessian(self._multipliers / self._scales[: self._count])

    def scaled(self, results: Floats) -> Floats:
        return (self._model.warp(results) - self._limits) / self._scales[: self._count]

    def predicted(self, points: Floats) -> Floats:
        """The `scaled` results that the models expect."""
        values = self._model.values(self._coordinates(points))
        return (values - self._zeros[: self._count]) / self._scales[: self._count]

    def merit(self, scaled: Floats) -> Floats:
        """An exact penalty function. While the constraints are out of reach, only they matter."""
        penalty = self._history.excess(scaled[..., 1:]) @ self._weights
        return np.asarray((1 if self.is_feasible else 1e-6) * scaled[..., 0] + penalty)

    def predicted_gains(self, points: Floats) -> Floats:
        return self.at_centre - self.merit(self.predicted(points))

    def scores(self, points: Floats) -> Floats:
        """The predicted merit, plus a penalty where a failure is likely."""
        scores = self.merit(self.predicted(points))
        if self._risk:
            risks = self._risk.values(self._coordinates(points))[:, 0] - self._zeros[self._count]
            scores += 10 * np.maximum(risks - 0.01, 0)
        return scores


def _thinned(z: Floats, rows: Integers) -> Integers:
    """Keep one row of each cluster that is small compared with its distance from the centre."""
    spacings = _LEAST_SPACING * np.linalg.norm(z[rows], axis=1, keepdims=True)
    close, kept = np.tril(cdist(z[rows], z[rows]) < spacings, -1), np.ones(len(rows), np.bool_)
    for at in np.flatnonzero(close.any(axis=1)):
        kept[at] = not (close[at] & kept).any()
    return rows[kept]
