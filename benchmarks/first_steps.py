"""A new user's first commands, beside those of an earlier release from this checkout's history."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from benchmarks.harness import ROUNDS, Row, compare, interleaved, seconds

_RELEASES = {"0.1.0": "86158aa", "0.2.0": "90eb7eb"}
_CHECKOUT = Path(__file__).parents[1]


@contextmanager
def _beside(release: str) -> Iterator[tuple[Path, dict[str, Path]]]:
    """A scratch folder, and the code of each side."""
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", _RELEASES[release]], cwd=_CHECKOUT)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        subprocess.run(
            [sys.executable, "-m", "compileall", "-q", folder, _CHECKOUT / "distopt"], check=True
        )
        yield Path(folder), {release: Path(folder), "now": _CHECKOUT}


def _distopt(code: Path, folder: str, *words: str, **variables: str) -> float:
    environment = os.environ | {"PYTHONPATH": str(code), **variables}
    command = [sys.executable, "-m", "distopt", *words]
    run = partial(subprocess.run, command, cwd=folder, env=environment, capture_output=True)
    return seconds(lambda: run().check_returncode())


def _new_study(code: Path, parent: Path) -> str:
    """Each side runs the study of its own `init`."""
    _distopt(code, folder := tempfile.mkdtemp(dir=parent), "init")
    return folder


def first_run() -> Iterator[Row]:
    """On a new machine, Numba and Matplotlib have no cache yet."""

    def run(code: Path, parent: Path, is_new: bool) -> float:
        folder = _new_study(code, parent)
        caches = tempfile.mkdtemp(dir=parent) if is_new else str(parent)
        variables = {"NUMBA_CACHE_DIR": f"{caches}/numba", "MPLCONFIGDIR": f"{caches}/matplotlib"}
        return _distopt(code, folder, "run", "experiment.yaml", **variables)

    with _beside("0.2.0") as (parent, codes):
        for work, is_new in {
            "the first run": False,
            "the first run on a new machine": True,
        }.items():
            sides = {name: partial(run, code, parent, is_new) for name, code in codes.items()}
            times = interleaved(5, not is_new, **sides)
            yield compare(work, times, "now", "0.2.0", "<= 0.5", "s")


def nothing_to_do() -> Iterator[Row]:
    with _beside("0.1.0") as (parent, codes):
        sides = {
            name: partial(_distopt, code, _new_study(code, parent), "run", "experiment.yaml")
            for name, code in codes.items()
        }
        times = interleaved(ROUNDS, True, **sides)
    yield compare("a run with nothing to do", times, "0.1.0", "now", ">= 3", "s")
