"""Folders and patterns under `data`, and caches that are not the user's files."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

import distopt
from distopt.usercode.code import CodeFinder
from distopt.usercode.loading import relocated
from distopt.usercode.shipping import ShippedFiles, pack
from tests.tables import ids, once

MODEL = """
from pathlib import Path

def f(x):
    Path("case/output/result.txt").write_text("done")
    return sum(float(path.read_text()) for path in Path("case").rglob("*.in"))
"""


@pytest.fixture(autouse=True)
def case(write):
    write("model.py", MODEL)
    for name, text in {"a.in": "1", "mesh/b.in": "10", ".hidden/c.in": "100"}.items():
        write(f"case/{name}", text)
    Path("case/output").mkdir()


def study(data):
    return once("model.py:f", data=data, costly=True)


@pytest.mark.parametrize(
    ("data", "expected"),
    [
        ("case", 111),
        ("case/", 111),
        (["case/*.in", "case/output"], 1),
        (["case/**/*.in", "case/output"], 11),
        (["case", "!case/mesh"], 101),
        (".", 111),
    ],
)
def test_folders_and_patterns_are_copied(serial, data, expected):
    assert serial(study(data))["f_best"].tolist() == [expected]
    assert not list(Path("case/output").iterdir())


@pytest.mark.parametrize("data", ["case", ["case/**/*.in"]])
def test_a_file_that_is_edited_added_renamed_or_removed_makes_new_trials(write, data):
    changes = [
        lambda: None,
        lambda: write("case/mesh/b.in", "20"),
        lambda: write("case/d.in", "3"),
        lambda: Path("case/d.in").rename("case/e.in"),
        lambda: Path("case/a.in").unlink(),
    ]
    seen = [(change(), *ids(study(data)))[1] for change in changes]
    assert len(set(seen)) == len(changes)


def test_results_caches_and_the_experiment_itself_are_not_data(write):
    def run(evaluations):
        experiment = study(".") | {"budget": {"evaluations": evaluations}}
        distopt.run(write("e.json", json.dumps(experiment)), backend="serial")
        return distopt.load("results/e", table="evaluations")["replayed"].tolist()

    run(1)
    write("case/__pycache__/x.pyc", "")
    write(".git/HEAD", "")
    assert run(2) == [True, False]


@pytest.mark.parametrize(
    ("data", "message"),
    [("cse", "no file or folder .*cse.*'case'"), ("case/*.msh", "nothing matches"), ("", "empty")],
)
def test_what_matches_nothing_is_refused(data, message):
    with pytest.raises(distopt.InputError, match=f"data: .*{message}"):
        ids(study(data))


def test_a_link_that_leads_in_a_circle_is_not_followed(serial):
    Path("case/mesh/up").symlink_to("..")
    assert serial(study("case"))["f_best"].tolist() == [111]


def test_a_name_that_starts_with_a_tilde_is_not_a_home_folder(serial, write):
    write("~$sheet.xlsx", "Excel keeps such a file beside an open workbook.")
    assert serial(study("."))["f_best"].tolist() == [111]
    with pytest.raises(distopt.InputError, match="there is no file or folder"):
        ids(study("~$other.xlsx"))


def test_an_empty_folder_is_sent_to_a_cluster(monkeypatch, tmp_path_factory):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path_factory.mktemp("node")))
    finder = CodeFinder(Path.cwd(), None, {}, {})
    digest, archive = pack([finder.find("model.py:f", finder.data(["case"]))])
    case = relocated(Path.cwd() / "case", ShippedFiles(digest, lambda: archive).unpacked())
    assert (case / "output").is_dir()
    assert (case / "mesh/b.in").read_text().strip() == "10"


CACHING = """
import os, time, numba

@numba.njit(cache=True)
def square(x):
    return x[0] ** 2

def plain(x):
    time.sleep(0.3)
    return square(x)

def library(x):
    time.sleep(0.3)
    os.makedirs(folder := os.environ["XDG_CACHE_HOME"] + "/library", exist_ok=True)
    with open(folder + "/index.json", "w") as file:
        file.write("{}")
    return x[0] ** 2
"""


@pytest.mark.slow
def test_caches_in_the_experiments_folder_get_no_caution(write):
    write("caching.py", CACHING)
    problems = [{"function": f"caching.py:{name}", "start": [1]} for name in ("plain", "library")]
    write("e.json", json.dumps(once("") | {"problems": problems, "repetitions": 6}))
    caches = {"NUMBA_CACHE_DIR": os.path.abspath("nb"), "XDG_CACHE_HOME": os.path.abspath("xdg")}
    command = [sys.executable, "-m", "distopt", "run", "e.json", "--workers", "2", "--no-html"]
    done = subprocess.run(command, env=os.environ | caches, capture_output=True, text=True)
    assert (done.returncode, "all workers share that file" in " ".join(done.stderr.split())) == (
        0,
        False,
    )
    assert list(Path("nb").rglob("*.nbi")) and Path("xdg/library/index.json").exists()
