"""Which edits keep the stored evaluations, and what a launch says about those that do not."""

import json
import re
import time
import warnings
from pathlib import Path

import pytest

import distopt
from tests.reuse.studies import (
    DE,
    VARIABLES,
    best_of,
    calls,
    edit,
    model,
    opening,
    reported_best,
    study,
    warned,
)

READS = """
import helper
outputs["mass"] += helper.EXTRA + float(open(f"{HERE}/offset.txt").read())
outputs["mass"] += __import__("runpy").run_path(f"{HERE}/seen.py")["MORE"]
"""
STOPS = """
if os.path.isdir(f"{HERE}/stop") and os.path.getsize(f"{HERE}/calls.log") > 200:
    os.kill(os.getpid(), 2)
    time.sleep(60)
"""


@pytest.fixture
def finished(serial, write):
    """A study whose function has an imported module, data, and two files that it only reads."""
    model(READS + STOPS, arguments=", threads=1")
    write("helper.py", '"""A helper."""\nEXTRA = 0\n')
    write("solver.py", "#!/usr/bin/env python3\nprint( 'solving' )\n")
    write("seen.py", "MORE = 0\n")
    write("offset.txt", "0")
    write("mesh.dat", "# coarse")

    def launch(threads=1, **options):
        experiment = study(data=["solver.py", "mesh.dat"], parameters={"threads": threads})
        with warned() as launch.said:
            launch.trials = serial(experiment, **options)
        return len(calls())

    assert launch() == 24
    return launch


HARMLESS = [
    ("beam.py", "retruns", "returns"),
    ("beam.py", "    # It", '    """A new docstring."""\n\n\n    # It'),
    ("beam.py", "beam(height, thickness, webs)\n", "(beam(\n height,\n thickness, webs,\n))\n"),
    ("beam.py", "'calls.log'", '"calls.log"'),
    ("helper.py", '"""A helper."""\n', ""),
    ("solver.py", "( 'solving' )", '("solving")  # progress'),
    ("seen.py", "= 0", "=0  # kg"),
]
HARMFUL = [
    ("beam.py", "4000", "4001"),
    ("helper.py", "= 0", "= 0.0"),
    ("solver.py", "python3", "python2"),
    ("solver.py", "solving", "solving "),
    ("seen.py", "= 0", "= 1"),
    ("offset.txt", "0", "1"),
    ("mesh.dat", "coarse", "fine"),
]


def test_comments_docstrings_and_formatting_cost_nothing(finished):
    ids = finished.trials["trial_id"].tolist()
    for file, old, new in HARMLESS:
        edit(old, new, file)
        assert (finished(), finished.said) == (0, []), new
        assert finished.trials["trial_id"].tolist() == ids


def test_any_other_edit_is_announced_by_its_file_and_can_be_undone(finished):
    for file, old, new in HARMFUL:
        before = Path(file).read_text()
        edit(old, new, file)
        assert finished() == 24, new
        [message] = finished.said
        assert f"you have changed {file}, so 24 stored evaluations (" in message
        assert "--keep-evaluations" in message and "earlier runs" not in opening()
        Path(file).write_text(before)
        assert finished() == 0


def test_the_user_can_declare_any_edit_harmless_and_the_folder_remembers(finished):
    for file, old, new in HARMFUL:
        edit(old, new, file)
        assert (finished(keep_evaluations=True), finished.said) == (0, []), new
        assert (finished(), finished.said) == (0, [])
    assert (finished(threads=4, keep_evaluations=True), finished(threads=4)) == (0, 0)
    assert re.search(r"you declared that changing .*beam\.py.* had no effect", opening())
    assert finished(threads=5) == 24 and "changed the parameter threads, so" in finished.said[0]
    assert "declared" not in opening()


def test_a_file_that_is_only_read_still_counts_after_a_declaration(finished):
    edit("import math", "import cmath, math")
    assert finished(keep_evaluations=True) == 0
    edit("0", "1", "offset.txt")
    assert finished() == 24


