"""The shipped cluster.yaml, through Ray's real launcher, on a head and two workers."""

import re
import shutil
import tempfile
from pathlib import Path

import pandas as pd
import pytest

import distopt
from tests.deploy.checkout import copy_checkout
from tests.deploy.hosts import network
from tests.runner.launches import wait_until
from tests.tables import assert_same_evaluations, assert_same_results

pytestmark = pytest.mark.cluster

ADDRESSES = {"head": "10.77.0.10", "worker1": "10.77.0.11", "worker2": "10.77.0.12"}
STUDY = {
    "experiment.yaml": """
repetitions: 20
budget: {iterations: 5}
timeout: 60
problems:
  - {function: "model.py:loss", dimension: 2, domain: [-1, 1], data: centre.txt}
  - {name: ackley, dimension: 10}
methods: [{name: mls, members: 20}, bb]
""",
    "costly.yaml": """
budget: {evaluations: 600}
problems: [{function: "model.py:loss", dimension: 2, domain: [-1, 1], costly: true}]
methods: [de]
""",
    "model.py": """
import os, time
import numpy as np
from beside import CENTRE

def loss(x):
    # On the test's hosts, say that work has begun, and then wait to be let go.
    if os.path.exists("/home/sshd_config"):
        open("/home/working", "w").close()
        while os.path.exists("/home/hold"):
            time.sleep(0.05)
        time.sleep(0.01)
    return np.sum((x - CENTRE) ** 2)
""",
    "beside.py": "import numpy as np\nCENTRE = np.loadtxt('centre.txt')\n",
    "centre.txt": "0.25 -0.5\n",
}


@pytest.fixture(scope="module")
def cluster(program):
    for needed in ("/usr/sbin/sshd", "rsync", "nsenter", "ip"):
        program(needed)
    # Not under /tmp, which every host has for itself.
    folder = Path(tempfile.mkdtemp(dir="/var/tmp"))
    checkout = copy_checkout(folder / "checkout")
    for name, text in STUDY.items():
        (folder / "study").mkdir(exist_ok=True)
        (folder / "study" / name).write_text(text)
    with network(folder) as lan:
        for name, address in ADDRESSES.items():
            lan.add_host(name, address)
        text = (checkout / "cluster.yaml").read_text()
        blanks = [
            "HEAD_ADDRESS",
            "WORKER_ADDRESS_1",
            "WORKER_ADDRESS_2",
            "LOGIN",
            "~/.ssh/id_ed25519",
        ]
        for blank, value in zip(blanks, [*ADDRESSES.values(), "root", str(lan.key)], strict=True):
            text = text.replace(blank, value)
        (checkout / "cluster.yaml").write_text(text)
        lan.run("ray", "up", "--yes", "cluster.yaml")
        lan.run("ray", "rsync-up", "cluster.yaml", f"{folder}/study/", "~/study/")
        yield lan
    shutil.rmtree(folder)


def submit(lan, *words):
    return lan.on_laptop("ray", "submit", "cluster.yaml", "experiments/submit.py", "--", *words)


def fetch(lan, name):
    lan.run("ray", "rsync-down", "cluster.yaml", "~/results/", "results/")
    return lan.folder / "checkout" / "results" / name


def finish(process):
    printed, _ = process.communicate(timeout=600)
    assert process.returncode == 0, printed[-6000:]
    return printed


@pytest.fixture(scope="module")
def local(cluster):
    distopt.run(
        cluster.folder / "study" / "experiment.yaml", cluster.folder / "local", backend="serial"
    )
    return cluster.folder / "local"


def all_are_working(lan):
    return all((lan.home(name) / "working").exists() for name in ADDRESSES)


def hold(lan, names):
    for name in ADDRESSES:
        (lan.home(name) / "working").unlink(missing_ok=True)
        (lan.home(name) / "hold").unlink(missing_ok=True)
    for name in names:
        (lan.home(name) / "hold").touch()


