"""python -m benchmarks.surrogate FOLDER: `surrogate` against its peers, on the bundled problems.

It needs the packages optuna, torch, soogo, pybads and cma. Install them in an environment of their
own, because soogo is under the GPL. A second run in the same folder reuses the finished trials.
"""

import sys
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML

import distopt
from distopt.experiment.bundled import bundled_experiments

EXPERIMENT = bundled_experiments()["surrogate"]
_PEERS = Path(__file__).with_name("surrogate_peers.py")
MORE_METHODS = [{"name": "optuna", "sampler": "GP", "label": "GP"}]
WITHOUT_CONSTRAINTS = {"DYCORS": "dycors", "PyBADS": "pybads", "lq-CMA-ES": "lq_cma_es"}
TIE = 1e-6
"""Two errors are equal if they differ by at most this share of max(1, |minimum|)."""


def experiment() -> dict[str, Any]:
    content = YAML(typ="safe").load(EXPERIMENT)
    problems, methods = content.pop("problems"), content.pop("methods")
    for entry in problems + methods:
        if isinstance(entry, dict) and "function" in entry:
            entry["function"] = f"{EXPERIMENT.parent}/{entry['function']}"
    free = [p for p in problems if p["name"] != "design" and "constraints" not in p]
    peers = [
        {"function": f"{_PEERS}:{name}", "label": label}
        for label, name in WITHOUT_CONSTRAINTS.items()
    ]
    groups = [
        {"problems": problems, "methods": methods + MORE_METHODS},
        {"problems": free, "methods": peers},
    ]
    return content | {"groups": groups}


if __name__ == "__main__":
    distopt.run(experiment(), sys.argv[1], backend="serial")