def interrupted(launch, **options):
    Path("stop").mkdir()
    with pytest.raises(KeyboardInterrupt):
        launch(**options)
    Path("stop").rmdir()
    assert 0 < len(calls()) < 24


def test_the_declaration_still_works_after_the_warning_has_stopped_the_user(finished):
    edit("import math", "import cmath, math")
    interrupted(finished)
    assert (finished(keep_evaluations=True), finished.said) == (0, [])


def test_but_not_if_the_results_have_shown_a_difference(finished):
    edit("4000", "4001")
    interrupted(finished)
    with pytest.raises(distopt.InputError, match=r"changed beam\.py, .* different results"):
        finished(keep_evaluations=True)
    assert 0 < finished() < 24 and "24 stored evaluations" in finished.said[0]
    assert (finished(keep_evaluations=True), finished.said) == (0, [])
    assert "declared" not in opening()


def test_a_repeated_declaration_does_not_reach_back_past_a_real_change(finished):
    edit("1e6", "1e5")
    interrupted(finished)
    edit("import math", "import cmath, math")
    interrupted(finished, keep_evaluations=True)
    finished(keep_evaluations=True)
    assert reported_best() == finished.trials["f_best"][0] and "earlier runs" not in opening()


@pytest.mark.filterwarnings("ignore:.*will not be used")
@pytest.mark.parametrize("costly", [True, False])
def test_a_version_that_has_its_own_results_keeps_them(serial, costly):
    model("outputs['stiffness'] *= load", arguments=", load")
    first = serial(study(costly=costly, parameters={"load": 1}))["f_best"][0]
    serial(study(costly=costly, parameters={"load": 100}))
    again = serial(study(costly=costly, parameters={"load": 1}), keep_evaluations=True)
    assert again["f_best"][0] == first == reported_best() and "declared" not in opening()


def test_a_file_that_only_the_declared_version_reads_is_pointed_out_once_it_is_seen(serial, write):
    model()
    serial(study())
    write("offset.txt", "0")
    model("outputs['mass'] += len(open(f'{HERE}/offset.txt').read()) - 1")
    serial(study(), keep_evaluations=True)
    time.sleep(0.05)  # The clock of the file system is coarse.
    write("offset.txt", "00")
    with pytest.warns(UserWarning, match=r"reads offset\.txt, which was modified after"):
        serial(study(evaluations=26))
    assert "mix two functions" in opening()


@pytest.mark.parametrize("noisy", [None, False])
def test_an_output_that_a_declared_edit_has_added_can_be_used(serial, noisy):
    model()
    serial(study(evaluations=8, noisy=noisy))
    paid = calls()
    model("outputs['area'] = height * thickness")
    serial(study(evaluations=8, noisy=noisy), keep_evaluations=True)
    trials = serial(study(evaluations=8, noisy=noisy, constraints=["area <= 1"]))
    assert trials["status"].tolist() == ["budget"] and calls() == paid
    serial(study(evaluations=8, noisy=noisy, constraints=["area <= 2"]))
    assert calls() == []


def test_an_edit_that_broke_the_function_does_not_hide_the_one_before(finished):
    edit("import math", "import mth")
    assert finished() == 0 and finished.trials["status"][0] == "error"
    edit("import mth", "import cmath, math")
    assert finished(keep_evaluations=True) == 0 and finished.trials["status"][0] == "budget"


def test_a_docstring_counts_if_the_code_reads_docstrings(serial, write):
    model("import helper\noutputs['mass'] += len(helper.__doc__)")
    write("helper.py", '"""a"""')
    serial(study())
    calls()
    edit('"""a"""', '"""a"""  # a comment', "helper.py")
    serial(study())
    assert calls() == []
    edit('"""a"""', '"""ab"""', "helper.py")
    with pytest.warns(UserWarning, match=r"changed helper\.py"):
        serial(study())
    assert len(calls()) == 24


def cell(text):
    namespace = {"__name__": "__main__"}
    exec(text, namespace)
    return {"function": namespace["f"], "dimension": 1, "bounds": [0, 1]}


