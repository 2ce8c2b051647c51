"""Requests for derivatives, which the problem answers if it can, and finite differences if not."""

from functools import partial
from typing import Any

import numpy as np

from distopt.objective.derivatives.differences import Differences, sparing_the_centre
from distopt.objective.paths.general import GeneralPath, Request, for_one_member
from distopt.objective.state.counters import GRADIENTS, PRODUCTS
from distopt.objective.state.run_state import Stop
from distopt.outcomes.status import Status
from distopt.problems.arrays import Floats, Integers

NO_DERIVATIVES = (
    "This method needs derivatives, but the problem has an integer variable, or one with `values`, "
    "`step` or `choices`. Use a derivative-free method, such as de or cma."
)


class Derivatives:
    """Second derivatives may need gradients. The caller says which, since they may be penalised."""

    def __init__(self, path: GeneralPath, plain_values: Request) -> None:
        self._path, self._problem = path, path.problem
        self._plain_values, self._has_integers = plain_values, path.problem.has_integers
        space = path.problem.space
        self._curvature = space.curvature_terms if space and space.curvature_terms.any() else None
        self._differences: dict[int, Differences] = {}

    def gradients(self, points: Floats, members: Integers) -> Floats:
        if self._has_integers:
            self._path.state.counters.overrule(Status.SKIPPED)
            raise Stop
        if self._problem.gradients:
            answer = partial(self._exact, self._problem.gradients)
            return self._path.request(GRADIENTS, answer, members, points)
        out = np.full(points.shape, np.nan)
        for row in self._finite_rows(points, members):
            x, member = points[row], members[row]
            values = for_one_member(self._plain_values, member)
            if self._problem.is_users:
                values = sparing_the_centre(values, x, self._path.known_values.at(member, x))
            out[row] = self._differences_of(member).gradient(values, x)
        return out

    def coarse_gradient(self, x: Floats, member: int) -> Floats:
        """By differences with twice the usual step."""
        values = for_one_member(self._plain_values, member)
        return self._differences_of(member).gradient(values, x, stretch=2)

    def hessian_products(
        self, points: Floats, vectors: Floats, members: Integers, gradients: Request
    ) -> Floats:
        if not self._problem.hessian_products or self._has_integers:
            return self.products_by_differences(points, vectors, members, gradients)
        answer = partial(self._exact, self._problem.hessian_products)
        out = self._path.request(PRODUCTS, answer, members, points, vectors)
        if self._curvature is not None:
            out += self._curvature * gradients(points, members) * vectors
        return out

    def products_by_differences(
        self, points: Floats, vectors: Floats, members: Integers, gradients: Request
    ) -> Floats:
        out = np.full(points.shape, np.nan)
        for row in self._finite_rows(points, members):
            own = for_one_member(gradients, members[row])
            differences = self._differences_of(members[row])
            out[row] = differences.hessian_product(own, points[row], vectors[row])
        return out

    def whole_hessian(self, x: Floats, gradients: Request) -> Floats:
        """The problem's own Hessian, for the first member. It counts as one product."""

        def answer(members: Integers, point: Floats) -> Floats:
            matrices = self._exact(self._problem.hessians, members, point)
            if self._curvature is not None:
                matrices += np.diag(self._curvature * gradients(point, members)[0])
            return matrices

        first, point = np.zeros(1, np.int64), np.array([x], float)
        return self._path.request(PRODUCTS, answer, first, point, row_shape=(len(x), len(x)))[0]

    def _exact(self, function: Any, members: Integers, *arrays: Floats) -> Floats:
        derivatives: Floats = self._path.state.call(function, *arrays)
        return derivatives

    def _finite_rows(self, points: Floats, members: Integers) -> list[int]:
        bounds = self._problem.bounds
        finite = self._path.finite_rows(bounds.clip(points) if bounds else points, members)
        return list(range(len(points)) if finite is None else finite)

    def _differences_of(self, member: int) -> Differences:
        if member not in self._differences:
            self._differences[member] = Differences(self._path.scales, self._problem.bounds)
        return self._differences[member]
