"""A problem as plain data that is hashed, stored and sent to workers, and how to build it."""

import pickle
import zlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from distopt.problems.arguments import bound, named, parameters_for
from distopt.problems.arrays import Box
from distopt.problems.builtin.catalog import BUILTINS
from distopt.problems.constraints import CheckedConstraint, joined
from distopt.problems.function import function_problem
from distopt.problems.judging import Judge
from distopt.problems.problem import FEASIBILITY, MAX_INITIAL_FAILURES, PENALTY, Problem
from distopt.problems.specification import Specification, specified
from distopt.problems.suites.catalog import SUITES
from distopt.problems.suites.suite import Id, Suite
from distopt.problems.transforms import in_search_space, negated, transformed
from distopt.problems.variables import Variable
from distopt.system.warning_state import with_warnings
from distopt.text.arithmetic import normal_form

KINDS_OF_CONSTRAINT = ("constraints", "equalities")
"""Each may be a list of functions, whose roles are then the kind and a number."""
ROLES = ("function", "gradient", "hessian_product", "hessian", *KINDS_OF_CONSTRAINT)
Functions = Mapping[str, Callable[..., Any]]
"""The user's, by role."""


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
    maximise: bool = False
    maximum: float | None = None
    maximiser: list[float] | None = None
    variables: list[Variable] | None = None
    function: str | None = None
    gradient: str | bool | None = None
    """True if the function returns it beside its value."""
    hessian_product: str | None = None
    hessian: str | None = None
    constraints: str | None = None
    equalities: str | None = None
    objective: str | None = None
    limits: list[str] | None = None
    """The constraints that are written as expressions."""
    places: dict[str, str] = field(default_factory=dict)
    """The file and the line of each expression. They are for messages, and are not a setting."""
    feasibility: float = FEASIBILITY
    penalty: float = PENALTY
    vectorized: bool = False
    parameters: dict[str, Any] = field(default_factory=dict)
    workdir: str = "shared"
    costly: bool = False
    max_initial_failures: int = MAX_INITIAL_FAILURES
    known: str | None = None
    """`stored`, or the name of a file. It says which evaluations a trial starts from."""
    source: str | None = None
    """A digest of the user's code and data."""

    @property
    def free_dimension(self) -> int:
        """Without the variables that equal bounds fix."""
        box = self.bounds and Box.from_pairs(self.bounds, self.dimension)
        return int((box.lower != box.upper).sum()) if box else self.dimension

    @property
    def compiled(self) -> bool:
        """Whether the name is that of a built-in problem."""
        return self.function is None and self.name in BUILTINS

    @property
    def in_any_batch(self) -> bool:
        """Whether it never raises, and gives a point the same value in any batch."""
        if self.suite and self.id is not None:
            return self.suite.in_any_batch(self.id)
        return self.compiled and not BUILTINS[self.name].noisy

    @property
    def suite(self) -> Suite | None:
        return None if self.function else SUITES.get(self.name)

    @property
    def lowest(self) -> float | None:
        """The optimum as it is written, with the sign of what is minimised."""
        return self.minimum if self.maximum is None else -self.maximum

    @property
    def keeps_state(self) -> bool:
        """Whether one job could leave something behind in the problem for the next."""
        mutable = any(isinstance(value, list | dict) for value in self.parameters.values())
        constrained = self.constraints or self.equalities
        return bool(
            mutable or constrained or self.objective or self.gradient is True or self.costly
        )

    def settings(self) -> dict[str, Any]:
        """What differs from its default, so that a new field changes no trial's id."""
        defaults = vars(type(self)(name=self.name, dimension=self.dimension))
        settings = {key: value for key, value in vars(self).items() if value != defaults[key]}
        if self.variables:
            settings["variables"] = [variable.stored() for variable in self.variables]
        if self.objective:
            settings["objective"] = normal_form(self.objective)
        if self.limits:
            settings["limits"] = list(map(normal_form, self.limits))
        settings.pop("places", None)
        return settings

    def specification(self) -> Specification:
        expressions = self.objective, self.limits or ()
        return Specification(*expressions, self.variables or (), self.parameters, self.places)

    def judge(self) -> Judge:
        return Judge(self.specification(), self.feasibility)


