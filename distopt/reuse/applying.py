"""The stored evaluations that apply to a problem: those of its function, within its variables."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from distopt.outcomes.evaluation import OK
from distopt.problems.arrays import Box, Floats
from distopt.problems.variables import RealVariable, Variable, stored_variable
from distopt.store import evaluations
from distopt.store.history import History
from distopt.store.schema import EVALUATIONS


@dataclass(frozen=True)
class Region:
    """The points that a problem allows, and what their coordinates mean."""

    variables: list[Variable]
    """Empty if they have no names."""
    bounds: Box

    @classmethod
    def of(cls, settings: Mapping[str, Any]) -> "Region":
        variables = list(map(stored_variable, settings.get("variables") or ()))
        bounds = Box.from_pairs(settings.get("bounds") or [None, None], settings["dimension"])
        return cls(variables, bounds)

    def contains(self, points: Floats) -> NDArray[np.bool_]:
        return np.asarray(((self.bounds.lower <= points) & (points <= self.bounds.upper)).all(1))

    def coordinates(self, points: Floats, other: "Region", any_number_type: bool) -> Floats:
        """For points of the other region. A value that a variable cannot take becomes NaN."""
        points = points.copy()
        for axis in range(len(self.variables or other.variables)):
            ours, theirs = self._variable(axis), other._variable(axis)
            if not all(isinstance(variable, RealVariable) for variable in (ours, theirs)):
                distinct, places = np.unique(points[:, axis], return_inverse=True)
                found = [_coordinate(ours, theirs, x, any_number_type) for x in distinct.tolist()]
                points[:, axis] = np.array(found)[places]
        return points

    def _variable(self, axis: int) -> Variable:
        return self.variables[axis] if self.variables else RealVariable("")


def _coordinate(ours: Variable, theirs: Variable, x: float, any_number_type: bool) -> float:
    """The types must be equal too, because a function may give 1 and 1.0 different meanings."""
    value = theirs.value(x)
    if math.isnan(found := ours.nearest(value)):
        return found
    own = ours.value(found)
    return found if own == value and (any_number_type or type(own) is type(value)) else math.nan


def results_in(stored: pa.Table) -> pa.Table:
    """The calls that returned a result. Other expressions may accept outputs that have failed."""
    paid = evaluations.paid_for(stored)
    return paid.filter(pc.or_(pc.equal(paid["status"], OK), pc.is_valid(paid["outputs"])))


def applying(
    rows: pa.Table, history: History, function: str, region: Region, any_number_type: bool = False
) -> pa.Table:
    """Those of the rows that apply, with their points in the coordinates of the region."""
    tables, dimension = [EVALUATIONS.empty_table()], len(region.bounds.lower)
    for problem in history.problems_of(function):
        if len(own := evaluations.having(rows, "record_id", problem.records)):
            points = region.coordinates(
                evaluations.points_of(own, dimension),
                Region.of(problem.settings),
                any_number_type or problem.any_number_type,
            )
            tables.append(evaluations.with_points(own, points).filter(region.contains(points)))
    return pa.concat_tables(tables)
