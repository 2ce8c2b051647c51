"""Counting a job's CPUs, with a script in the place of scontrol."""

import os
import random

import pytest

import distopt
from distopt.runner.backends.ray.slurm.allocation import shares

SCONTROL = """#!/bin/sh
if test "$2" = hostnames; then echo "$3" | tr , ' '; else cat job.txt; fi
"""


@pytest.fixture
def cpus(write, monkeypatch, tmp_path):
    write("bin/scontrol", SCONTROL).chmod(0o700)
    monkeypatch.setenv("PATH", f"{tmp_path / 'bin'}:{os.environ['PATH']}")

    def cpus(ids_by_nodes, cpus_per_node):
        lines = [f"   Nodes={n} CPU_IDs={ids[:127]} Mem=1 GRES=" for n, ids in ids_by_nodes.items()]
        write("job.txt", "\n".join(["JobId=7 JobName=a", "   JobState=RUNNING", *lines]))
        monkeypatch.setenv("SLURM_JOB_NODELIST", ",".join(ids_by_nodes))
        monkeypatch.setenv("SLURM_JOB_CPUS_PER_NODE", cpus_per_node)
        return {share.node: share.cores for share in shares("7")}

    return cpus


def scattered(seed):
    return ",".join(map(str, sorted(random.Random(seed).sample(range(128), 64))))


def test_a_list_of_cpus_that_scontrol_has_cut_is_not_counted(cpus):
    for seed in range(10):
        assert cpus({"a": scattered(seed)}, "64") == {"a": 64}
    with pytest.raises(distopt.InputError, match="SLURM_JOB_CPUS_PER_NODE"):
        cpus({"a": scattered(0)}, "")


def test_threads_that_the_job_did_not_ask_for_get_no_worker(cpus):
    assert cpus({"a,b": "0-9", "c": "0-1"}, "5(x2),1") == {"a": 5, "b": 5, "c": 1}


def test_without_the_jobs_variables_a_whole_list_is_counted(cpus):
    assert cpus({"a": "0-3,8"}, "") == {"a": 5}


def test_a_local_ray_in_a_job_has_no_more_workers_than_the_job_has_cpus(monkeypatch):
    from distopt.runner.backends.ray.session import _usable_cores

    monkeypatch.setenv("SLURM_CPUS_ON_NODE", "1")
    assert _usable_cores() == 1
