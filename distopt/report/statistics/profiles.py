"""Step curves over many problems. Each row is a step: the share holds from there to the next."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd

from distopt.outcomes.status import BROKEN
from distopt.outcomes.targets import ECDF_TARGETS
from distopt.report.statistics.summary import (
    PAIR,
    Measure,
    Weight,
    attempted,
    cost,
    expected_running_time,
    measurable,
    numbers,
)
from distopt.report.statistics.traces import at_first, in_batches, with_histories
from distopt.report.statistics.trial_facts import (
    at_checkpoints,
    imported,
    instances,
    losses,
    without_noise,
)


def performance_profile(
    trials: pd.DataFrame,
    traces: pd.DataFrame | None = None,
    *,
    by: Measure = "evaluations",
    weight: Weight = 1,
) -> pd.DataFrame:
    """Compute the performance profile of Dolan and Moré.

    For each method, the profile gives the fraction of the problems that the method solves within a
    given factor of the best method's effort. The effort on a problem is the
    `expected_running_time`. A problem that a method did not solve, or did not run, counts as
    unsolved for that method. Problems with ``noisy: true`` are left out.

    Parameters
    ----------
    trials : pandas.DataFrame
        The trials, as `distopt.run` or `distopt.load` returns them.
    traces : pandas.DataFrame, optional
        The convergence histories, from ``distopt.load(folder, table="traces")``. They show when
        each trial reached the target. Without them, a successful trial may be charged for its
        whole run: see `expected_running_time`.
    by : {"evaluations", "gradients", "iterations", "cpu_seconds"}, default "evaluations"
        The measure of effort. ``"evaluations"`` means the cost, which is
        ``evaluations + weight * (gradients + Hessian products)``.
    weight : float or "n", default 1
        The cost of a gradient or a Hessian product, in function evaluations. ``"n"`` stands for
        the problem's dimension.

    Returns
    -------
    pandas.DataFrame
        One step curve for each method. A row's ``share`` holds until the method's next row. Each
        curve starts at ``ratio`` 1. The columns are:

        ``label``
            The method.
        ``ratio``
            The method's effort divided by the lowest effort of any method on the same problem.
        ``share``
            The fraction of the problems that the method solves within this ratio, from 0 to 1.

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
    >>> traces = distopt.load("results/demo", table="traces")
    >>> distopt.statistics.performance_profile(trials, traces)
       label  ratio  share
    0     de    1.0    0.0
    1  lbfgs    1.0    1.0
    """
    times = expected_running_time(trials, traces, by=by, weight=weight)
    solved = times[np.isfinite(times["ert"])]
    ratio = solved["ert"] / solved.groupby("problem_label")["ert"].transform("min")
    gains = solved[["label"]].assign(ratio=ratio, gain=1 / max(1, times["problem_label"].nunique()))
    return _steps(gains, "ratio", measurable(trials, by), first=1)


def data_profile(
    trials: pd.DataFrame, traces: pd.DataFrame, *, tau: float = 1e-3, weight: Weight = 1
) -> pd.DataFrame:
    """Compute the data profile of Moré and Wild.

    For each method, the profile gives the fraction of the problems that the method solves within a
    given cost. Here a trial solves a problem when it reaches ``f <= fL + tau * (f0 - fL)``. ``f0``
    is the first feasible value, which is usually the value at the starting point. ``fL`` is the
    best feasible value among the given trials, so the optimal value need not be known.

    All problems have the same weight, which their repetitions share. A trial that ended as
    ``error``, ``timeout`` or ``crashed`` solves nothing.

    On a problem with imported trials, ``f0`` is the median of the first values of all trials. An
    imported method is left out if its source has results only at checkpoints. Problems with
    ``noisy: true`` are left out.

    Parameters
    ----------
    trials : pandas.DataFrame
        The trials, as `distopt.run` or `distopt.load` returns them.
    traces : pandas.DataFrame
        The convergence histories, from ``distopt.load(folder, table="traces")``.
    tau : float, default 1e-3
        The accuracy, between 0 and 1. A smaller value is stricter.
    weight : float or "n", default 1
        The cost of a gradient or a Hessian product, in function evaluations. ``"n"`` stands for
        the problem's dimension.

    Returns
    -------
    pandas.DataFrame
        One step curve for each method. A row's ``share`` holds until the method's next row. Each
        curve starts at ``budget`` 0. The columns are:

        ``label``
            The method.
        ``budget``
            The cost, ``evaluations + weight * (gradients + Hessian products)``, divided by n + 1.
            n is the problem's dimension.
        ``share``
            The fraction of the problems that the method solves within this budget, from 0 to 1.

    Raises
    ------
    InputError
        If a table is of the wrong kind, or if ``weight`` is a string other than ``"n"``.

    Examples
    --------
    >>> import distopt
    >>> experiment = {
    ...     "budget": {"evaluations": 100},
    ...     "problems": [{"name": "sphere", "dimension": [3, 5]}],
    ...     "methods": ["de", "lbfgs"],
    ... }
    >>> trials = distopt.run(experiment, "results/demo", backend="serial")
    >>> traces = distopt.load("results/demo", table="traces")
    >>> profile = distopt.statistics.data_profile(trials, traces, tau=1e-7)
    >>> profile.groupby("label")["share"].max().to_dict()
    {'de': 0.0, 'lbfgs': 1.0}
    """
    trials = without_noise(trials)
    lacking = imported(trials) & (at_checkpoints(trials) | trials["dimension"].isna())
    trials = trials[~trials["label"].isin(trials.loc[lacking, "label"].unique())]
    ran = attempted(trials)
    lowest = numbers(losses(ran).groupby(instances(ran)).transform("min"))
    goals = lowest + tau * (_starting_losses(ran, traces) - lowest)
    goals[ran["status"].isin(BROKEN)] = np.nan
    spent = at_first(
        traces, ran, lambda rows: rows["loss"] <= goals[rows["at"]], partial(cost, weight=weight)
    )
    gains = ran[["label"]].assign(gain=_shares(ran), budget=spent / (numbers(ran["dimension"]) + 1))
    return _steps(gains.dropna(subset="budget"), "budget", trials, first=0)


def _starting_losses(ran: pd.DataFrame, traces: pd.DataFrame) -> np.ndarray:
    """Methods meet the same start, but one with several members opens with the best of theirs."""
    runs = ran.groupby([instances(ran), "seed", "repetition"], dropna=False).ngroup().to_numpy()
    firsts = at_first(traces, ran, lambda rows: rows["loss"].notna(), lambda r: numbers(r["loss"]))
    openings = pd.DataFrame({"run": runs, "loss": firsts}).groupby(["run", "loss"]).size()
    usual = openings.reset_index(name="n").sort_values(["n", "loss"])
    starts = usual.drop_duplicates("run", keep="last").set_index("run")["loss"].reindex(runs)
    if not imported(ran).any():
        return numbers(starts)
    # Imported runs had other starts, and all methods must have the same goal.
    medians = pd.Series(firsts, ran.index).groupby(instances(ran)).transform("median")
    return np.where(imported(ran).groupby(instances(ran)).transform("any"), medians, starts)


def runtime_ecdf(
    trials: pd.DataFrame,
    traces: pd.DataFrame,
    *,
    targets: Sequence[float] | None = None,
    weight: Weight = 1,
) -> pd.DataFrame:
    """Compute the empirical cumulative distribution (ECDF) of the running times.

    Each trial is paired with each of several targets. For each method, the ECDF gives the fraction
    of these pairs in which the trial reached the target within a given cost. All trials of a method
    have the same weight. Unlike COCO, distopt does not simulate restarts.

    A trial that ended as ``error``, ``timeout`` or ``crashed`` reaches no target. If a problem's
    optimal value is not known, call `rejudge` first, or its trials have no errors to compare with
    the targets.

    If an imported method has results only at checkpoints, a target counts from the first checkpoint
    at which it had been reached. If it has only final results, the method is left out. Problems
    with ``noisy: true`` are left out.

    Parameters
    ----------
    trials : pandas.DataFrame
        The trials, as `distopt.run` or `distopt.load` returns them.
    traces : pandas.DataFrame
        The convergence histories, from ``distopt.load(folder, table="traces")``.
    targets : sequence of float, optional
        The errors to reach. For trials with ``target: gradient``, they are norms of the gradient.
        The default is 51 values from 1e2 down to 1e-8, evenly spaced on a logarithmic scale.
    weight : float or "n", default 1
        The cost of a gradient or a Hessian product, in function evaluations. ``"n"`` stands for
        the problem's dimension.

    Returns
    -------
    pandas.DataFrame
        One step curve for each method. A row's ``share`` holds until the method's next row. Each
        curve starts at ``cost`` 0. The columns are:

        ``label``
            The method.
        ``cost``
            ``evaluations + weight * (gradients + Hessian products)``.
        ``share``
            The fraction of the pairs that are reached within this cost, from 0 to 1.

    Raises
    ------
    InputError
        If a table is of the wrong kind, or if ``weight`` is a string other than ``"n"``.

    Examples
    --------
    >>> import distopt
    >>> experiment = {
    ...     "budget": {"evaluations": 100},
    ...     "problems": [{"name": "sphere", "dimension": 5}],
    ...     "methods": ["de", "lbfgs"],
    ... }
    >>> trials = distopt.run(experiment, "results/demo", backend="serial")
    >>> traces = distopt.load("results/demo", table="traces")
    >>> ecdf = distopt.statistics.runtime_ecdf(trials, traces, targets=[1e6, 1e-6])
    >>> ecdf.groupby("label")["share"].max().to_dict()
    {'de': 0.5, 'lbfgs': 1.0}
    """
    trials = with_histories(without_noise(trials), traces)
    ran = attempted(trials)
    each = 1 / ran.groupby("label")["trial_id"].transform("size")
    ascending = ECDF_TARGETS if targets is None else np.sort(targets)
    return _ecdf(trials, traces, each, ascending, weight)


def ecdf_over_problems(trials: pd.DataFrame, traces: pd.DataFrame, weight: Weight) -> pd.DataFrame:
    """Like `runtime_ecdf`, but a problem's repetitions share its weight, as in COCO."""
    trials = with_histories(without_noise(trials), traces)
    return _ecdf(trials, traces, _shares(attempted(trials)), ECDF_TARGETS, weight)


