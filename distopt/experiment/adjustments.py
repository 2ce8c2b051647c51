"""What a built-in method needs in order to respect the start, the units and the noise."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from distopt.experiment.entries.problem_choice import ProblemChoice
from distopt.methods.algorithm import Algorithm
from distopt.methods.units import Units
from distopt.problems.arguments import stand_in
from distopt.problems.problem import Problem
from distopt.problems.spec import as_methods_see_it, stated_problem

WIDE_RADIUS = "wide_first_radius"
"""The key under which the stored experiment remembers `keeps_wide_radius`."""
_RADIUS_KEPT = (
    "An earlier version of distopt ran COBYQA in this folder. Its first radius was the whole range "
    "of each variable, which often gives a poor result. distopt keeps that radius here, so that "
    "the trials need not run again. For the present default, give COBYQA "
    "`options: {initial_tr_radius: 0.1}`."
)


@dataclass(frozen=True)
class Adjustments:
    """Each changes the result, so it enters the id of the trials that have it, and of no others.

    None enters the id of a log of costly evaluations, since the stored evaluations stay valid.
    """

    evaluates_start: bool = False
    """The method would not evaluate the start, so the worker does that first."""
    converts_units: bool = False
    """A setting has another value in the coordinates that the method searches."""
    models_noise: bool = False
    """The problem has `noisy: true`, and the method then searches in another way."""
    narrows_radius: bool = False
    """The solver's own first radius would be the whole range of each variable."""

    def names(self) -> list[str]:
        return [name for name, applies in vars(self).items() if applies]

    def applied_to(self, method: Algorithm, problem: Problem) -> Algorithm:
        """The method as it runs on the problem."""
        if problem.space and problem.dimension and not method.skip_reason(problem):
            method = method.in_search_space(Units(problem))
        if self.narrows_radius:
            method = method.with_first_radius(_first_radius(problem))
        return method.under_noise() if self.models_noise or problem.noisy else method


def _first_radius(problem: Problem) -> float:
    """A tenth of each range, or else enough to reach the next value of each discrete variable."""
    assert problem.space is not None
    return float(np.clip(problem.space.cell_widths.max(), 0.1, 0.5))


def keeps_wide_radius(earlier: dict[str, Any] | None) -> bool:
    """Whether the folder has trials of COBYQA from 0.2.0, which a new radius would run again."""
    groups = (earlier or {}).get("groups", [])
    had_it = any(m.get("solver") == "COBYQA" for group in groups for m in group["methods"])
    return bool((earlier or {}).get(WIDE_RADIUS, had_it))


class Adjuster:
    """Finds the adjustments for one problem, without loading the user's code."""

    def __init__(self, choice: ProblemChoice, notes: list[str], wide_radius: bool) -> None:
        self._choice, self._notes, self._wide_radius = choice, notes, wide_radius
        spec = choice.spec
        has_fixed_variables = spec.free_dimension < spec.dimension
        self._may_need_any = bool(spec.start or spec.variables or has_fixed_variables)

    def adjustments(self, method: Algorithm) -> Adjustments:
        """Raises InputError for a setting that cannot be converted."""
        models_noise = bool(self._choice.noisy) and method.under_noise() is not method
        if (
            not self._may_need_any
            or not self._problem.dimension
            or method.skip_reason(self._problem)
        ):
            return Adjustments(models_noise=models_noise)
        converted = method
        if self._problem.space:
            units = Units(self._problem)
            converted = method.in_search_space(units)
            self._notes += units.notes
        as_run = converted
        if self._has_scaled_variables:
            as_run = converted.with_first_radius(_first_radius(self._problem))
        if self._wide_radius and as_run is not converted:
            self._notes.append(_RADIUS_KEPT)
            as_run = converted
        return Adjustments(
            evaluates_start=bool(self._choice.spec.start) and as_run.skips_start(self._problem),
            converts_units=converted != method,
            models_noise=models_noise,
            narrows_radius=as_run is not converted,
        )

    @property
    def _has_scaled_variables(self) -> bool:
        box = self._problem.bounds
        return bool(self._choice.spec.variables and box and (box.upper - box.lower == 1).any())

    @cached_property
    def _problem(self) -> Problem:
        """It is never evaluated, so any function can take the place of the user's."""
        spec = self._choice.spec
        stated = stated_problem(spec, dict.fromkeys(self._choice.codes, stand_in))
        return as_methods_see_it(replace(stated, costly=spec.costly), spec)
