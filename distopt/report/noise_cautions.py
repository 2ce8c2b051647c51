"""The notes that a report needs for problems with `noisy: true`."""

import pandas as pd

from distopt.outcomes.status import BROKEN
from distopt.report.formats import number, power
from distopt.report.statistics.summary import attempted, succeeded
from distopt.report.statistics.trial_facts import noisy, wanted_confirmations
from distopt.report.view import View
from distopt.text.words import counted, listed


def _noisy_trials(view: View) -> pd.DataFrame:
    trials = attempted(view.trials[noisy(view.trials)])
    return trials.assign(wanted=wanted_confirmations(trials))


def _problems(trials: pd.DataFrame) -> str:
    return listed(trials["problem_label"].unique(), 3, "problems")


def successes_by_chance(view: View) -> str:
    """It belongs directly after a sentence on successes."""
    trials = _noisy_trials(view)
    trials = trials[(trials["f_std_error"] > trials["tolerance"]) & (trials["solved"] == "target")]
    if trials["success"].isna().all() or not (view.shows_statistics or view.is_one_run):
        return ""
    effect = "A success there is mostly chance"
    if not succeeded(trials).any():
        effect = "The results are too uncertain to show such a small error"
    return (
        f"On {_problems(trials)}, the standard error of a trial's result (typically "
        f"{number(trials['f_std_error'].median(), 2)}) is larger than the tolerance "
        f"({power(trials['tolerance'].min())}). {effect}. Set `tolerance` to several times the "
        "standard error."
    )


def noise_cautions(view: View) -> list[str]:
    if (trials := _noisy_trials(view)).empty:
        return []
    times = listed((f"{count:,}" for count in sorted(trials["wanted"].unique())), joint="or")
    return [
        f"On {_problems(trials)}, the function is noisy. So each trial's result is the mean of "
        f"{times} further evaluations of the point that its method recommended. These "
        "confirmations are not counted as evaluations. A single noisy value cannot show that a "
        "target was reached, so the report does not say how many evaluations a success needed.",
        _on_feasibility(trials),
        _failed_confirmations(trials),
        _equal_confirmations(trials),
    ]


def _on_feasibility(trials: pd.DataFrame) -> str:
    if (judged := trials[trials["feasible"].notna()]).empty:
        return ""
    return (
        f"On {_problems(judged)}, a trial counts as feasible if the means of its confirmations "
        "meet the constraints. Close to a noisy limit, that is partly chance."
    )


def _failed_confirmations(trials: pd.DataFrame) -> str:
    ended = trials[~trials["status"].isin(BROKEN) & (trials["evaluations"] > 0)]
    if (short := ended[ended["confirmations"].between(1, ended["wanted"] - 1)]).empty:
        return ""
    return (
        f"In {counted(len(short), 'trial')} on {_problems(short)}, some confirmations failed or "
        "gave no finite value. The result of such a trial is the mean of the others, so it may be "
        "too optimistic."
    )


def _equal_confirmations(trials: pd.DataFrame) -> str:
    largest = trials.groupby("problem_label")["f_std_error"].transform("max")
    if (constant := trials[(largest == 0) & trials["feasible"].isna()]).empty:
        return ""
    return (
        f"On {_problems(constant)}, all confirmations of a point gave the same value. If your "
        "function sets a fixed random seed, remove that seed. If it has no noise, remove "
        "`noisy: true`."
    )
