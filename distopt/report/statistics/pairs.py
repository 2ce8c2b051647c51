"""A report's figures for each pair of problem and method."""

import numpy as np
import pandas as pd

from distopt.report.statistics import best_2009
from distopt.report.statistics.observations import reruns
from distopt.report.statistics.summary import (
    PAIR,
    SPREAD,
    Weight,
    attempted,
    expected_running_time,
    numbers,
    spread_of,
    summary,
    wilson_interval,
)
from distopt.report.statistics.trial_facts import by_gradient, losses, optima, signs


def unjudged_where_alone(judged: pd.DataFrame, traces: pd.DataFrame) -> pd.DataFrame:
    """With no optimum known and no other run, a run could only be measured against itself."""
    found = attempted(judged[judged["best_found"]])
    runs = found.loc[~reruns(found, traces), "problem_label"].value_counts()
    alone = judged["problem_label"].isin(runs.index[runs == 1])
    against_a_value = (judged["solved"] == "target") & ~by_gradient(judged)
    return judged.assign(
        alone=alone,
        f_error=judged["f_error"].mask(alone),
        success=judged["success"].mask(alone & against_a_value),
    )


def pair_table(
    plan: pd.DataFrame,
    trials: pd.DataFrame,
    missing: pd.DataFrame,
    traces: pd.DataFrame,
    weight: Weight,
) -> pd.DataFrame:
    table = plan[PAIR].drop_duplicates()
    table = table.take(pd.factorize(table["problem_label"])[0].argsort(kind="stable"))
    ran = attempted(trials)
    groups = ran.assign(distinct=~ran["rerun"], optimum=optima(ran)).groupby(PAIR)
    more = spread_of(groups["f_error"]).drop(columns="mean").add_suffix("_f_error")
    more = more.assign(distinct_trials=groups["distinct"].sum(), optima=groups["optimum"].nunique())
    for part in (
        summary(trials),
        expected_running_time(trials, traces, weight=weight)[[*PAIR, "ert"]],
        missing.groupby(PAIR).size().reset_index(name="missing"),
        more.reset_index(),
    ):
        table = table.merge(part, how="left")
    counts = ["trials", "failed", "skipped", "missing", "distinct_trials"]
    table[counts] = table[counts].fillna(0).astype(int)
    # Values of instances lie about different optima, so only their errors can be pooled.
    table.loc[table.pop("optima") > 1, list(SPREAD)] = np.nan
    table.loc[table["successes"].isna(), "ert"] = np.nan
    table["success_low"], table["success_high"] = _interval(table)
    return _with_reference(table, trials)


def _interval(counts: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """Wilson's, as wide as the distinct trials leave it. One observation has none."""
    distinct = numbers(counts["distinct_trials"].where(counts["distinct_trials"] > 1))
    return wilson_interval(numbers(counts["success_rate"]) * distinct, distinct)


def method_table(table: pd.DataFrame, problems: "pd.Series[str]") -> pd.DataFrame:
    """Successes are over these problems, each of which weighs alike whatever its repetitions."""
    pairs = table[table["problem_label"].isin(problems) & (table["trials"] > 0)]
    groups = pairs.assign(noise=1 / pairs["distinct_trials"]).groupby("label")
    trouble = table.groupby("label", sort=False)[["failed", "skipped", "missing"]].sum()
    counts = groups[["trials", "successes"]].sum().reindex(trouble.index, fill_value=0)
    data = counts.astype(int).join(trouble).assign(success_rate=groups["success_rate"].mean())
    # The number of equally weighed trials that would leave the rate as uncertain.
    distinct = (groups.size() ** 2 / groups["noise"].sum()).round(9)
    data["success_low"], data["success_high"] = _interval(data.assign(distinct_trials=distinct))
    if "feasible" in table:
        data["feasible"] = groups["feasible"].sum(min_count=1).astype("Int64")
        data["feasible_rate"] = groups["feasible_rate"].mean()
    return data.reset_index()


def is_unevenly_repeated(methods: pd.DataFrame) -> bool:
    """Whether a rate in that table is not simply the successes over the trials."""
    return bool(
        (methods["success_rate"] - methods["successes"] / methods["trials"]).abs().max() > 1e-9
    )


def _with_reference(table: pd.DataFrame, trials: pd.DataFrame) -> pd.DataFrame:
    functions = best_2009.bbob_functions(trials[trials["solved"] == "target"])
    if not functions:
        return table
    tolerances = trials.groupby(PAIR)["tolerance"].first()
    times = [
        best_2009.running_time(functions.get(pair[0]), tolerances.get(pair, np.nan))
        for pair in table[PAIR].itertuples(index=False, name=None)
    ]
    return table.assign(ert_best_2009=times, ert_ratio=table["ert"] / times)


def results_of(trials: pd.DataFrame) -> "pd.Series[float]":
    """What tables show of a trial: its error, or its value where no optimum is known."""
    return trials["f_error"].mask(trials["best_found"], signs(trials) * losses(trials))


def outcomes(table: pd.DataFrame, trials: pd.DataFrame) -> pd.DataFrame:
    """The spread of each pair's results. `sense` is -1 where higher is better."""
    ran = attempted(trials)
    sense = signs(ran).where(ran["best_found"], 1)
    rows = ran[PAIR].assign(loss=sense * results_of(ran), sense=sense, is_value=ran["best_found"])
    groups = rows.groupby(PAIR)
    spread = spread_of(groups["loss"], groups["sense"].first())
    spread["with_result"] = groups["loss"].count()
    problems = rows.groupby("problem_label")[["sense", "is_value"]].first()
    result = table[PAIR].join(spread, on=PAIR).join(problems, on="problem_label")
    return result.assign(is_value=result["is_value"].eq(True))
