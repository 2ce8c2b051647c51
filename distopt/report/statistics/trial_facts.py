"""How good a trial's value is, whatever the sense of its problem and its constraints.

A table may lack the columns for these: one of format version 1, as pandas reads it, has none.
"""

import json
from typing import Any

import numpy as np
import pandas as pd

from distopt.outcomes.trace_kind import TraceKind


def column(trials: pd.DataFrame, name: str) -> "pd.Series[float]":
    if name not in trials:
        return pd.Series(np.nan, trials.index)
    return pd.Series(trials[name].astype("Float64").to_numpy(float, na_value=np.nan), trials.index)


def limits_in(budget: Any) -> dict[str, int]:
    """An imported trial may have no budget."""
    return {} if pd.isna(budget) else dict(json.loads(budget))


def instances(trials: pd.DataFrame) -> "pd.Series[str]":
    """What shares an optimum: the problem, or one of its instances where these are pooled."""
    return trials["instance_label" if "instance_label" in trials else "problem_label"]


def signs(trials: pd.DataFrame) -> "pd.Series[Any]":
    """What turns a value into one of which lower is better, and back."""
    return 1 - 2 * (column(trials, "maximise") == 1)


def infeasible(trials: pd.DataFrame) -> "pd.Series[bool]":
    return column(trials, "feasible") == 0


def by_gradient(trials: pd.DataFrame) -> "pd.Series[bool]":
    """Whether a trial's target is a small gradient."""
    return trials["target"] == "gradient" if "target" in trials else pd.Series(False, trials.index)


def imported(trials: pd.DataFrame) -> "pd.Series[bool]":
    return trials["imported"].notna() if "imported" in trials else pd.Series(False, trials.index)


def at_checkpoints(trials: pd.DataFrame) -> "pd.Series[bool]":
    """Whether a trial's trace lacks the moments at which its values were found."""
    return _has_trace(trials, TraceKind.CHECKPOINTS)


def noisy(trials: pd.DataFrame) -> "pd.Series[bool]":
    """Whether a trial's result is a mean, and its trace has only observed values."""
    return _has_trace(trials, TraceKind.OBSERVED)


def wanted_confirmations(trials: pd.DataFrame) -> "pd.Series[int]":
    """Of the trials on noisy problems. The column `confirmations` counts those that succeeded."""
    settings = trials.loc[noisy(trials), "problem_settings"]
    return settings.map({text: json.loads(text)["confirmations"] for text in settings.unique()})


def without_noise(trials: pd.DataFrame) -> pd.DataFrame:
    """The trials from whose traces running times may be read."""
    return trials[~is_noisy] if (is_noisy := noisy(trials)).any() else trials


def _has_trace(trials: pd.DataFrame, kind: TraceKind) -> "pd.Series[bool]":
    return trials["trace"] == str(kind) if "trace" in trials else pd.Series(False, trials.index)


def constrained(trials: pd.DataFrame) -> "pd.Series[bool]":
    """By their problems, since a trial that never ran cannot say."""
    return column(trials, "feasible").notna().groupby(trials["problem_label"]).transform("any")


def losses(trials: pd.DataFrame) -> "pd.Series[float]":
    """`f_best` where it is feasible, with the sign at which lower is better."""
    return (signs(trials) * column(trials, "f_best")).mask(infeasible(trials))


def optima(trials: pd.DataFrame) -> "pd.Series[float]":
    """With that sign too."""
    return column(trials, "minimum").fillna(-column(trials, "maximum"))


def best_of_each_problem(trials: pd.DataFrame) -> pd.DataFrame:
    """A feasible trial beats any other, and among the others the least violation wins.

    A point without a value comes last, since its violation may cover only some constraints.
    """
    found = trials[trials["x_best"].notna()]
    violations = column(found, "violation").where(infeasible(found), 0)
    values = signs(found) * column(found, "f_best")
    order = np.lexsort((values, violations, values.isna()))
    found = found.assign(problem_label=instances(found))
    return found.take(order).drop_duplicates("problem_label").sort_index()
