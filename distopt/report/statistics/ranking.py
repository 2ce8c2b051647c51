"""Which methods differ: ranks over many problems, and tests on one."""

import itertools
from typing import Any, Literal

import numpy as np
import pandas as pd
import scipy  # Its `stats` loads at first use, which takes a second that many reports can spare.

from distopt.report.statistics.standing import column, infeasible, losses
from distopt.report.statistics.summary import (
    PAIR,
    Measure,
    Weight,
    attempted,
    expected_running_time,
    measurable,
    numbers,
)
from distopt.status import FAILED

RankBy = Literal["f_error"] | Measure
LEVEL = 0.05
FEWEST_PROBLEMS = 6
"""With fewer, Wilcoxon's test cannot reach the 5% level whatever the data."""
FEWEST_TRIALS = 4
"""Likewise for Mann and Whitney's test, on each side."""


def final_errors(trials: pd.DataFrame) -> np.ndarray:
    """Errors within the tolerance tie, and failures rank last.

    Before those stand the infeasible trials, by violation, from a decade above the largest error.
    """
    problems, loss = trials["problem_label"], losses(trials)
    errors = numbers(trials["f_error"].fillna(loss - loss.groupby(problems).transform("min")))
    errors = np.maximum(errors, np.maximum(numbers(trials["tolerance"]), 1e-300))
    if infeasible(trials).any():
        largest = pd.Series(errors, trials.index).groupby(problems).transform("max").fillna(1)
        beyond = 10 * largest * (1 + column(trials, "violation"))
        errors = np.where(infeasible(trials), beyond, errors)
    return np.where(trials["status"].isin(FAILED) | np.isnan(errors), np.inf, errors)


def scores(
    trials: pd.DataFrame, traces: pd.DataFrame | None, by: RankBy, weight: Weight
) -> pd.DataFrame:
    """Problems by methods, lower being better. NaN where a method did not run."""
    trials = measurable(attempted(trials), by)
    if by == "f_error":
        table = trials[PAIR].assign(score=final_errors(trials))
        series = table.groupby(PAIR)["score"].median()
    else:
        series = expected_running_time(trials, traces, by=by, weight=weight).set_index(PAIR)["ert"]
    order: dict[str, Any] = {
        "index": trials["problem_label"].unique(),
        "columns": trials["label"].unique(),
    }
    return series.unstack().reindex(**order) if len(series) else pd.DataFrame()


def mean_ranks(
    trials: pd.DataFrame,
    traces: pd.DataFrame | None = None,
    *,
    by: RankBy = "f_error",
    weight: Weight = 1,
) -> pd.DataFrame:
    """Best first, over the problems that all methods ran, by median error or expected cost."""
    table = scores(trials, traces, by, weight).dropna()
    ranks = table.rank(axis=1)
    columns = {
        "label": table.columns,
        "mean_rank": ranks.mean().to_numpy(),
        "firsts": ranks.eq(ranks.min(axis=1), axis=0).sum().to_numpy(),
        "problems": len(table),
    }
    return pd.DataFrame(columns).sort_values("mean_rank", kind="stable").reset_index(drop=True)


def friedman(
    trials: pd.DataFrame,
    traces: pd.DataFrame | None = None,
    *,
    by: RankBy = "f_error",
    weight: Weight = 1,
) -> pd.DataFrame:
    """One row: whether the methods differ at all. For two methods it is Wilcoxon's test."""
    table = scores(trials, traces, by, weight).dropna()
    problems, methods = table.shape
    statistic, p = 0.0, 1.0
    if (table.nunique(axis=1) > 1).any():
        if methods > 2:
            statistic, p = scipy.stats.friedmanchisquare(*table.rank(axis=1).to_numpy().T)
        else:
            statistic, p = _wilcoxon(*_logarithms(table).T)
    if methods < 2 or problems < FEWEST_PROBLEMS:
        verdict = "too few methods" if methods < 2 else "too few problems"
    else:
        verdict = "methods differ" if p < LEVEL else "no difference"
    row = {"problems": problems, "methods": methods, "statistic": statistic, "p": p}
    return pd.DataFrame([row | {"verdict": verdict}])


