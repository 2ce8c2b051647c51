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
    signed_rank_figures,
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
    """Rank the methods on each problem, and average the ranks.

    Only the problems that all methods ran are used. Rank 1 is the best, and methods that tie share
    the mean of their ranks. All final errors within the tolerance tie. An infeasible trial counts
    as worse than any feasible trial, and a failed trial as the worst.

    Parameters
    ----------
    trials : pandas.DataFrame
        The trials, as `distopt.run` or `distopt.load` returns them.
    traces : pandas.DataFrame, optional
        The convergence histories, from ``distopt.load(folder, table="traces")``. They show when
        each trial reached the target. Without them, a successful trial may be charged for its
        whole run: see `expected_running_time`.
    by : {"f_error", "evaluations", "gradients", "iterations", "cpu_seconds"}, default "f_error"
        The score of a method on a problem. ``"f_error"`` is its median final error. Any other
        choice is its `expected_running_time` in that measure.
    weight : float or "n", default 1
        The cost of a gradient or a Hessian product, in function evaluations. ``"n"`` stands for
        the problem's dimension.

    Returns
    -------
    pandas.DataFrame
        One row for each method, with the best method first. The columns are:

        ``label``
            The method.
        ``mean_rank``
            The mean of the method's ranks.
        ``firsts``
            The number of problems on which the method is first, alone or in a tie.
        ``problems``
            The number of problems that were used.

    Raises
    ------
    InputError
        If a table is of the wrong kind, or if ``by`` or ``weight`` is an unknown string.

    Examples
    --------
    >>> import distopt
    >>> experiment = {
    ...     "budget": {"evaluations": 100},
    ...     "problems": [{"name": "sphere", "dimension": [3, 5]}],
    ...     "methods": ["de", "lbfgs"],
    ... }
    >>> trials = distopt.run(experiment, "results/demo", backend="serial")
    >>> distopt.statistics.mean_ranks(trials)
       label  mean_rank  firsts  problems
    0  lbfgs        1.0       2         2
    1     de        2.0       0         2
    """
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
    """Test whether the methods differ across problems, with Friedman's test.

    The test uses the same problems and ranks as `mean_ranks`. Its p-value comes from the
    chi-squared distribution. For two methods, distopt uses Wilcoxon's signed-rank test instead, as
    in `wilcoxon_holm`.

    Parameters
    ----------
    trials : pandas.DataFrame
        The trials, as `distopt.run` or `distopt.load` returns them.
    traces : pandas.DataFrame, optional
        The convergence histories, from ``distopt.load(folder, table="traces")``. They show when
        each trial reached the target. Without them, a successful trial may be charged for its
        whole run: see `expected_running_time`.
    by : {"f_error", "evaluations", "gradients", "iterations", "cpu_seconds"}, default "f_error"
        The score of a method on a problem. ``"f_error"`` is its median final error. Any other
        choice is its `expected_running_time` in that measure.
    weight : float or "n", default 1
        The cost of a gradient or a Hessian product, in function evaluations. ``"n"`` stands for
        the problem's dimension.

    Returns
    -------
    pandas.DataFrame
        One row, with these columns:

        ``problems``, ``methods``
            The numbers of problems and methods in the test.
        ``statistic``, ``p``
            The test statistic and its p-value. For two methods, the statistic is the smaller of
            Wilcoxon's two rank sums.
        ``verdict``
            ``"methods differ"`` if p is below 0.05, and otherwise ``"no difference"``, which means
            only that the test found none. With fewer than two methods, the verdict is
            ``"too few methods"``. With fewer than six problems, it is ``"too few problems"``.

    Raises
    ------
    InputError
        If a table is of the wrong kind, or if ``by`` or ``weight`` is an unknown string.

    Examples
    --------
    >>> import distopt
    >>> experiment = {
    ...     "budget": {"evaluations": 100},
    ...     "problems": [{"name": "sphere", "dimension": [3, 4, 5, 6, 7, 8]}],
    ...     "methods": ["de", "lbfgs"],
    ... }
    >>> trials = distopt.run(experiment, "results/demo", backend="serial")
    >>> distopt.statistics.friedman(trials)
       problems  methods  statistic        p         verdict
    0         6        2        0.0  0.03125  methods differ
    """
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
    """Test each pair of methods across problems, with Wilcoxon's signed-rank test.

    The test is two-sided. It uses the same problems and scores as `mean_ranks`. It compares the
    logarithms of the scores, so that ratios matter and not differences. An infinite score is
    replaced by ten times the largest finite score, and by at least 10. Problems on which the two
    methods tie are dropped. With fewer than six problems, no difference can be significant.

    Parameters
    ----------
    trials : pandas.DataFrame
        The trials, as `distopt.run` or `distopt.load` returns them.
    traces : pandas.DataFrame, optional
        The convergence histories, from ``distopt.load(folder, table="traces")``. They show when
        each trial reached the target. Without them, a successful trial may be charged for its
        whole run: see `expected_running_time`.
    by : {"f_error", "evaluations", "gradients", "iterations", "cpu_seconds"}, default "f_error"
        The score of a method on a problem. ``"f_error"`` is its median final error. Any other
        choice is its `expected_running_time` in that measure.
    weight : float or "n", default 1
        The cost of a gradient or a Hessian product, in function evaluations. ``"n"`` stands for
        the problem's dimension.

    Returns
    -------
    pandas.DataFrame
        One row for each pair of methods, with these columns:

        ``label``, ``rival``
            The two methods.
        ``wins``, ``losses``
            The numbers of problems on which ``label`` is better and worse than ``rival``.
        ``p``, ``p_holm``
            The p-value, before and after Holm's correction over all pairs.
        ``differ``
            Whether ``p_holm`` is below 0.05.
        ``favoured``
            The method that the rank sums favour, significantly or not. It is missing if they are
            equal. It can be the method with fewer wins, if those wins are larger.
        ``r_plus``, ``r_minus``
            Wilcoxon's rank sums R+ and R-. The problems are ranked by the size of the difference.
            R+ adds the ranks of the problems on which ``label`` is better, and R- adds the others.
        ``a12``
            The effect size A12 for paired results: the share of the problems on which ``label`` is
            better, where a tie counts as one half.

    Raises
    ------
    InputError
        If a table is of the wrong kind, or if ``by`` or ``weight`` is an unknown string.

    Examples
    --------
    >>> import distopt
    >>> experiment = {
    ...     "budget": {"evaluations": 100},
    ...     "problems": [{"name": "sphere", "dimension": [3, 4, 5, 6, 7, 8]}],
    ...     "methods": ["de", "lbfgs"],
    ... }
    >>> trials = distopt.run(experiment, "results/demo", backend="serial")
    >>> pairs = distopt.statistics.wilcoxon_holm(trials)
    >>> pairs[["label", "rival", "r_plus", "r_minus", "a12", "p_holm", "favoured"]]
      label  rival  r_plus  r_minus  a12   p_holm favoured
    0    de  lbfgs     0.0     21.0  0.0  0.03125    lbfgs
    """
    return wilcoxon_of(problem_scores(trials, traces, by, weight))


