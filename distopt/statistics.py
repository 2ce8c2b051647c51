"""Statistics, each a function from the tables that `distopt.load` gives to a table."""

from distopt.report.profiles import data_profile, performance_profile, runtime_ecdf
from distopt.report.ranking import friedman, mann_whitney, mean_ranks, wilcoxon_holm
from distopt.report.summary import expected_running_time, rejudge, summary

__all__ = [
    "data_profile",
    "expected_running_time",
    "friedman",
    "mann_whitney",
    "mean_ranks",
    "performance_profile",
    "rejudge",
    "runtime_ecdf",
    "summary",
    "wilcoxon_holm",
]
