"""What a report may say, rule by rule, on inputs for which the first release said otherwise."""

import itertools
import os
import re
import signal

import cocoex
import numpy as np
import pytest
from scipy import stats

import distopt
from distopt import Report, statistics
from tests.report.laid_down import cells, lay_down, said, shown
from tests.tables import small

NO_LEADER = "These results do not show a clear best method."
FIVE = np.arange(1, 6)
BBOB = {"name": "bbob", "id": "all", "dimension": [2, 5], "instance": [1, 2, 3, 4, 5]}
LBFGSB = {"name": "scipy", "solver": "L-BFGS-B", "label": "L-BFGS-B"}


def test_without_support_there_is_no_leader_but_an_order():
    report = lay_down({"a": [FIVE] * 3, "b": [FIVE + 0.5] * 3})
    assert report.leader is None
    assert report.opening[:2] == [
        NO_LEADER,
        "Ranked by median final error, a has the best mean rank over the 3 problems (1.00), and "
        "ranks first on all of them.",
    ]
    assert "on these problems, the methods do not differ significantly" in said(report)
    assert not report.table("tests")["differ"].any()


def test_a_clear_win_on_two_problems_is_named():
    report = lay_down({"a": [FIVE + 5] * 2, "b": [FIVE] * 2, "c": [FIVE + 5.5] * 2})
    assert report.leader == "b"
    assert report.opening[0].startswith(
        "b is the best method overall: it is significantly better than every other method (van "
        "Elteren test, p <= "
    )
    assert report.opening[0].endswith(", corrected for 2 comparisons).")
    assert "Wilcoxon" not in said(report)
    assert shown(report).count("was not run, because it needs 7 problems and there are 2.") == 1


def test_two_that_share_the_lead_are_no_leader():
    report = lay_down({"a": [FIVE] * 3, "b": [FIVE + 0.5] * 3, "c": [FIVE + 9] * 3})
    assert report.leader is None
    assert re.search(
        r"a is significantly better than c \(.*\), and not significantly different from b\.",
        said(report),
    )


def test_winners_that_take_turns_are_named_for_their_problems():
    low, high = np.arange(1, 9), np.arange(11, 19)
    report = lay_down({"a": [low, high], "b": [high, low]})
    assert report.leader is None
    assert "corrected for the number of problems): a on p0; b on p1." in said(report)


def test_the_first_in_rank_is_no_leader_if_the_sizes_put_it_behind():
    # a wins 21 of 40 problems by a hair, and loses the rest by decades.
    ratios = np.append(1 + np.arange(1, 22) / 100, 10.0 ** -(1 + np.arange(19) / 10))
    report = lay_down({"a": np.ones(40), "b": ratios})
    p = stats.wilcoxon(np.log(ratios)).pvalue
    assert report.leader is None
    assert f"a is significantly worse than b (p = {p:.2g}). This is the Wilcoxon test" in said(
        report
    )
    assert "a is better than b on 21 problems and worse on 19, but b is better by larger" in said(
        report
    )
    assert report.table("pairwise")["favoured"].tolist() == ["b"]


@pytest.mark.slow
@pytest.mark.parametrize("pooled", [True, False])
def test_de_is_not_put_before_lbfgsb_by_a_test_that_favours_lbfgsb(serial, pooled):
    trials = serial(
        {"budget": {"evaluations": 1000}, "problems": [BBOB], "methods": ["de", LBFGSB]}
    )
    trials = statistics.pool_instances(trials) if pooled else trials
    errors = trials.assign(e=trials["f_error"].clip(lower=1e-6))
    logs = np.log(errors.pivot_table("e", "problem_label", "label", "median"))
    assert stats.wilcoxon(logs["L-BFGS-B"], logs["de"], alternative="less").pvalue < 0.05
    report = Report("out", pool_instances=pooled)
    assert report.leader != "de"
    assert "as one observation, de is significantly better" not in said(report)
    assert report.table("pairwise")["favoured"].tolist() == ["L-BFGS-B"]


@pytest.mark.parametrize("problems", [7, 8])
def test_a_method_that_wins_everything_is_told_apart_or_the_test_says_that_it_cannot(problems):
    errors = np.random.default_rng(0).uniform(1, 2, (5, problems))
    report = lay_down({"bb": [0.1] * problems, **dict(zip("vwxyz", errors, strict=True))})
    assert "not significantly different" not in said(report)
    if problems == 7:
        assert report.leader is None
        assert "because it needs 8 problems without a tie." in said(report)
    else:
        assert report.leader == "bb"
        assert report.table("rivals")["p_like"].tolist() == pytest.approx([5 * 2 / 2**8] * 5)
        assert report.table("pairwise").query("label == 'bb'")["differ"].all()
        assert re.search(r"the baseline z is .*worse than bb", said(Report("out", baseline="z")))


