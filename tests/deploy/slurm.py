"""A real SLURM on one machine: a controller and two nodes, in namespaces that have no way out.

Each node has its own network, processes, name and /tmp. Its CPUs and two GPUs exist in name only.
"""

import os
import subprocess
from contextlib import contextmanager, suppress

import psutil

from tests.runner.launches import wait_until
from tests.tables import ROOT

NODES = ("n1", "n2")
_HOSTS = "127.0.0.1 localhost\n10.78.0.9 login\n10.78.0.1 n1\n10.78.0.2 n2\n"
_CONF = """
ClusterName=test
SlurmctldHost=login
SlurmUser=root
AuthInfo=socket=/run/munge.socket,cred_expire=5
StateSaveLocation={folder}/state
SlurmctldLogFile={folder}/slurmctld.log
SlurmdSpoolDir={folder}/spool-%n
SlurmdLogFile={folder}/%n.log
SlurmdPidFile=/run/%n.pid
SlurmdParameters=config_overrides
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
TaskProlog={folder}/prolog
JobAcctGatherType=jobacct_gather/none
MpiDefault=none
MailProg=/bin/true
SelectType=select/cons_tres
SelectTypeParameters=CR_Core_Memory
SchedulerParameters=batch_sched_delay=0,sched_interval=1
PreemptType=preempt/partition_prio
PreemptMode=REQUEUE
GresTypes=gpu
NodeName=n[1-2] {processors} RealMemory=8000 Gres=gpu:fake:2
PartitionName=DEFAULT Nodes=ALL DefMemPerCPU=1000
PartitionName=usual Default=YES PriorityTier=1 GraceTime=10
PartitionName=urgent PriorityTier=2
"""
_PROLOG = """#!/bin/sh
test -z "$SLURM_STEP_ID" && exit
while test -e {folder}/slow-$SLURMD_NODENAME; do sleep 0.1; done
"""
_LOGIN = """
hostname login
mount -t tmpfs none /run
mount --bind "$0/hosts" /etc/hosts
ip link set lo up
ip link add switch type bridge
ip address add 10.78.0.9/24 dev switch
ip link set switch up
munged --force --key-file "$0/munge.key" --socket /run/munge.socket --pid-file /run/munge.pid \\
    --log-file "$0/munge.log" --seed-file "$0/munge.seed"
for n in 1 2; do
    ip netns add n$n
    ip link add n$n type veth peer name eth0 netns n$n
    ip link set n$n master switch up
    ip -n n$n address add 10.78.0.$n/24 dev eth0
    ip -n n$n link set eth0 up
    ip -n n$n link set lo up
    # A clone under /tmp must still show in the node's own /tmp.
    mkdir "$0/tmp-n$n"
    case "$1" in /tmp/*)
        mkdir -p "$0/tmp-n$n${1#/tmp}"
        mount --bind "$1" "$0/tmp-n$n${1#/tmp}"
    esac
    nsenter --net=/run/netns/n$n unshare --uts --pid --fork --mount-proc sh -ec \\
        'hostname $1; mount --rbind "$0/tmp-$1" /tmp; slurmd -D -N $1 & wait' "$0" n$n &
done
slurmctld -D &
wait
"""


class Slurm:
    def __init__(self, folder, processors):
        self.folder = folder
        files = {
            "hosts": _HOSTS,
            "slurm.conf": _CONF.format(folder=folder, processors=processors),
            "gres.conf": "Name=gpu Type=fake File=/dev/null\nName=gpu Type=fake File=/dev/zero\n",
            "munge.key": os.urandom(64).hex(),
            "prolog": _PROLOG.format(folder=folder),
        }
        for name, text in files.items():
            (folder / name).write_text(text)
            (folder / name).chmod(0o700)
        self._environment = {
            "PATH": f"{os.environ['PATH']}:/usr/sbin",
            "HOME": str(folder),
            "SLURM_CONF": str(folder / "slurm.conf"),
        }
        apart = ["--net", "--uts", "--pid", "--fork", "--mount-proc", "--kill-child"]
        with (folder / "daemons.log").open("w") as log:
            self._outside = psutil.Popen(
                ["unshare", *apart, "sh", "-ec", _LOGIN, folder, ROOT],
                env=self._environment,
                stdout=log,
                stderr=log,
            )

    def await_nodes(self):
        wait_until(lambda: "slurmctld" in {p.name() for p in self._processes()}, 30)
        wait_until(lambda: self.run("sinfo", "-hN", "-pusual", "-o%t").split() == ["idle"] * 2, 60)
        self._daemons = set(self._processes())

    def start(self, *words, folder=None):
        [first] = self._outside.children()
        enter = ["nsenter", f"--target={first.pid}", "--net", "--uts", "--pid", "--mount"]
        return subprocess.Popen(
            [*enter, f"--wdns={folder or self.folder}", *map(str, words)],
            env=self._environment,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )

    def run(self, *words, folder=None):
        process = self.start(*words, folder=folder)
        printed, _ = process.communicate(timeout=300)
        assert process.returncode == 0, printed
        return printed

    def state(self, job):
        return self.run("squeue", "-h", "--states=all", f"--jobs={job}", "-o%T").strip()

    def processes_of_jobs(self):
        """With each one's node."""
        found = {}
        for process in set(self._processes()) - self._daemons:
            with suppress(psutil.Error):
                if process.status() != psutil.STATUS_ZOMBIE:
                    found[process] = process.environ().get("SLURMD_NODENAME")
        return found

    def _processes(self):
        return self._outside.children(recursive=True)

    def close(self):
        """The end of a namespace's first process is the end of all in it."""
        for first in self._outside.children():
            first.kill()
        self._outside.wait()


@contextmanager
def slurm(folder, processors="CPUs=4"):
    made = Slurm(folder, processors)
    try:
        made.await_nodes()
        yield made
    finally:
        made.close()
