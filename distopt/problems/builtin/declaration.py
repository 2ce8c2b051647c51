"""How a built-in problem is declared."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from distopt.kernels.compiling import Kernel
from distopt.problems.arrays import Box, Floats
from distopt.problems.formulas import CompiledBatch
from distopt.problems.problem import Problem


@runtime_checkable
class Formulas(Protocol):
    def values(self, points: Floats) -> Floats: ...
    def gradients(self, points: Floats) -> Floats: ...
    def hessian_products(self, points: Floats, vectors: Floats) -> Floats: ...


@dataclass(frozen=True)
class Values:
    fill_values: Kernel

    @cached_property
    def values(self) -> CompiledBatch:
        return CompiledBatch(self.fill_values)


@dataclass(frozen=True)
class Kernels(Values):
    """With two more for the derivatives, which add to an array of zeros."""

    fill_gradients: Kernel
    fill_products: Kernel

    @cached_property
    def gradients(self) -> CompiledBatch:
        return CompiledBatch(self.fill_gradients, of_gradients=True)

    def hessian_products(self, points: Floats, vectors: Floats) -> Floats:
        out = np.zeros(points.shape)
        self.fill_products(points, vectors, out)
        return out


@dataclass(frozen=True)
class Jet:
    """One kernel, for few dimensions, that adds f, its gradient and its Hessian to each row."""

    fill: Kernel

    def _rows(self, points: Floats) -> Floats:
        count, n = points.shape
        out = np.zeros((count, 1 + n + n * n))
        self.fill(points, out)
        return out

    def values(self, points: Floats) -> Floats:
        return self._rows(points)[:, 0].copy()

    def gradients(self, points: Floats) -> Floats:
        return self._rows(points)[:, 1 : 1 + points.shape[1]].copy()

    def hessian_products(self, points: Floats, vectors: Floats) -> Floats:
        n = points.shape[1]
        hessians = self._rows(points)[:, 1 + n :].reshape(-1, n, n)
        return (hessians * vectors[:, None, :]).sum(axis=2)


@dataclass(frozen=True)
class Builtin:
    formulas: Formulas | Values
    domain: tuple[float, float]
    minimisers: Sequence[ArrayLike] | Callable[[int], Floats]
    """The points, where one number stands for all coordinates; or a function of the dimension."""
    minimum: float | None = 0.0
    """None where it depends on the dimension: it is then the value at the minimiser."""
    dimension: int | None = None
    """None if the problem scales."""
    least_dimension: int = 1
    bounded: bool = False
    """The domain is enforced, because the function is lower outside it."""
    shared_domain: bool = False
    """The domain is that of the coordinates' sum, and each gets an n-th of it."""
    local: bool = False
    """The minimum is a local one, and the function is unbounded below."""
    noisy: bool = False

    def problem(self, dimension: int) -> Problem:
        points = self.minimisers(dimension) if callable(self.minimisers) else self.minimisers
        minimisers = np.array([np.broadcast_to(x, dimension) for x in points], dtype=float)
        share = dimension if self.shared_domain else 1
        domain = Box.from_pairs(np.divide(self.domain, share), dimension)
        minimum = self.formulas.values(minimisers)[0] if self.minimum is None else self.minimum
        problem = Problem(
            dimension=dimension,
            values=self.formulas.values,
            domain=domain,
            bounds=domain if self.bounded else None,
            minimum=float(minimum),
            minimisers=minimisers,
            noisy=self.noisy,
        )
        if not isinstance(self.formulas, Formulas):
            return problem
        return replace(
            problem,
            gradients=self.formulas.gradients,
            hessian_products=self.formulas.hessian_products,
            hessians=partial(_hessians, self.formulas),
            builtin=True,
        )


def _hessians(formulas: Formulas, points: Floats) -> Floats:
    axes = np.eye(points.shape[1])
    return np.array([formulas.hessian_products(np.tile(x, (len(axes), 1)), axes) for x in points])
