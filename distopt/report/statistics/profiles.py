"""Step curves over many problems. Each row is a step: the share holds from there to the next."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from distopt.report.statistics.standing import instances, losses
from distopt.report.statistics.summary import (
    PAIR,
    Measure,
    Weight,
    attempted,
    cost,
    expected_running_time,
    measurable,
    misses,
    numbers,
    with_trial_facts,
)
from distopt.status import BROKEN
from distopt.targets import ECDF_TARGETS


def performance_profile(
    trials: pd.DataFrame,
    traces: pd.DataFrame | None = None,
    *,
    by: Measure = "evaluations",
    weight: Weight = 1,
) -> pd.DataFrame:
    """Dolan and More: the share of problems solved within `ratio` times the best method's cost.

    The cost is the expected running time, which for a single trial is its own.
    """
    times = expected_running_time(trials, traces, by=by, weight=weight)
    solved = times[np.isfinite(times["ert"])]
    ratio = solved["ert"] / solved.groupby("problem_label")["ert"].transform("min")
    gains = solved[["label"]].assign(ratio=ratio, gain=1 / max(1, times["problem_label"].nunique()))
    return _steps(gains, "ratio", measurable(trials, by), first=1)


def data_profile(
    trials: pd.DataFrame, traces: pd.DataFrame, *, tau: float = 1e-3, weight: Weight = 1
) -> pd.DataFrame:
    """More and Wild: the share of problems with f <= fL + tau (f0 - fL) within `budget` (n + 1).

    fL is the best value that any method found, and f0 the first; both are feasible. A problem's
    repetitions share its weight.
    """
    ran = attempted(trials)
    facts = ran[["trial_id", "seed", "repetition", "status"]].assign(
        gain=_shares(ran),
        lowest=losses(ran).groupby(instances(ran)).transform("min"),
        on=instances(ran),
    )
    rows = with_trial_facts(traces, ran).dropna(subset="loss").merge(facts, on="trial_id")
    # Methods meet the same start, but one with several members opens with the best of theirs.
    run = ["on", "seed", "repetition"]
    openings = rows.drop_duplicates("trial_id").groupby([*run, "loss"]).size().reset_index(name="n")
    starts = openings.sort_values(["n", "loss"]).drop_duplicates(run, keep="last")
    rows = rows.merge(starts[run].assign(f0=starts["loss"]), on=run)
    goal = rows["lowest"] + tau * (rows["f0"] - rows["lowest"])
    hits = rows[(rows["loss"] <= goal) & ~rows["status"].isin(BROKEN)].drop_duplicates("trial_id")
    budget = cost(hits, weight) / (numbers(hits["dimension"]) + 1)
    return _steps(hits[["label", "gain"]].assign(budget=budget), "budget", trials, first=0)


def runtime_ecdf(
    trials: pd.DataFrame,
    traces: pd.DataFrame,
    *,
    targets: Sequence[float] | None = None,
    weight: Weight = 1,
) -> pd.DataFrame:
    """The share of (trial, target) pairs reached within `cost`.

    The targets are errors, or the gradient's norms under `target: gradient`: by default
    the 51 from 1e2 down to 1e-8.
    """
    ran = attempted(trials)
    each = 1 / ran.groupby("label")["trial_id"].transform("size")
    ascending = ECDF_TARGETS if targets is None else np.sort(targets)
    return _ecdf(trials, traces, each, ascending, weight)


def ecdf_over_problems(trials: pd.DataFrame, traces: pd.DataFrame, weight: Weight) -> pd.DataFrame:
    """Like `runtime_ecdf`, but a problem's repetitions share its weight, as in COCO."""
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
    rows = with_trial_facts(traces, ran[~ran["status"].isin(BROKEN)])
    reached = pd.Series(len(ascending) - ascending.searchsorted(numbers(misses(rows))))
    newly = reached - reached.groupby(rows["trial_id"]).shift(fill_value=0)
    each = numbers(shares.set_axis(ran["trial_id"]).reindex(rows["trial_id"])) / len(ascending)
    gains = rows[["label"]].assign(cost=cost(rows, weight), gain=newly * each)
    return _steps(gains[newly > 0], "cost", trials, first=0)


def _steps(gains: pd.DataFrame, x: str, trials: pd.DataFrame, first: float) -> pd.DataFrame:
    """Every method gets a row at `first`, so that one which solved nothing still shows."""
    labels = trials["label"].unique()
    origins = pd.DataFrame({"label": labels, x: float(first), "gain": 0.0})
    steps = pd.concat([origins, gains]).groupby(["label", x])["gain"].sum().reset_index()
    steps["share"] = steps.groupby("label")["gain"].cumsum().round(12)
    order = pd.Index(labels).get_indexer(pd.Index(steps["label"])).argsort(kind="stable")
    return steps.drop(columns="gain").take(order).reset_index(drop=True)