def test_trials_that_stopped_at_the_target_rank_by_what_they_spent(serial):
    spheres = [{"name": "sphere", "dimension": list(range(2, 8))}]
    rules = {"stop_at_target": True, "budget": {"evaluations": 50_000}}
    assert serial(small(problems=spheres, methods=["de", "bb"], **rules))["success"].all()
    report = Report("out", baseline="de")
    assert report.leader == "bb"
    assert "Ranked by cost until success" in report.opening[1]
    assert "do not differ" not in said(report)
    assert cells(report, "results").query("method == 'de'")["ERT"].str.fullmatch(r"[\d,]+").all()


def test_a_miss_ranks_after_the_costliest_hit():
    errors = {"a": [[1e-9] * 5], "b": [[2e-6] * 5]}
    costs = {"a": [FIVE + 100], "b": [FIVE + 1]}
    assert lay_down(errors, costs=costs, stop_at_target=True).leader == "a"
    assert "so they reach 1e-8 only by chance" in said(Report("out", tolerance=1e-8))


def test_the_leader_the_tests_and_the_marks_use_one_measure(serial):
    def method(objective, x0, rng, steps):
        for step in range(steps + rng.integers(3)):
            objective(x0 / 10 ** (step + 1))
            objective.end_iteration()
        return "converged"

    methods = [
        {"function": method, "steps": n, "label": k} for k, n in [("exact", 30), ("quick", 9)]
    ]
    serial(small(methods=methods, repetitions=6, solved="converged", baseline="exact"))
    report = Report("out")
    assert report.leader == "quick"
    assert report.opening[1].startswith("Ranked by iterations until success")
    assert report.table("tests")[["label", "differ"]].to_numpy().tolist() == [["quick", True]]
    comparison = report.table("comparison").iloc[0]
    assert comparison["quick mark"] == 1 and 9 <= comparison["quick mean"] <= 11
    assert re.fullmatch(r"3\d\*", cells(report, "results")["ERT"][0])


def test_instances_are_repetitions_of_one_problem(serial):
    def lucky(objective, x0, rng):
        for _ in range(617):
            objective(rng.uniform(-5, 5, 2))
        objective(cocoex.BareProblem("bbob", 1, 2, 3).best_parameter())
        for _ in range(616):
            objective(rng.uniform(-5, 5, 2))

    problem = BBOB | {"id": 1, "dimension": 2}
    trials = serial({"stop_at_target": True, "problems": [problem], "methods": [lucky]})
    pooled = statistics.pool_instances(trials)
    assert set(pooled["problem_label"]) == {"bbob f1 n=2"}
    assert statistics.expected_running_time(pooled)["ert"].tolist() == [618 + 4 * 1234]
    [row] = Report("out").table("results").to_dict("records")
    assert (row["ert"], row["trials"], np.isnan(row["mean"])) == (5554, 5, True)
    assert row["mean_f_error"] == pytest.approx(trials["f_error"].mean())
    apart = Report("out", pool_instances=False).table("results")
    assert apart["ert"].tolist() == [np.inf, np.inf, 618, np.inf, np.inf]
    assert Report("out", problem="bbob f1 n=2").table("results")["trials"].tolist() == [5]
    assert Report("out", problem="bbob f1 n=2 instance=3").table("results")["ert"].tolist() == [618]


def test_instances_are_not_counted_as_problems(serial):
    shifted = {"name": "sphere", "dimension": 2, "shift": True, "instance": list(range(1, 9))}
    serial(small(problems=[shifted], methods=["bb", "de", "ga"], repetitions=1))
    assert "it needs 7 problems and there is 1." in shown(Report("out"))
    assert "every other method (Wilcoxon test" in said(Report("out", pool_instances=False))


def test_identical_reruns_are_one_observation(serial):
    problem = {"name": "rosenbrock", "start": [-1.2, 1]}
    trials = serial(small(problems=[problem], methods=["bb", "armijo"], repetitions=10))
    report = Report("out", baseline="bb")
    assert report.leader is None
    assert "too few distinct trials for a significance test" in said(report)
    assert "are identical, and count as one observation" in said(report)
    assert not {"tests", "rivals"} & set(report.tables)
    for name in ("results", "methods"):
        assert report.table(name)["success_low"].isna().all()
    assert report.table("comparison")["armijo mark"].isna().all()
    assert not statistics.mann_whitney(trials)["differ"].any()


def test_distinct_runs_that_end_alike_are_no_reruns():
    report = lay_down({"a": [[0] * 6], "b": [[1] * 6]})
    assert report.leader == "a"
    assert "identical" not in said(report)


