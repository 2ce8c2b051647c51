"""Imported methods in a report beside distopt's own."""

import re

import numpy as np
import pandas as pd
import pytest

import distopt
from distopt import Report, statistics
from tests.exchange.files import CHECKPOINTS, OLD_COCO, imported, matrix, put, put_all
from tests.report.laid_down import lay_down, said


def table(**columns):
    return pd.DataFrame({"problem": "p0", "method": "theirs"} | columns)


def marks(*folders, **options):
    comparison = Report(*folders, baseline="mine", **options).table("comparison")
    return comparison["theirs mark"].tolist()[:1]


def test_both_sides_are_judged_by_one_tolerance():
    lay_down({"mine": [[1e-7, 2e-7, 3e-7, 4e-7, 5e-7]]})
    imported(table(error=[0, 1e-9, 2e-9, 3e-9, 9e-7]))
    assert marks("out", "theirs") == [0]
    trials = distopt.load("out", "theirs")
    assert (set(trials["tolerance"]), set(trials["success"])) == ({1e-6}, {True})
    assert statistics.mann_whitney(trials)["a12"].tolist() == [0.5]


def test_nothing_about_our_runs_is_said_of_the_imported_ones(serial):
    problem = {"name": "beale", "label": "p0"}
    serial({"budget": {"evaluations": 9}, "problems": [problem], "methods": ["bb"]})
    imported(table(error=[1, 2]))
    report = Report("out", "theirs")
    text = " ".join(report.render("text", "settings").split())
    assert "theirs not known (imported)" in text
    assert "only to the methods that distopt ran. Random seed: 0." in text
    page = report.save("page.html").read_text()
    assert (page.count("<dt>Machine"), page.count("<dt>Imported from")) == (1, 1)


def test_an_error_that_rounds_to_the_imported_one_ties():
    lay_down({"mine": [397.7428694 + np.arange(6) * 1e-5]})
    imported(table(error=[397.743] * 6))
    imported(table(error=[397.744] * 6), "worse")
    assert (marks("out", "theirs"), marks("out", "worse")) == ([0], [-1])
    assert "would be rounded to the same number counts as equal" in said(Report("out", "theirs"))
    assert "rounded" not in said(Report("out", "worse"))


def test_a_success_that_only_rounding_shows_gets_a_warning():
    imported(table(problem="cec2017 f3 n=10", f=[300, 300, 301.123]))
    assert "2 runs may have succeeded only by rounding" in said(Report("theirs"))


def test_successes_tie_if_one_side_has_no_running_times():
    costs = {"mine": [[5, 6, 7, 8]], "slow": [[50, 60, 70, 80]]}
    lay_down({label: [[0] * 4] for label in costs}, costs=costs, stop_at_target=True)
    imported(table(error=[0] * 4, evaluations=100))
    report = Report("out", "theirs")
    assert report.table("methods")["mean_rank"].tolist() == [2, 2, 2]
    assert report.table("effort")["ert"].fillna(-1).tolist() == [6.5, 65, -1]
    assert "all successful trials therefore tie" in said(report)
    for by in ("evaluations", "cpu_seconds"):
        ranks = Report("out", "theirs", rank_by=by).table("methods").set_index("label")
        assert np.isnan(ranks.loc["theirs", "mean_rank"])
    assert len(report.plot("profile-evaluations").axes[0].get_lines()) == 2


@pytest.mark.parametrize("column", ["f", "error"])
@pytest.mark.parametrize("sign", [1, -1])
def test_values_and_errors_are_put_on_the_scale_of_our_problem(column, sign, serial):
    optimum = {"minimum": 7} if sign > 0 else {"maximum": 7, "maximise": True}
    problem = {"name": "bowl", "function": lambda x: 7 + sign * x @ x, "start": [1, 1], **optimum}
    serial({"budget": {"evaluations": 9}, "problems": [problem], "methods": ["bb"]})
    errors = np.array([4, 0.5])
    results = errors if column == "error" else 7 + sign * errors
    rows = table(problem="bowl", run=1, evaluations=[3, 8], **{column: results})
    imported(rows, maximise=sign < 0)
    theirs = distopt.load("out", "theirs").iloc[-1]
    assert (theirs["f_best"], theirs["f_error"], theirs["dimension"]) == (7 + sign / 2, 0.5, 2)
    traces = distopt.load("out", "theirs", table="traces")
    assert traces["f_best"].tolist()[-2:] == (7 + sign * errors).tolist()


@pytest.mark.parametrize(
    ("ours", "theirs", "reason"),
    [
        ({"maximise": True}, {"f": [1]}, "only one side is maximised"),
        ({}, {"error": [1]}, "the optimum is not known"),
        ({}, {"f": [1], "dimension": 5}, "the dimensions differ"),
    ],
)
def test_different_problems_are_never_compared(ours, theirs, reason, serial):
    problem = {"name": "p0", "function": lambda x: x @ x, "start": [1, 1], **ours}
    serial({"budget": {"evaluations": 9}, "problems": [problem], "methods": ["bb"]})
    imported(table(**theirs))
    report = Report("out", "theirs")
    assert report.table("results")["problem_label"].tolist() == ["p0 (out)", "p0 (theirs)"]
    assert reason in said(report)


