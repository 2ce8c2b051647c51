"""The machine's trouble is never charged to a trial."""

import json
import os
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil
import pytest

import distopt
from tests.runner.launches import launched, wait_until
from tests.tables import ROOT, assert_same_results, once, small

MODEL = """
import os, signal, subprocess, time

def signalled(x):
    for name in filter(str.isdigit, os.listdir()):
        os.remove(name)
        os.kill(os.getpid(), signal.SIGINT if name == "1" else signal.SIGTERM)
        time.sleep(60)
    return 1

def simulates(x):
    if os.path.exists("hang"):
        subprocess.run(["sleep", "1000"], check=True)
    return 1

def needs_room(x):
    # As under the kernel's killer: it dies if another is there.
    os.mkdir(f"in/{os.getpid()}")
    time.sleep(0.7)
    crowded = len(os.listdir("in")) > 1
    time.sleep(0.3)
    os.rmdir(f"in/{os.getpid()}")
    return os.kill(os.getpid(), signal.SIGKILL) if crowded else 1

def large(x):
    held = b"x" * 2 * 10**9
    time.sleep(2)
    return len(held)

def dies(x, below=9):
    with open("calls", "a") as log:
        log.write("+")
    return os._exit(1) if x[0] < below else x[0]

def process(x):
    return os.getpid()
"""


@pytest.fixture(autouse=True)
def model(write):
    write("model.py", MODEL)


@pytest.mark.slow
def test_sigterm_to_a_worker_however_often(on_ray, write):
    for name in "1234":
        write(name, "")
    rows = on_ray(once("model.py:signalled"))
    assert rows[["status", "f_best", "attempts"]].to_numpy().tolist() == [["budget", 1, 5]]


@pytest.mark.parametrize("backend", ["serial", pytest.param("ray", marks=pytest.mark.slow)])
def test_sigterm_to_every_process_from_the_youngest_up(write, serial, backend):
    write("hang", "")
    experiment = write("e.json", json.dumps(once("model.py:simulates") | {"repetitions": 3}))
    with launched("run", "e.json", "--out", "out", "--backend", backend) as run:
        wait_until(lambda: any(process.name() == "sleep" for process in run.family()))
        programs = [process for process in run.family() if process.name() == "sleep"]
        for process in sorted([run, *run.family()], key=lambda process: -process.pid):
            with suppress(psutil.Error):
                process.send_signal(signal.SIGTERM)
                time.sleep(0.05 * (process in programs))
        assert run.wait(100) == 130
    Path("hang").unlink()
    assert serial(experiment)["status"].tolist() == ["budget"] * 3


@pytest.mark.slow
def test_only_a_failure_while_running_alone_is_the_last(on_ray):
    os.mkdir("in")
    rows = on_ray(once("model.py:needs_room") | {"repetitions": 4})
    assert rows["f_best"].tolist() == [1] * 4
    assert rows["attempts"].max() > 1


def in_a_new_process(script):
    """With a Ray of its own. Gives what it wrote to stderr."""
    command = [
        sys.executable,
        "-c",
        f"import distopt, ray\nfrom tests.tables import once\n{script}",
    ]
    with tempfile.TemporaryDirectory(dir="/tmp") as folder:
        path = os.pathsep.join([*sys.path, str(ROOT)])
        environment = os.environ | {"PYTHONPATH": path, "RAY_TMPDIR": folder}
        done = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=400)
    assert done.returncode == 0, done.stderr
    return done.stderr


@pytest.mark.slow
def test_room_for_one_trial_but_not_for_two():
    script = """
import os
from ray._common.utils import get_system_memory
from ray._private.utils import get_used_memory
os.environ["RAY_memory_usage_threshold"] = str((get_used_memory() + 4e9) / get_system_memory())
distopt.run(once("model.py:large") | {"repetitions": 5}, "out", workers=2)
"""
    assert "resources.memory" in in_a_new_process(script)
    assert distopt.load("out")["status"].tolist() == ["budget"] * 5


@pytest.mark.slow
def test_workers_with_a_gpu_are_kept():
    script = """
ray.init("local", num_cpus=1, num_gpus=1, include_dashboard=False)
rules = {"repetitions": 5, "resources": {"gpus": 1}}
distopt.run(once("model.py:process") | rules, "out")
"""
    in_a_new_process(script)
    assert distopt.load("out")["f_best"].nunique() == 1


@pytest.mark.slow
def test_a_joined_head_without_cpus_is_a_cluster(write):
    write("where.py", "import os\ndef f(x): return int('files-' in os.getcwd())")
    script = """
import time
from concurrent.futures import ThreadPoolExecutor
from ray.cluster_utils import Cluster
cluster = Cluster(initialize_head=True, head_node_args={"num_cpus": 0, "include_dashboard": False})
ray.init(cluster.address)
with ThreadPoolExecutor() as pool:
    rows = pool.submit(distopt.run, once("where.py:f") | {"resources": {"wait": 60}}, "out")
    time.sleep(3)
    cluster.add_node(num_cpus=1, wait=False)
    rows.result()
ray.shutdown()
cluster.shutdown()
"""
    in_a_new_process(script)
    assert distopt.load("out")["f_best"].tolist() == [1]


def crashing(members, **problem):
    methods = [{"name": "bb", "members": members}]
    experiment = once("model.py:dies", methods, domain=[0, 1], **problem)
    return experiment | {"budget": {"evaluations": members}}


@pytest.mark.slow
def test_a_trial_whose_members_all_crash_is_given_up(on_ray):
    rows = on_ray(crashing(500))
    assert rows["status"].tolist() == ["crashed"]
    assert len(Path("calls").read_text()) < 40
    assert distopt.load("out", table="members")["error"].str.contains("was not run").sum() == 497


@pytest.mark.slow
def test_one_whose_members_partly_crash_keeps_the_rest_on_any_number_of_workers(on_ray):
    experiment = crashing(8, parameters={"below": 0.3})
    for workers in (1, 2):
        assert on_ray(experiment, str(workers), workers=workers)["f_best"][0] >= 0.3
    assert_same_results("1", "2")


def test_a_platform_without_pwrite(on_ray, write):
    write("lacking.py", "import os\nvars(os).pop('pwrite', None)\ndef f(x): return 1")
    assert on_ray(once("lacking.py:f") | {"repetitions": 9})["f_best"].tolist() == [1] * 9


def test_a_file_that_is_only_touched_makes_no_new_copy(on_ray, write):
    file = write("study/where.py", "import os\ndef f(x): return os.stat('.').st_ino")
    experiment = write("study/e.json", json.dumps(once("where.py:f")))
    first = on_ray(experiment, "first", address="auto")
    os.utime(file, (0, 0))
    assert on_ray(experiment, address="auto")["f_best"][0] == first["f_best"][0]


def test_a_data_sets_folder_never_holds_an_unfinished_file(serial, monkeypatch):
    seen, fsync = set(), os.fsync

    def look(descriptor):
        seen.update(path.name for path in Path("out").glob("*/*"))
        fsync(descriptor)

    monkeypatch.setattr(os, "fsync", look)
    serial(small())
    assert {Path(name).suffix for name in seen} == {".parquet"}


def test_a_copy_that_was_partly_cleaned_away_is_made_whole(on_ray, write):
    write("study/c.txt", "5")
    write(
        "study/m.py",
        "import os\ndef f(x):\n c = open('c.txt').read()\n os.remove('c.txt')\n return int(c)",
    )
    experiment = write("study/e.json", json.dumps(once("m.py:f")))
    for folder in "ab":
        assert on_ray(experiment, folder, address="auto")["f_best"].tolist() == [5]
