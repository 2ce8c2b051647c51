"""Wrappers that shift, rotate, negate or rescale a problem, or add noise to it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from distopt.kernels.compiling import kernel
from distopt.problems.arrays import Box, Floats
from distopt.problems.formulas import after, minus
from distopt.problems.problem import Problem, Results
from distopt.problems.space import Space
from distopt.problems.variables import Variable


@kernel
def _times(rows: Floats, matrix: Floats) -> Floats:
    """rows @ matrix. BLAS would round a row differently in batches of different sizes."""
    out = np.zeros(rows.shape)
    for k in range(len(rows)):
        for i in range(len(matrix)):
            weight = rows[k, i]
            for j in range(len(matrix)):
                out[k, j] += weight * matrix[i, j]
    return out


@dataclass(frozen=True)
class _Motion:
    """The new problem at x is the old one at pivot + (x - moved_pivot) @ rotation."""

    pivot: Floats
    moved_pivot: Floats
    rotation: Floats | None
    inverse: Floats | None

    def turn(self, vectors: Floats) -> Floats:
        return vectors if self.rotation is None else _times(vectors, self.rotation)

    def turn_back(self, vectors: Floats) -> Floats:
        return vectors if self.inverse is None else _times(vectors, self.inverse)

    def turn_rows(self, matrices: Floats) -> Floats:
        return np.array([self.turn_back(np.ascontiguousarray(matrix)) for matrix in matrices])

    def turn_hessians(self, matrices: Floats) -> Floats:
        return self.turn_rows(self.turn_rows(matrices).transpose(0, 2, 1))

    def to_old(self, points: Floats) -> Floats:
        return self.pivot + self.turn(points - self.moved_pivot)

    def to_new(self, points: Floats) -> Floats:
        return self.moved_pivot + self.turn_back(points - self.pivot)


def transformed(problem: Problem, *, shift: bool, rotate: bool, seed: int) -> Problem:
    """Rotation is about the first minimiser. The domain stays, and bounds move with a shift."""
    shifts, rotations = np.random.default_rng(seed).spawn(2)
    pivot, moved_pivot = _pivots(problem, shifts.random(problem.dimension))
    rotation = _random_rotation(problem.dimension, rotations) if rotate else None
    inverse = None if rotation is None else rotation.T.copy()
    motion = _Motion(pivot, moved_pivot if shift else pivot, rotation, inverse)
    old, gradients, products = problem, problem.gradients, problem.hessian_products
    jointly = old.evaluate_jointly and after(old.evaluate_jointly, motion.to_old)
    problem = replace(old, values=after(old.values, motion.to_old), evaluate_jointly=jointly)
    if gradients:
        problem = replace(
            problem, gradients=lambda x: motion.turn_back(gradients(motion.to_old(x)))
        )
    if products:
        problem = replace(
            problem,
            hessian_products=lambda x, v: motion.turn_back(
                products(motion.to_old(x), motion.turn(v))
            ),
        )
    if hessians := old.hessians:
        problem = replace(
            problem, hessians=lambda x: motion.turn_hessians(hessians(motion.to_old(x)))
        )
    if limits := old.constraints:
        jacobians = limits.jacobians
        moved = replace(
            limits,
            values=after(limits.values, motion.to_old),
            jacobians=jacobians and (lambda x: motion.turn_rows(jacobians(motion.to_old(x)))),
        )
        problem = replace(problem, constraints=moved)
    offset = motion.moved_pivot - pivot
    return replace(
        problem,
        bounds=old.bounds and Box(old.bounds.lower + offset, old.bounds.upper + offset),
        start=None if old.start is None else motion.to_new(old.start[None])[0],
        minimisers=None if old.minimisers is None else motion.to_new(old.minimisers),
    )


def negated(problem: Problem) -> Problem:
    names = ("values", "gradients", "hessian_products", "hessians")
    formulas: dict[str, Any] = {name: minus(f) for name in names if (f := getattr(problem, name))}
    if problem.evaluate_jointly:
        formulas["evaluate_jointly"] = lambda points: _with_negated_values(problem.evaluate(points))
    return replace(problem, sign=-1, **formulas)


def _with_negated_values(results: Results) -> Results:
    return results._replace(values=-results.values)


def with_noise(problem: Problem, seed: int) -> Problem:
    """For one member, whose method has the same seed and must not get the same numbers."""
    [rng] = np.random.default_rng(seed).spawn(1)
    return replace(problem, values=lambda x: problem.values(x) + rng.random(len(x)))


def _pivots(problem: Problem, shares: Floats) -> tuple[Floats, Floats]:
    """The point to rotate about, and where a shift takes it."""
    domain = problem.domain
    if problem.minimisers is not None:
        pivot = problem.minimisers[0]
        return pivot, domain.at(0.1 + 0.8 * shares) if domain else pivot + 2 * shares - 1
    if domain:
        # The optimum could be anywhere, so it is moved by a tenth of the width at most.
        return (domain.lower + domain.upper) / 2, domain.at(0.4 + 0.2 * shares)
    return np.zeros(problem.dimension), 2 * shares - 1


def _random_rotation(n: int, rng: np.random.Generator) -> Floats:
    """Uniform among the rotations: QR of a normal matrix, with the signs fixed."""
    q, r = np.linalg.qr(rng.normal(size=(n, n)))
    q *= np.sign(np.diag(r))
    q[:, 0] *= np.linalg.slogdet(q).sign
    return np.ascontiguousarray(q, dtype=float)


def in_search_space(problem: Problem, variables: list[Variable] | None) -> Problem:
    """Its Hessians lack `Space.curvature_terms`, because those need a gradient, which counts."""
    bounds = problem.bounds
    if bounds is None or not (variables or (bounds.lower == bounds.upper).any()):
        return problem
    start = None if problem.start is None else bounds.clip(problem.start)
    space, old = Space(bounds, variables, start), problem

    def at(formula: Callable[[Floats], Any]) -> Callable[[Floats], Any]:
        return after(formula, space.to_user)

    def gradients(x: Floats) -> Floats:
        assert old.gradients is not None
        return space.free(old.gradients(x)) * space.jacobian_diagonal(x)

    def products(points: Floats, vectors: Floats) -> Floats:
        assert old.hessian_products is not None
        x = space.to_user(points)
        jacobian_diagonal = space.jacobian_diagonal(x)
        return (
            space.free(old.hessian_products(x, space.whole(vectors * jacobian_diagonal)))
            * jacobian_diagonal
        )

    def rows_of(matrices: Callable[[Floats], Floats], x: Floats) -> Floats:
        return space.free(matrices(x)) * space.jacobian_diagonal(x)[:, None]

    def hessians(x: Floats) -> Floats:
        assert old.hessians is not None
        half = rows_of(old.hessians, x).transpose(0, 2, 1)
        return rows_of(lambda _: half, x).transpose(0, 2, 1)

    constraints = old.constraints
    if constraints:
        jacobians, cheap = constraints.jacobians, constraints.cheap
        constraints = replace(
            constraints,
            values=at(constraints.values),
            cheap=cheap and replace(cheap, values=at(cheap.values)),
            jacobians=at(lambda x: rows_of(jacobians, x)) if jacobians else None,
        )
    return replace(
        old,
        dimension=space.dimension,
        values=at(old.values),
        evaluate_jointly=old.evaluate_jointly and at(old.evaluate_jointly),
        gradients=old.gradients and at(gradients),
        hessian_products=old.hessian_products and products,
        hessians=old.hessians and at(hessians),
        constraints=constraints,
        domain=old.domain and space.box(old.domain),
        bounds=space.bounds if np.isfinite(space.bounds).any() else None,
        start=None if start is None else space.to_search(start),
        space=space,
    )
