"""Statistics, each a function from the tables that `distopt.load` gives to a table."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import ParamSpec

import pandas as pd

from distopt.errors import InputError
from distopt.report.statistics import instances, profiles, ranking
from distopt.report.statistics import summary as summaries

__all__ = [
    "data_profile",
    "expected_running_time",
    "friedman",
    "mann_whitney",
    "mean_ranks",
    "performance_profile",
    "pool_instances",
    "rejudge",
    "runtime_ecdf",
    "summary",
    "wilcoxon_holm",
]

_P = ParamSpec("_P")


def _checking_tables(function: Callable[_P, pd.DataFrame]) -> Callable[_P, pd.DataFrame]:
    signature = inspect.signature(function)

    @wraps(function)
    def checked(*arguments: _P.args, **named: _P.kwargs) -> pd.DataFrame:
        for name, given in signature.bind(*arguments, **named).arguments.items():
            left_out = given is None and signature.parameters[name].default is None
            if name in ("trials", "traces") and not left_out and _table_name(given) != name:
                raise InputError(
                    f"{function.__name__}: {name}: expected the table that "
                    f"distopt.load(folder, table='{name}') gives."
                )
        return function(*arguments, **named)

    checked.__module__ = __name__
    return checked


def _table_name(given: object) -> str | None:
    columns = set(given.columns) if isinstance(given, pd.DataFrame) else set()
    if {"problem_label", "label", "status"} <= columns:
        return "trials"
    return "traces" if {"trial_id", "f_best"} <= columns and "member" not in columns else None


data_profile = _checking_tables(profiles.data_profile)
expected_running_time = _checking_tables(summaries.expected_running_time)
friedman = _checking_tables(ranking.friedman)
mann_whitney = _checking_tables(ranking.mann_whitney)
mean_ranks = _checking_tables(ranking.mean_ranks)
performance_profile = _checking_tables(profiles.performance_profile)
pool_instances = _checking_tables(instances.pool_instances)
rejudge = _checking_tables(summaries.rejudge)
runtime_ecdf = _checking_tables(profiles.runtime_ecdf)
summary = _checking_tables(summaries.summary)
wilcoxon_holm = _checking_tables(ranking.wilcoxon_holm)