def _shares(ran: pd.DataFrame) -> "pd.Series[float]":
    return 1 / ran.groupby(PAIR)["trial_id"].transform("size") / ran["problem_label"].nunique()


def _ecdf(
    trials: pd.DataFrame,
    traces: pd.DataFrame,
    shares: "pd.Series[float]",
    ascending: np.ndarray,
    weight: Weight,
) -> pd.DataFrame:
    ran = attempted(trials)
    each = np.where(ran["status"].isin(BROKEN), 0, numbers(shares)) / len(ascending)
    methods, labels = pd.factorize(ran["label"])
    so_far, sums = np.zeros(len(ran)), []
    for rows in in_batches(traces, ran):
        at = rows["at"].to_numpy()
        reached = pd.Series(len(ascending) - ascending.searchsorted(numbers(rows["miss"])))
        before = reached.groupby(at).shift().fillna(pd.Series(so_far[at]))
        so_far[at] = reached.groupby(at).transform("last")
        gains = pd.DataFrame(
            {
                "method": methods[at],
                "cost": cost(rows, weight),
                "gain": (reached - before) * each[at],
            }
        )
        sums.append(gains[gains["gain"] > 0].groupby(["method", "cost"], as_index=False).sum())
    gains = pd.concat(sums, ignore_index=True)
    gains["label"] = labels.take(gains.pop("method").to_numpy())
    return _steps(gains, "cost", trials, first=0)


def _steps(gains: pd.DataFrame, x: str, trials: pd.DataFrame, first: float) -> pd.DataFrame:
    """Every method gets a row at `first`, so that one which solved nothing still shows."""
    labels = trials["label"].unique()
    origins = pd.DataFrame({"label": labels, x: float(first), "gain": 0.0})
    steps = pd.concat([origins, gains]).groupby(["label", x])["gain"].sum().reset_index()
    steps["share"] = steps.groupby("label")["gain"].cumsum().round(12)
    order = pd.Index(labels).get_indexer(pd.Index(steps["label"])).argsort(kind="stable")
    return steps.drop(columns="gain").take(order).reset_index(drop=True)
