"""The constrained problems G1 to G24 of CEC 2006, through pygmo."""

from typing import Any

import numpy as np

from distopt.problems.arrays import Floats
from distopt.problems.problem import Constraints, Problem
from distopt.problems.suites.suite import Id, NumberedSuite
from distopt.system.extras import Extra
from distopt.system.pauses import import_off_the_clock

_EQUAL_WITHIN = 1e-4
_WITHOUT_A_FEASIBLE_POINT = 20


class CEC2006(NumberedSuite):
    name = "cec2006"
    listed = ("by id", "by id, constrained", "by id")
    library = Extra("pygmo", "pygmo", "cec2006")
    kind_of_problem = "problem"
    letter = "g"
    count = 24

    def dimensions(self, id: Id) -> list[int]:
        return [len(_pygmo().cec2006(id).best_known())]

    def defaults(self, id: Id) -> dict[str, Any]:
        """The organisers allow an inequality no slack."""
        bounds = _pygmo().problem(_pygmo().cec2006(id)).get_bounds()
        return {"bounds": np.transpose(bounds).tolist(), "feasibility": 0}

    def is_constrained(self, id: Id) -> bool:
        return True

    def problem(self, id: Id, dimension: int, instance: int) -> Problem:
        stated = _pygmo().cec2006(id)
        theirs, best = _pygmo().problem(stated), stated.best_known()[None]

        def numbers(points: Floats) -> Floats:
            return np.array([theirs.fitness(x) for x in points])

        def constraints(points: Floats) -> tuple[Floats, int]:
            """An equality is met within a band, whose two sides are inequalities."""
            _, h, g = np.hsplit(numbers(points), [1, 1 + theirs.get_nec()])
            limits = np.hstack([g, h - _EQUAL_WITHIN, -h - _EQUAL_WITHIN])
            return limits, limits.shape[1]

        known = id != _WITHOUT_A_FEASIBLE_POINT
        return Problem(
            dimension=dimension,
            values=lambda points: numbers(points)[:, 0].copy(),
            constraints=Constraints(values=constraints),
            minimum=float(numbers(best)[0, 0]) if known else None,
            minimisers=best if known else None,
        )


def _pygmo() -> Any:
    return import_off_the_clock("pygmo")
