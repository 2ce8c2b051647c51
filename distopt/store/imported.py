"""Matching the problems of imported trials with those of distopt's own trials."""

import json
from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from distopt.store.ids import places
from distopt.text.labels import with_instance, without_instance
from distopt.text.words import listed

FORMAT_NAMES = {
    "cec": "CEC result files",
    "coco": "COCO data",
    "ioh": "IOHprofiler data",
    "csv": "a table",
}
ERRORS_ONLY = "errors_only"
"""A setting of a problem whose source has errors but no optimum. Its optimum is stored as 0."""
_FACTS = ["problem_label", "problem", "dimension", "problem_settings", "maximise"]


def values_at(errors: np.ndarray, optimum: Any, sign: Any) -> np.ndarray:
    """The values with these errors. Rounding never raises an error, so no success is lost."""
    values = optimum + sign * errors
    too_far = sign * (values - optimum) > errors
    return np.where(too_far, np.nextafter(values, -sign * np.inf), values)


@dataclass(frozen=True)
class _Problem:
    label: str
    name: str
    dimension: int | None
    settings: dict[str, Any]
    text: str
    """The settings as they are stored."""
    maximise: bool
    optimum: float | None
    tolerance: float | None
    is_constrained: bool
    rows: np.ndarray

    @property
    def instance(self) -> int:
        return int(self.settings.get("instance", 1))


def align(trials: pd.DataFrame, traces: pd.DataFrame) -> list[str]:
    """Give imported trials the problems and tolerances of the other trials, in place.

    Otherwise equal results would rank differently. Returns a warning for each reason why
    some problems cannot be compared.
    """
    is_imported = trials["imported"].notna().to_numpy()
    if is_imported.all() or not is_imported.any():
        return []
    own = _problems(trials, ~is_imported)
    by_label, by_name = defaultdict(list), defaultdict(list)
    for problem in own:
        by_label[without_instance(problem.label)].append(problem)
        if not {"shift", "rotate"} & problem.settings.keys():
            by_name[problem.name, problem.dimension, problem.settings.get("id")].append(problem)
    changes = _Changes(trials, traces)
    tolerances = [problem.tolerance for problem in own if problem.tolerance is not None]
    usual = max(tolerances, key=tolerances.count, default=None)
    apart: dict[str, dict[str, None]] = defaultdict(dict)
    for theirs in _problems(trials, is_imported):
        family = by_label.get(without_instance(theirs.label)) or by_name.get(
            (theirs.name, theirs.dimension, theirs.settings.get("id")), []
        )
        tolerance = usual
        if family:
            ours, is_same = _counterpart(theirs, family)
            if reason := _difference(theirs, ours, is_same, family):
                apart[reason][without_instance(theirs.label)] = None
            else:
                changes.adopt(theirs, ours, is_same)
                tolerance = usual if ours.tolerance is None else ours.tolerance
        changes.judge(theirs, tolerance)
    changes.apply()
    return [
        f"The imported results on {listed(labels, 3, 'problems')} are not compared with the other "
        f"results, because {reason}."
        for reason, labels in apart.items()
    ]


def _problems(trials: pd.DataFrame, which: np.ndarray) -> list[_Problem]:
    facts = trials[_FACTS].assign(
        optimum=trials["minimum"].fillna(trials["maximum"]),
        tolerance=trials["tolerance"].where(trials["target"] == "value"),
        is_constrained=trials["feasible"].notna(),
        row=np.arange(len(trials)),
    )[which]
    groups = facts.groupby(_FACTS, sort=False, dropna=False)
    more = groups.agg({"optimum": "first", "tolerance": "max", "is_constrained": "any"})
    table = more.reset_index().astype(object)
    order = groups.ngroup().to_numpy().argsort(kind="stable")
    rows = np.split(facts["row"].to_numpy()[order], groups.size().cumsum().to_numpy()[:-1])
    return [
        _Problem(label, name, n, json.loads(text), text, bool(sense), optimum, limit, bounded, own)
        for (label, name, n, text, sense, optimum, limit, bounded), own in zip(
            table.where(table.notna(), None).to_numpy(), rows, strict=True
        )
    ]


def _counterpart(theirs: _Problem, family: list[_Problem]) -> tuple[_Problem, bool]:
    """The best match in the family, and whether it has the same instance."""
    if "instance" not in theirs.settings and len(family) == 1:
        return family[0], True
    is_stated = "instance" in theirs.settings or "id" not in theirs.settings
    same = [ours for ours in family if is_stated and ours.instance == theirs.instance]
    return (same[0], True) if same else (family[0], False)


