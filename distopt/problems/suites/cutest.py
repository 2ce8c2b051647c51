"""CUTEst's problems, through optiprofiler's S2MPJ."""

import csv
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from distopt.problems.arrays import Box, Floats
from distopt.problems.function import function_problem
from distopt.problems.problem import Constraints, Problem
from distopt.problems.suites.suite import Id, Suite
from distopt.system.extras import Extra

_KINDS = {
    "u": ("unconstrained",),
    "b": ("bounded",),
    "l": ("constrained", "linear"),
    "n": ("constrained", "nonlinear"),
}
_silent = np.errstate(all="ignore")


class CUTEst(Suite):
    name = "cutest"
    listed = ("by id", "by id, or none", "unknown")
    library = Extra("optiprofiler", "optiprofiler", "cutest")
    has_kinds = True
    has_starts = True

    def ids(self) -> list[str]:
        return list(self._sizes)

    def dimensions(self, id: Id) -> list[int]:
        return list(self._sizes[str(id)])

    def is_constrained(self, id: Id) -> bool:
        return any(self._sizes[str(id)].values())

    def find(self, written: str) -> Id | None:
        return written if written in self._index else super().find(written)

    def kinds(self, id: Id) -> tuple[str, ...]:
        return _KINDS[self._index[str(id)]["ptype"]]

    def problem(self, id: Id, dimension: int, instance: int) -> Problem:
        from optiprofiler.problem_libs.s2mpj import s2mpj_load

        limits = self._sizes[str(id)][dimension]
        size = ""
        if dimension != self.dimensions(id)[0]:
            size = f"_{dimension}_{limits}" if limits else f"_{dimension}"
        loaded = s2mpj_load(f"{id}{size}")
        fun, grad, hess = map(_silent, (loaded.fun, loaded.grad, loaded.hess))
        bounds = Box(np.array(loaded.xl, float), np.array(loaded.xu, float))
        return replace(
            function_problem(dimension, fun, grad, hessian=hess),
            start=np.array(loaded.x0, float),
            bounds=bounds if np.isfinite(bounds).any() else None,
            domain=bounds if np.isfinite(bounds).all() else None,
            constraints=_constraints(loaded) if limits else None,
        )

    def label(self, id: Id, dimension: int) -> str:
        return str(id)

    @cached_property
    def _index(self) -> dict[str, dict[str, str]]:
        folder = self.require_library()
        assert folder is not None
        index = folder / "problem_libs" / "s2mpj" / "probinfo_python.csv"
        with index.open(newline="", encoding="utf-8") as file:
            return {row["problem_name"]: row for row in csv.DictReader(file)}

    @cached_property
    def _sizes(self) -> dict[str, dict[int, int]]:
        """For each problem, its dimensions with the number of constraints at each."""
        return {
            name: {
                int(size): int(limits)
                for size, limits in zip(
                    [row["dim"], *row["dims"].split()],
                    [row["mcon"], *row["mcons"].split()],
                    strict=True,
                )
            }
            for name, row in self._index.items()
        }


def _constraints(loaded: Any) -> Constraints:
    """optiprofiler keeps the linear ones apart, as matrices."""
    aub, bub, aeq, beq = loaded.aub, loaded.bub, loaded.aeq, loaded.beq

    @_silent
    def values(points: Floats) -> tuple[Floats, int]:
        parts = [(aub @ x - bub, loaded.cub(x), aeq @ x - beq, loaded.ceq(x)) for x in points]
        return np.array(list(map(np.concatenate, parts))), len(bub) + len(parts[0][1])

    @_silent
    def jacobians(points: Floats) -> Floats:
        return np.array([np.vstack([aub, loaded.jcub(x), aeq, loaded.jceq(x)]) for x in points])

    return Constraints(values=values, jacobians=jacobians)
