import json
import os
import pty
import re
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest

import distopt
from distopt.experiment.bundled import PAPERS, bundled_experiments
from distopt.methods.catalog import METHODS
from distopt.problems.builtin.catalog import BUILTINS
from tests.tables import ROOT, once, small


def test_init_writes_an_experiment_that_runs_as_it_is(shared_ray, cli):
    assert "distopt run 'my study/experiment.yaml'" in cli("init", "my study").out
    result = cli("run", "my study/experiment.yaml")
    assert result.code == 0
    assert "The success rate is" in result.out and "failed" not in result.out
    assert "warning" not in result.err
    assert "80 of 80 trials done, 0 failed\n" in result.err
    assert result.err.endswith("Report: results/first/report.html\n")
    assert Path("results/first/report.html").exists()
    Path("my study/model.py").write_text("mine")
    assert cli("init", "my study").code == 2
    assert Path("my study/model.py").read_text() == "mine"


@pytest.mark.slow
def test_reproduce_quick_says_that_it_is_scaled_down(shared_ray, cli):
    result = cli("reproduce", "--quick", "--no-html")
    assert result.code == 0
    assert result.out.count("This is a quick run") == len(PAPERS)
    assert "reproduced" not in result.out
    assert max(map(len, result.out.splitlines())) <= 100
    assert sorted(os.listdir("results")) == sorted(f"{paper}-quick" for paper in PAPERS)
    assert not list(Path("results").rglob("*.html"))


@pytest.mark.slow
def test_reproduce_gives_every_figure_a_verdict(shared_ray, cli):
    result = cli("reproduce", "GPR", "--out", "here", "--no-html")
    assert "Of 40 published figures:" in result.out
    assert " 20 not judged" in result.out
    assert "GPR is more accurate than the genetic algorithm. Verdict: holds." in result.out
    assert result.out.endswith("For the full report, run: distopt report here/gpr\n")


PROBLEMS_OF_THE_OTHERS = {
    "fit": 1, "bbob": 72, "cutest": 30, "showdown": 36, "cec2014": 17, "cec2017": 58, "bipop": 360,
    "rrm_large": 46, "surrogate": 28,
}  # fmt: skip
RUN_BY_THE_GUIDES = ("population_paper", "beam", "gradient_paper")


@pytest.mark.parametrize(
    ("name", "problems"),
    [
        pytest.param(name, problems, marks=[pytest.mark.slow] * (name != "fit"))
        for name, problems in PROBLEMS_OF_THE_OTHERS.items()
    ],
)
def test_the_other_bundled_experiments_have_no_error_row(shared_ray, cli, write, name, problems):
    assert set(bundled_experiments()) == {*PAPERS, *PROBLEMS_OF_THE_OTHERS, *RUN_BY_THE_GUIDES}
    file = bundled_experiments()[name]
    too_long_even_for_quick = {
        "cutest": 12,
        "showdown": 500,
        "bipop": 20,
        "rrm_large": 20,
        "bbob": 500,
        "surrogate": 12,
    }
    if small := too_long_even_for_quick.get(name):
        text = re.sub(r"budget: \{.*", f"budget: {{cost: {small}}}", file.read_text())
        file = write("e.yaml", re.sub(r"\w+\.py:", lambda code: f"{file.parent}/{code[0]}", text))
    result = cli("run", file, "--quick", "--out", "out", "--no-html")
    assert result.code == 0
    assert "warning" not in result.err
    assert distopt.load("out")["problem_label"].nunique() == problems
    says_so = "errors there are measured from the best value found" in " ".join(result.out.split())
    assert says_so == (name in ("fit", "cutest"))


def test_quick_keeps_the_least_dimension_if_all_are_large(cli, write):
    write("e.json", json.dumps(small(problems=[{"name": "sphere", "dimension": [300, 200]}])))
    ran = cli("run", "e.json", "--quick", "--backend", "serial", "--out", "out", "--no-html")
    assert "dimension 200" in ran.out
    assert set(distopt.load("out")["dimension"]) == {200}


def test_dry_run_shows_what_is_missing_and_writes_nothing(cli, write, serial):
    write("e.json", json.dumps(small()))
    assert (
        cli("run", "e.json", "--dry-run").out
        == "small: 3 of 3 trials would run. Results folder: results/small\n"
        "       3  de on sphere n=2\n"
    )
    assert not Path("results").exists()
    serial(small(), None)
    assert "2 of 5 trials would run" in cli("run", "e.json", "--dry-run", "--repetitions", 5).out


def test_status_groups_failures_by_cause(cli, serial):
    def fails(x):
        raise (ValueError(f"bad point {x[0]}") if len(x) == 1 else KeyError("k"))

    serial(small(problems=[{"function": fails, "dimension": [1, 2], "domain": [0, 1]}, "beale"]))
    text = cli("status", "out").out
    assert text.startswith("small: 9 trials, 3 done, 6 failed, 0 missing")
    assert len(re.findall(r"- 3 trials of de on fails n=\d \(error\): ", text)) == 2


