"""Reading CSV files and DataFrames."""

import pandas as pd
import pytest

import distopt
from tests.exchange.files import histories, imported, put

TABLE = """problem,dimension,method,run,evaluations,f
sphere,10,A,1,1000,12.5
sphere,10,A,1,2000,0.25
sphere,10,A,2,2000,1234.5
sphere,10,A,2,1000,2000.75
"""
FORMS = {
    "plain": TABLE,
    "German": TABLE.replace(",", ";").replace(".", ",").replace("000;", ".000;"),
    "tabs and a title": "My runs\n\n" + TABLE.replace(",", "\t"),
    "other names": TABLE.replace("method", "Algorithm").replace(",f\n", ",Fitness\n"),
    "thousands": TABLE.replace(",1000,", ',"1,000",'),
    "three decimals": TABLE.replace("000,", "000.000,").replace(",10,", ",10.000,"),
    "a label": TABLE.replace("sphere", "Sphere n=10"),
}


@pytest.mark.parametrize("form", FORMS)
def test_several_rows_of_a_run_are_its_trace(form):
    trials, notes = imported(put("runs_1_10.csv", FORMS[form]))
    assert histories() == [[(1000, 12.5), (2000, 0.25)], [(1000, 2000.75), (2000, 1234.5)]]
    assert trials[["problem_label", "label", "trace"]].drop_duplicates().to_numpy().tolist() == [
        ["sphere n=10", "A", "checkpoints"]
    ]
    assert trials[["minimum", "f_error", "success", "budget"]].isna().all(axis=None)
    assert not notes


def test_a_dataframe_gives_the_same_trials_as_its_file():
    frame = pd.read_csv(put("runs.csv", TABLE)).astype({"evaluations": float})
    from_frame, _ = imported(frame.set_index(["problem", "method"]), "frame")
    pd.testing.assert_frame_equal(from_frame, imported("runs.csv")[0])


def test_final_results_need_no_runs_and_unused_columns_are_named():
    frame = pd.DataFrame({"problem": "beam", "f": [3, float("nan"), 3], "seed": [1, 2, 3]})
    trials, notes = imported(frame, label="theirs")
    assert trials["f_best"].fillna(-1).tolist() == [3, -1, 3]
    assert trials[["dimension", "evaluations"]].isna().all(axis=None)
    assert "not used: 'seed'" in notes
    assert "row 1: this run has no finite result" in notes


@pytest.mark.parametrize(
    ("name", "options"),
    [("F3", {"suite": "cec2017"}), ("3", {"suite": "cec2017"}), ("CEC2017_F3", {})],
)
def test_a_suites_problem_has_its_label_and_its_minimum(name, options):
    frame = pd.DataFrame({"problem": name, "dimension": 30, "method": "A", "error": [1e-8, 2.5]})
    trials, _ = imported(frame, **options)
    assert set(trials["problem_label"]) == {"cec2017 f3 n=30"}
    assert trials["f_best"].tolist() == pytest.approx([300, 302.5])
    assert distopt.Report("theirs").table("results")["successes"].tolist() == [1]


def test_only_a_log_of_improvements_gives_running_times():
    rows = {"problem": "p", "method": "A", "run": 1, "error": [5, 7, 0, 0]}
    for counts, options, ert in [
        ([1, 2, 3, 4], {}, [3]),
        ([1, 10, 20, 50], {}, []),
        ([1, 10, 20, 50], {"rows": "improvements"}, [20]),
    ]:
        out = f"{counts[-1]}{len(options)}"
        _, notes = imported(pd.DataFrame(rows | {"evaluations": counts}), out, **options)
        assert distopt.Report(out).table("effort")["ert"].dropna().tolist() == ert
        assert "The best result so far is used" in notes


def test_a_maximised_problem_needs_its_option():
    frame = pd.DataFrame(
        {"problem": "p", "method": "A", "run": 1, "evaluations": [5, 9], "f": [1, 4]}
    )
    with pytest.raises(distopt.InputError, match=r"only get worse.*--maximise"):
        imported(frame)
    assert imported(frame, maximise=True)[0]["f_best"].tolist() == [4]


