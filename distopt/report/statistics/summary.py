"""Success, accuracy and cost for each problem and method.

A failed trial stays in every denominator. A skipped one is in none.
"""

from typing import Any, Literal, get_args

import numpy as np
import pandas as pd

from distopt.errors import InputError, suggest
from distopt.outcomes.status import BROKEN, FAILED, Status
from distopt.report.statistics.traces import at_first
from distopt.report.statistics.trial_facts import (
    at_checkpoints,
    by_gradient,
    column,
    constrained,
    imported,
    infeasible,
    instances,
    losses,
    optima,
    signs,
    without_noise,
)
from distopt.store.ids import places

PAIR = ["problem_label", "label"]
Weight = float | Literal["n"]
Measure = Literal["evaluations", "gradients", "iterations", "cpu_seconds"]
SPREAD = {"mean": "mean", "std": "std", "best": "min", "worst": "max", "median": "median"}
_Z_95 = 1.959963984540054
_MEANS = ["f_error", "x_error", "evaluations", "gradient_evaluations", "hessian_evaluations"]
_MEANS += ["evaluations_to_target", "iterations", "cpu_seconds"]


def numbers(column: "pd.Series[Any]") -> np.ndarray:
    return column.to_numpy(dtype=float, na_value=np.nan)


def succeeded(trials: pd.DataFrame) -> np.ndarray:
    return numbers(trials["success"].astype("Float64")) == 1


def attempted(trials: pd.DataFrame) -> pd.DataFrame:
    return trials[trials["status"] != Status.SKIPPED]


def on_common_problems(trials: pd.DataFrame) -> pd.DataFrame:
    """The attempted trials on the problems that every method ran."""
    trials = attempted(trials)
    methods = trials.groupby("problem_label")["label"].transform("nunique")
    return trials[methods == trials["label"].nunique()]


def without_iterations(trials: pd.DataFrame) -> list[str]:
    """The methods that searched but counted no iteration, and so have no figure by iterations."""
    trials = attempted(trials)
    most = trials.groupby("label", sort=False)[["iterations", "evaluations"]].max().fillna(0)
    searched = (most["evaluations"] > 1) | most.index.isin(_imported_methods(trials))
    return list(most.index[(most["iterations"] == 0) & searched])


def _imported_methods(trials: pd.DataFrame) -> list[str]:
    return list(trials.loc[imported(trials), "label"].unique())


def without_running_times(trials: pd.DataFrame) -> list[str]:
    """The imported methods whose source does not say when each trial succeeded or gave up."""
    if not (is_imported := imported(trials)).any():
        return []
    trials = trials[is_imported]
    hit_unknown = at_checkpoints(trials) & trials["evaluations_to_target"].isna()
    unknown = np.where(succeeded(trials), hit_unknown, trials["evaluations"].isna())
    return list(trials.loc[unknown, "label"].unique())


def measurable(trials: pd.DataFrame, by: str) -> pd.DataFrame:
    """Without the methods and the problems that have no figure by this measure."""
    if by in get_args(Measure):
        trials = without_noise(trials)
    if by == "gradients":
        return _with_gradients(trials)
    lacking = {
        "iterations": without_iterations,
        "evaluations": without_running_times,
        "cpu_seconds": _imported_methods,
    }
    uncounted = lacking[by](trials) if by in lacking else []
    return trials[~trials["label"].isin(uncounted)] if uncounted else trials


def _with_gradients(trials: pd.DataFrame) -> pd.DataFrame:
    """Without the problems and methods that called none. Differences count as evaluations."""
    took = column(trials, "gradient_evaluations") > 0
    problems, methods = (took.groupby(trials[key]).transform("any") for key in PAIR)
    return trials[problems & methods]