def test_a_better_imported_value_is_mentioned_beside_our_best_point():
    lay_down({"mine": [[3, 4]]})
    imported(table(f=[1.5, 9]))
    assert "theirs have a better value than the best point in this report: 1.5." in said(
        Report("out", "theirs")
    )


def test_coco_data_pools_with_our_instances_and_the_differences_are_named(serial):
    put_all(OLD_COCO)
    imported()
    problem = {"name": "bbob", "id": 1, "dimension": 2, "instance": 2, "bounds": [-5, 5]}
    methods = [{"name": "de", "population": 5}]
    serial({"repetitions": 3, "budget": {"cost": 40}, "problems": [problem], "methods": methods})
    report = Report("out", "theirs", tolerance=3e-4)
    assert report.table("results")[["problem_label", "trials"]].to_numpy().tolist() == [
        ["bbob f1 n=2", 3],
        ["bbob f1 n=2", 2],
    ]
    for sentence in (
        "The budgets differ on bbob f1 n=2: 40 evaluations for de; up to 100 evaluations for OLD.",
        "The numbers of runs differ on bbob f1 n=2: 3 for de; 2 for OLD.",
        "The instances differ on bbob f1 n=2: 2 for de; 1 to 2 for OLD.",
        "The results of OLD were imported from COCO data.",
        "the running times of OLD may be too high",
    ):
        assert sentence in said(report)
    assert {"convergence", "ecdf", "data-profile"} <= report.plots.keys()
    assert "cannot be judged at a smaller tolerance" in said(Report("theirs", tolerance=1e-10))


def test_checkpoints_are_plotted_as_points_and_every_format_renders(serial):
    for function in (1, 5):
        put(f"in/A_{function}_10.txt", matrix())
    imported(suite="cec2017", label="<b>A & $x$")
    imported(table(problem=["cec2017 f1 n=10", "cec2017 f5 n=10"], error=3.5), "final")
    problems = [{"name": "cec2017", "id": [1, 5]}]
    serial(
        {"repetitions": 3, "budget": {"evaluations": 200}, "problems": problems, "methods": ["de"]}
    )
    report = Report("out", "theirs", "final", baseline="de")
    for name, problem in [("convergence", "cec2017 f5 n=10"), ("ecdf", None)]:
        ours, theirs = report.plot(name, problem).axes[0].get_lines()
        assert (ours.get_linestyle(), theirs.get_linestyle()) == ("-", "None")
    [_, dots] = report.plot("convergence", "cec2017 f5 n=10").axes[0].get_lines()
    assert dots.get_xdata().tolist() == CHECKPOINTS
    assert "data-profile" not in report.plots
    assert report.table("effort")["mean_evaluations"].notna().tolist() == [True, False, False] * 2
    assert "have no numbers of evaluations" in said(report)
    assert "<b>A" not in report.save("page.html").read_text()
    for format in ("text", "markdown", "csv", "latex"):
        assert "theirs" in report.render(format)


@pytest.mark.parametrize("rows", [1, 4])
def test_a_table_with_the_fewest_columns_makes_a_whole_report(rows):
    imported(table(f=np.arange(rows) + 1.5, method=["a", "b", "a", "b"][:rows]))
    for options in ({}, {"weight": "n", "solved": "converged"}, {"rank_by": "evaluations"}):
        report = Report("theirs", **options)
        assert "were imported from a table" in said(report)
        assert "no trial found" not in said(report)
        assert "nan" not in report.render().casefold().split()
    assert Report("theirs").save("page.html").exists()


def test_rounding_decides_no_bold_type_and_latex_says_what_was_imported():
    lay_down({"mine": [397.7428694 + np.arange(6) * 1e-5]})
    imported(table(error=[397.743] * 4))
    report = Report("out", "theirs")
    for name, bold in (("comparison", 2), ("results", 6)):
        text = " ".join(report.render("latex", name).split())
        assert len(re.findall(r"boldmath 3\.98e2}", text)) == bold
        for fact in ("imported from", "6 for mine; 4 for theirs", "are rounded"):
            assert fact in text


def test_no_method_has_the_lowest_ert_if_its_rivals_have_none():
    lay_down({"mine": [[0, 1, 2, 3, 4, 5]] * 2})
    imported(table(problem=["p0", "p1"] * 6, error=[0] * 12, evaluations=100))
    text = " ".join(Report("out", "theirs").render("text", "effort").split())
    assert "lowest ERT" not in text and "The imported results of theirs give no ERT" in text


@pytest.mark.parametrize("theirs", [[7.11, 7.12, 7.13], [5.0, 5.0, 5.0]], ids=["beside", "between"])
def test_a_coarse_import_does_not_hide_a_difference_between_other_methods(theirs):
    lay_down({"mine": [[4.999] * 3], "other": [[5.001] * 3]})
    imported(table(error=theirs))
    text = Report("out", "theirs").render("markdown", "results")
    assert "| **4.999** |" in text and "| 5.001 |" in text
