"""Errors that cannot be told apart from an imported error, because that was rounded."""

import numpy as np
import pandas as pd

from distopt.report.statistics.trial_facts import column


def tied_by_rounding(trials: pd.DataFrame, errors: np.ndarray) -> np.ndarray:
    """Each error that would have been written like an imported one gets that error's value.

    Otherwise two methods that end in the same local minimum would differ in every run.
    """
    if "f_rounding" not in trials or trials["f_rounding"].isna().all():
        return errors
    errors, rounding = errors.copy(), column(trials, "f_rounding").to_numpy()
    unsolved = errors > column(trials, "tolerance").to_numpy()
    for rows in trials.groupby("problem_label").indices.values():
        rows = np.asarray(rows)[unsolved[rows]]
        rounded = rows[~np.isnan(rounding[rows])]
        written = np.unique(np.column_stack([rounding[rounded], errors[rounded]]), axis=0)
        for size in np.unique(written[:, 0]):  # The coarsest rounding comes last, and decides.
            values = written[written[:, 0] == size, 1]
            nearest = values[(values[:-1] + np.diff(values) / 2).searchsorted(errors[rows])]
            errors[rows] = np.where(abs(errors[rows] - nearest) <= size, nearest, errors[rows])
    return errors
