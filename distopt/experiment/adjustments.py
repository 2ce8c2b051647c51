"""What a built-in method needs in order to respect the start and the units that the user wrote."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from distopt.experiment.entries.problem_choice import ProblemChoice
from distopt.methods.algorithm import Algorithm
from distopt.methods.units import Units
from distopt.problems.arguments import stand_in
from distopt.problems.arrays import Box
from distopt.problems.problem import Problem
from distopt.problems.spec import as_methods_see_it, stated_problem


@dataclass(frozen=True)
class Adjustments:
    """Each changes the result, so it enters the id of the trials that have it, and of no others.

    None enters the id of a log of costly evaluations, since the stored evaluations stay valid.
    """

    evaluates_start: bool = False
    """The method would not evaluate the start, so the worker does that first."""
    converts_units: bool = False
    """A setting has another value in the coordinates that the method searches."""

    def names(self) -> list[str]:
        return [name for name, applies in vars(self).items() if applies]


class Adjuster:
    """Finds the adjustments for one problem, without loading the user's code."""

    def __init__(self, choice: ProblemChoice, notes: list[str]) -> None:
        self._choice, self._notes = choice, notes
        spec = choice.spec
        box = spec.bounds and Box.from_pairs(spec.bounds, spec.dimension)
        has_fixed_variables = box and np.any(box.lower == box.upper)
        self._may_need_any = bool(spec.start or spec.variables or has_fixed_variables)

    def adjustments(self, method: Algorithm) -> Adjustments:
        """Raises InputError for a setting that cannot be converted."""
        if (
            not self._may_need_any
            or not self._problem.dimension
            or method.skip_reason(self._problem)
        ):
            return Adjustments()
        converted = method
        if self._problem.space:
            units = Units(self._problem)
            converted = method.in_search_space(units)
            self._notes += units.notes
        return Adjustments(
            evaluates_start=bool(self._choice.spec.start) and converted.skips_start(self._problem),
            converts_units=converted != method,
        )

    @cached_property
    def _problem(self) -> Problem:
        """It is never evaluated, so any function can take the place of the user's."""
        spec = self._choice.spec
        stated = stated_problem(spec, dict.fromkeys(self._choice.codes, stand_in))
        return as_methods_see_it(replace(stated, costly=spec.costly), spec)
