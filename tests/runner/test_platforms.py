"""Machines that differ from a plain Linux workstation. Their peculiarities are simulated."""

import errno
import fcntl
import json
import os
import subprocess
import sys
import time
from pathlib import Path

import numba
import pytest

import distopt
from distopt.store.folder import locked
from tests.tables import once, small


def run_with_own_ray(write, body, *wrapper, resources=None, **variables):
    write("model.py", f"import os\ndef f(x): return {body}")
    write("e.json", json.dumps(once("model.py:f") | {"resources": resources or {}}))
    command = [*wrapper, sys.executable, "-m", "distopt", "run", "e.json", "--out", "out"]
    done = subprocess.run(
        [*command, "--no-html"], env=os.environ | variables, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return distopt.load("out")["f_best"].item()


@pytest.mark.slow
@pytest.mark.parametrize("nice", [0, 3])
def test_workers_have_the_priority_of_the_command(write, nice):
    expected = min(19, os.nice(0) + nice)
    assert run_with_own_ray(write, "os.nice(0)", "nice", f"-n{nice}") == expected


FOUR_AMD_CARDS = """
import sys, types
library = sys.modules["ray._private.thirdparty.pyamdsmi"] = types.ModuleType("pyamdsmi")
library.smi_initialize = library.smi_shutdown = lambda: None
library.smi_get_device_count = lambda: 4
"""


@pytest.mark.slow
@pytest.mark.parametrize(
    ("variables", "gpus", "seen"),
    [
        ({"ROCR_VISIBLE_DEVICES": "2"}, 1, "0"),
        ({"ROCR_VISIBLE_DEVICES": "2,3", "HIP_VISIBLE_DEVICES": "1"}, 1, "1"),
        ({"ROCR_VISIBLE_DEVICES": ""}, 0, ""),
    ],
)
def test_amd_gpus_that_slurm_has_chosen(write, variables, gpus, seen):
    site = write("site/sitecustomize.py", FOUR_AMD_CARDS).parent
    path = os.pathsep.join(filter(None, [str(site), os.environ.get("PYTHONPATH")]))
    body = f"float(os.environ.get('HIP_VISIBLE_DEVICES') == {seen!r})"
    assert run_with_own_ray(write, body, resources={"gpus": gpus}, PYTHONPATH=path, **variables)


@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP])
def test_a_disk_that_cannot_lock_says_how_to_release_a_killed_runs_lock(serial, monkeypatch, code):
    def flock(*_):
        raise OSError(code, os.strerror(code))

    serial(small())
    monkeypatch.setattr(fcntl, "flock", flock)
    with locked(Path("out")):
        held = {path: path.read_bytes() for path in Path("out").glob(".*")}
    for path, content in held.items():  # What a kill leaves.
        path.write_bytes(content)
    with pytest.raises(distopt.InputError, match=r"delete \S+ and") as refusal:
        serial(small(repetitions=4))
    Path(str(refusal.value).partition("delete ")[2].split()[0]).unlink()
    assert len(serial(small(repetitions=4))) == 4
    assert len(serial(small(repetitions=5))) == 5


def test_windows_is_told_of_wsl_before_anything_is_written(serial, monkeypatch):
    serial(small(), "finished")
    monkeypatch.setattr(sys, "platform", "win32")
    monkeypatch.setitem(sys.modules, "distopt.runner.backends.ray.tasks", None)
    for start in (
        lambda: distopt.run(small(), "out"),
        lambda: distopt.run(small(), "out", address="auto"),
        lambda: distopt.minimize(lambda x: x @ x, [1], workers=2),
    ):
        with pytest.raises(distopt.InputError, match="WSL"):
            start()
    assert not Path("out").exists()
    assert len(distopt.run(small(), "finished")) == 3


def test_a_numba_function_needs_no_posix_clock(serial, monkeypatch):
    from distopt.kernels.numba_private import without_dispatch

    function = numba.njit("float64(float64[::1])")(lambda x: x[0] ** 2)
    assert without_dispatch(function)
    monkeypatch.delattr(time, "CLOCK_MONOTONIC")
    assert not without_dispatch(function)
    rows = serial(once(function, ["de"], bounds=[-1, 1]))
    assert rows["status"].tolist() == ["budget"]