def rejudge(
    trials: pd.DataFrame,
    tolerance: float | None = None,
    solved: Literal["target", "converged"] = "target",
) -> pd.DataFrame:
    """Judge again which trials succeeded, without running anything.

    Use this to try another tolerance, or to judge problems whose optimal value is not known. For
    such a problem, the best feasible value among the given trials replaces the optimal value.

    A trial without a feasible point never succeeds. Neither does a trial that ended as ``error``,
    ``timeout`` or ``crashed``. A trial with ``target: gradient`` is always judged by comparing its
    ``gradient_norm`` with the tolerance. An imported trial has no status, so it is always judged by
    its error.

    Parameters
    ----------
    trials : pandas.DataFrame
        The trials, as `distopt.run` or `distopt.load` returns them.
    tolerance : float, optional
        The new tolerance. By default, each trial keeps its own.
    solved : {"target", "converged"}, default "target"
        With ``"target"``, a trial succeeds if ``f_error <= tolerance``. With ``"converged"``, a
        trial succeeds if its status is ``converged`` or ``target``, whatever its error.

    Returns
    -------
    pandas.DataFrame
        A copy of the trials, with ``success``, ``tolerance``, ``f_error``, and ``minimum`` or
        ``maximum`` updated. Where the tolerance has changed, ``evaluations_to_target`` is missing.
        There are two new columns:

        ``best_found``
            True if the best value found has replaced an unknown optimal value.
        ``solved``
            The rule by which the trial was judged: ``"target"`` or ``"converged"``.

    Raises
    ------
    InputError
        If ``trials`` is not a table of trials, or if ``solved`` is unknown.

    Examples
    --------
    >>> import distopt
    >>> experiment = {
    ...     "budget": {"evaluations": 100},
    ...     "problems": [{"name": "sphere", "dimension": 5}],
    ...     "methods": ["de", "lbfgs"],
    ... }
    >>> trials = distopt.run(experiment, "results/demo", backend="serial")
    >>> trials["success"].tolist()
    [False, True]
    >>> distopt.statistics.rejudge(trials, tolerance=1e6)["success"].tolist()
    [True, True]
    """
    if solved not in ("target", "converged"):
        raise InputError(
            f"solved: unknown value '{solved}'. {suggest(solved, ['target', 'converged'])}"
        )
    problems, loss, maximised = instances(trials), losses(trials), signs(trials) < 0
    found = loss.groupby(problems).transform("min")
    stated = optima(trials)
    known = stated.fillna(stated.groupby(problems).transform("min"))
    optimum = known.fillna(found)
    judged = trials.assign(
        best_found=known.isna() & found.notna(), minimum=optimum.mask(maximised), solved=solved
    )
    if maximised.any():
        judged["maximum"] = -optimum.where(maximised)
    if tolerance is not None:
        # The count at another tolerance is in the traces.
        same = judged["tolerance"] == tolerance
        judged["evaluations_to_target"] = judged["evaluations_to_target"].where(same)
        judged["tolerance"] = tolerance
    judged["f_error"] = loss - optimum
    misses = judged["f_error"].mask(by_gradient(judged), column(judged, "gradient_norm"))
    success = (misses <= judged["tolerance"]) & ~judged["status"].isin(BROKEN)
    if solved == "converged":
        ended = judged["status"].isin([Status.CONVERGED, Status.TARGET]) & ~infeasible(trials)
        by_target = by_gradient(trials) | imported(trials)
        success = success.where(by_target, ended)
        judged["solved"] = judged["solved"].mask(by_target, "target")
    judged["success"] = success.astype("boolean").mask(judged["status"] == Status.SKIPPED)
    return judged


def wilson_interval(successes: Any, trials: Any) -> tuple[Any, Any]:
    centre = (successes + _Z_95**2 / 2) / (trials + _Z_95**2)
    spread = np.sqrt(successes * (trials - successes) / trials + _Z_95**2 / 4)
    half = _Z_95 * spread / (trials + _Z_95**2)
    return np.clip(centre - half, 0, 1), np.clip(centre + half, 0, 1)


def spread_of(groups: Any, sign: Any = 1) -> pd.DataFrame:
    """Of grouped numbers of which lower is better, turned back by each group's sign."""
    return pd.DataFrame(
        {name: groups.agg(how) * (1 if how == "std" else sign) for name, how in SPREAD.items()}
    )


