"""The shipped batch script, on a real controller and two nodes."""

import json
import re
import shutil
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

import pandas as pd
import psutil
import pytest

import distopt
from tests.deploy.slurm import NODES, slurm
from tests.runner.launches import stored, wait_until
from tests.tables import ROOT, assert_same_evaluations, assert_same_results

pytestmark = pytest.mark.slurm

MODEL = """
import json, os, socket, subprocess
import numpy as np

CENTRE = np.loadtxt("centre.txt")

def loss(x):
    # In a job, calls after the hundredth wait in an outside program until the test lets go.
    if gate := os.environ.get("SLURM_SUBMIT_DIR"):
        with open(f"{gate}/.calls", "ab", buffering=0) as calls:
            calls.write(b".")
            late = calls.tell() > 100
        if late and os.path.exists(hold := f"{gate}/.hold"):
            open(f"{gate}/.waiting-{socket.gethostname()}", "w").close()
            subprocess.run(["sh", "-c", f"while test -e {hold}; do sleep 0.1; done"], check=True)
    return np.sum((x - CENTRE) ** 2)

def resources(x):
    import ray
    nodes = [node["Resources"] for node in ray.nodes() if "CPU" in node["Resources"]]
    if len(nodes) == 2:
        seen = sorted([node["CPU"], node.get("GPU", 0), node["memory"] / 2**20] for node in nodes)
        with open(os.environ["SLURM_SUBMIT_DIR"] + "/.seen", "w") as file:
            json.dump([seen, os.environ["CUDA_VISIBLE_DEVICES"]], file)
        return 0.0
    subprocess.run(["sleep", "0.2"])
    return resources(x)
"""
LOSS = {"function": "model.py:loss", "dimension": 2, "domain": [-1, 1]}
STUDIES = {
    "plain": {
        "repetitions": 20,
        "budget": {"evaluations": 20},
        "timeout": 300,
        "problems": [LOSS],
        "methods": [{"name": "mls", "members": 2}, "bb"],
    },
    "costly": {
        "budget": {"evaluations": 150},
        "problems": [LOSS | {"costly": True}],
        "methods": [{"name": "de", "population": 10}],
    },
}


@pytest.fixture(scope="module")
def cluster(program):
    for needed in ("/usr/sbin/slurmctld", "/usr/sbin/slurmd", "/usr/sbin/munged", "sbatch", "ip"):
        program(needed)
    # Not under /tmp, which every node has for itself.
    folder = Path(tempfile.mkdtemp(dir="/var/tmp"))
    with slurm(folder) as made:
        yield made
    shutil.rmtree(folder)


class Study:
    """A folder with the user's function and the script, filled in."""

    def __init__(self, cluster, experiment):
        self.cluster, self.folder = cluster, Path(tempfile.mkdtemp(dir=cluster.folder))
        self.results, self.job = self.folder / "results" / "e", None
        script = (ROOT / "experiments" / "slurm.sh").read_text()
        script = script.replace("PATH_TO_VENV", sys.prefix).replace("PATH_TO_EXPERIMENT", "e.json")
        files = {"slurm.sh": script, "model.py": MODEL, "centre.txt": "0.25 -0.5", ".hold": ""}
        for name, text in (files | {"e.json": json.dumps(experiment)}).items():
            (self.folder / name).write_text(text)

    def submit(self, *options):
        words = ["sbatch", "--parsable", "--cpus-per-task=1", *options, "slurm.sh", "--no-html"]
        self.job = self.cluster.run(*words, folder=self.folder).strip()
        return self

    def printed(self):
        return "".join(file.read_text() for file in sorted(self.folder.glob("slurm-*.out")))

    def await_work(self, nodes=NODES):
        def all_wait():
            assert self.cluster.state(self.job) in ("PENDING", "RUNNING"), self.printed()
            return all((self.folder / f".waiting-{node}").exists() for node in nodes)

        wait_until(all_wait, 180)
        for node in nodes:
            (self.folder / f".waiting-{node}").unlink()

    def await_end(self, state):
        going = ("PENDING", "RUNNING", "COMPLETING")
        wait_until(lambda: self.cluster.state(self.job) not in going, 180)
        assert self.cluster.state(self.job) == state, self.printed()
        assert "Traceback" not in self.printed()

    def finish(self):
        (self.folder / ".hold").unlink()
        self.await_end("COMPLETED")
        self.assert_as_local()

    def assert_as_local(self):
        local = distopt.run(self.folder / "e.json", self.folder / ".local", backend="serial")
        assert "error" not in set(local["status"])
        costly = (self.results / "evaluations").exists()
        (assert_same_evaluations if costly else assert_same_results)(
            self.results, self.folder / ".local"
        )