FAULTS = {
    "no method": ("problem,f\np,1\n", r"csv:1: .* no column `method`"),
    "no result": ("problem,method,eror\np,A,1\n", "Did you mean 'eror'"),
    "two results": ("problem,method,value,fitness\np,A,1,2\n", "`f` has several columns"),
    "no rows": ("problem,method,f\n", "no rows"),
    "a word": ("problem,method,f\np,A,1\np,A,failed\n", "csv:3: `f` must be one number"),
    "an empty cell": ("problem,method,f\np,A,\n", "csv:2: .*write nan"),
    "a spread": ("problem,method,f\np,A,1.5 ± 0.2\n", "must be one number"),
    "merged cells": ("problem,method,f\np,A,1\n,A,2\n", "csv:3: the row has no problem"),
    "a mean": ("problem,method,run,f\np,A,1,1\np,A,Mean,1\n", "csv:3: .*sum up"),
    "a grouped count beside decimal points": (
        "problem;method;evaluations;f\np;A;20.000;1.5\n",
        "csv:2: `evaluations` is ambiguous: '20.000'",
    ),
    "a grouped count beside decimal commas": (
        "problem;method;dimension;f\np;A;1,000;1,5\n",
        "csv:2: `dimension` is ambiguous: '1,000'",
    ),
    "two readings": ('problem,method,f\np,A,"1,234"\n', "can be read two ways"),
    "runs or a trace": ("problem,method,evaluations,f\np,A,10,2\np,A,20,1\n", "--rows runs"),
    "a run twice": ("problem,method,run,f\np,A,1,2\np,A,1,1\n", "no `evaluations`"),
    "a row twice": (TABLE + "sphere,10,A,1,1000,3\n", r"csv:6: .* at runs\.csv:2"),
    "half a count": ("problem,method,evaluations,f\np,A,1.5,2\n", "whole number"),
    "errors as values": ("problem,method,f\ncec2017 f5 n=10,A,3\n", "name it `error`"),
    "no dimension": ("problem,method,error\ncec2017 f5,A,3\n", "Add a column `dimension`"),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_faulty_or_ambiguous_table_is_refused(fault):
    text, message = FAULTS[fault]
    with pytest.raises(distopt.InputError, match=message):
        imported(put("runs.csv", text))


def test_the_option_settles_what_rows_are():
    put("runs.csv", FAULTS["runs or a trace"][0])
    assert len(imported("runs.csv", "runs", rows="runs")[0]) == 2
    assert len(imported("runs.csv", "trace", rows="checkpoints")[0]) == 1


def test_one_label_cannot_name_two_methods():
    put("runs.csv", "problem,method,f\np,A,1\np,B,2\n")
    with pytest.raises(distopt.InputError, match=r"several methods \(A and B\)"):
        imported("runs.csv", label="C")
    with pytest.raises(distopt.InputError, match="--order does not apply to a table"):
        imported("runs.csv", order="function-dimension")


def test_names_that_are_nearly_the_same_are_pointed_out():
    _, notes = imported(put("runs.csv", "problem,method,f\np,my DE,1\np,My-DE.,2\np,my DE+,3\n"))
    assert "runs.csv: 'my DE' and 'My-DE.' are imported as different methods" in notes


def test_a_forgotten_suite_is_pointed_out():
    rows = pd.DataFrame({"problem": ["F5"], "dimension": 10, "method": "A", "error": 1.5})
    assert "F5 is taken as one of your own" in imported(rows)[1]
    assert imported(rows, "in-suite", suite="cec2017")[1] == ""


def test_a_negative_error_is_pointed_out():
    _, notes = imported(put("runs.csv", "problem,method,error\np,A,-1e-13\np,A,-3\n"))
    assert "runs.csv:3: this run has a negative error" in notes