def test_a_name_cannot_lead_out_of_the_results_folder(serial):
    serial(small(name="../../up"), None)
    assert [path.parent.parent for path in Path().rglob("manifest.json")] == [Path("results")]


def test_list_shows_everything(cli):
    _legend, *entries = cli("list", "methods").out.strip().split("\n\n")
    assert {entry.split()[0] for entry in entries} == set(METHODS)
    assert "gamma=0.1" in cli("list", "methods").out
    problems = cli("list", "problems").out.splitlines()
    assert set(BUILTINS) < {line.split()[0] for line in problems if line}
    assert "-1.031628453" in cli("list", "problems").out
    assert "showdown" in cli("list", "experiments").out
    assert max(map(len, cli("list").out.splitlines())) <= 100


@pytest.mark.parametrize(
    ("words", "hint"),
    [
        (["list", "method"], "Did you mean 'methods'"),
        (["init", "--template", "simulation"], "Did you mean 'simulator'"),
        (["reproduce", "pdsm"], "Did you mean 'psdm'"),
        (["reproduce", "all"], "To run all papers, leave out the name"),
        (["reproduce", "showdown"], "use: distopt run showdown"),
        (["run", "model.py"], "is Python code, not an experiment file"),
        (["reproduce", "--workers", "0"], "--workers: "),
        (["reproduce", "--seed", "-1"], "--seed: "),
        (["reproduce", "--backend", "dask"], "Choose from: ray, serial"),
        (["run", "nothing.yaml"], "no such file"),
        (["run", "."], "is a folder"),
        (["status", "nowhere"], "is not a folder"),
        (["report", "."], "contains no distopt results"),
    ],
)
def test_mistakes_on_the_command_line(cli, words, hint):
    result = cli(*words)
    assert result.code == 2
    assert hint in result.err


@pytest.mark.parametrize(
    "given", ["small", "small.yaml", "results", "results/small/report.html", "x"]
)
def test_the_results_folder_that_was_meant_is_named(cli, serial, given):
    serial(small(), None)
    assert cli("report", given).err.endswith("Did you mean results/small?\n")


def test_the_help_cuts_no_summary_short(cli):
    assert "..." not in cli("--help").out.partition("Commands:")[2]


def test_a_run_ends_with_a_screen_and_the_report_gives_all(cli, write):
    problems = [{"name": "sphere", "dimension": list(range(1, 31))}]
    methods = [{"name": "de", "population": list(range(4, 20))}]
    file = write("e.json", json.dumps(small(problems=problems, methods=methods, repetitions=1)))
    run = cli("run", file, "--backend", "serial", "--out", "my out", "--no-html")
    assert len(run.out.splitlines()) <= 40
    assert (run.out + run.err).count("480 of 480 trials done, 0 failed") == 1
    assert run.out.endswith("For the full report, run: distopt report 'my out'\n")
    assert cli("report", "my out").out.count("sphere n=30\n") == 3


@pytest.mark.parametrize(
    "words", [["--help"], ["list"], ["status", ROOT / "tests/store/version-1"]]
)
def test_quick_commands_import_nothing_slow(words):
    run = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "distopt", *words],
        capture_output=True,
        text=True,
        check=True,
    )
    imported = {
        line.rpartition("|")[2].strip().partition(".")[0] for line in run.stderr.splitlines()
    }
    assert "typer" in imported
    assert not imported & {"ray", "numba", "llvmlite", "scipy", "matplotlib"}


def test_a_terminal_gets_a_bar(write):
    write("e.json", json.dumps(small()))
    ours, theirs = pty.openpty()
    command = [sys.executable, "-m", "distopt", "run", "e.json", "--backend", "serial", "--no-html"]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=theirs, env=os.environ | {"TERM": "xterm"}
    ) as run:
        os.close(theirs)
        shown = b""
        with suppress(OSError):
            while chunk := os.read(ours, 4096):
                shown += chunk
        assert b"\x1b" not in run.stdout.read()
    assert "━".encode() in shown
    assert b"3 of 3 trials done, 0 failed" in shown


def test_the_first_failure_is_shown_once_while_the_run_goes_on(cli, write, monkeypatch):
    monkeypatch.setattr("distopt.cli.progress._SECONDS_OF_PATIENCE", 0)
    write("m.py", "import time\ndef f(x):\n    time.sleep(0.2)\n    raise KeyError('mesh')")
    write("e.json", json.dumps(once("m.py:f") | {"repetitions": 6}))
    told = cli("run", "e.json", "--backend", "serial", "--no-html").err
    assert told.count("First failure: bb on f: KeyError: 'mesh'\n") == 1
    assert told.index("No new trial has finished yet") < told.index("First") < told.index("6 of 6")
