"""The local model: a radial basis function, plus a polynomial, through the nearest points.

With few points and a heavy quadratic term, it is the model of least Frobenius norm in Powell's
"The NEWUOA software for unconstrained optimization without derivatives". With a light term, it is
the model in Wild, Regis and Shoemaker's "ORBIT: optimization by radial basis function interpolation
in trust-regions". With a nugget, it smooths. The restricted likelihood chooses among these forms.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack, svd
from scipy.spatial.distance import cdist

from distopt.methods.surrogate.models.warping import Shape, warped, warps_of
from distopt.problems.arrays import Floats

_BOWL, _QUARTIC = 10, 0.3
_JITTER = 1e-13


class Form(NamedTuple):
    """A kernel for points a and b in the unit ball. With p = a . b, it is

    ±|a - b|^power + quadratic (p² + 10 |a|² |b|²) + higher (p³ + 0.3 p⁴),

    plus the nugget where a is b. The term with |a|² prefers a round bowl, which the trust region's
    coordinates are meant to give.
    """

    power: int
    quadratic: float
    higher: float
    nugget: float

    @property
    def sign(self) -> int:
        return 1 if self.power % 4 == 3 else -1

    def polynomial(self, p: Floats) -> Floats:
        return p * p * (self.quadratic + self.higher * p * (1 + _QUARTIC * p))

    def polynomial_slope(self, p: Floats) -> Floats:
        return p * (2 * self.quadratic + self.higher * p * (3 + 4 * _QUARTIC * p))


FORMS = (
    Form(3, 10, 0, 0), Form(3, 0.3, 0, 0), Form(3, 1e3, 0, 0), Form(3, 1e6, 0, 0),
    Form(5, 30, 0, 0), Form(5, 1e4, 0, 0),
    Form(3, 1e3, 1e3, 0), Form(3, 1e6, 1e6, 0), Form(3, 1e6, 1e4, 0), Form(3, 1e9, 1e9, 0),
    Form(3, 1, 0, 0.01), Form(3, 100, 0, 0.1), Form(3, 1e4, 0, 1),
)  # fmt: skip
"""The first form is used while there are too few points to choose."""
SHAPES = ((0, 10), (0, 1), (0, 0.1), (0.5, 0.01), (0.5, 0.3), (2, 0.01), (2, 1), (0, -1))
_EVIDENCE_FOR_A_WARP = 2.0
"""By how much a warp must raise the logarithm of the likelihood."""


class RadialBasisModel:
    """It models the columns of `y` around the origin, with one form, and a warp for each."""

    def __init__(
        self, x: Floats, y: Floats, forms: Sequence[Form] = FORMS, shapes: Sequence[Shape] = SHAPES
    ) -> None:
        self._span = max(float(np.linalg.norm(x, axis=1).max()), 1e-100)
        self._x = x = x / self._span
        linear_terms = np.column_stack([np.ones(len(x)), x])
        left, singular, right = svd(linear_terms, check_finite=False, lapack_driver="gesvd")
        rank = int((singular > 1e-10 * singular[0]).sum())
        contrasts = left[:, rank:]
        candidates = _WarpedColumns(y, shapes, contrasts)
        distances, products = cdist(x, x), x @ x.T
        squares = np.diag(products)
        bowl = _BOWL * np.outer(squares, squares)
        radial = {power: distances**power for power in {form.power for form in forms}}

        lowest, self.form, chosen = np.inf, forms[0], candidates.unwarped
        self._weights, fitted = np.zeros(y.shape), np.zeros(y.shape)
        for form in forms if rank < len(x) else ():
            kernel = form.sign * radial[form.power] + form.polynomial(products)
            kernel += form.quadratic * bowl
            kernel[np.diag_indices(len(x))] += form.nugget + _JITTER * (1 + _BOWL * form.quadratic)
            factor, failed = lapack.dpotrf(contrasts.T @ kernel @ contrasts, lower=True)
            if failed:
                continue
            cost, columns, solved = candidates.most_likely(factor)
            if cost < lowest - 1e-6:
                lowest, self.form, chosen, self._weights = cost, form, columns, contrasts @ solved
                fitted = kernel @ self._weights
        self._bowl = _BOWL * self.form.quadratic * squares @ self._weights
        self._warps = [candidates.warps[column] for column in chosen]
        rest = left[:, :rank].T @ (candidates.values[:, chosen] - fitted)
        self._linear = right[:rank].T @ (rest / singular[:rank, None])

    def warp(self, y: Floats) -> Floats:
        """Convert one number for each column to the units of the model."""
        return np.array([warp(number) for warp, number in zip(self._warps, y, strict=True)])

    def values(self, points: Floats) -> Floats:
        z, form = points / self._span, self.form
        kernel = form.sign * cdist(z, self._x) ** form.power + form.polynomial(z @ self._x.T)
        bowl = np.square(z).sum(axis=1, keepdims=True) * self._bowl
        return np.asarray(kernel @ self._weights + self._linear[0] + z @ self._linear[1:] + bowl)

    def with_jacobian(self, point: Floats) -> tuple[Floats, Floats]:
        z, form = point / self._span, self.form
        offsets, products = z - self._x, self._x @ z
        squares = np.einsum("ij,ij->i", offsets, offsets)
        factors = form.sign * squares ** (form.power / 2 - 1)
        kernel = factors * squares + form.polynomial(products)
        gradients = (form.power * factors)[:, None] * offsets
        gradients += form.polynomial_slope(products)[:, None] * self._x
        values = (
            kernel @ self._weights + z @ self._linear[1:] + self._linear[0] + z @ z * self._bowl
        )
        jacobian = self._weights.T @ gradients + self._linear[1:].T + 2 * self._bowl[:, None] * z
        return values, jacobian / self._span

    def hessian(self, multipliers: Floats) -> Floats:
        """The Hessian of a weighted sum of the columns, at the origin."""
        form, weights = self.form, self._weights @ multipliers
        radii = np.maximum(np.linalg.norm(self._x, axis=1), 1e-30)
        factors = form.sign * form.power * radii ** (form.power - 2) * weights
        directions = self._x / radii[:, None]
        radial = (form.power - 2) * (factors * directions.T) @ directions
        radial += (factors.sum() + 2 * self._bowl @ multipliers) * np.eye(len(radial))
        quadratic = 2 * form.quadratic * (self._x.T * weights) @ self._x
        return np.asarray((radial + quadratic) / self._span**2)


class _WarpedColumns:
    """Every warp of every column of y, side by side.

    The restricted likelihood is that of their contrasts, which no linear function can explain.
    """

    def __init__(self, y: Floats, shapes: Sequence[Shape], contrasts: Floats) -> None:
        options = [warps_of(column, shapes) for column in y.T]
        tables = [warped(column, warps) for column, warps in zip(y.T, options, strict=True)]
        self.warps = [warp for warps in options for warp in warps]
        self.values, self._log_slopes = (np.hstack(parts) for parts in zip(*tables, strict=True))
        self._edges = np.cumsum([0, *map(len, options)])
        self.unwarped = self._edges[:-1]
        self._residuals = contrasts.T @ self.values
        self._rounding = 1e-26 * np.square(self.values).sum(axis=0) + 1e-300
        is_curved = np.square(self._residuals).sum(axis=0) > 1e4 * self._rounding
        self._is_curved = is_curved[self.unwarped]
        """A column that is exactly linear fits every form, and needs no warp."""

    def most_likely(self, factor: Floats) -> tuple[float, Floats, Floats]:
        """The negative log-likelihood under this Cholesky factor, the warps, and their weights."""
        solved = lapack.dpotrs(factor, self._residuals, lower=True)[0]
        sizes = np.maximum((self._residuals * solved).sum(axis=0), self._rounding)
        costs = len(factor) * (np.log(sizes) / 2 - self._log_slopes) + np.log(np.diag(factor)).sum()
        costs[self.unwarped] -= _EVIDENCE_FOR_A_WARP
        best = [first + costs[first:end].argmin() for first, end in pairwise(self._edges)]
        chosen = np.where(self._is_curved, best, self.unwarped)
        return float(costs[chosen][self._is_curved].sum()), chosen, solved[:, chosen]
