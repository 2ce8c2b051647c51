"""What SLURM has given to this job, node by node."""

import os
import re
import socket
import subprocess
from contextlib import suppress
from dataclasses import dataclass
from ipaddress import ip_address

from distopt.errors import InputError

ADDRESS = "slurm"
_ALIKE = re.compile(r"^ +Nodes=(\S+) CPU_IDs=(\S+) Mem=(\d+) GRES=(.*)$", re.MULTILINE)
_GPUS = re.compile(r"(?:^|,)gpu(?::[^(,]*)?\(IDX:([\d,-]+)\)")
_CPUS = re.compile(r"(\d+)(?:\(x(\d+)\))?")
_LONGEST_CPU_IDS = 127
"""Before SLURM 25.05.4, scontrol cuts a longer list at this many characters."""
_ANSWER_SECONDS = 120


@dataclass(frozen=True)
class Share:
    """The job's part of one node."""

    node: str
    cores: int
    memory: int | None
    """In bytes. None where SLURM does not share memory out."""
    gpus: int


def job_id() -> str:
    if not (job := os.environ.get("SLURM_JOB_ID")):
        raise InputError(
            "the address `slurm` needs a SLURM allocation, but SLURM_JOB_ID is not set. Run "
            "distopt from an sbatch script or under salloc. To run on this machine only, leave out "
            "the address."
        )
    if os.environ.get("SLURM_PROCID", "0") != "0":
        raise InputError(
            "srun has started this command several times. Start distopt without srun. With the "
            "address `slurm`, a single distopt command uses all the nodes of the job."
        )
    return job


def nodes_of_the_script() -> int:
    """None count inside a step, where the user shares the nodes out."""
    count = os.environ.get("SLURM_JOB_NUM_NODES", "")
    return int(count) if count.isdigit() and "SLURM_STEP_ID" not in os.environ else 0


def shares(job: str) -> list[Share]:
    """Memory and GPUs come from scontrol, since the job's variables give them only as requested."""
    # For the id of one task of an array, scontrol may show all the others too.
    shown = re.split(r"^(?=JobId=)", _scontrol("--details", "show", "job", job), flags=re.MULTILINE)
    own = next((text for text in shown if text.startswith(f"JobId={job} ")), "")
    found = [
        (node, ids, int(memory) * 2**20 or None, sum(map(_count, _GPUS.findall(gres))))
        for nodes, ids, memory, gres in _ALIKE.findall(own)
        for node in _scontrol("show", "hostnames", nodes).split()
    ]
    if not found or "JobState=RUNNING" not in own:
        raise InputError(
            f"SLURM job {job}, which SLURM_JOB_ID names, is not running on any node. "
            f"`scontrol --details show job {job}` shows its state. Ask for a new allocation."
        )
    cpus = _cpus_by_node()
    return [
        Share(node, cpus.get(node) or _cpus_in(ids, node), memory, gpus)
        for node, ids, memory, gpus in found
    ]


def cpus_on_this_node() -> int | None:
    """None outside a batch script or a step."""
    count = os.environ.get("SLURM_CPUS_ON_NODE", "")
    return int(count) if count.isdigit() else None


def _cpus_by_node() -> dict[str, int]:
    """From a list such as 64,8(x2). Unlike CPU_IDs, it leaves out threads that must stay idle."""
    written = os.environ.get("SLURM_JOB_CPUS_PER_NODE", "")
    if not (written and (nodes := os.environ.get("SLURM_JOB_NODELIST"))):
        return {}
    counts = [int(n) for n, times in _CPUS.findall(written) for _ in range(int(times or 1))]
    names = _scontrol("show", "hostnames", nodes).split()
    return dict(zip(names, counts, strict=True)) if len(names) == len(counts) else {}


def _cpus_in(ids: str, node: str) -> int:
    if len(ids) >= _LONGEST_CPU_IDS:
        raise InputError(
            f"cannot count the job's CPUs on {node}, because SLURM_JOB_CPUS_PER_NODE does not list "
            "that node and scontrol truncates its list of CPUs. Do not change the environment "
            "variables that sbatch or salloc sets."
        )
    return _count(ids)


def own_address(nodes: list[str]) -> str:
    """This machine's, on the network by which SLURM reaches those."""
    for node in reversed(nodes[:2]):  # The first is often this one.
        named = None
        with suppress(InputError):  # Some sites hide their nodes.
            named = re.search(r"\bNodeAddr=(\S+)", _scontrol("show", "node", node))
        with suppress(OSError):
            host = named[1] if named else node
            family, kind, _, _, there = min(socket.getaddrinfo(host, 9, type=socket.SOCK_DGRAM))
            with socket.socket(family, kind) as probe:
                probe.connect(there)  # It picks a route, and sends nothing.
                if not ip_address(here := probe.getsockname()[0]).is_loopback:
                    return str(here)
    return "127.0.0.1"  # For which Ray takes the machine's main address.


def _count(ranges: str) -> int:
    """Of the numbers in a list such as 0-3,8."""
    ends = (part.split("-") for part in ranges.split(","))
    return sum(int(pair[-1]) - int(pair[0]) + 1 for pair in ends)


def _scontrol(*words: str) -> str:
    command = ["scontrol", *words]
    try:
        done = subprocess.run(
            command, capture_output=True, text=True, errors="replace", timeout=_ANSWER_SECONDS
        )
    except FileNotFoundError:
        raise InputError(
            "the address `slurm` needs scontrol and srun on the PATH. If you use a container, run "
            "distopt outside the container, or leave out the address to use one node only."
        ) from None
    except subprocess.TimeoutExpired:
        raise InputError(
            f"`{' '.join(command)}` did not answer in time. Try again later."
        ) from None
    if done.returncode:
        raise InputError(
            f"`{' '.join(command)}` failed ({(done.stderr or done.stdout).strip()}). Run distopt "
            "inside a SLURM allocation that is still active."
        )
    return done.stdout
