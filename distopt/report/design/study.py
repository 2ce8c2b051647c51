"""All stored evaluations of one costly problem, by the names of its variables and outputs."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from distopt.outcomes.averages import mean_of, std_error_of
from distopt.outcomes.evaluation import CONFIRMATION, OK
from distopt.problems.arrays import Box, Floats, Integers
from distopt.problems.judging import Judge
from distopt.problems.problem import FEASIBILITY
from distopt.problems.specification import Specification
from distopt.problems.variables import CategoricalVariable, Variable, variables_of
from distopt.report.design.margins import Constraint, from_function, from_limit
from distopt.report.points import PRESENT, Point
from distopt.report.statistics.summary import numbers

NEAR_A_BOUND = 1e-3
"""As a share of a real variable's range."""


@dataclass(frozen=True)
class Study:
    label: str
    settings: dict[str, Any]
    """The problem's settings, as far as the folder has them."""
    rows: pd.DataFrame
    """The evaluations of the value, with their labels, `finished_trial` and `origin`."""
    is_averaged: bool = True
    """Whether each confirmation of a noisy design has the means of all its confirmations."""

    @property
    def is_noisy(self) -> bool:
        return bool(self.settings.get("noisy"))

    @cached_property
    def of_the_search(self) -> "Study":
        """Without the confirmations."""
        if not self.is_noisy:
            return self
        return replace(self, rows=self.rows[self.rows["kind"] == "value"].reset_index(drop=True))

    @cached_property
    def confirmed(self) -> list[Integers]:
        """For each recommended design, the rows of its successful confirmations.

        A design with far fewer than the others is left out, because its mean may be luck.
        """
        if not (self.is_noisy and self.is_averaged):
            return []
        usable = (self.rows["status"] == OK) & self.rows["f"].notna()
        rows = self.rows[usable & (self.rows["kind"] == CONFIRMATION)]
        keys = [rows["trial_id"], rows["member"], [x.tobytes() for x in rows["x"]]]
        groups = [own.to_numpy() for own in rows.groupby(keys, sort=False).groups.values()]
        most = max(map(len, groups), default=0)
        return [own for own in groups if 2 * len(own) >= most]

    def _averaged(self, values: Floats) -> Floats:
        values = np.array(values, float)
        for rows in self.confirmed:
            values[rows] = mean_of(values[rows])
        return values

    @cached_property
    def of_the_trials(self) -> "Study":
        """Without the evaluations of earlier runs and of a file. They come last."""
        is_present = self.rows["origin"] == PRESENT
        return self if is_present.all() else replace(self, rows=self.rows[is_present])

    @cached_property
    def points(self) -> Floats:
        return np.vstack(self.rows["x"].tolist())

    @cached_property
    def variables(self) -> list[Variable]:
        dimension = self.settings.get("dimension") or len(self.rows["x"].iloc[0])
        return variables_of(self.settings.get("variables"), dimension)

    @property
    def sign(self) -> int:
        return -1 if self.settings.get("maximise") else 1

    @property
    def feasibility(self) -> float:
        return float(self.settings.get("feasibility", FEASIBILITY))

    @cached_property
    def _specification(self) -> Specification:
        expressions = self.settings.get("objective"), self.settings.get("limits") or ()
        return Specification(*expressions, self.variables, self.settings.get("constants", {}))

    @property
    def judge(self) -> Judge:
        return Judge(self._specification, self.feasibility)

    @property
    def objective(self) -> str:
        """Its name."""
        expression = self._specification.objective
        return expression.title if expression else "objective"

    @cached_property
    def values(self) -> Floats:
        """Of the objective. It is NaN if the evaluation failed or gave no finite value."""
        return self._averaged(np.where(self.rows["status"] == OK, numbers(self.rows["f"]), np.nan))

    @cached_property
    def has_result(self) -> NDArray[np.bool_]:
        return ~np.isnan(self.values)

    @cached_property
    def feasible(self) -> NDArray[np.bool_]:
        feasible = self.rows["feasible"].fillna(True).to_numpy(bool) & self.has_result
        for rows in self.confirmed:
            feasible[rows] = all(one.met[rows[0]] for one in self.constraints)
        return np.asarray(feasible)

    @cached_property
    def violations(self) -> Floats:
        violations = numbers(self.rows["violation"]).copy()
        for rows in self.confirmed if self.constraints else ():
            violations[rows] = max(0, *(-it.margins[rows[0]] / it.scale for it in self.constraints))
        return violations

    @cached_property
    def outputs(self) -> dict[str, Floats]:
        rows = [own or {} for own in self.rows["outputs"]]
        names = dict.fromkeys(name for own in rows for name in own)
        columns = {name: np.array([own.get(name) for own in rows], float) for name in names}
        return {name: self._averaged(values) for name, values in columns.items()}

    @cached_property
    def constraints(self) -> list[Constraint]:
        """The expressions as they were written, and then the constraint functions."""
        specification = self._specification
        named = specification.numbers(self.points, list(self.rows["outputs"]))
        tolerance = self.feasibility
        found = [from_limit(it, named, tolerance, self._averaged) for it in specification.limits]
        returned = self.rows[self.rows["constraints"].notna()]
        if returned.empty:
            return found
        first = returned.iloc[0]
        relations = ["<="] * len(first["constraints"]) + ["=="] * len(first["equalities"])
        values = np.full((len(self.rows), len(relations)), np.nan)
        for at, *parts in returned[["constraints", "equalities"]].itertuples():
            if len(joined := np.concatenate(parts)) == len(relations):
                values[at] = joined
        names = next((own for own in returned["constraint_names"] if own is not None), ())
        if len(names) != len(relations):  # Format version 2 has no names.
            names = [f"constraint {number}" for number in range(1, len(relations) + 1)]
        each = zip(names, relations, map(self._averaged, values.T), strict=True)
        return found + [from_function(*one, tolerance) for one in each]

    def limits_in_doubt(self, row: int) -> list[str]:
        """The inequalities that a confirmed design meets or misses by under two standard errors."""
        if (rows := next((own for own in self.confirmed if own[0] == row), None)) is None:
            return []
        return [
            one.name
            for one in replace(self, is_averaged=False).constraints
            if one.relation != "=="
            and abs(mean_of(one.margins[rows])) < 2 * std_error_of(one.margins[rows])
        ]

    @cached_property
    def best(self) -> int | None:
        """The row of the best feasible design, or else of the one with the smallest violation."""
        violations = np.where(self.feasible, 0, self.violations)
        rows = np.flatnonzero(self.has_result & ~np.isnan(violations))
        if self.confirmed:
            rows = np.array([own[0] for own in self.confirmed])
        order = np.lexsort((self.sign * self.values[rows], violations[rows]))
        return int(rows[order[0]]) if len(rows) else None

    @cached_property
    def start(self) -> int | None:
        """The row of the user's start, if it was evaluated. One with a result is preferred."""
        if not (start := self.settings.get("start")):
            return None
        rows = np.flatnonzero((self.points == start).all(axis=1))
        return int(rows[self.has_result[rows].argmax()]) if len(rows) else None

    def missed_by_the_start(self) -> list[str]:
        """The cheap constraints that the user's start violates."""
        if not (start := self.settings.get("start")):
            return []
        named = self._specification.numbers(np.array([start]))
        cheap = (limit for limit in self._specification.limits if limit.is_cheap)
        return [it.text for it in cheap if not from_limit(it, named, self.feasibility).met[0]]

    @property
    def best_point(self) -> Point | None:
        if self.best is None:
            return None
        row = self.rows.iloc[best := self.best]
        repeated = next((own for own in self.confirmed if own[0] == best), np.zeros(0, np.int64))
        outputs = row["outputs"]
        if len(repeated) and outputs:
            outputs = {name: float(self.outputs[name][best]) for name in outputs}
        return {
            "problem_label": self.label,
            "label": row["label"],
            "x_best": row["x"],
            "f_best": float(self.values[best]),
            "feasible": None if pd.isna(row["feasible"]) else bool(self.feasible[best]),
            "violation": self.violations[best],
            "outputs": outputs,
            "confirmations": len(repeated),
            "f_std_error": std_error_of(numbers(self.rows["f"])[repeated]),
            "rivals": len(self.confirmed) - 1,
            "maximise": self.sign < 0,
            "settings": self.settings,
            "origin": row["origin"],
            "so_far": not row["finished_trial"],
        }

    @cached_property
    def _box(self) -> Box:
        return Box.from_pairs(self.settings.get("bounds") or [None, None], len(self.variables))

    def bound_at(self, row: int, axis: int) -> str:
        """Which bound a variable lies on, if any."""
        variable, x = self.variables[axis], self.points[row, axis]
        low, high = self._box.lower[axis], self._box.upper[axis]
        if low == high:
            return "fixed"
        if isinstance(variable, CategoricalVariable):
            return ""
        if variable.log:
            x, low, high = np.log([x, low, high])
        slack = 0 if variable.integer or np.isinf(high - low) else NEAR_A_BOUND * (high - low)
        return "lower" if x <= low + slack else "upper" if x >= high - slack else ""

    def meets_all_but(self, ignored: list[Constraint]) -> NDArray[np.bool_]:
        others = (one.met for one in self.constraints if not any(one is it for it in ignored))
        return np.asarray(np.logical_and.reduce([self.has_result, *others]))


def has_other_origins(studies: Iterable[Study]) -> bool:
    """Whether any evaluation comes from an earlier run, another problem or a file."""
    return any(study.of_the_trials is not study for study in studies)
