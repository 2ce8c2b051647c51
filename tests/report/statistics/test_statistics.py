from math import inf

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from distopt import statistics
from tests.report.frames import grid, traces, trials
from tests.tables import ROOT

HIT = {"f_best": 0}


def shares_at(profile, x):
    reached = profile[profile.iloc[:, 1] <= x]
    return reached.groupby("label", sort=False)["share"].last().tolist()


def test_success_frequency_keeps_failures_and_leaves_out_skips():
    failures = [
        {"status": status, "f_best": None} for status in ("error", "timeout", "diverged", "skipped")
    ]
    [row] = statistics.summary(trials([HIT] * 12 + failures)).to_dict("records")
    assert (row["trials"], row["failed"], row["skipped"], row["success_rate"]) == (15, 3, 1, 0.8)
    assert (row["success_low"], row["success_high"]) == pytest.approx((0.548, 0.930), abs=5e-4)


def test_spread_is_over_the_trials_that_have_a_value():
    rows = [{"f_best": f, "x_error": f and 2 * f} for f in (1, 2, 4, None)] + [{"label": "b"}]
    several, one = statistics.summary(trials(rows)).to_dict("records")
    names = ["mean", "std", "best", "worst", "median", "mean_f_error", "mean_x_error"]
    assert [several[name] for name in names] == pytest.approx(
        [2.3333, 1.5275, 1, 4, 2, 2.3333, 4.6667], abs=5e-5
    )
    assert np.isnan(one["std"])


def test_expected_running_time():
    rows = [HIT | {"evaluations": 999, "evaluations_to_target": at} for at in (100, 300)]
    table = trials([*rows, {"evaluations": 50}, {"label": "b"}])
    history = traces([[(1, 5), (100, 0)], [(300, 0)], [(1, 1)], [(1, 1)]])
    for given in (None, history):
        assert statistics.expected_running_time(table, given)["ert"].tolist() == [225, inf]


@pytest.mark.parametrize(("weight", "cost"), [(1, 15), (0, 10), (2.5, 22.5), ("n", 30)])
def test_cost_weighs_derivatives(weight, cost):
    table = trials(
        [
            HIT
            | {
                "evaluations": 10,
                "gradient_evaluations": 3,
                "hessian_evaluations": 2,
                "dimension": 4,
            }
        ]
    )
    assert statistics.expected_running_time(table, weight=weight)["ert"][0] == cost


def costs(values):
    rows = grid(values, "evaluations")
    return trials(
        [row | ({"evaluations": 1} if row["evaluations"] == inf else HIT) for row in rows]
    )


def test_performance_profile():
    table = costs([(10, 20, inf), (30, 30, 15), (inf, inf, inf), (4, 4, inf)])
    profile = statistics.performance_profile(table)
    assert shares_at(profile, 1) == [0.5, 0.25, 0.25]
    assert shares_at(profile, 2) == [0.75, 0.75, 0.25]
    assert shares_at(statistics.performance_profile(table.query("label != 'c'")), 1) == [0.75, 0.5]
    assert shares_at(statistics.performance_profile(costs([(1, inf)])), 100) == [1, 0]


def test_the_rrm_papers_table_gives_its_percentages():
    paper = (
        pd.read_csv(ROOT / "experiments/published/rrm.csv")
        .pivot(index=["problem", "method"], columns="figure", values="published")
        .drop("all")
    )
    rows = [
        {"problem_label": problem, "label": label}
        | (HIT | {"iterations": int(count), "cpu_seconds": float(cpu)} if count.isdigit() else {})
        for (problem, label), count, cpu in zip(
            paper.index, paper["iterations"], paper["cpu_seconds"], strict=True
        )
    ]
    by_iterations = statistics.performance_profile(trials(rows), by="iterations")
    by_time = statistics.performance_profile(trials(rows), by="cpu_seconds")
    assert list(by_iterations["label"].unique()) == ["rrm", "sd", "zmri"]
    assert shares_at(by_iterations, 1) == pytest.approx([0.8929, 0.0714, 0.0893], abs=5e-5)
    assert shares_at(by_iterations, inf) == pytest.approx([1, 0.7857, 0.9464], abs=5e-5)
    assert shares_at(by_time, 1) == pytest.approx([0.7679, 0.1071, 0.1607], abs=5e-5)