def wilcoxon_holm(
    trials: pd.DataFrame,
    traces: pd.DataFrame | None = None,
    *,
    by: RankBy = "f_error",
    weight: Weight = 1,
) -> pd.DataFrame:
    """Each pair of methods by Wilcoxon's signed ranks on the logarithms, with Holm's correction."""
    table = scores(trials, traces, by, weight).dropna()
    logs = dict(zip(table.columns, _logarithms(table).T, strict=True))
    rows = [
        (a, b, (logs[a] < logs[b]).sum(), (logs[a] > logs[b]).sum(), _wilcoxon(logs[a], logs[b])[1])
        for a, b in itertools.combinations(table.columns, 2)
    ]
    pairs = pd.DataFrame(rows, columns=["label", "rival", "wins", "losses", "p"])
    pairs["p_holm"] = holm(numbers(pairs["p"]))
    return pairs.assign(differ=pairs["p_holm"] < LEVEL)


def mann_whitney(trials: pd.DataFrame, *, against_best: bool = False) -> pd.DataFrame:
    """Pairs of methods on each problem, by final error. `a12` is the chance that a trial of
    `label` ends lower than one of `rival`, ties counting half. Holm's correction is by problem."""
    trials = attempted(trials)
    errors = final_errors(trials)
    by_problem: dict[str, dict[str, np.ndarray]] = {}
    positions = trials.groupby(PAIR).indices
    for problem, label in trials[PAIR].drop_duplicates().itertuples(index=False):
        by_problem.setdefault(problem, {})[label] = errors[positions[problem, label]]
    rows = []
    for problem, samples in by_problem.items():
        pairs = list(itertools.combinations(samples, 2))
        if against_best:
            best = min(samples, key=lambda name: (np.median(samples[name]), samples[name].mean()))
            pairs = [(best, rival) for rival in samples if rival != best]
        tests = [_mann_whitney(samples[a], samples[b]) for a, b in pairs]
        corrected = holm(np.array([test[2] for test in tests]))
        rows += [(problem, *p, *t, c) for p, t, c in zip(pairs, tests, corrected, strict=True)]
    columns = ["problem_label", "label", "rival", "u", "a12", "p", "enough_trials", "p_holm"]
    table = pd.DataFrame(rows, columns=columns)
    return table.assign(differ=table["p_holm"] < LEVEL)


def holm(p: np.ndarray) -> np.ndarray:
    order = np.argsort(p)
    corrected = np.empty(len(p))
    corrected[order] = np.maximum.accumulate(p[order] * np.arange(len(p), 0, -1))
    return np.minimum(corrected, 1)


def _logarithms(table: pd.DataFrame) -> np.ndarray:
    """A failure stands a decade above the worst that is finite."""
    logs = np.log10(table.to_numpy(float))
    return np.minimum(logs, logs[np.isfinite(logs)].max(initial=0) + 1)


def _wilcoxon(a: np.ndarray, b: np.ndarray) -> tuple[float, float]:
    # Ties are dropped here because SciPy would answer them with slow permutations.
    differences = (a - b)[a != b]
    if not len(differences):
        return 0.0, 1.0
    distinct = len(np.unique(np.abs(differences))) == len(differences)
    exact = len(differences) <= (50 if distinct else 13)
    result = scipy.stats.wilcoxon(differences, method="exact" if exact else "asymptotic")
    return float(result.statistic), float(result.pvalue)


def _mann_whitney(a: np.ndarray, b: np.ndarray) -> tuple[float, float, float, bool]:
    enough = min(len(a), len(b)) >= FEWEST_TRIALS
    both = np.concatenate([a, b])
    if both.min() == both.max():
        return len(a) * len(b) / 2, 0.5, 1.0, enough
    u, p = scipy.stats.mannwhitneyu(b, a)
    return float(u), float(u) / (len(a) * len(b)), float(p), enough
