"""CUTEst's unconstrained problems, through optiprofiler's S2MPJ."""

import csv
from dataclasses import replace
from functools import cached_property

import numpy as np

from distopt.problems.function import function_problem
from distopt.problems.problem import Problem
from distopt.problems.suites.suite import Id, Suite


class CUTEst(Suite):
    name = "cutest"
    listed = ("by id", "none: it has a start", "unknown; needs the extra cutest")
    library = ("optiprofiler", "optiprofiler")
    kind_of_problem = "unconstrained problem"
    takes_all = False
    has_starts = True

    def ids(self) -> list[str]:
        return list(self._sizes)

    def dimensions(self, id: Id) -> list[int]:
        return self._sizes[str(id)]

    def problem(self, id: Id, dimension: int, instance: int) -> Problem:
        from optiprofiler.problem_libs.s2mpj import s2mpj_load

        loaded = s2mpj_load(id if dimension == self.dimensions(id)[0] else f"{id}_{dimension}")
        formulas = (loaded.fun, loaded.grad, lambda x, v: loaded.hess(x) @ v)
        functions = [np.errstate(all="ignore")(formula) for formula in formulas]
        return replace(function_problem(dimension, *functions), start=np.array(loaded.x0, float))

    def label(self, id: Id, dimension: int) -> str:
        return str(id)

    @cached_property
    def _sizes(self) -> dict[str, list[int]]:
        """Of each unconstrained problem that has an objective."""
        folder = self.require_library()
        assert folder is not None
        index = folder / "problem_libs" / "s2mpj" / "probinfo_python.csv"
        with index.open(newline="", encoding="utf-8") as file:
            return {
                row["problem_name"]: [int(size) for size in [row["dim"], *row["dims"].split()]]
                for row in csv.DictReader(file)
                if row["ptype"] == "u" and row["isfeasibility"] == "0"
            }