def test_rounding_in_one_local_minimum_makes_no_leader():
    errors = {"a": [2 / 3 + 1e-16 * FIVE] * 3, "b": [2 / 3 + 4e-15 * FIVE] * 3}
    assert lay_down(errors).opening[:2] == [
        NO_LEADER,
        "Ranked by median final error, the methods are tied on the 3 problems.",
    ]
    assert lay_down({"a": errors["a"], "b": [2 / 3 + 1e-5 * FIVE] * 3}, "apart").leader == "a"


def test_small_samples_with_ties_get_exact_p():
    report = lay_down({"a": [[0] * 4], "b": [[1, 2, 3, 4]], "c": [[5, 6, 7, 8]]})
    public = statistics.mann_whitney(distopt.load("out"), against_best=True)
    for table in (report.table("tests"), public):
        assert table["p_holm"].tolist() == pytest.approx([2 * 2 / 70] * 2)
        assert not table["differ"].any()
    assert report.leader is None


def test_methods_are_compared_only_on_problems_that_all_ran():
    # On the one problem that both ran, b succeeds and a does not.
    report = lay_down({"a": [FIVE, [0] * 5, [0] * 5], "b": [[0] * 5]}, baseline="a")
    assert report.leader == "b"
    assert "on the 1 problem that all methods ran is 100% for b and 0% for a." in said(report)
    assert report.table("methods")["success_rate"].tolist() == [1, 0]
    for name in ("profile-evaluations", "data-profile"):
        assert [line.get_ydata()[-1] for line in report.plot(name).axes[0].lines][1] == 1
    assert [line.get_ydata()[-1] for line in report.plot("ecdf").axes[0].lines][1] == 1
    assert report.plot("ecdf").axes[0].lines[0].get_ydata()[-1] < 0.25
    assert cells(report, "comparison")["b"].tolist()[-2:] == ["1/0/0", "**1.00**"]


def test_feasibility_is_compared_only_on_those_too():
    under_ten = {"constraints": lambda x: x[0] - 10 if x[2] else 1}
    report = lay_down({"a": [[1, 2], [20, 30]], "b": [[3, 20]]}, problem=under_ten)
    assert "all methods ran, the share is 50% for b and 100% for a." in said(report)


def test_a_problem_weighs_no_more_for_its_repetitions():
    report = lay_down({"a": [[0] * 9, [1]], "b": [[1], [0]]})
    assert report.table("methods")["success_rate"].tolist() == [0.5, 0.5]
    assert "with equal weight for each problem, is 50% for a and b." in said(report)


def test_tables_show_errors_in_one_notation_with_bold_by_value():
    errors = {"a": [0.029, 5.00012], "b": [0, 5.00034], "c": [0.004, 7]}
    offset = {"function": lambda x: 394.48 + (x[0] if x[2] else 1e9), "minimum": 394.48}
    column = cells(lay_down(errors, problem=offset), "results")["error"]
    assert column.tolist() == ["0.029", "**0**", "0.004", "**5.0001**", "5.0003", "7"]
    assert cells(Report("out", digits=2), "results")["error"].tolist()[3:] == ["**5**", "5", "7"]
    column = cells(lay_down({"a": [3e-5], "b": [12]}, "small"), "results")["error"]
    assert column.tolist() == ["**3.00e-5**", "1.20e1"]


def test_values_are_shown_where_no_optimum_is_known():
    report = lay_down({"a": [-394.451], "b": [-394.48]}, problem={"minimum": None})
    assert cells(report, "results")["value"].tolist() == ["-394.45", "**-394.48**"]


@pytest.mark.parametrize("repetitions", [1, 3])
def test_a_run_is_not_measured_against_itself(serial, repetitions):
    problem = {"function": lambda x: 7 + x @ x, "name": "bowl", "start": [3, 4]}
    serial(small(problems=[problem], methods=["bb"], repetitions=repetitions))
    report = Report("out")
    assert not re.search("succe|%|ERT|f error|best value found", str(report))
    assert report.table("results")[["success_rate", "mean_f_error", "ert"]].isna().all(axis=None)
    assert report.plots == {"convergence": ["bowl"]}
    assert report.plot("convergence").axes[0].lines[0].get_ydata()[[0, -1]] == pytest.approx(
        [32, 7]
    )


def test_under_solved_converged_each_method_judged_itself(serial):
    serial(small(methods=["bb", LBFGSB], solved="converged"))
    assert re.search("Each method decides its own success.*`target: gradient`", said(Report("out")))
    assert "its own success" not in said(Report("out", solved="target"))


def test_an_unfinished_run_says_so_before_any_finding(serial):
    calls = itertools.count()

    def cut_off(objective, x0, rng):
        if next(calls) == 2:
            os.kill(os.getpid(), signal.SIGINT)
        return x0

    with pytest.raises(KeyboardInterrupt):
        serial(small(methods=["bb", cut_off]))
    assert Report("out").opening[0].startswith("The run is not finished")
