"""`known: FILE.csv`, with tables as people save them."""

from pathlib import Path

import pytest

import distopt
from distopt.experiment.expand import expand
from distopt.experiment.given import read_experiment
from distopt.reuse.sheet import read_known
from tests.design import studies as plate
from tests.reuse.studies import beam, best_of, calls, model, opening, reported_best, study, warned
from tests.runner.costly import studies as plain

TABLE = "height,thickness,webs,stiffness,mass\n0.25,0.005,1,1234.5,6\n0.1,0.01,2,,\n"
ROWS = [([0.25, 0.005, 1], {"stiffness": 1234.5, "mass": 6}), ([0.1, 0.01, 2], None)]
EUROPEAN = TABLE.replace(",", ";").replace(".", ",")
FORMS = {
    "plain": TABLE.encode(),
    "semicolons and decimal commas": EUROPEAN.replace("1234,5", "1.234,5").encode(),
    "tabs in UTF-16": TABLE.replace(",", "\t").encode("utf-16"),
    "Windows": TABLE.replace("\n", "\r\n").encode("utf-8-sig"),
    "a title, empty rows and a comment": (
        "Beam runs, May\n\n" + TABLE.replace("\n", "\n,,,,\n") + "# to be continued"
    ).encode(),
    "capitals and spaces": TABLE.upper().replace(",", " , ").encode(),
    "other notations": TABLE.replace("1234.5", '"1,234.50"')
    .replace("0.005,1", "5.0E-03,1.00")
    .encode(),
    "another order, and notes": (
        b'note,mass,webs,stiffness,thickness,height\n"fine,\nthin",6,1,1234.5,0.005,0.25\n'
        b",,2,,0.01,0.1"
    ),
    "repeated rows": (TABLE + TABLE + "0.25,0.005,1").encode(),
}


def read(content, experiment=None, **problem):
    model(arguments=", load=1")
    Path("runs.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    [pairing] = expand(read_experiment(experiment or study(known="runs.csv", **problem))).pairings
    rows = read_known(pairing.problem, pairing.problem_label, notes := [])
    return [(row.x.tolist(), row.outputs) for row in rows], notes


@pytest.mark.parametrize("form", FORMS)
def test_forms_of_one_table(form):
    assert read(FORMS[form]) == (ROWS, [])


@pytest.mark.parametrize(
    ("row", "reason"),
    [
        ("0.4,0.01,1,5,5", "height is outside its bounds [0.05, 0.3]"),
        ("0.2,0.01,1.5,5,5", "webs cannot be 1.5. The nearest value is 2"),
        ("0.2,,1,5,5", "it has no value for thickness"),
        ("m,m,,kN/m,kg", "its height is 'm', which is not a finite number"),
        ("0.2,0.01,1,#DIV/0!,5", "its stiffness is '#DIV/0!'"),
        ("#REF!,0.01,1,5,5", "its height is '#REF!'"),
        ("0.2,0.01,1,NaN,5", "its stiffness is 'NaN'"),
        ("0.2,0.01,1,5%,5", "its stiffness is '5%'"),
        ("0,2,0,01,1,5,5", "it has more cells than the header"),
        ("0.25,0.005,1,1234.5,7", "line 2 has the same design with another result"),
    ],
)
def test_a_row_that_cannot_be_used_is_reported_with_its_line(row, reason):
    rows, [note] = read(TABLE + row)
    assert rows == ROWS and f"runs.csv:4: this row is not used, because {reason}" in note


def test_further_columns_can_rule_a_row_out():
    table = """run,height,thickness,webs,load,stiffness,mass,status
        1,0.2,0.01,1,2.0,5,5,OK
        2,0.2,0.01,2,2,0,0,failed
        3,0.2,0.01,3,2,0,0,failed
        4,0.2,0.01,4,3,5,5,
        Average,0.2,0.01,2,2,2.5,2.5,"""
    rows, [failed, load, average] = read(table, parameters={"load": 2})
    assert rows == [([0.2, 0.01, 1], {"stiffness": 5, "mass": 5, "run": 1})]
    assert "csv:3: " in failed and "'failed'" in failed and "applies to line 4." in failed
    assert "csv:5: " in load and "load differs from the parameter" in load
    assert "csv:6: " in average


def test_a_number_with_two_readings_is_not_guessed():
    table = "height;thickness;webs;stiffness;mass\n1e-1;1e-2;1;1,234;6\n2e-1;1e-2;1;7;6"
    rows, [note] = read(table)
    assert len(rows) == 1 and "csv:2: " in note and "Write 1234 or 1.234" in note


def test_units_and_missing_outputs_are_pointed_out():
    rows, [note] = read(TABLE.replace("height", "Height (m)").replace("mass", "mass [kg]"))
    assert rows == ROWS and "does not convert units" in note and "'mass [kg]'" in note
    rows, [note] = read(TABLE.replace("stiffness", "stifness"))
    assert [outputs for _, outputs in rows] == [None, None]
    assert "every row will be evaluated" in note and "'stifness'" in note


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (
            TABLE.replace("height", "hieght"),
            "csv:1: .* the variable height.* Did you mean 'hieght'",
        ),
        (TABLE.replace("mass", "webs"), "csv:1: webs has several columns"),
        (
            TABLE.replace("0.25", "250").replace("0.1,", "100,"),
            "no row .*csv:2: .*outside its bounds",
        ),
        (TABLE.partition("\n")[0], "no rows below its header"),
        ("", "no column for the variable"),
        (b"PK\x03\x04\x14\0\x06\0" + b"x" * 200, "not a text file"),
    ],
)
def test_a_table_that_cannot_be_used_is_refused(table, message):
    with pytest.raises(distopt.InputError, match=message):
        read(table)


