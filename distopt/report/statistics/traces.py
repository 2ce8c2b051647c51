"""The rows of traces beside the facts of their trials, a batch at a time to save memory."""

from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd

from distopt.report.statistics.trial_facts import at_checkpoints, by_gradient, column, optima, signs
from distopt.store.ids import places

_BATCH_ROWS = 250_000


def in_batches(traces: pd.DataFrame, trials: pd.DataFrame) -> Iterator[pd.DataFrame]:
    """The rows of these trials, in at least one batch.

    `at` is the trial's place in `trials`, and `miss` is what the tolerance applies to.
    """
    everywhere, traces = (
        places(traces["trial_id"], trials["trial_id"]),
        traces.drop(columns="trial_id"),
    )
    sign, optimum, flat = (np.asarray(fact(trials)) for fact in (signs, optima, by_gradient))
    dimension, tolerance = (column(trials, name).to_numpy() for name in ("dimension", "tolerance"))
    for first in range(0, max(len(traces), 1), _BATCH_ROWS):
        at = everywhere[first : first + _BATCH_ROWS]
        rows, at = traces.iloc[first : first + _BATCH_ROWS][at >= 0], at[at >= 0]
        loss = sign[at] * column(rows, "f_best")
        error = loss - optimum[at]
        miss = error.mask(flat[at].astype(bool), column(rows, "gradient_norm"))
        yield rows.assign(
            at=at,
            dimension=dimension[at],
            tolerance=tolerance[at],
            loss=loss,
            f_error=error,
            miss=miss,
        )


def with_histories(trials: pd.DataFrame, traces: pd.DataFrame) -> pd.DataFrame:
    """Without the imported methods of which a trial has only its final result."""
    if not (sparse := at_checkpoints(trials) & trials["f_best"].notna()).any():
        return trials
    ids = trials["trial_id"]
    traced = np.isin(places(ids, ids), places(traces["trial_id"], ids))
    return trials[~trials["label"].isin(trials.loc[sparse & ~traced, "label"].unique())]


def at_first(
    traces: pd.DataFrame,
    trials: pd.DataFrame,
    holds: Callable[[pd.DataFrame], "pd.Series[bool]"],
    measure: Callable[[pd.DataFrame], np.ndarray],
) -> np.ndarray:
    """For each trial, the measure of its first row for which that holds, or NaN."""
    found = np.full(len(trials), np.nan)
    for rows in in_batches(traces, trials):
        firsts = rows[holds(rows) & np.isnan(found[rows["at"]])].drop_duplicates("at")
        found[firsts["at"]] = measure(firsts)
    return found
