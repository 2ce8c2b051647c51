"""Plots are drawn in forked copies of a command. Whatever a copy does, the page is the same."""

import os
import time
from functools import partial
from pathlib import Path

import psutil
import pytest

import distopt
from distopt.system import spare_cores
from tests.tables import small


@pytest.fixture(autouse=True)
def two_cores(monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {0, 1})


def note(step):
    Path(f"{step}.done").write_text(str(os.getpid()))


def test_only_a_command_forks_and_each_step_runs_once():
    steps = [partial(note, step) for step in range(8)]
    spare_cores.try_in_parallel(steps)
    assert not list(Path().glob("*.done"))
    with spare_cores.allowing_forks():
        spare_cores.try_in_parallel(steps)
    processes = [file.read_text() for file in Path().glob("*.done")]
    assert len(processes) == 8 and len(set(processes)) == 2


def test_a_copy_that_hangs_is_ended(monkeypatch):
    monkeypatch.setattr(spare_cores, "_PATIENCE_SECONDS", 0.1)
    parent, before = os.getpid(), set(psutil.Process().children())
    with spare_cores.allowing_forks():
        spare_cores.try_in_parallel([lambda: os.getpid() == parent or time.sleep(600)] * 6)
    assert set(psutil.Process().children()) <= before


@pytest.mark.slow
@pytest.mark.parametrize("copies_fail", [False, True])
def test_the_files_are_those_of_one_process(copies_fail, serial, cli, monkeypatch):
    serial(small(problems=["beale", "himmelblau"], methods=["de", "pso"]))
    distopt.Report("out").save("alone.html")
    if copies_fail:
        start = spare_cores._start_copy
        monkeypatch.setattr(spare_cores, "_start_copy", lambda steps: start([lambda: 1 / 0]))
    assert cli("report", "out", "--output", "shared.html").code == 0
    alone, shared = (
        {file.name: file.read_bytes() for file in Path(f"{name}-plots").iterdir()}
        for name in ("alone", "shared")
    )
    assert alone == shared and len(alone) > 3 * 6