@pytest.mark.parametrize(
    ("old", "new", "is_harmless"),
    [
        ("    try", '    """A docstring."""\n    try', True),
        ("try: y = x[0]", "try:  # a comment\n        y = (\n x[0])", True),
        ("else 2", "else 2.0", False),
        ("None else", "None and x[0] else", False),
        ("else 2", "else len(f.__doc__ or '')", False),
    ],
)
def test_the_same_holds_for_a_function_in_a_notebook(serial, old, new, is_harmless):
    text = "def f(x):\n    try: y = x[0]\n    except OSError: y = None\n"
    text += "    return y if y is not None else 2"
    ids = [
        serial({"problems": [cell(t)], "methods": ["de"], "budget": {"cost": 2}})["trial_id"][0]
        for t in (text, text.replace(old, new))
    ]
    assert (ids[0] == ids[1]) == is_harmless


def test_a_declaration_keeps_the_trials_of_a_function_that_is_not_costly(serial):
    model()
    serial(study(costly=False))
    edit("import math", "import cmath, math")
    calls()
    serial(study(costly=False), keep_evaluations=True)
    assert calls() == [] and "changing beam.py had no effect" in opening()


def test_a_declaration_never_joins_the_problems_of_a_sweep(serial):
    model("outputs['stiffness'] *= load", arguments=", load")
    serial(study(parameters=[{"load": 1}, {"load": 2}], noisy=False))
    edit("import math", "import cmath, math")
    calls()
    with pytest.warns(UserWarning, match="24 stored evaluations .* no costly problem has the same"):
        serial(study(parameters=[{"load": 3}, {"load": 1}], noisy=False), keep_evaluations=True)
    new = calls()
    assert len(new) == 24
    assert distopt.Report("out").best("*load=3")["objective"] == pytest.approx(3 * best_of(new))


@pytest.mark.filterwarnings("ignore:.*will not be used")
def test_nor_two_versions_that_the_experiment_has_side_by_side(serial):
    model("assert load == 1 or os.path.isdir(f'{HERE}/mended')", arguments=", load")
    serial(study(evaluations=2, parameters={"load": 1}))
    serial(study(evaluations=2, parameters={"load": 2}))
    Path("mended").mkdir()
    both = study(evaluations=2, parameters=[{"load": 1}, {"load": 2}])
    assert len(serial(both, keep_evaluations=True)) == 2 and "declared" not in opening()


def test_two_versions_that_were_declared_the_same_cannot_be_compared(serial):
    model(arguments=", load")
    serial(study(evaluations=1, parameters={"load": 1}))
    serial(study(evaluations=1, parameters={"load": 2}), keep_evaluations=True)
    with pytest.raises(
        distopt.InputError, match=r"beam load=1 and beam load=2 .* new results folder"
    ):
        serial(study(parameters=[{"load": 1}, {"load": 2}]))


def test_what_returns_other_things_cannot_be_declared_the_same(serial):
    model(more="def low(height, thickness, webs):\n    return height - 0.2")
    serial(study())
    calls()
    with pytest.warns(UserWarning, match="changed `constraints`.*undo the change"):
        serial(study(constraints=["beam.py:low"]), keep_evaluations=True)
    assert len(calls()) == 24


def test_a_variable_can_be_renamed_but_not_moved(serial):
    model()
    serial(study())
    edit("webs", "plates")
    renamed = {name.replace("webs", "plates"): own for name, own in VARIABLES.items()}
    paid = calls()
    serial(study(variables=renamed), keep_evaluations=True)
    assert calls() == [] and reported_best() == best_of(paid)
    assert "plates" in distopt.Report("out").best()["variables"]
    with pytest.warns(UserWarning, match="`variables`, so 24 stored .* undo the change"):
        serial(
            study(evaluations=1, variables=dict(reversed(renamed.items()))), keep_evaluations=True
        )
    assert "earlier runs" not in opening()