def wilcoxon_of(table: pd.DataFrame) -> pd.DataFrame:
    logs = dict(zip(table.columns, logarithms(table).to_numpy().T, strict=True))
    rows = []
    for a, b in itertools.combinations(logs, 2):
        p, lead, _ = signed_ranks(logs[a] - logs[b])
        favoured = None if not lead else a if lead > 0 else b
        counts = (logs[a] < logs[b]).sum(), (logs[a] > logs[b]).sum()
        rows.append((a, b, *counts, p, favoured, *signed_rank_figures(logs[a] - logs[b])))
    columns = ["label", "rival", "wins", "losses", "p", "favoured", "r_plus", "r_minus", "a12"]
    pairs = pd.DataFrame(rows, columns=columns)
    corrected = holm(numbers(pairs["p"]))
    pairs.insert(columns.index("favoured"), "p_holm", corrected)
    pairs.insert(columns.index("favoured") + 1, "differ", corrected < LEVEL)
    return pairs


def logarithms(table: pd.DataFrame) -> pd.DataFrame:
    """A failure stands a decade above the worst that is finite."""
    logs = np.log10(table.to_numpy(float))
    logs = np.minimum(logs, logs[np.isfinite(logs)].max(initial=0) + 1)
    return pd.DataFrame(logs, table.index, table.columns)


def mann_whitney(trials: pd.DataFrame, *, against_best: bool = False) -> pd.DataFrame:
    """Test pairs of methods on each problem, with the Mann-Whitney U test.

    The test, also called Wilcoxon's rank-sum test, is two-sided. It compares the final errors of
    the repetitions. All errors within the tolerance tie. An infeasible trial counts as worse than
    any feasible trial, and a failed trial as the worst. If a method's repetitions are all the same
    run, as for a deterministic method with a fixed start, they count as one trial.

    Parameters
    ----------
    trials : pandas.DataFrame
        The trials, as `distopt.run` or `distopt.load` returns them.
    against_best : bool, default False
        If True, test only the method with the best mean rank on each problem against each other
        method. By default, every pair is tested.

    Returns
    -------
    pandas.DataFrame
        One row for each problem and pair of methods, with these columns:

        ``problem_label``, ``label``, ``rival``
            The problem and the two methods.
        ``u``
            The number of pairs of trials in which ``label`` has the lower error. A tie counts as
            one half.
        ``a12``
            The effect size A12 of Vargha and Delaney, which is ``u`` divided by the number of
            pairs of trials. Above 0.5, ``label`` tends to be better than ``rival``.
        ``p``, ``p_holm``
            The p-value, before and after Holm's correction over the pairs on this problem.
        ``enough_trials``
            Whether samples of these sizes can give a ``p`` below 0.05 at all. Four trials of each
            method are enough.
        ``differ``
            Whether ``p_holm`` is below 0.05.

    Raises
    ------
    InputError
        If ``trials`` is not a table of trials.

    Examples
    --------
    >>> import distopt
    >>> experiment = {
    ...     "repetitions": 5,
    ...     "budget": {"evaluations": 100},
    ...     "problems": [{"name": "sphere", "dimension": 5}],
    ...     "methods": ["de", "lbfgs"],
    ... }
    >>> trials = distopt.run(experiment, "results/demo", backend="serial")
    >>> distopt.statistics.mann_whitney(trials)[["label", "rival", "a12", "p", "differ"]].round(3)
      label  rival  a12      p  differ
    0    de  lbfgs  0.0  0.008    True
    """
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
