"""An objective and constraints that are written as expressions, and the problem that they make."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np

from distopt.errors import suggest
from distopt.outcomes.evaluation import Outputs
from distopt.problems.arrays import Floats
from distopt.problems.outputs import NAME_AN_OBJECTIVE
from distopt.problems.problem import CheapConstraints, Constraints, Problem, Results
from distopt.problems.variables import Variable
from distopt.text.arithmetic import Expression, parse

Numbers: TypeAlias = dict[str, Any]
"""For each name in the expressions: a constant, or an array with a number for each point."""
CONSTANTS = {"pi": math.pi}
RETURNED_A_NUMBER = (
    "The function returned one number, but with `objective` it must return a dict of outputs. "
    'Return a dict such as {"mass": 2.5}, or remove `objective`.'
)
"""Stored evaluations are recognised by this text, so it must not change."""
_MIRRORED = {"<=": ">=", ">=": "<=", "==": "=="}


@dataclass(frozen=True)
class Limit:
    """One comparison. If one side is constant, that side is the `bound`."""

    text: str
    quantity: Expression
    relation: str
    bound: Expression
    scale: float | None
    """The magnitude of a constant bound that is not zero. Violations are relative to it."""
    is_cheap: bool
    """Whether it names no output."""

    def __call__(self, numbers: Numbers) -> Any:
        """As the value of a constraint function, which must be at most 0, or exactly 0."""
        with np.errstate(all="ignore"):
            difference = (self.quantity(numbers) - self.bound(numbers)) / (self.scale or 1)
        return -difference if self.relation == ">=" else difference


class Specification:
    """A name in an expression is a variable or a parameter if there is one, or else an output."""

    def __init__(
        self,
        objective: str | None,
        limits: Sequence[str],
        variables: Sequence[Variable],
        parameters: Mapping[str, Any],
        places: Mapping[str, str] | None = None,
    ) -> None:
        """`places` gives the file and the line of each text."""
        self._axes = {variable.name: (i, variable) for i, variable in enumerate(variables)}
        self._uses = {
            name: f"`{text}` at {places[text]}" if places else f"`{text}`"
            for text in reversed([objective, *limits])
            if text
            for side in parse(text)[0]
            for name in side.names
        }
        """For each name, the first expression that has it."""
        known = CONSTANTS | dict(parameters)
        self.constants = {
            name: float(known[name]) for name in self._uses if name in known.keys() - self._axes
        }
        self.needed_outputs = sorted(self._uses.keys() - self._axes.keys() - self.constants.keys())
        self.objective = parse(objective)[0][0] if objective else None
        self.limits = [limit for text in limits for limit in self._limits_in(text)]
        self.inequalities = [limit for limit in self.limits if limit.relation != "=="]
        self.equalities = [limit for limit in self.limits if limit.relation == "=="]

    def __bool__(self) -> bool:
        return bool(self.objective or self.limits)

    def _limits_in(self, text: str) -> list[Limit]:
        """A chain such as 1 <= a <= 2 has two."""
        (sides, relations), limits = parse(text), []
        for left, relation, right in zip(sides, relations, sides[1:], strict=False):
            written = f"{left.text} {relation} {right.text}"
            if self.is_constant(left):
                left, relation, right = right, _MIRRORED[relation], left
            scale = abs(float(right(self.constants))) if self.is_constant(right) else None
            is_cheap = {*left.names, *right.names}.isdisjoint(self.needed_outputs)
            limits.append(Limit(written, left, relation, right, scale or None, is_cheap))
        return limits

    def is_constant(self, expression: Expression) -> bool:
        return self.constants.keys() >= {*expression.names}

    def numbers(self, points: Floats, outputs: Sequence[Outputs | None] = ()) -> Numbers:
        """An output that is missing is NaN. Cheap constraints need no outputs."""
        numbers: Numbers = dict(self.constants)
        for name in self._uses.keys() & self._axes.keys():
            axis, variable = self._axes[name]
            numbers[name] = np.array(variable.values(points[:, axis]), float)
        for name in self.needed_outputs:
            numbers[name] = np.array([(own or {}).get(name) for own in outputs], float)
        return numbers

    def joined(self, numbers: Numbers, others: Floats, inequalities: int) -> tuple[Floats, int]:
        """The values of the constraint functions with those of the limits, inequalities first."""
        at_most = [limit(numbers) for limit in self.inequalities]
        equal = [limit(numbers) for limit in self.equalities]
        columns = [others[:, :inequalities], *at_most, others[:, inequalities:], *equal]
        return np.ascontiguousarray(np.column_stack(columns)), inequalities + len(at_most)

    def cheap_constraints(self) -> CheapConstraints | None:
        cheap = [limit for limit in self.limits if limit.is_cheap]
        if not cheap:
            return None

        def values(points: Floats) -> Floats:
            numbers = self.numbers(points)
            return np.column_stack([limit(numbers) for limit in cheap])

        return CheapConstraints(
            [limit.text for limit in cheap],
            values,
            np.array([limit.relation == "==" for limit in cheap]),
            (
                [limit.is_cheap for limit in self.inequalities],
                [limit.is_cheap for limit in self.equalities],
            ),
        )

    def fault(self, outputs: Outputs | None) -> str | None:
        """Why a successful call does not fit the expressions. None stands for a plain number."""
        if outputs is None:
            return RETURNED_A_NUMBER if self.objective else None
        names = ", ".join(outputs) or "none"
        if not self.objective:
            return f"The function returned named outputs: {names}. {NAME_AN_OBJECTIVE}"
        for name in (name for name in outputs if name in self._axes or name in self.constants):
            kind = "a variable" if name in self._axes else "a parameter or a constant"
            return (
                f"The function returned the output '{name}', which is also the name of {kind}. "
                "Rename the output, or leave it out."
            )
        for name in (name for name in self.needed_outputs if name not in outputs):
            hint = suggest(name, [*outputs, *self._axes])
            if not hint.startswith("Did you mean"):
                hint = "Correct the name, or return NaN for an output that has no value."
            return (
                f"The function returned no output '{name}', which {self._uses[name]} needs. Its "
                f"outputs are: {names}. {hint}"
            )
        return None

    def failure(self, outputs: Outputs | None) -> str | None:
        """Why the expressions cannot be computed from what a call has returned."""
        if fault := self.fault(outputs):
            return fault
        undefined = (name for name in self.needed_outputs if (outputs or {})[name] is None)
        return next((f"The function returned NaN for the output '{n}'." for n in undefined), None)


def has_a_result(value: float | None, outputs: Outputs | None) -> bool:
    """Whether a call was successful, whatever the expressions need."""
    if outputs is None:
        return value is not None and math.isfinite(value)
    return any(number is not None for number in outputs.values())


class _Specified:
    """It remembers whether any call has succeeded, so each job needs one of its own."""

    def __init__(self, problem: Problem, specification: Specification) -> None:
        self._problem, self._specification, self._own = problem, specification, problem.constraints
        self.need_function = bool(self._own and self._own.need_function) or not all(
            limit.is_cheap for limit in specification.limits
        )
        self._is_checked = False

    def evaluate(self, points: Floats) -> Results:
        results, specification = self._problem.evaluate(points), self._specification
        outputs = results.outputs or [None] * len(points)
        numbers = specification.numbers(points, outputs)
        if self.need_function:
            others, inequalities = results.constraints, results.inequalities
            if others is None:
                others, inequalities = self._of_functions(points)
            joined, inequalities = specification.joined(numbers, others, inequalities)
            results = results._replace(constraints=joined, inequalities=inequalities)
        if not specification.objective:
            return results
        failed = self._failures(results.values, outputs)
        if results.constraints is not None:
            results.constraints[failed] = np.nan
        return results._replace(values=np.where(failed, np.nan, specification.objective(numbers)))

    def constraints(self, points: Floats) -> tuple[Floats, int]:
        if not self.need_function:
            numbers = self._specification.numbers(points)
            return self._specification.joined(numbers, *self._of_functions(points))
        results = self.evaluate(points)
        assert results.constraints is not None
        return results.constraints, results.inequalities

    def _of_functions(self, points: Floats) -> tuple[Floats, int]:
        return self._own.values(points) if self._own else (np.empty((len(points), 0)), 0)

    def _failures(self, values: Floats, outputs: Sequence[Outputs | None]) -> list[bool]:
        """A fault in the first successful call is a mistake in the experiment, and so is raised."""
        for value, own in zip(values, outputs, strict=True):
            if not self._is_checked and has_a_result(value, own):
                if fault := self._specification.fault(own):
                    raise ValueError(fault)
                self._is_checked = True
        return [self._specification.failure(own) is not None for own in outputs]


def specified(
    problem: Problem, specification: Specification, feasibility: float, penalty: float
) -> Problem:
    if not specification:
        return problem
    wrapper = _Specified(problem, specification)
    if specification.objective or problem.evaluate_jointly:
        problem = replace(
            problem,
            values=lambda points: wrapper.evaluate(points).values,
            evaluate_jointly=wrapper.evaluate,
        )
    if not specification.limits:
        return problem
    constraints = Constraints(
        values=wrapper.constraints,
        expressions=(
            [limit.text for limit in specification.inequalities],
            [limit.text for limit in specification.equalities],
        ),
        need_function=wrapper.need_function,
        cheap=specification.cheap_constraints(),
        feasibility=feasibility,
        penalty=penalty,
    )
    return replace(problem, constraints=constraints)
