"""The notes that a report needs under `target: gradient`."""

import numpy as np
import pandas as pd

from distopt.outcomes.status import Status
from distopt.report.statistics.summary import numbers, succeeded
from distopt.report.statistics.trial_facts import (
    by_gradient,
    column,
    instances,
    losses,
    optima,
    signs,
)
from distopt.report.view import View
from distopt.store.ids import places
from distopt.text.words import counted, listed

_NOTABLE = 1e-3
"""As a share of max(1, |f|)."""


def gradient_cautions(view: View) -> list[str]:
    trials = view.trials[by_gradient(view.trials)]
    if trials.empty:
        return []
    return [
        _at_other_points(view, trials),
        _own_stops(view, trials),
        _unmeasured(trials),
        _by_differences(trials),
    ]


def _at_other_points(view: View, trials: pd.DataFrame) -> str:
    """A method may owe its successes to points that nobody wants."""
    traces = view.results.traces
    traced = traces["f_best"].groupby(places(traces["trial_id"], trials["trial_id"])).last()
    own_best = signs(trials) * numbers(traced.reindex(range(len(trials))))
    lowest = np.fmin(own_best.groupby(instances(trials)).transform("min"), optima(trials))
    lowest = pd.Series(lowest, trials.index)
    worse = succeeded(trials) & (losses(trials) - lowest > _NOTABLE * lowest.abs().clip(lower=1))
    if not worse.any():
        return ""
    labels, problems = (trials.loc[worse, name].unique() for name in ("label", "problem_label"))
    return (
        f"{counted(worse.sum(), 'successful trial')} ended at a point where the gradient is small "
        "but the value is worse than the best known value. Such a point may be a local optimum, "
        f"a saddle point or part of a flat region. This concerns {listed(labels, 4, 'methods')} on "
        f"{listed(problems, 3, 'problems')}. Such trials still count as successes."
    )


def _own_stops(view: View, trials: pd.DataFrame) -> str:
    early = trials["method"].isin(view.users_methods) & (trials["status"] == Status.STALLED)
    if not early.any():
        return ""
    return (
        f"{listed(trials.loc[early, 'label'].unique())} stopped before reaching the target in "
        f"{counted(early.sum(), 'trial')}. If your method has its own stopping criterion, remove "
        "it for a fair comparison, because the built-in methods run without theirs."
    )


def _unmeasured(trials: pd.DataFrame) -> str:
    none = trials["gradient_norm"].isna() & trials["status"].isin([Status.BUDGET, Status.STALLED])
    if not none.any():
        return ""
    return (
        f"{listed(trials.loc[none, 'label'].unique())} evaluated no finite gradient in "
        f"{counted(none.sum(), 'trial')}, so success was not possible there."
    )


def _by_differences(trials: pd.DataFrame) -> str:
    estimated = trials["gradient_norm"].notna() & (column(trials, "gradient_evaluations") == 0)
    if not estimated.any():
        return ""
    problems = listed(trials.loc[estimated, "problem_label"].unique(), 3, "problems")
    return (
        f"On {problems}, gradients are estimated by finite differences, which count as function "
        "evaluations."
    )