def summary(trials: pd.DataFrame) -> pd.DataFrame:
    """Summarise the trials of each method on each problem.

    Parameters
    ----------
    trials : pandas.DataFrame
        The trials, as `distopt.run` or `distopt.load` returns them.

    Returns
    -------
    pandas.DataFrame
        One row for each problem and method, with these columns:

        ``problem_label``, ``label``
            The problem and the method.
        ``trials``, ``skipped``
            The number of trials that ran, and the number that were skipped.
        ``failed``
            The number of trials that ended as ``error``, ``timeout``, ``crashed`` or ``diverged``.
        ``successes``, ``success_rate``
            The number of trials that succeeded, and their fraction of ``trials``. Both are missing
            if success cannot be judged because the optimal value is not known: see `rejudge`.
        ``success_low``, ``success_high``
            The 95% Wilson confidence interval of the success rate.
        ``mean``, ``std``, ``best``, ``worst``, ``median``
            Statistics of ``f_best``, over the trials that found a feasible point. ``std`` is the
            sample standard deviation.
        ``mean_f_error``, ``mean_x_error``
            The mean distances from the optimal value and the optimal point, over the same trials.
        ``mean_evaluations``, ``mean_gradient_evaluations``, ``mean_hessian_evaluations``
            The mean numbers of function values, gradients and Hessian products.
        ``mean_evaluations_to_target``
            The mean number of function values up to the target, over the trials that reached it.
        ``mean_iterations``, ``mean_cpu_seconds``
            The mean number of iterations, and the mean CPU time.
        ``feasible``, ``feasible_rate``, ``mean_violation``, ``mean_constraint_evaluations``
            The number and the fraction of trials that found a feasible point, the mean violation,
            and the mean number of constraint evaluations. These columns exist only if a problem
            has constraints.
        ``median_gradient_norm``
            The median of ``gradient_norm``. It exists only if a trial has ``target: gradient``.

    Raises
    ------
    InputError
        If ``trials`` is not a table of trials.

    Examples
    --------
    >>> import distopt
    >>> experiment = {
    ...     "repetitions": 4,
    ...     "budget": {"evaluations": 100},
    ...     "problems": [{"name": "sphere", "dimension": 5}],
    ...     "methods": ["de", "lbfgs"],
    ... }
    >>> trials = distopt.run(experiment, "results/demo", backend="serial")
    >>> table = distopt.statistics.summary(trials)
    >>> table[["label", "trials", "successes", "success_low", "success_high"]].round(2)
       label  trials  successes  success_low  success_high
    0     de       4          0         0.00          0.49
    1  lbfgs       4          4         0.51          1.00
    """
    ran = trials["status"] != Status.SKIPPED
    table = trials[PAIR].assign(
        trials=ran,
        failed=trials["status"].isin(FAILED),
        skipped=~ran,
        successes=succeeded(trials),
        judged=trials["success"].notna() & ~trials["status"].isin(BROKEN),
        broken=trials["status"].isin(BROKEN),
        **{name: np.where(ran, numbers(trials[name]), np.nan) for name in _MEANS},
        loss=losses(trials).where(ran),
        sign=signs(trials),
    )
    table.loc[table["broken"], "evaluations_to_target"] = np.nan
    table.loc[table["label"].isin(without_iterations(trials)), "iterations"] = np.nan
    if (unknown := imported(trials) & table["evaluations"].isna()).any():
        # The lengths that a source lacks are those of the successes, so a mean would be too high.
        is_partial = unknown.groupby([table[key] for key in PAIR]).transform("any")
        table.loc[is_partial, "evaluations"] = np.nan
    groups = table.groupby(PAIR, sort=False)
    result = groups[["trials", "failed", "skipped", "successes"]].sum()
    knowable = groups["judged"].any() | (groups["broken"].sum() == result["trials"])
    result["successes"] = result["successes"].astype("Int64").where(knowable)
    count = result["trials"].where(result["trials"] > 0)
    successes = numbers(result["successes"])
    result["success_rate"] = successes / count
    result["success_low"], result["success_high"] = wilson_interval(successes, count)
    result = result.join(spread_of(groups["loss"], groups["sign"].first()))
    result = result.join(groups[_MEANS].mean().add_prefix("mean_"))
    if by_gradient(trials).any():
        norms = column(trials, "gradient_norm").groupby([trials[key] for key in PAIR])
        result["median_gradient_norm"] = norms.median()
    if constrained(trials).any():
        result = result.join(_feasibility(attempted(trials)))
    return result.reset_index()


def _feasibility(trials: pd.DataFrame) -> pd.DataFrame:
    table = trials[PAIR].assign(
        feasible=column(trials, "feasible") == 1,
        **{name: column(trials, name) for name in ("violation", "constraint_evaluations")},
    )
    groups = table[constrained(trials)].groupby(PAIR)
    counts = {
        "feasible": groups["feasible"].sum().astype("Int64"),
        "feasible_rate": groups["feasible"].mean(),
    }
    means = groups[["violation", "constraint_evaluations"]].mean().add_prefix("mean_")
    return pd.DataFrame(counts).join(means)


def cost(counters: pd.DataFrame, weight: Weight) -> np.ndarray:
    """Evaluations + weight (gradients + Hessian products). "n" weighs by the dimension."""
    if isinstance(weight, str) and weight != "n":
        raise InputError(f"weight: expected a number or 'n', not '{weight}'.")
    derivatives = numbers(counters["gradient_evaluations"] + counters["hessian_evaluations"])
    factor = numbers(counters["dimension"]) if weight == "n" else weight
    # An imported trial has no count of derivatives, and may have no dimension.
    return np.asarray(numbers(counters["evaluations"]) + np.fmax(factor * derivatives, 0))


