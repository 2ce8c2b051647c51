"""A problem as plain data, which is hashed, stored and sent to workers, and built from it."""

import pickle
import zlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from distopt.problems.builtin.catalog import BUILTINS
from distopt.problems.function import function_problem
from distopt.problems.problem import Box, Problem
from distopt.problems.suites.catalog import SUITES
from distopt.problems.suites.suite import Id, Suite
from distopt.problems.transforms import transformed
from distopt.quiet import aloud

ROLES = ("function", "gradient", "hessian_product")


@dataclass(frozen=True, kw_only=True)
class ProblemSpec:
    """A default means "as the problem has it", so equal problems have equal specs."""

    name: str
    dimension: int
    id: Id | None = None
    instance: int | None = None
    domain: list[Any] | None = None
    bounds: list[Any] | None = None
    start: list[float] | None = None
    jitter: float | None = None
    jitter_alike: bool = False
    shift: bool = False
    rotate: bool = False
    minimum: float | None = None
    minimiser: list[float] | None = None
    function: str | None = None
    gradient: str | None = None
    hessian_product: str | None = None
    vectorized: bool = False
    parameters: dict[str, Any] = field(default_factory=dict)
    workdir: str = "shared"
    source: str | None = None
    """A digest of the user's code and data."""

    @property
    def compiled(self) -> bool:
        """Our own kernels: they never raise, and give a point the same value in any batch."""
        return self.function is None and self.name in BUILTINS

    @property
    def suite(self) -> Suite | None:
        return None if self.function else SUITES.get(self.name)

    def settings(self) -> dict[str, Any]:
        """What differs from its default, so that a new field changes no trial's id."""
        defaults = vars(type(self)(name=self.name, dimension=self.dimension))
        return {key: value for key, value in vars(self).items() if value != defaults[key]}


def build_problem(
    spec: ProblemSpec, functions: Mapping[str, Callable[..., Any]] | None = None
) -> Problem:
    """`functions` holds the user's callables by role, for a spec that names some."""
    n = spec.dimension
    problem = _plain(spec, functions or {})
    bounds = None if spec.bounds is None else Box.from_pairs(spec.bounds, n)
    if spec.domain is not None:
        problem = replace(problem, domain=Box.from_pairs(spec.domain, n))
    elif bounds and np.isfinite(bounds).all():
        problem = replace(problem, domain=bounds)
    if spec.minimum is not None:
        problem = replace(problem, minimum=spec.minimum)
    if spec.minimiser is not None:
        problem = replace(problem, minimisers=np.array([spec.minimiser]))
    if spec.shift or spec.rotate:
        seed = zlib.crc32(f"{spec.name} {spec.id} {n} {spec.instance or 1}".encode())
        problem = transformed(problem, shift=spec.shift, rotate=spec.rotate, seed=seed)
    bounds = bounds or problem.bounds
    start = problem.start if spec.start is None else np.array(spec.start)
    domain = problem.domain
    if bounds and domain:
        domain = Box(bounds.clip(domain.lower), bounds.clip(domain.upper))
    return replace(problem, domain=domain, bounds=bounds, start=start)


def _plain(spec: ProblemSpec, functions: Mapping[str, Callable[..., Any]]) -> Problem:
    if spec.function is not None:
        # A copy, since a function may write to its arguments.
        parameters = pickle.loads(pickle.dumps(spec.parameters))
        bound = {role: partial(aloud, partial(f, **parameters)) for role, f in functions.items()}
        return function_problem(spec.dimension, **bound, vectorized=spec.vectorized)
    if spec.suite:
        assert spec.id is not None
        spec.suite.require_library()
        return spec.suite.problem(spec.id, spec.dimension, spec.instance or 1)
    return BUILTINS[spec.name].problem(spec.dimension)
