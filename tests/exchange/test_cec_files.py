"""Reading the result files of the CEC competitions."""

import re
from pathlib import Path

import minionpy
import numpy as np
import pytest

import distopt
from distopt.problems.suites.catalog import SUITES
from tests.exchange.files import CHECKPOINTS, ERRORS, histories, imported, matrix, put

PLAIN = matrix()
RUNS = ["Run 1", "Run 2", "Run 3"]


def labelled(labels, separator, header=None):
    rows = matrix(separator=separator).splitlines()
    lines = [f"{label}{separator}{row}" for label, row in zip(labels, rows, strict=True)]
    return "\n".join([separator.join(header), *lines] if header else lines)


FORMS = {
    "spaces": PLAIN,
    "MATLAB": matrix(separator="", form="{:16.7e}").replace("\n", "\r\n"),
    "commas": matrix(separator=","),
    "commas and spaces": matrix(separator=", ").replace("\n", ",\n"),
    "tabs": matrix(separator="\t").replace("\n", "\t\n"),
    "decimal commas": matrix(separator=";").replace(".", ","),
    "decimal commas and spaces": PLAIN.replace(".", ","),
    "Fortran": matrix(form="{:.7E}").replace("E", "D"),
    "UTF-16": matrix(separator="\t").encode("utf-16"),
    "title": f"Results for F5, D = 10\n\n% 3 runs\n{PLAIN}\nEnd of file\n",
    "header of words": " ".join(RUNS) + "\n" + PLAIN,
    "labels": labelled([f"Error when FEs = {c} " for c in CHECKPOINTS], ", ", ["x.csv", *RUNS]),
    "labels and spaces": labelled([f"FES = {c}" for c in CHECKPOINTS], " "),
    "shares": labelled([f"{c / 1e5} * MaxFES" for c in CHECKPOINTS], "\t"),
    "evaluations": labelled(CHECKPOINTS, ",", ["FEs", "1", "2", "3"]),
    "pandas": labelled(range(14), ",", ["", "0", "1", "2"]),
    "numbered runs": "1 2 3\n" + PLAIN,
    "transposed": matrix(ERRORS.T),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_runs(form):
    put("in/my_DE_5_10.txt", FORMS[form])
    trials, notes = imported(suite="cec2017")
    assert trials["f_error"].tolist() == ERRORS[-1].tolist()
    found = np.array(histories())
    assert (found[:, :, 0] == CHECKPOINTS).all()
    assert pytest.approx(500 + ERRORS, abs=1e-12) == found[:, :, 1].T
    assert bool(notes) == (form == "transposed")


def test_the_rows_are_those_of_our_own_runs_with_null_for_what_the_files_lack(serial):
    put("in/my_DE_5_10.txt", PLAIN)
    trials, _ = imported(suite="cec2017")
    problem = {"name": "cec2017", "id": 5}
    ours = serial({"budget": {"evaluations": 100_000}, "problems": [problem], "methods": ["gpr"]})
    for column in (
        "problem",
        "problem_label",
        "dimension",
        "problem_settings",
        "minimum",
        "budget",
    ):
        assert trials[column].unique().tolist() == ours[column].tolist()
    assert set(trials["label"]) == {"my_DE"}
    assert trials["success"].tolist() == [False, False, True]
    assert trials["evaluations"].dropna().tolist() == [100_000] * 2
    lacking = ["seed", "status", "x_best", "iterations", "cpu_seconds", "evaluations_to_target"]
    assert trials[lacking].isna().all(axis=None)


@pytest.mark.parametrize("year", [2014, 2017, 2022])
def test_the_minima_are_the_librarys(year):
    suite, functions = SUITES[f"cec{year}"], getattr(minionpy, f"CEC{year}Functions")
    for id in suite.ids():
        assert suite.optimal_value(id, 10, None) == functions(id, 10).get_f_opt()


def problems_of(names, **options):
    for name in names:
        put(f"in/{name}", PLAIN)
    trials, notes = imported(suite="cec2017", **options)
    return [label.removeprefix("cec2017 ") for label in trials["problem_label"].unique()], notes


def test_swapped_numbers_are_settled_by_the_other_files_of_the_method():
    problems, notes = problems_of(["A_10_1.txt", "A_10_30.dat", "A_50_10.txt"])
    assert problems == ["f1 n=10", "f30 n=10", "f10 n=50"]
    assert "NAME_DIMENSION_FUNCTION" in notes


def test_letters_or_an_option_settle_the_order():
    assert problems_of(["A_D10_F30.txt"])[0] == ["f30 n=10"]
    put("other/A_10_30.txt", PLAIN)
    with pytest.raises(distopt.InputError, match=r"A_10_30\.txt: .* --order function-dimension"):
        imported("other", "second", suite="cec2017")
    trials, _ = imported("other", "second", suite="cec2017", order="function-dimension")
    assert set(trials["problem_label"]) == {"cec2017 f10 n=30"}


def test_29_functions_need_their_numbering():
    names = [f"A_{function}_10.txt" for function in range(1, 30)]
    with pytest.raises(distopt.InputError, match="--numbering without-f2"):
        problems_of(names)
    problems, _ = problems_of(names, numbering="without-f2")
    assert problems == [f"f{function} n=10" for function in [1, *range(3, 31)]]


def test_every_file_that_is_not_used_is_named():
    put("in/__MACOSX/._A_1_10.txt", b"\0\5")
    put("in/copy/A_1_10.txt", PLAIN)
    problems, notes = problems_of(["A_1_10.txt", "A_1_2.txt", "results_stat_10.txt"])
    assert problems == ["f1 n=10"]
    assert len(distopt.load("theirs")) == 3
    for name in ("._A_1_10.txt", "copy/A_1_10.txt is a copy", "A_1_2.txt", "results_stat_10.txt"):
        assert name in notes


def changed(row, run, text):
    rows = [line.split() for line in PLAIN.splitlines()]
    for at in range(14) if row is None else [row]:
        rows[at][run] = text
    return "\n".join(map(",".join, rows))


FAULTS = {
    "a missing value": (changed(4, 1, ""), r"\.txt:5: "),
    "a missing last value": (changed(4, 2, ""), r"\.txt:5: "),
    "a word": (changed(4, 1, "oops"), r"\.txt:5: "),
    "a word in the first row": (changed(0, 1, "oops"), r"\.txt"),
    "a failed first run": (changed(None, 0, "NaN"), r"\.txt:1: .*'NaN'"),
    "a failed second run": (changed(None, 1, "failed"), r"\.txt:1: .*'failed'"),
    "a failed last run": (changed(None, 2, "Inf"), r"\.txt"),
    "a first run with another word": (changed(None, 0, "crashed"), r"\.txt.*'crashed'"),
    "an empty run": (changed(None, 1, ""), r"\.txt:1: expected a number, not nothing"),
    "a heading alone": ("Run 1,Run 2,Run 3,Run 4\n" + matrix(separator=","), "'Run 4' has no"),
    "a rise": (changed(6, 1, "1e9"), r"\.txt:7: .* of run 2 is larger"),
    "a negative error": (changed(13, 0, "-3"), r"\.txt:14: .* is negative"),
    "a row too few": (matrix(ERRORS[1:]), "13 rows of 3 numbers"),
    "a row of means": (PLAIN + "Mean 1 2 3\n", "15 rows"),
    "other checkpoints": (labelled([3 * c for c in CHECKPOINTS], " "), "labelled 3000 to 300000"),
    "no numbers": ("nothing\n", "no rows of numbers"),
    "one comma": ("".join(f"{20 - k},5\n" for k in range(14)), "decimal mark or a separator"),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_faulty_file_is_refused_and_leaves_no_folder(fault):
    text, message = FAULTS[fault]
    put("in/A_5_10.txt", text)
    with pytest.raises(distopt.InputError, match=message):
        imported(out="results/theirs", suite="cec2017")
    assert [path.name for path in Path().iterdir()] == ["in"]


def test_the_years_with_the_same_form_need_the_suite(cli):
    put("in/A_5_10.txt", PLAIN)
    done = cli("import", "in", "--out", "theirs")
    assert done.code == 2
    assert re.search(r"A_5_10\.txt: .*--suite cec2014, --suite cec2017", done.err)
    assert "--suite: " in cli("import", "in", "--out", "theirs", "--suite", "cec17x").err
    done = cli("import", "in", "--out", "theirs", "--suite", "CEC2014", "--label", "B")
    assert done.out.startswith("Imported 3 runs of B on 1 problem from CEC result files")


def test_values_in_place_of_errors_are_pointed_out():
    for function in (21, 22, 23):
        put(f"in/A_{function}_10.txt", matrix(ERRORS + 100 * function))
    assert "may hold function values" in imported(suite="cec2017")[1]


def test_2022_gives_the_exact_cost_of_a_success():
    """Its checkpoints at n = 10 include 12,619 and 20,000, which are rows 10 and 11."""
    errors = np.tile(np.arange(16.0, 0, -1)[:, None], 3)
    errors[10:, :2] = 1e-8
    put("in/A_1_10.txt", matrix(np.vstack([errors, [15_000, 20_000, 200_000]])))
    trials, _ = imported()
    assert trials["success"].tolist() == [True, True, False]
    assert trials["evaluations_to_target"].tolist()[:2] == [15_000, 20_000]
    assert [count for count, _ in histories()[0]][-3:] == [7962, 12_619, 15_000]
    assert distopt.Report("theirs").table("effort")["ert"].tolist() == [235_000 / 2]
    assert distopt.Report("theirs", tolerance=10).table("effort")["ert"].isna().all()


def test_2022_with_a_count_that_contradicts_its_errors():
    errors = np.arange(16.0, 0, -1)[:, None].repeat(2, axis=1)
    errors[10:] = 0
    put("in/A_1_10.txt", matrix(np.vstack([errors, [15_000, 200_000]])))
    trials, notes = imported()
    assert trials["evaluations_to_target"].isna().tolist() == [False, True]
    assert "not used for run 2" in notes


def test_2022_with_a_run_that_improves_after_its_last_evaluation():
    errors = np.arange(16.0, 0, -1)[:, None].repeat(2, axis=1)
    errors[10:, 0] = 6
    put("in/A_1_10.txt", matrix(np.vstack([errors, [15_000, 15_000]])))
    trials, notes = imported()
    assert trials["evaluations"].tolist() == [15_000, 200_000]
    assert "not used for run 2" in notes


@pytest.mark.parametrize(
    ("form", "message"),
    [("1 2 3\n{}", "does not show which competition"), ("{}1e6 1e6 1e6\n", "is 200,000")],
)
def test_16_checkpoints_of_another_competition_are_not_read_as_2022(form, message):
    put("in/A_1_10.txt", form.format(matrix(np.arange(16.0, 0, -1)[:, None].repeat(3, axis=1))))
    with pytest.raises(distopt.InputError, match=message):
        imported()
