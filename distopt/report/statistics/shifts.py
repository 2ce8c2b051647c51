"""Find the methods that do worse when a problem's optimum is shifted."""

import json

import numpy as np
import pandas as pd

from distopt.report.statistics.observations import settled_errors
from distopt.report.statistics.rank_tests import LEVEL, holm, rank_sums
from distopt.report.statistics.summary import attempted, numbers

_COLUMNS = ["label", "p", "tested", "problem", "plain", "shifted"]
_SAME_IN_BOTH_FORMS = ["problem", "dimension", "budget", "tolerance", "target"]


def worse_when_shifted(trials: pd.DataFrame) -> pd.DataFrame:
    """A row for each method whose final errors are significantly larger on the shifted forms.

    The test is van Elteren's, over the problems that a method ran in both forms. Its `p` has Holm's
    correction over the `tested` methods. `problem` is the unshifted problem on which the median
    error grows most, from `plain` to `shifted`. The row with the largest growth comes first.
    """
    trials = _in_both_forms(trials)
    rows = []
    for label, own in trials.groupby("label", sort=False):
        forms = [(form[~form["shift"]], form[form["shift"]]) for _, form in own.groupby("form")]
        outcome = rank_sums([(numbers(a["score"]), numbers(b["score"])) for a, b in forms])
        plain, shifted = max(forms, key=lambda pair: _growth(*pair))
        rows.append(
            {
                "label": label,
                "p": outcome.p,
                "is_worse": outcome.lead > 0,
                "growth": _growth(plain, shifted),
                "problem": plain["problem_label"].iloc[0],
                "plain": _median_error(plain),
                "shifted": _median_error(shifted),
            }
        )
    if not rows:
        return pd.DataFrame(columns=_COLUMNS)
    table = pd.DataFrame(rows)
    table = table.assign(p=holm(numbers(table["p"])), tested=len(table))
    table = table[table["is_worse"] & (table["p"] < LEVEL)]
    return table.sort_values("growth", ascending=False, kind="stable")[_COLUMNS]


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
    return trials.assign(score=settled_errors(trials.assign(problem_label=trials["form"])))


def _median_error(trials: pd.DataFrame) -> float:
    return float(trials["f_error"].median())


def _growth(plain: pd.DataFrame, shifted: pd.DataFrame) -> float:
    with np.errstate(over="ignore", invalid="ignore"):
        return float(np.nan_to_num(np.median(shifted["score"]) / np.median(plain["score"])))