def as_methods_see_it(problem: Problem, spec: ProblemSpec) -> Problem:
    return in_search_space(negated(problem) if spec.maximise else problem, spec.variables)


def stated_problem(spec: ProblemSpec, functions: Functions | None = None) -> Problem:
    """In the user's units, and with the user's sign except in `minimum`."""
    return with_expressions(without_expressions(spec, functions), spec)


def with_expressions(problem: Problem, spec: ProblemSpec) -> Problem:
    return specified(problem, spec.specification(), spec.feasibility, spec.penalty)


def without_expressions(spec: ProblemSpec, functions: Functions | None = None) -> Problem:
    """What the functions themselves return. This is what a costly evaluation stores."""
    n = spec.dimension
    problem = _plain(spec, functions or {})
    bounds = None if spec.bounds is None else Box.from_pairs(spec.bounds, n)
    if spec.domain is not None:
        problem = replace(problem, domain=Box.from_pairs(spec.domain, n))
    elif bounds and np.isfinite(bounds).all():
        problem = replace(problem, domain=bounds)
    if spec.lowest is not None:
        problem = replace(problem, minimum=spec.lowest)
    if optimal := spec.minimiser or spec.maximiser:
        problem = replace(problem, minimisers=np.array([optimal]))
    if problem.constraints:
        limits = replace(problem.constraints, feasibility=spec.feasibility, penalty=spec.penalty)
        problem = replace(problem, constraints=limits)
    if spec.shift or spec.rotate:
        seed = zlib.crc32(f"{spec.name} {spec.id} {n} {spec.instance or 1}".encode())
        problem = transformed(problem, shift=spec.shift, rotate=spec.rotate, seed=seed)
    bounds = bounds or problem.bounds
    start = problem.start if spec.start is None else np.array(spec.start)
    domain = problem.domain
    if bounds and domain:
        domain = Box(bounds.clip(domain.lower), bounds.clip(domain.upper))
    return replace(problem, domain=domain, bounds=bounds, start=start)


def _plain(spec: ProblemSpec, functions: Functions) -> Problem:
    if spec.function is not None:
        return _users(spec, functions)
    if spec.suite:
        assert spec.id is not None
        spec.suite.require_library()
        return spec.suite.problem(spec.id, spec.dimension, spec.instance or 1)
    return BUILTINS[spec.name].problem(spec.dimension)


def _users(spec: ProblemSpec, functions: Functions) -> Problem:
    # A copy, since a function may write to its arguments.
    parameters = pickle.loads(pickle.dumps(spec.parameters))
    sharing = list(functions.values()) if spec.constraints or spec.equalities else []
    formulas: dict[str, Any] = {"gradient": True} if spec.gradient is True else {}
    limits: dict[str, list[CheckedConstraint]] = {kind: [] for kind in KINDS_OF_CONSTRAINT}
    in_expressions = spec.specification().constants
    for role, function in functions.items():
        own = parameters_for(function, parameters, sharing, in_expressions)
        call = bound(function, own, spec.variables, 2 if role == "hessian_product" else 1)
        if (kind := role.partition(" ")[0]) in limits:
            title = getattr(function, "__name__", "")
            titles = f"{kind}: {named(function)}", title if title.isidentifier() else role
            limits[kind].append(
                CheckedConstraint(partial(with_warnings, call), *titles, spec.vectorized)
            )
        else:
            formulas[role] = call
    names = [variable.name for variable in spec.variables or ()]
    problem = function_problem(
        spec.dimension,
        **formulas,
        vectorized=spec.vectorized,
        names=names,
        through=with_warnings,
        # A costly call keeps its outputs, even if the user has forgotten to name an objective.
        outputs="expected" if spec.objective else "possible" if spec.costly else "never",
    )
    inequalities, equalities = limits.values()
    return replace(
        problem,
        constraints=joined(inequalities, equalities, spec.vectorized) if sharing else None,
        is_users=True,
        max_initial_failures=spec.max_initial_failures,
    )
