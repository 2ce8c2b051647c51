import json
import socket
import subprocess
import sys
import threading
from pathlib import Path

import pytest

import distopt
from tests.runner.launches import launched
from tests.tables import small


@pytest.mark.parametrize("listening", [False, True])
def test_an_address_where_no_ray_answers_is_refused(write, listening):
    write("e.json", json.dumps(small()))
    with socket.socket() as server:
        server.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{server.getsockname()[1]}"
        if listening:
            server.listen()
            threading.Thread(
                target=lambda: server.accept()[0].sendall(b"HTTP/1.1 400"), daemon=True
            ).start()
        with launched("run", "e.json", "--address", address) as run:
            assert run.wait(30) == 2
            assert f"error: cannot connect to Ray at {address}" in run.stderr.read()


@pytest.mark.parametrize(
    ("variables", "told"),
    [
        ({}, "needs a SLURM allocation"),
        ({"SLURM_JOB_ID": "7", "SLURM_PROCID": "1"}, "Start distopt without srun"),
    ],
)
def test_slurm_outside_an_allocation_or_under_srun(write, cli, monkeypatch, variables, told):
    monkeypatch.delenv("SLURM_JOB_ID", raising=False)
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    run = cli("run", write("e.json", json.dumps(small())), "--address", "slurm", "--out", "out")
    assert (run.code, told in run.err, Path("out").exists()) == (2, True, False)


TROUBLED_START = """
import os, signal, sys
from ray._private import services, worker
from distopt.cli.main import main

def once_after(module, name, trouble):
    plain = getattr(module, name)
    def troubled(*arguments, **named):
        setattr(module, name, plain)
        trouble(result := plain(*arguments, **named))
        return result
    setattr(module, name, troubled)

if sys.argv.pop() == "stalls":
    os.environ["RAY_gcs_server_port_wait_time_s"] = "8"
    once_after(services, "start_gcs_server", lambda gcs: gcs.process.send_signal(signal.SIGSTOP))
else:
    once_after(worker, "connect", lambda _: os.kill(os.getpid(), signal.SIGTERM))
main()
"""


@pytest.mark.slow
@pytest.mark.parametrize(
    ("trouble", "code", "told"), [("stalls", 0, "Trying again"), ("signal", 130, "Interrupted")]
)
def test_a_start_that_stalls_or_is_signalled(write, monkeypatch, trouble, code, told):
    monkeypatch.setenv("SLURM_JOB_NUM_NODES", "3")
    monkeypatch.delenv("SLURM_STEP_ID", raising=False)
    write("e.json", json.dumps(small()))
    command = [sys.executable, "-c", TROUBLED_START, "run", "e.json", "--no-html", trouble]
    run = subprocess.run(command, capture_output=True, text=True, timeout=200)
    assert (run.returncode, told in run.stderr) == (code, True), run.stderr
    assert "SIGTERM" not in run.stderr
    assert "`--address slurm` to use all 3 nodes" in run.stderr
    assert len(distopt.load("results/small")) == (0 if code else 3)


def test_a_worker_with_another_distopt_is_named(on_ray, monkeypatch):
    monkeypatch.setattr("distopt.runner.backends.ray.tasks.build", lambda: "9.9")
    with pytest.raises(
        distopt.InputError, match=r"the worker on .* has distopt 0.*this machine has distopt 9\.9"
    ):
        on_ray(small())


def test_on_a_cluster_workers_use_a_copy_of_the_users_files(on_ray, write, tmp_path):
    write("lib/offset.py", "OFFSET = 2")
    write(
        "lib/model.py",
        "import os\nfrom offset import OFFSET\ndef f(x):\n    open('touched', 'w')\n"
        "    return OFFSET + int(open('data/y.txt').read())",
    )
    write("study/data/y.txt", "40")
    experiment = write(
        "study/e.yaml", "{problems: [{function: '../lib/model.py:f', start: [0]}], methods: [bb]}"
    )
    assert on_ray(experiment, address="auto")["f_best"].tolist() == [42]
    assert not list(tmp_path.rglob("touched"))


LISTENERS = """
import sys, psutil, ray
from distopt.runner.backends.ray import private
from distopt.runner.backends.ray.session import ray_session
if sys.argv[1] == "plain":
    private.FAST_START_VERSIONS = ()
with ray_session(None, 1):
    from ray._raylet import AuthenticationMode, get_authentication_mode
    ray.get(ray.remote(lambda: 0).remote())
    assert get_authentication_mode() == AuthenticationMode.TOKEN
    commands = " ".join(" ".join(c.cmdline()) for c in psutil.Process().children(recursive=True))
    assert ("log_monitor.py" in commands) == (sys.argv[1] == "plain")
    print(*{c.laddr.ip for c in psutil.net_connections() if c.status == "LISTEN"})
"""


@pytest.mark.cluster
@pytest.mark.parametrize("start", ["fast", "plain"])
def test_a_local_ray_listens_on_loopback_though_the_machine_has_another_address(program, start):
    # A cable to nowhere, in a namespace of its own: no packet can leave.
    network = """
    ip link set lo up
    ip link add name near type veth peer name far
    ip link set near up
    ip link set far up
    ip address add 10.77.0.1/24 dev near
    ip route add default dev near
    """
    command = [
        program("unshare"),
        "--net",
        "sh",
        "-ec",
        network + '"$0" -c "$1" "$2"',
        sys.executable,
        LISTENERS,
        start,
    ]
    addresses = subprocess.check_output(command, text=True, timeout=180).split()
    assert addresses
    assert set(addresses) <= {"127.0.0.1", "::ffff:127.0.0.1", "::1"}


def test_a_ray_that_would_leave_loopback_is_not_started(monkeypatch):
    monkeypatch.setattr("ray.is_initialized", lambda: False)
    monkeypatch.setattr("ray.util.get_node_ip_address", lambda: "10.77.0.1")
    with pytest.raises(
        distopt.DistoptError, match="cannot restrict this version to local connections"
    ):
        distopt.run(small(), "out")


ON_ONE_CORE = """
import os, ray
from distopt.runner.backends.ray.session import ray_session
os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
with ray_session(None, None):
    print(ray.cluster_resources()["CPU"])
"""


@pytest.mark.slow
def test_a_local_ray_keeps_to_the_cores_that_it_may_use():
    assert subprocess.check_output([sys.executable, "-c", ON_ONE_CORE], text=True) == "1.0\n"