def test_choices_are_read_as_a_spreadsheet_writes_them():
    variables = {
        "height": {"choices": ["#8", "=A1", "Oak"]},
        "thickness": {"choices": [True, 0.5]},
        "webs": {"bounds": [0.1, 0.9], "step": 0.1},
    }
    table = (
        "height,thickness,webs\n#8,TRUE,0.30000000000000004\n'=A1,0.50,0.1\noak,True,.9\npine,1,0.1"
    )
    rows, [note] = read(table, variables=variables)
    assert [x for x, _ in rows] == [[0, 0, 0.3], [1, 1, 0.1], [2, 0, 0.9]]
    assert "csv:5: " in note and "'pine' is not a choice of height" in note


def test_rows_with_outputs_are_free_and_the_others_are_evaluated_first(serial):
    model()
    Path("runs.csv").write_text(TABLE + "0.2,0.004,3")
    [trial] = serial(study(evaluations=10, known="runs.csv")).itertuples()
    made = calls()
    assert made[:2] == [(0.1, 0.01, 2), (0.2, 0.004, 3)] and len(set(made)) == len(made)
    assert (0.25, 0.005, 1) not in made and trial.evaluations == 10
    assert trial.f_best == reported_best() == 1234.5
    assert "listed in runs.csv" in opening() and "taken from that file" in opening()
    serial(study(evaluations=10, known="runs.csv"))
    assert calls() == []

    Path("runs.csv").write_text(TABLE + "0.1,0.004,3")
    with pytest.warns(UserWarning, match=r"changed the rows of runs\.csv, so .* `noisy: false`"):
        serial(study(evaluations=1, known="runs.csv"))
    made += calls()

    # The function has never given that result, so it must not outlive the key.
    with pytest.warns(UserWarning, match=r"`known` no longer names runs\.csv"):
        serial(study(evaluations=1, noisy=False, start=[0.25, 0.005, 1]))
    assert calls() == [(0.25, 0.005, 1)] and reported_best() == best_of([*made, (0.25, 0.005, 1)])


def test_an_evaluated_row_can_become_the_start(serial):
    model()
    good = (0.3, 0.00583, 1)
    Path("runs.csv").write_text("height,thickness,webs\n0.1,0.01,2\n0.3,0.00583,1\n0.3,0.02,4")
    [trial] = serial(
        study(plain.scipy("Nelder-Mead"), evaluations=5, known="runs.csv")
    ).itertuples()
    *_, next_to_it = made = calls()
    assert len(made) == 4 and sum(a == b for a, b in zip(next_to_it, good, strict=True)) == 2
    assert trial.f_best >= beam(*good)["stiffness"]


def test_the_table_of_evaluations_starts_a_study_in_another_folder(serial, cli):
    plate.model("assert layers != 2")
    keys = {"constraints": ["max(load, 1) >= 9"], "noisy": False}
    serial(plate.study(**keys))
    paid = [call for call in plate.calls() if call["layers"] != 2]
    cli("report", "out", "--table", "evaluations", "--output", "all.csv")
    with warned() as messages:
        serial(plate.study(evaluations=1, known="all.csv", **keys), "new")
    assert len(messages) == 1 and "its status is 'error'" in messages[0]
    assert f"It started from {len(paid)} known points" in opening("new")
    assert distopt.Report("new").best()["outputs"] == distopt.Report("out").best()["outputs"]


def test_the_rows_of_one_problem_of_a_sweep_are_not_given_to_another(serial):
    model(arguments=", load")
    rows = "problem_label,height,thickness,webs,stiffness,mass\nbeam load=1,0.2,0.01,1,1e4,5\n"
    experiment = study(evaluations=1, known="runs.csv", parameters=[{"load": 1}, {"load": 2}])
    Path("runs.csv").write_text(rows)
    with pytest.raises(distopt.InputError, match="belong to beam load=1, and not to beam load=2"):
        serial(experiment)
    Path("runs.csv").write_text(rows + "beam load=2,0.2,0.01,1,2e4,5")
    assert serial(experiment)["f_best"].tolist() == [1e4, 2e4]


def test_so_does_that_of_a_function_that_returns_one_number(serial, cli):
    plain.simulator(more="def limit(x):\n    return x[0]")
    best = serial(plain.study(evaluations=16))["f_best"][0]
    paid = plain.calls()
    cli("report", "out", "--table", "evaluations", "--output", "all.csv")
    assert serial(plain.study(evaluations=2, known="all.csv"), "new")["f_best"][0] <= best
    assert set(plain.calls()).isdisjoint(paid)
    with pytest.warns(UserWarning, match="every row will be evaluated.*constraint functions"):
        serial(plain.study(evaluations=16, known="all.csv", constraints="sim.py:limit"), "third")
    assert plain.calls() == paid