@pytest.fixture(autouse=True)
def nothing_is_left(cluster):
    yield
    queued = cluster.run("squeue", "-h", "-o%i").split()
    if queued:
        cluster.run("scancel", *queued)
    with suppress(AssertionError):
        wait_until(lambda: not cluster.processes_of_jobs(), 5)
    assert not queued
    assert not cluster.processes_of_jobs()
    assert not list(cluster.folder.glob("tmp-*/ray*"))


def named(cluster, name):
    found = []
    for process, node in cluster.processes_of_jobs().items():
        with suppress(psutil.Error):
            found += [(process, node)] * (process.name() == name)
    return found


def option(process, name):
    return re.search(rf"--{name}=(\S+)", " ".join(process.cmdline()))[1]


CLIENT = """
import sys
from ray._raylet import GcsClient
print(len(GcsClient(sys.argv[1]).get_all_node_info(timeout=10)), "nodes")
"""


def test_two_jobs_share_the_nodes_and_each_keeps_to_its_own_token(cluster):
    plain, costly = (Study(cluster, study).submit() for study in STUDIES.values())
    plain.await_work()
    costly.await_work()
    raylets = named(cluster, "raylet")
    tokens = {option(p, "gcs-address"): p.environ()["RAY_AUTH_TOKEN"] for p, _ in raylets}
    (head, token), (_, other) = tokens.items()
    assert token != other
    for process in cluster.processes_of_jobs():
        with suppress(psutil.Error):
            assert not re.search(f"{token}|{other}", " ".join(process.cmdline()))
    ways = [f"RAY_AUTH_TOKEN={token}", f"RAY_AUTH_TOKEN={other}", "RAY_AUTH_MODE=disabled"]
    clients = [cluster.start("env", way, sys.executable, "-c", CLIENT, head) for way in ways]
    welcome, *refused = (client.communicate(timeout=120)[0] for client in clients)
    assert "3 nodes" in welcome
    assert all("AuthenticationError" in printed for printed in refused), refused
    plain.finish()
    assert cluster.state(costly.job) == "RUNNING"
    costly.finish()
    assert set(pd.read_parquet(plain.results / "members")["host"]) == set(NODES)
    assert set(pd.read_parquet(costly.results / "evaluations")["host"]) == set(NODES)
    assert "warning: Ray" not in plain.printed() + costly.printed()


def test_jobs_that_are_cancelled_or_out_of_time_go_on_when_submitted_again(cluster):
    plain, costly = (Study(cluster, study).submit() for study in STUDIES.values())
    for study in (plain, costly):
        study.await_work()
    cluster.run("scancel", plain.job)
    cluster.run("scontrol", "update", f"JobId={costly.job}", "EndTime=now+1")
    plain.await_end("CANCELLED")
    assert f"Interrupted: {stored(plain.results)} of 40 trials are stored" in plain.printed()
    assert stored(plain.results) >= 2
    plain.submit().finish()
    costly.await_end("TIMEOUT")
    assert "Interrupted: 100 evaluations are stored" in costly.printed()
    assert "To continue, submit the job again" in costly.printed()
    assert distopt.load(costly.results, table="evaluations")["status"].tolist() == ["ok"] * 100
    costly.submit().finish()
    assert len(pd.read_parquet(costly.results / "evaluations")) == 150