def spent_on(
    trials: pd.DataFrame, traces: pd.DataFrame | None, by: Measure, weight: Weight
) -> np.ndarray:
    """What each trial spent up to its hit, or to its end."""
    if by == "cpu_seconds":
        shares = _share_before_hit(trials, traces)
        return np.maximum(np.nan_to_num(numbers(trials[by]) * shares), 1e-9)
    if by not in get_args(Measure):
        raise InputError(f"by: '{by}' is not a measure of effort. {suggest(by, get_args(Measure))}")

    def measure(table: pd.DataFrame) -> np.ndarray:
        counter = "gradient_evaluations" if by == "gradients" else by
        return cost(table, weight) if by == "evaluations" else numbers(table[counter])

    spent, by_target = measure(trials), succeeded(trials)
    if "solved" in trials:
        by_target = by_target & (trials["solved"] == "target").to_numpy()
    if traces is not None:
        at_hit = at_first(traces, trials, lambda rows: rows["miss"] <= rows["tolerance"], measure)
        if np.isnan(at_hit[by_target]).any():  # A trial may stand twice in a user's table.
            at_hit = at_hit[places(trials["trial_id"], trials["trial_id"])]
        spent = np.where(by_target & ~np.isnan(at_hit), at_hit, spent)
    elif by == "evaluations":
        # Without traces the hit is known only for trials that used no derivatives.
        at_hit = numbers(trials["evaluations_to_target"])
        known = by_target & ~np.isnan(at_hit) & (spent == numbers(trials["evaluations"]))
        spent = np.where(known, at_hit, spent)
    return np.maximum(np.nan_to_num(spent), 1)


def _share_before_hit(trials: pd.DataFrame, traces: pd.DataFrame | None) -> np.ndarray | int:
    """Of the calls, under a gradient target, past which nothing but `stop_at_target` ends a run."""
    if not (lifted := by_gradient(trials)).any():
        return 1
    shares = spent_on(trials, traces, "evaluations", 1) / np.fmax(cost(trials, 1), 1)
    return np.where(lifted, shares, 1)


def expected_running_time(
    trials: pd.DataFrame,
    traces: pd.DataFrame | None = None,
    *,
    by: Measure = "evaluations",
    weight: Weight = 1,
) -> pd.DataFrame:
    """Compute the expected running time (ERT) of each method on each problem.

    The ERT is the total effort of all trials, divided by the number of successes. A successful
    trial is charged until it reached the target, and any other trial until its end. The ERT
    estimates the effort to reach the target if you restart the method until it succeeds.

    If a problem's optimal value is not known, call `rejudge` first, or no trial can reach a target
    value. An imported method is left out if its source does not give these efforts exactly.
    Problems with ``noisy: true`` are left out, because their traces do not show true values.

    Parameters
    ----------
    trials : pandas.DataFrame
        The trials, as `distopt.run` or `distopt.load` returns them.
    traces : pandas.DataFrame, optional
        The convergence histories, from ``distopt.load(folder, table="traces")``. They show when
        each trial reached the target, so pass them if you can. Without them, that moment is known
        only with ``by="evaluations"``, for trials that used no derivatives and still have their
        original tolerance. All other trials are then charged until their end.
    by : {"evaluations", "gradients", "iterations", "cpu_seconds"}, default "evaluations"
        The measure of effort. ``"evaluations"`` means the cost, which is
        ``evaluations + weight * (gradients + Hessian products)``. With ``"iterations"``, methods
        that count no iterations are left out. With ``"gradients"``, methods and problems without
        any gradient evaluation are left out. ``"cpu_seconds"`` is the time of the whole trial. With
        ``target: gradient``, that time is scaled by the fraction of calls made up to the target.
    weight : float or "n", default 1
        The cost of a gradient or a Hessian product, in function evaluations. ``"n"`` stands for
        the problem's dimension.

    Returns
    -------
    pandas.DataFrame
        One row for each problem and method, with these columns:

        ``problem_label``, ``label``
            The problem and the method.
        ``trials``, ``successes``
            The number of trials that ran, and the number that succeeded.
        ``ert``
            The expected running time. It is infinite if no trial succeeded.

    Raises
    ------
    InputError
        If a table is of the wrong kind, or if ``by`` or ``weight`` is an unknown string.

    Examples
    --------
    >>> import distopt
    >>> experiment = {
    ...     "repetitions": 3,
    ...     "budget": {"evaluations": 100},
    ...     "problems": [{"name": "sphere", "dimension": 5}],
    ...     "methods": ["de", "lbfgs"],
    ... }
    >>> trials = distopt.run(experiment, "results/demo", backend="serial")
    >>> traces = distopt.load("results/demo", table="traces")
    >>> table = distopt.statistics.expected_running_time(trials, traces)
    >>> table["label"].tolist(), table["successes"].tolist()
    (['de', 'lbfgs'], [0, 3])
    >>> float(table["ert"][0]), bool(table["ert"][1] < 100)
    (inf, True)
    """
    trials = measurable(attempted(trials), by)
    table = trials[PAIR].assign(
        trials=1, successes=succeeded(trials), spent=spent_on(trials, traces, by, weight)
    )
    totals = table.groupby(PAIR, sort=False).sum()
    return totals.assign(ert=totals.pop("spent") / totals["successes"]).reset_index()