def _difference(
    theirs: _Problem, ours: _Problem, is_same: bool, family: list[_Problem]
) -> str | None:
    if len({without_instance(problem.label) for problem in family}) > 1:
        return "several problems have that name. Import them under the full label of one problem"
    if theirs.dimension not in (None, ours.dimension):
        return "the dimensions differ"
    if theirs.maximise != ours.maximise:
        return "only one side is maximised. Import a maximised problem with --maximise"
    if any("knowledge" in problem.settings for problem in family):
        return "the other runs started from known points"
    for key in theirs.settings.keys() - {"instance", ERRORS_ONLY}:
        if theirs.settings[key] != ours.settings.get(key):
            return f"the problems differ in `{key}`"
    if ERRORS_ONLY in theirs.settings:
        if ours.optimum is None:
            return "the source has errors, and the optimum is not known. Import the values instead"
    elif theirs.optimum is None:
        if not is_same and ours.optimum is not None:
            return "the source has values, and the optimum of its instance is not known"
    elif is_same and ours.optimum is not None and not np.isclose(theirs.optimum, ours.optimum):
        return "the optimal values differ"
    return None


class _Changes:
    """Columns are changed as arrays, since an import may have thousands of problems."""

    def __init__(self, trials: pd.DataFrame, traces: pd.DataFrame) -> None:
        self._trials, self._traces = trials, traces
        self._columns = {name: trials[name].to_numpy(object, copy=True) for name in _FACTS}
        self._columns["feasible"] = trials["feasible"].to_numpy(object, copy=True)
        self._tolerance = trials["tolerance"].to_numpy(float, copy=True)
        self._optimum = trials["minimum"].fillna(trials["maximum"]).to_numpy(float, copy=True)
        self._had_errors = np.zeros(len(trials), bool)

    def adopt(self, theirs: _Problem, ours: _Problem, is_same: bool) -> None:
        label, text = ours.label, ours.text
        if not is_same:
            settings = {key: value for key, value in ours.settings.items() if key != "instance"}
            label = without_instance(label)
            if "instance" in theirs.settings:
                settings["instance"], label = theirs.instance, with_instance(label, theirs.instance)
            text = json.dumps(settings, sort_keys=True, ensure_ascii=False)
        elif ours.optimum is not None:
            self._optimum[theirs.rows] = ours.optimum
            self._had_errors[theirs.rows] = ERRORS_ONLY in theirs.settings
        for name, value in zip(_FACTS, (label, ours.name, ours.dimension, text), strict=False):
            self._columns[name][theirs.rows] = value
        if ours.is_constrained:
            self._columns["feasible"][theirs.rows] = True

    def judge(self, theirs: _Problem, tolerance: float | None) -> None:
        if tolerance is not None:
            self._tolerance[theirs.rows] = tolerance

    def apply(self) -> None:
        trials, traces, optimum = self._trials, self._traces, self._optimum
        imported, maximised = trials["imported"].notna(), trials["maximise"].to_numpy(bool)
        sign = np.where(maximised, -1, 1)
        for table, at in (
            (trials, np.arange(len(trials))),
            (traces, places(traces["trial_id"], trials["trial_id"])),
        ):
            if (rows := self._had_errors[at]).any():
                at, values = at[rows], table["f_best"].to_numpy(float, copy=True)
                values[rows] = values_at(sign[at] * values[rows], optimum[at], sign[at])
                table["f_best"] = values
        for name, values in self._columns.items():
            trials[name] = pd.Series(values, trials.index, trials[name].dtype)
        trials["minimum"] = np.where(maximised, np.nan, optimum)
        trials["maximum"] = np.where(maximised, optimum, np.nan)
        unknown = imported & trials["f_error"].isna()
        trials["f_error"] = trials["f_error"].mask(unknown, sign * (trials["f_best"] - optimum))
        changed = trials["tolerance"] != self._tolerance
        trials["evaluations_to_target"] = trials["evaluations_to_target"].mask(changed)
        trials["tolerance"] = self._tolerance
        success = trials["f_error"] <= trials["tolerance"]
        trials["success"] = trials["success"].mask(imported & ~np.isnan(optimum), success)
