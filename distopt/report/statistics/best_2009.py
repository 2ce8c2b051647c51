"""COCO's reference on BBOB: for each target, the best expected running time of 2009.

The figures come from an installed cocopp, which is not imported, since it then tries the network.
"""

import json
import re
import tarfile
from functools import cache
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd

from distopt.outcomes.targets import ECDF_TARGETS
from distopt.report.statistics.trial_facts import by_gradient

NAME = "best of 2009"
_ARCHIVE = "refalgs/best2009-bbob.tar.gz"
_SAME_PROBLEM = {"id", "instance", "bounds", "domain", "start", "jitter", "jitter_alike"}


@cache
def _tables() -> dict[tuple[int, int], np.ndarray]:
    """By function and dimension, rows of a running time and its target, easiest first."""
    spec = find_spec("cocopp")
    archive = Path(spec.origin).parent / _ARCHIVE if spec and spec.origin else None
    if archive is None or not archive.is_file():
        return {}
    tables = {}
    with tarfile.open(archive) as files:
        for member in files:
            named = re.search(r"_f(\d+)_d(\d+)\.dat$", member.name)
            if named and (file := files.extractfile(member)):
                rows = np.loadtxt(file, comments="%", usecols=(0, 1), ndmin=2)
                tables[int(named[1]), int(named[2])] = rows
    return tables


def is_installed() -> bool:
    return bool(_tables())


def bbob_functions(trials: pd.DataFrame) -> dict[str, tuple[int, int]]:
    """The function and dimension of each problem that is BBOB's own, with no transform."""
    by_value = ~by_gradient(trials).groupby(trials["problem_label"]).transform("any")
    firsts = trials[(trials["problem"] == "bbob") & by_value].drop_duplicates("problem_label")
    return {
        label: (settings["id"], int(n))
        for label, n, text in firsts[["problem_label", "dimension", "problem_settings"]].to_numpy()
        if {"id"} <= (settings := json.loads(text)).keys() <= _SAME_PROBLEM
    }


def running_time(function: tuple[int, int] | None, target: float) -> float:
    """NaN where COCO has none."""
    rows = _tables().get(function) if function else None
    reached = () if rows is None else rows[rows[:, 1] <= target * (1 + 1e-9), 0]
    return float(next(iter(reached), np.nan))


def ecdf(trials: pd.DataFrame) -> pd.DataFrame | None:
    """The share of targets whose reference time is within a cost, if every problem has those."""
    functions, problems = bbob_functions(trials), trials["problem_label"].unique()
    times = [[running_time(functions.get(p), target) for target in ECDF_TARGETS] for p in problems]
    if not times or np.isnan(times).all(axis=1).any():
        return None
    costs, counts = np.unique(np.extract(np.isfinite(times), times), return_counts=True)
    shares = np.append(0, counts.cumsum() / np.size(times))
    return pd.DataFrame({"label": NAME, "cost": np.append(0, costs), "share": shares})