def test_data_profile():
    # From 102 with a best of 2, tau = 0.1 asks for 12. In four dimensions a unit of budget is 5.
    table = trials([row | {"dimension": 4} for row in grid([(2, 12), (2, 13)])])
    history = traces(
        [
            [(1, 102), (10, 11), (90, 2)],
            [(1, 102), (20, 12)],
            [(1, 102), (40, 2)],
            [(1, 102), (2, 13)],
        ]
    )
    profile = statistics.data_profile(table, history, tau=0.1)
    assert [shares_at(profile, k) for k in (1.9, 2, 4, 8)] == [
        [0, 0],
        [0.5, 0],
        [0.5, 0.5],
        [1, 0.5],
    ]


def test_runtime_ecdf():
    ecdf = statistics.runtime_ecdf(
        trials([HIT] * 15), traces([[(k, 0)] for k in range(1, 16)]), targets=[1e-8]
    )
    assert ecdf["cost"].tolist() == list(range(16))
    assert ecdf["share"].tolist() == pytest.approx(np.arange(16) / 15)
    table = trials([HIT, HIT | {"status": "timeout"}])
    ecdf = statistics.runtime_ecdf(
        table, traces([[(1, 101), (2, 100), (3, 1), (4, 1e-8)], [(1, 0)]])
    )
    assert ecdf["share"].tolist() == pytest.approx(np.array([0, 1, 11, 51]) / 102)


def test_ranks_and_tests_over_problems():
    values = 10 ** (np.random.default_rng(0).normal(size=(12, 3)) + np.array([0, 0.2, 3]))
    table = trials(grid(values))
    ranks = statistics.mean_ranks(table).set_index("label")["mean_rank"]
    assert ranks[["a", "b", "c"]].tolist() == pytest.approx(
        stats.rankdata(values, axis=1).mean(axis=0)
    )
    test = statistics.friedman(table).iloc[0]
    assert (test["p"], test["verdict"]) == (
        pytest.approx(stats.friedmanchisquare(*values.T).pvalue),
        "methods differ",
    )
    pairs, logs = statistics.wilcoxon_holm(table), np.log(values).T
    assert pairs["p"].tolist() == pytest.approx(
        [stats.wilcoxon(logs[a], logs[b]).pvalue for a, b in [(0, 1), (0, 2), (1, 2)]]
    )
    assert pairs["differ"].tolist() == [False, True, True]


def test_ties_are_no_difference_and_few_problems_are_said_to_be_few():
    tied = trials(grid([(0, 1e-9, 1e-7)] * 8))
    assert statistics.friedman(tied).iloc[0][["p", "verdict"]].tolist() == [1, "no difference"]
    assert statistics.wilcoxon_holm(tied)["p_holm"].tolist() == [1, 1, 1]
    assert statistics.friedman(trials(grid([(1, 2, 3)] * 5)))["verdict"][0] == "too few problems"


def test_mann_whitney_ranks_failures_last():
    # Of the 16 pairs, a is lower in 4 + 4 + 2, and ties in one.
    a = [{"f_best": f} for f in (1, 2, 5)] + [{"f_best": 0, "status": "timeout"}]
    [row] = statistics.mann_whitney(
        trials(a + [{"label": "b", "f_best": f} for f in (3, 5, 6, 7)])
    ).to_dict("records")
    assert row["a12"] == 10.5 / 16
    exact = stats.mannwhitneyu([1, 2, 5, 99], [3, 5, 6, 7], method=stats.PermutationMethod())
    assert row["p"] == pytest.approx(exact.pvalue)
    assert not statistics.mann_whitney(trials(grid([(1, 2)])))["enough_trials"][0]


def test_success_is_judged_again():
    table = trials(
        [
            {"f_best": 1e-3},
            {"f_best": 1e-3, "status": "error"},
            {"f_best": 1, "status": "converged"},
        ]
    )
    assert statistics.rejudge(table, 1e-2)["success"].tolist() == [True, False, False]
    assert statistics.rejudge(table, solved="converged")["success"].tolist() == [False, False, True]
    unknown = statistics.rejudge(trials([{"minimum": None, "f_best": f} for f in (7, 9)]))
    assert unknown[["f_error", "success", "best_found"]].to_numpy().tolist() == [
        [0, True, True],
        [2, False, True],
    ]
