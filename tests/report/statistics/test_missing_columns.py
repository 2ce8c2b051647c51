"""A table that lacks a column gives the same result, or an error that names the column."""

import inspect

import pandas as pd
import pytest

import distopt
from tests.report.frames import grid, traces, trials

TABLES = {
    "trials": trials(grid([(0, 2), (3, 0)])).assign(evaluations=9, gradient_evaluations=4),
    "traces": traces([[(1, 5), (3, f)] for f in (0, 2, 3, 0)]),
}
CALLS = [(name, {}) for name in distopt.statistics.__all__ if name != "rejudge"]
CALLS += [("mean_ranks", {"by": by}) for by in ("gradients", "iterations", "cpu_seconds")]
CALLS += [("expected_running_time", {"weight": "n"}), ("expected_running_time", {"traces": None})]


@pytest.mark.parametrize(("name", "options"), CALLS)
def test_each_column_is_named_or_not_needed(name, options):
    function = getattr(distopt.statistics, name)
    given = {k: t for k, t in TABLES.items() if k in inspect.signature(function).parameters}
    given = {kind: table for kind, table in given.items() if kind not in options}
    needed = {}
    for kind, table in given.items():
        with pytest.raises(distopt.InputError, match=f"{name}: {kind}: .* lacks the col") as error:
            function(**given | {kind: table[[]]}, **options)
        named = str(error.value).partition(" lacks the ")[2].partition(".")[0]
        needed[kind] = table[[c for c in table if c in named.replace(",", " ").split()]]
    result = function(**needed, **options)
    pd.testing.assert_frame_equal(result, function(**given, **options)[result.columns])


def test_a_table_of_another_tool_gets_all_names_and_the_way_out():
    table = pd.DataFrame({"problem_label": ["p"], "label": "a", "f": 1.0})
    with pytest.raises(
        distopt.InputError, match=r"columns status, tolerance and f_best. .*import_r"
    ):
        distopt.statistics.rejudge(table)
