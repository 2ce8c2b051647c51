"""The 24 noiseless functions of BBOB, through coco-experiment."""

from dataclasses import replace

import numpy as np

from distopt.problems.function import function_problem
from distopt.problems.problem import Box, Problem
from distopt.problems.suites.suite import Id, Suite


class BBOB(Suite):
    name = "bbob"
    listed = ("2 to 40", "[-5, 5]", "by id and instance; needs the extra bbob")
    library = ("cocoex", "coco-experiment")
    kind_of_problem = "function"
    has_instances = True
    domain: tuple[float, float] = (-5, 5)

    def ids(self) -> range:
        return range(1, 25)

    def dimensions(self, id: Id) -> range:
        return range(2, 41)

    def problem(self, id: Id, dimension: int, instance: int) -> Problem:
        import cocoex

        bare = cocoex.BareProblem("bbob", id, dimension, instance)
        return replace(
            function_problem(dimension, bare),
            domain=Box.from_pairs(self.domain, dimension),
            minimum=float(bare.best_value()),
            minimisers=np.array([bare.best_parameter()], dtype=float),
        )

    def label(self, id: Id, dimension: int) -> str:
        return f"bbob f{id} n={dimension}"

    def find(self, written: str) -> Id | None:
        return super().find(written.casefold().removeprefix("f"))

    def cure_for_unknown(self, written: str) -> str:
        return "Give 1 to 24, a list of those, or all."
