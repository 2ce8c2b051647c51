"""The region in which the local models are trusted.

It is an ellipsoid that follows the curvature of the models, so that it stretches along a valley.
The rules for its size are those in Conn, Gould and Toint, "Trust-region methods".
"""

import math

import numpy as np
from numpy.typing import NDArray

from distopt.methods.surrogate.region import Region
from distopt.problems.arrays import Floats

_FIRST_RADIUS, _GREATEST_RADIUS = 0.1, 0.3
"""In units of the box's diagonal."""
_GOOD_RATIO = 0.4
_GROWTH = 2.0
_LEAST_SHARE = 0.4
"""After a short step, the radius falls to no less than this share of itself."""
_SHAPE_RATE, _LEAST_CURVATURE, _GREATEST_ASPECT = 0.2, 1e-3, 1e3


class TrustRegion:
    """The ellipsoid is a ball in its own `coordinates`. Categorical variables are fixed in it."""

    def __init__(self, region: Region, centre: Floats) -> None:
        self._region, self.centre = region, centre
        self.dimension = n = int(region.ordered.sum())
        self._shape = np.eye(n)
        self.radius = _FIRST_RADIUS * math.sqrt(n)

    def coordinates(self, points: Floats) -> Floats:
        """The centre is at the origin. The indicators of the choices come last."""
        offsets, n = self._region.features(points), self.dimension
        offsets -= self._region.features(self.centre[None])
        offsets[:, :n] = offsets[:, :n] @ self._shape.T
        return offsets

    def jacobian(self) -> Floats:
        """The Jacobian of `coordinates`, for points with the same choices as the centre."""
        matrix = np.zeros((len(self._region.variables), self._region.dimension))
        matrix[: self.dimension, self._region.ordered] = self._shape
        return matrix

    def axes(self, free: NDArray[np.bool_]) -> Floats:
        """A column for each semi-axis of the section in which only these variables change."""
        axes = np.zeros((len(free), free.sum()))
        axes[free] = self.radius * np.linalg.inv(np.linalg.qr(self.jacobian()[:, free], mode="r"))
        return axes

    def surface_points(self, rng: np.random.Generator, count: int) -> Floats:
        """Random points on the surface of the ellipsoid. They may lie outside the box."""
        directions = rng.normal(size=(count, self.dimension))
        directions /= np.linalg.norm(directions, axis=1, keepdims=True)
        return self.centre + directions @ self.axes(self._region.ordered).T

    def resize(self, ratio: float, length: float) -> None:
        """Update the radius after a step that gained `ratio` times as much as was predicted."""
        least, greatest = _LEAST_SHARE * self.radius, _GREATEST_RADIUS * math.sqrt(self.dimension)
        if ratio > _GOOD_RATIO:
            self.radius = min(max(_GROWTH * length, least), greatest)
        elif ratio > 0:
            self.radius = min(self.radius, max(length, least))
        elif ratio < 0:
            self.radius = min(self.radius, max(2 * length, least))
        else:  # A plateau shows its slope only from further away.
            self.radius = min(_GROWTH * self.radius, greatest)

    def reshape(self, hessian: Floats) -> None:
        """Go part of the way to coordinates in which this Hessian is round. The volume stays."""
        curvatures, directions = np.linalg.eigh(hessian[: self.dimension, : self.dimension])
        curvatures = np.abs(curvatures)
        if not curvatures.max() * self.radius**2 > 1e-9:
            return
        stretch = np.maximum(curvatures / curvatures.max(), _LEAST_CURVATURE) ** (_SHAPE_RATE / 2)
        _, scales, rotation = np.linalg.svd(stretch[:, None] * directions.T @ self._shape)
        scales = np.maximum(scales, scales[0] / _GREATEST_ASPECT)
        self._shape = (scales / np.exp(np.log(scales).mean()))[:, None] * rotation

    def jump_to(self, point: Floats) -> None:
        """Move the centre to a better point that another kind of step has found."""
        region, first = self._region, _FIRST_RADIUS * math.sqrt(self.dimension)
        distance = float(np.linalg.norm((point - self.centre)[region.ordered]))
        self.radius = max(self.radius, min(first, distance))
        if (point != self.centre)[region.discrete].any():
            self.radius = max(self.radius, first / 2)
        if distance > first:
            self._shape = np.eye(self.dimension)
        self.centre = point
