"""Find the methods that do worse when a problem's optimum is shifted."""

import json
from typing import Any

import numpy as np
import pandas as pd

from distopt.report.statistics.observations import settled_errors
from distopt.report.statistics.rank_tests import LEVEL, holm, least_p_of_rank_sums, rank_sums
from distopt.report.statistics.ranking import logarithms
from distopt.report.statistics.summary import attempted, numbers

LEAST_FACTOR = 10
"""A uniform sample of the domain is closer to the centre than to a shifted optimum. So with enough
trials even random search is significantly worse after a shift, but only by a small factor."""
_SMALLEST_ERROR = 1e-12
"""Floating-point numbers are densest at 0, so any method can get closer to an optimum there."""
_COLUMNS = ["label", "p", "enough_trials", "is_much_worse", "problem", "plain", "shifted"]
_SAME_IN_BOTH_FORMS = ["problem", "dimension", "budget", "tolerance", "target"]


def shift_tests(trials: pd.DataFrame) -> pd.DataFrame:
    """A row for each method that ran problems in both forms, with the most affected method first.

    The test is van Elteren's, on the final errors, and `p` has Holm's correction over the methods.
    `is_much_worse` says whether the median errors grow by `LEAST_FACTOR`, in the geometric mean
    over the problems. `problem` is the unshifted problem on which the median error grows most, from
    `plain` to `shifted`.
    """
    trials = _in_both_forms(trials)
    if trials.empty:
        return pd.DataFrame(columns=_COLUMNS)
    table = pd.DataFrame(_test(own) for _, own in trials.groupby("label", sort=False))
    table["p"] = holm(numbers(table["p"]))
    table["enough_trials"] = table["least_p"] * len(table) < LEVEL
    return table.sort_values("decades", ascending=False, kind="stable")[_COLUMNS]


def _test(trials: pd.DataFrame) -> dict[str, Any]:
    forms = [(own[~own["shift"]], own[own["shift"]]) for _, own in trials.groupby("form")]
    samples = [(numbers(plain["score"]), numbers(shifted["score"])) for plain, shifted in forms]
    outcome = rank_sums(samples)
    medians = pd.DataFrame([np.median(sample) for sample in pair] for pair in samples)
    decades = np.diff(logarithms(medians)).ravel()
    plain, shifted = forms[decades.argmax()]
    return {
        "label": plain["label"].iloc[0],
        "p": outcome.p,
        "least_p": least_p_of_rank_sums([(len(a), len(b)) for a, b in samples]),
        "decades": decades.mean(),
        "is_much_worse": outcome.lead > 0 and decades.mean() >= np.log10(LEAST_FACTOR),
        "problem": plain["problem_label"].iloc[0],
        "plain": float(plain["f_error"].median()),
        "shifted": float(shifted["f_error"].median()),
    }


def _in_both_forms(trials: pd.DataFrame) -> pd.DataFrame:
    """The distinct trials of problems that a method ran with and without a shift."""
    settings = {text: json.loads(text) for text in trials["problem_settings"].unique()}
    shifts = {text: bool(own.pop("shift", False)) for text, own in settings.items()}
    if len(set(shifts.values())) < 2:
        return trials[:0]
    others = {
        text: json.dumps(own | {"instance": None}, sort_keys=True) for text, own in settings.items()
    }
    trials = attempted(trials[~trials["rerun"] & ~trials["best_found"]])
    keys = [trials["problem_settings"].map(others), *(trials[key] for key in _SAME_IN_BOTH_FORMS)]
    trials = trials.assign(
        shift=trials["problem_settings"].map(shifts).astype(bool),
        form=trials.groupby(keys, dropna=False, observed=True).ngroup(),
    )
    trials = trials[trials.groupby(["label", "form"])["shift"].transform("nunique") == 2]
    # Both forms are scored as one problem, so that errors that differ only by rounding tie.
    scores = settled_errors(trials.assign(problem_label=trials["form"]))
    return trials.assign(score=np.maximum(scores, _SMALLEST_ERROR))
