"""What an experiment swept: settings of a method, and the dimension of a problem."""

import json
import re
from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import pandas as pd

from distopt.report.statistics.summary import PAIR
from distopt.report.statistics.trial_facts import limits_in


@dataclass(frozen=True)
class Sweep:
    stem: str
    """The label without the swept settings."""
    values: pd.DataFrame
    """By label, a column for each swept setting."""

    @property
    def keys(self) -> list[str]:
        return list(self.values.columns)


def swept_settings(trials: pd.DataFrame) -> list[Sweep]:
    """Labels that are told apart by `key=value` alone, where the settings bear that out."""
    families: dict[tuple[str, str, tuple[str, ...]], dict[str, list[Any]]] = defaultdict(dict)
    firsts = trials.drop_duplicates("label")[["label", "method", "settings", "budget", "tolerance"]]
    for label, method, settings, budget, tolerance in firsts.to_numpy():
        given = {"tolerance": tolerance} | limits_in(budget) | _flat(json.loads(settings))
        places = {key: label.find(f" {key}=") for key in given}
        keys = sorted((key for key in given if places[key] > 0), key=places.__getitem__)
        if keys:
            families[label[: places[keys[0]]], method, tuple(keys)][label] = [
                given[k] for k in keys
            ]
    sweeps = []
    for (stem, _, names), rows in families.items():
        values = pd.DataFrame(list(rows.values()), list(rows), list(names), dtype=object)
        values = values.apply(_numbers_or_text)
        values = values.loc[:, values.nunique() > 1]
        # Labels that repeat a combination differ in something else, such as their folder.
        if len(values.columns) and not values.duplicated().any():
            sweeps.append(Sweep(stem, values))
    return sweeps


def _flat(settings: dict[str, Any]) -> dict[str, Any]:
    inner = (value for value in settings.values() if isinstance(value, dict))
    return {key: value for part in (*inner, settings) for key, value in part.items()}


def _numbers_or_text(values: "pd.Series[Any]") -> "pd.Series[Any]":
    if all(type(value) in (int, float) for value in values):
        return pd.to_numeric(values)
    return values.map(lambda v: v if isinstance(v, str) else json.dumps(v, ensure_ascii=False))


def swept_dimensions(trials: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """By the label without `n=`, the pairs of each problem that has several dimensions."""
    pairs = trials.drop_duplicates(PAIR)[[*PAIR, "dimension"]].dropna()
    problems = pairs.drop_duplicates("problem_label")
    stems = {
        label: re.sub(rf" n={n}(?= |$)", "", label)
        for label, n in zip(problems["problem_label"], problems["dimension"], strict=True)
    }
    stem = pairs["problem_label"].map(stems)
    several = pairs["dimension"].groupby(stem).transform("nunique") > 1
    return {str(name): own for name, own in pairs[several].groupby(stem[several], sort=False)}
