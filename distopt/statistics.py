"""Success rates, performance profiles, ranks and significance tests.

Each function takes tables from `distopt.load`, and returns a new DataFrame. You can filter the
trials first. `distopt.Report` is the quicker way to get the usual tables and plots. Unlike a
report, these functions pool instances, or judge success again, only if you call `pool_instances`
or `rejudge` yourself.

==========================  ================================================================
Function                    Result
==========================  ================================================================
`summary`                   Success rates, values and effort for each problem and method.
`expected_running_time`     The effort for each success, for each problem and method.
`performance_profile`       The performance profile of Dolan and Moré.
`data_profile`              The data profile of Moré and Wild.
`runtime_ecdf`              The distribution of running times over many targets.
`mean_ranks`                The mean rank of each method over the problems.
`friedman`                  A test of whether the methods differ, across problems.
`wilcoxon_holm`             A test of each pair of methods, across problems.
`mann_whitney`              A test of each pair of methods, on each problem.
`rejudge`                   The trials, with success judged again.
`pool_instances`            The trials, with the instances of a function as one problem.
==========================  ================================================================

A *trial* is one run of one method on one problem. It reaches the *target*, and so succeeds, if it
finds a feasible point whose error is within the experiment's tolerance. The *error* is the distance
of the value from the optimal value. With ``target: gradient``, the tolerance applies to the norm of
the gradient instead. In every table, the column ``label`` names the method, and ``problem_label``
names the problem.

A trial that failed still counts as a trial. A trial that was skipped, because the method cannot
handle the problem, does not count.

If a table lacks columns that a function needs, the error names them. To use a table that another
tool made, pass it to `distopt.import_results` first.

Examples
--------
>>> import distopt
>>> experiment = {
...     "repetitions": 3,
...     "budget": {"evaluations": 100},
...     "problems": [{"name": "sphere", "dimension": [3, 5]}],
...     "methods": ["de", "lbfgs"],
... }
>>> trials = distopt.run(experiment, "results/demo", backend="serial")
>>> distopt.statistics.summary(trials)[["problem_label", "label", "success_rate"]]
  problem_label  label  success_rate
0    sphere n=3     de           0.0
1    sphere n=3  lbfgs           1.0
2    sphere n=5     de           0.0
3    sphere n=5  lbfgs           1.0
"""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import ParamSpec

import pandas as pd

from distopt.report.statistics import instances, profiles, ranking
from distopt.report.statistics import summary as summaries
from distopt.report.statistics.required_columns import require_columns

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
        bound = signature.bind(*arguments, **named)
        bound.apply_defaults()
        require_columns(function.__name__, bound.arguments)
        return function(*arguments, **named)

    checked.__module__ = __name__
    return checked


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
