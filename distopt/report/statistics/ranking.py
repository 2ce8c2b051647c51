"""Ranks over many problems, and the tests of pairs of methods, as tables."""

import itertools
from typing import Any

import numpy as np
import pandas as pd

from distopt.report.statistics.observations import (
    RankBy,
    Samples,
    final_errors,
    reruns,
    samples_of,
)
from distopt.report.statistics.rank_tests import (
    LEVEL,
    chi_squared_p,
    doubled_ranks,
    enough_trials,
    holm,
    problems_needed,
    rank_sums,
    share_lower,
    signed_ranks,
)
from distopt.report.statistics.summary import (
    PAIR,
    Weight,
    attempted,
    expected_running_time,
    measurable,
    numbers,
)


def problem_scores(
    trials: pd.DataFrame,
    traces: pd.DataFrame | None,
    by: RankBy,
    weight: Weight,
    errors: np.ndarray | None = None,
) -> pd.DataFrame:
    """Methods on the problems that all of them ran, lower being better.

    `errors` takes the place of the final errors of the attempted trials.
    """
    trials = measurable(attempted(trials), by)
    if by == "f_error":
        table = trials[PAIR].assign(score=final_errors(trials) if errors is None else errors)
        series = table.groupby(PAIR)["score"].median()
    else:
        series = expected_running_time(trials, traces, by=by, weight=weight).set_index(PAIR)["ert"]
    order: dict[str, Any] = {
        "index": trials["problem_label"].unique(),
        "columns": trials["label"].unique(),
    }
    return series.unstack().reindex(**order).dropna() if len(series) else pd.DataFrame()


def mean_ranks(
    trials: pd.DataFrame,
    traces: pd.DataFrame | None = None,
    *,
    by: RankBy = "f_error",
    weight: Weight = 1,
) -> pd.DataFrame:
    """Best first, over the problems that all methods ran, by median error or expected cost."""
    return ranks_of(problem_scores(trials, traces, by, weight))


def ranks_of(table: pd.DataFrame) -> pd.DataFrame:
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
    table = problem_scores(trials, traces, by, weight)
    problems, methods = table.shape
    statistic, p = friedman_of(table)
    if methods < 2 or problems < problems_needed(1):
        verdict = "too few methods" if methods < 2 else "too few problems"
    else:
        verdict = "methods differ" if p < LEVEL else "no difference"
    row = {"problems": problems, "methods": methods, "statistic": statistic, "p": p}
    return pd.DataFrame([row | {"verdict": verdict}])


def friedman_of(table: pd.DataFrame) -> tuple[float, float]:
    """The statistic and its p."""
    if not (table.nunique(axis=1) > 1).any():
        return 0.0, 1.0
    if table.shape[1] > 2:
        ranks = table.rank(axis=1).to_numpy() - (table.shape[1] + 1) / 2
        freedom = table.shape[1] - 1
        statistic = float(freedom * (ranks.sum(axis=0) ** 2).sum() / (ranks**2).sum())
        return statistic, chi_squared_p(statistic, freedom)
    differences = np.subtract(*logarithms(table).to_numpy().T)
    outcome, count = signed_ranks(differences), np.count_nonzero(differences)
    return count * (count + 1) / 4 - abs(outcome.lead), outcome.p


def wilcoxon_holm(
    trials: pd.DataFrame,
    traces: pd.DataFrame | None = None,
    *,
    by: RankBy = "f_error",
    weight: Weight = 1,
) -> pd.DataFrame:
    """Each pair of methods by Wilcoxon's signed ranks on the logarithms, with Holm's correction.

    `favoured` is the side to which the statistic leans. It may be the one with fewer wins.
    """
    return wilcoxon_of(problem_scores(trials, traces, by, weight))


def wilcoxon_of(table: pd.DataFrame) -> pd.DataFrame:
    logs = dict(zip(table.columns, logarithms(table).to_numpy().T, strict=True))
    rows = []
    for a, b in itertools.combinations(logs, 2):
        p, lead, _ = signed_ranks(logs[a] - logs[b])
        favoured = None if not lead else a if lead > 0 else b
        rows.append((a, b, (logs[a] < logs[b]).sum(), (logs[a] > logs[b]).sum(), p, favoured))
    pairs = pd.DataFrame(rows, columns=["label", "rival", "wins", "losses", "p", "favoured"])
    corrected = holm(numbers(pairs["p"]))
    return pairs.assign(p_holm=corrected, differ=corrected < LEVEL, favoured=pairs.pop("favoured"))


def logarithms(table: pd.DataFrame) -> pd.DataFrame:
    """A failure stands a decade above the worst that is finite."""
    logs = np.log10(table.to_numpy(float))
    logs = np.minimum(logs, logs[np.isfinite(logs)].max(initial=0) + 1)
    return pd.DataFrame(logs, table.index, table.columns)


def mann_whitney(trials: pd.DataFrame, *, against_best: bool = False) -> pd.DataFrame:
    """Pairs of methods on each problem, by final error. `a12` is the chance that a trial of
    `label` ends lower than one of `rival`, ties counting half. Holm's correction is by problem."""
    trials = attempted(trials)
    trials = trials[~reruns(trials)]
    return mann_whitney_of(samples_of(trials, final_errors(trials)), against_best)


def mann_whitney_of(samples: Samples, against_best: bool) -> pd.DataFrame:
    rows = []
    for problem, own in samples.items():
        pairs = list(itertools.combinations(own, 2))
        if against_best:
            best = _lowest_in_rank(own)
            pairs = [(best, rival) for rival in own if rival != best]
        tests = [_mann_whitney(own[a], own[b]) for a, b in pairs]
        corrected = holm(np.array([test[2] for test in tests]))
        rows += [(problem, *p, *t, c) for p, t, c in zip(pairs, tests, corrected, strict=True)]
    columns = ["problem_label", "label", "rival", "u", "a12", "p", "enough_trials", "p_holm"]
    table = pd.DataFrame(rows, columns=columns)
    return table.assign(differ=table["p_holm"] < LEVEL)


def _lowest_in_rank(samples: dict[str, np.ndarray]) -> str:
    sizes = [len(sample) for sample in samples.values()]
    ranks = doubled_ranks(np.concatenate(list(samples.values())))
    means = np.bincount(np.repeat(np.arange(len(sizes)), sizes), ranks) / sizes
    return list(samples)[means.argmin()]


def _mann_whitney(a: np.ndarray, b: np.ndarray) -> tuple[float, float, float, bool]:
    share = share_lower(a, b)
    return share * len(a) * len(b), share, rank_sums([(a, b)]).p, enough_trials(len(a), len(b))