def test_a_preempted_job_is_requeued_and_goes_on(cluster):
    study = Study(cluster, STUDIES["plain"]).submit()
    study.await_work()
    # SLURM signals the steps at once, and the script after a grace time.
    cluster.run("sbatch", "--partition=urgent", "--nodes=2", "--exclusive", "--wrap=true")
    wait_until(lambda: "Interrupted: " in study.printed(), 120)
    assert stored(study.results) >= 2
    study.finish()


def test_work_begins_on_the_first_node_and_a_node_that_dies_comes_back(cluster):
    (cluster.folder / "slow-n2").touch()
    study = Study(cluster, STUDIES["plain"]).submit()
    study.await_work(["n1"])
    assert {node for _, node in named(cluster, "raylet")} == {"n1"}
    (cluster.folder / "slow-n2").unlink()
    study.await_work(["n2"])
    [raylet] = (process for process, node in named(cluster, "raylet") if node == "n2")
    raylet.kill()
    study.await_work(["n2"])
    study.finish()
    assert "Ray stopped on n2" in study.printed()


def test_each_node_gives_ray_what_the_job_has_on_it(cluster):
    problem = {"function": "model.py:resources", "start": [0]}
    asking = {"resources": {"gpus": 1, "memory": "1 GB"}, "budget": {"evaluations": 1}}
    study = Study(cluster, asking | {"problems": [problem], "methods": ["bb"]})
    script = study.folder / "slurm.sh"
    script.write_text(script.read_text().replace("#SBATCH --ntasks-per-node=1\n", ""))
    study.submit("--ntasks=3", "--cpus-per-task=2", "--gpus-per-task=1", "--mem-per-cpu=700")
    study.await_end("COMPLETED")
    seen, devices = json.loads((study.folder / ".seen").read_text())
    assert seen == [[2, 1, 1400], [4, 2, 2800]]
    assert devices in ("0", "1")


def test_under_salloc_the_login_node_does_no_work(cluster):
    study = Study(cluster, STUDIES["costly"] | {"repetitions": 4, "budget": {"evaluations": 20}})
    (study.folder / ".hold").unlink()
    command = [sys.executable, "-m", "distopt", "run", "e.json", "--address", "slurm", "--no-html"]
    cluster.run("salloc", "--nodes=1", "--ntasks=2", *command, folder=study.folder)
    for table in ("members", "evaluations"):
        assert set(pd.read_parquet(study.results / table)["host"]) <= set(NODES)
    study.assert_as_local()


def test_a_task_that_fits_no_node_of_the_job_is_refused_at_once(cluster):
    study = Study(cluster, STUDIES["plain"] | {"resources": {"cpus": 2}}).submit()
    study.await_end("FAILED")
    assert "no node has the resources that one task needs (cpus: 2" in study.printed()


SHARES = """
from distopt.runner.backends.ray.slurm.allocation import job_id, shares
print([share.cores for share in shares(job_id())])
"""


def test_a_task_of_an_array_takes_only_its_own_share(cluster):
    (cluster.folder / "shares.py").write_text(SHARES)
    array = ["--array=0-1", "--cpus-per-task=2", "--output=array-%a.out"]
    cluster.run("sbatch", "--wait", *array, f"--wrap={sys.executable} shares.py; sleep 2")
    assert [file.read_text() for file in cluster.folder.glob("array-*.out")] == ["[2]\n"] * 2


def test_a_job_gets_one_worker_for_each_cpu_that_it_asked_for():
    folder = Path(tempfile.mkdtemp(dir="/var/tmp"))
    (folder / "shares.py").write_text(SHARES)
    expected = {
        "--ntasks=2 --cpus-per-task=3 --hint=nomultithread": [3, 3],
        "--ntasks=2 --cpus-per-task=3 --threads-per-core=1": [3, 3],
        "--ntasks=2 --cpus-per-task=4": [4, 4],
    }
    with slurm(folder, "CPUs=16 Sockets=1 CoresPerSocket=8 ThreadsPerCore=2") as threaded:
        for options, cpus in expected.items():
            words = ["salloc", "--quiet", "--nodes=2", *options.split(), sys.executable]
            assert threaded.run(*words, "shares.py") == f"{cpus}\n"
    shutil.rmtree(folder)
