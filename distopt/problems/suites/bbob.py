"""The 24 noiseless functions of BBOB, through coco-experiment."""

import numpy as np

from distopt.problems.arrays import Box
from distopt.problems.formulas import Pointwise
from distopt.problems.problem import Problem
from distopt.problems.suites.suite import Id, NumberedSuite
from distopt.system.extras import Extra


class BBOB(NumberedSuite):
    name = "bbob"
    listed = ("2 to 40", "[-5, 5]", "by id and instance")
    library: Extra = Extra("cocoex", "coco-experiment", "bbob")
    count = 24
    has_instances = True
    domain: tuple[float, float] = (-5, 5)

    def dimensions(self, id: Id) -> range:
        return range(2, 41)

    def optimal_value(self, id: Id, dimension: int, instance: int | None) -> float | None:
        # COCO ends the process if it is asked for a problem that does not exist.
        exists = instance is not None and 1 <= instance <= 100_000 and 2 <= dimension <= 40
        if instance is None or not exists or self.library.folder() is None:
            return None
        return self.problem(id, dimension, instance).minimum

    def problem(self, id: Id, dimension: int, instance: int) -> Problem:
        import cocoex

        bare = cocoex.BareProblem("bbob", id, dimension, instance)
        return Problem(
            dimension=dimension,
            values=Pointwise(bare, at_once=True),
            pointwise=True,
            domain=Box.from_pairs(self.domain, dimension),
            minimum=float(bare.best_value()),
            minimisers=np.array([bare.best_parameter()], dtype=float),
        )