def test_workers_that_join_during_a_run_get_the_users_files_and_give_the_local_table(
    cluster, local
):
    # `ray up` returns with the head alone; the workers are still installing.
    (cluster.folder / "study" / "patient.yaml").write_text(
        STUDY["experiment.yaml"].replace("timeout: 60", "")
    )
    cluster.run("ray", "rsync-up", "cluster.yaml", f"{cluster.folder}/study/", "~/study/")
    hold(cluster, ADDRESSES)
    run = submit(cluster, "run", "study/patient.yaml", "--out", "results/first")
    wait_until(lambda: (cluster.home("head") / "working").exists() or run.poll() is not None)
    assert not all_are_working(cluster)
    wait_until(lambda: all_are_working(cluster) or run.poll() is not None, seconds=900)
    hold(cluster, [])
    assert "80 of 80 trials done, 0 failed" in finish(run)
    results = fetch(cluster, "first")
    assert set(pd.read_parquet(results / "members")["host"]) == set(ADDRESSES)
    assert not any((cluster.home(name) / "study").exists() for name in ("worker1", "worker2"))
    assert (results / "report.html").exists()
    assert_same_results(results, local)


def test_a_bundled_experiment(cluster):
    finish(submit(cluster, "reproduce", "gpr", "--quick", "--no-html"))
    assert len(distopt.load(fetch(cluster, "gpr-quick"))) == 40


def test_ray_job_submit(cluster, local):
    job = (
        "ray job submit --working-dir study -- distopt run experiment.yaml --out "
        "~/results/job --no-html"
    )
    cluster.run("ray", "exec", "cluster.yaml", job)
    assert_same_results(fetch(cluster, "job"), local)


def test_a_hang_on_another_node_is_a_timeout_with_its_best_point(cluster):
    (cluster.home("head") / "hang").mkdir()
    (cluster.home("head") / "hang" / "m.py").write_text(
        "calls = []\ndef f(x):\n    calls.append(x)\n"
        "    return 5 if len(calls) < 2 else sum(range(10**15))"
    )
    text = (
        "{repetitions: 6, timeout: 3, problems: [{function: 'm.py:f', start: [0]}], methods: [bb]}"
    )
    (cluster.home("head") / "hang" / "e.yaml").write_text(text)
    command = "distopt run hang/e.yaml --address auto --out results/hang --no-html; echo code $?"
    assert re.search(
        r"^code 1\s", cluster.run("ray", "exec", "cluster.yaml", command), re.MULTILINE
    )
    rows = distopt.load(fetch(cluster, "hang"))
    assert rows[["status", "f_best", "attempts"]].to_numpy().tolist() == [["timeout", 5, 1]] * 6
    assert set(rows["host"]) - {"head"}


def lose_a_node_during(lan, node, file, out):
    hold(lan, [node])
    run = submit(lan, "run", f"study/{file}", "--out", f"results/{out}", "--no-html")
    wait_until(lambda: (lan.home(node) / "working").exists())
    lan.kill(node)
    finish(run)


def test_one_trials_evaluations_spread_over_the_hosts_and_survive_a_node(cluster):
    lose_a_node_during(cluster, "worker1", "costly.yaml", "costly")
    results, alone = fetch(cluster, "costly"), cluster.folder / "costly"
    rows = pd.read_parquet(results / "evaluations")
    assert (len(rows), set(rows["status"]), set(rows["host"])) == (600, {"ok"}, {"head", "worker2"})
    distopt.run(cluster.folder / "study" / "costly.yaml", alone, backend="serial")
    assert_same_evaluations(results, alone)


def test_a_node_that_dies_during_a_run_loses_no_trial(cluster, local):
    lose_a_node_during(cluster, "worker2", "experiment.yaml", "second")
    results = fetch(cluster, "second")
    assert distopt.load(results)["attempts"].max() > 1
    assert_same_results(results, local)