@pytest.mark.filterwarnings("ignore:.*did not ask for the stored point")
@pytest.mark.parametrize(("arguments", "is_taken"), [("", False), (", **parameters", True)])
def test_a_parameter_belongs_to_the_function_only_if_that_takes_it(serial, arguments, is_taken):
    model(arguments=arguments)
    serial(study(evaluations=8, limit="most", parameters={"most": 8}))
    calls()
    with warned() as messages:
        serial(study(evaluations=8, limit="most", parameters={"most": 6}))
    assert (len(calls()), len(messages)) == ((8, 1) if is_taken else (0, 0))


NARROWER = {"variables": VARIABLES | {"height": [0.05, 0.2]}}


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (
            {"variables": VARIABLES | {"height": [0.05, 0.4]}},
            "changed the variable height, so the new",
        ),
        ({"rules": {"seed": 1}}, "changed `seed`, so the new trials will not use 24 stored"),
        ({"start": [0.1, 0.01, 1]}, "changed `start`, so .* `known: stored`"),
        ({"rules": {"methods": ["pso"]}}, "changed or removed the method de"),
        ({"rules": {"problems": ["beale"]}}, "24 stored evaluations .* restore the problem"),
        (NARROWER | {"noisy": False}, "changed the variable height, so {tall} stored evaluations"),
        (NARROWER, "so {tall} stored evaluations .* will not use {short} stored"),
        ({"evaluations": 30}, None),
        ({"rules": {"methods": [DE, DE | {"name": "pso"}], "repetitions": 2}}, None),
        ({"variables": VARIABLES | {"height": [0.05, 0.4]}, "known": "stored"}, None),
    ],
)
def test_a_dry_run_says_what_would_stay_unused_and_writes_nothing(serial, cli, change, words):
    model()
    serial(study())
    tall = sum(height > 0.2 for height, _, _ in calls())
    Path("e.json").write_text(json.dumps(study(**change)))
    files = {file: file.read_bytes() for file in Path("out").rglob("*.*")}
    told = " ".join(cli("run", "e.json", "--out", "out", "--dry-run").err.split())
    assert re.search(words.format(tall=tall, short=24 - tall), told) if words else told == ""
    assert files == {file: file.read_bytes() for file in Path("out").rglob("*.*")}


def test_fewer_repetitions_are_no_loss(serial):
    model()
    serial(study(evaluations=2), repetitions=2)
    with warned() as messages:
        serial(study(DE, "pso", evaluations=2))
    assert messages == []


def test_the_warning_comes_before_the_first_call_and_gives_the_time(serial, cli):
    model("time.sleep(0.3)")
    Path("e.json").write_text(json.dumps(study("surrogate", evaluations=4)))
    serial("e.json")
    edit("0.3", "0")
    calls()
    amount = r"4 stored evaluations \([1-9] s of run time\)"
    with pytest.raises(UserWarning, match=amount), warnings.catch_warnings(action="error"):
        serial("e.json")
    assert calls() == []
    assert cli("run", "e.json", "--out", "out", "--keep-evaluations", "--no-html").code == 0
    assert calls() == []


def test_a_suggested_command_does_not_repeat_the_declaration(cli):
    model("raise OSError")
    Path("e.json").write_text(json.dumps(study(evaluations=1)))
    words = ["--out", "out", "--backend", "serial", "--no-html", "--keep-evaluations"]
    for told in (cli("run", "e.json", *words).err, cli("status", "out").out):
        assert "--retry-failed" in told and "--keep-evaluations" not in told


def test_a_damaged_history_is_named_and_can_be_rebuilt(serial):
    model()
    serial(study())
    best = reported_best()
    Path("out/history.json").write_text("{")
    assert "history.json is damaged" in opening()
    with pytest.raises(distopt.InputError, match=r"history\.json is damaged.* Delete the file"):
        serial(study())
    Path("out/history.json").unlink()
    serial(study(evaluations=1, known="stored", name="other"))
    assert reported_best() >= best and "24 evaluations from earlier runs" in opening()
