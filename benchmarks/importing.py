"""How the time of an import grows with the number of runs."""

import shutil
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import distopt
from benchmarks.harness import Row, compare, interleaved, seconds
from distopt.exchange.exporting import export
from distopt.exchange.options import ExportOptions

_FUNCTIONS, _ROWS = 10, 14


def _errors(runs: int) -> np.ndarray:
    return -np.sort(-np.random.default_rng(0).lognormal(0, 3, (_ROWS, runs)), axis=0)


def _cec(folder: Path, runs: int) -> dict[str, str]:
    for function in range(1, _FUNCTIONS + 1):
        np.savetxt(folder / f"A_{function}_10.txt", _errors(runs // _FUNCTIONS), "%.8e")
    return {"suite": "cec2014"}


def _csv(folder: Path, runs: int) -> dict[str, str]:
    run = np.arange(runs).repeat(_ROWS)
    table = {"problem": 1 + run % _FUNCTIONS, "dimension": 5, "instance": 1 + run // 10 % 15}
    steps = {
        "evaluations": np.tile(1 + 50 * np.arange(_ROWS), runs),
        "error": _errors(runs).T.ravel(),
    }
    pd.DataFrame({**table, **steps, "run": run, "method": "A"}).to_csv(
        folder / "a.csv", index=False
    )
    return {"suite": "bbob", "rows": "improvements"}


def _exported(format: str, folder: Path, runs: int) -> dict[str, str]:
    with tempfile.TemporaryDirectory() as scratch:
        options = _csv(Path(scratch), runs)
        distopt.import_results(Path(scratch, "a.csv"), Path(scratch, "results"), **options)
        export(Path(scratch, "results"), folder, ExportOptions(format=format))
    return {}


def _time_of_import(folder: Path, options: dict[str, str]) -> float:
    out = folder.with_name("out")
    taken = seconds(partial(distopt.import_results, folder, out, **options))
    shutil.rmtree(out)
    return taken


def by_runs() -> Iterator[Row]:
    writers: dict[str, Callable[[Path, int], dict[str, str]]] = {"cec": _cec, "csv": _csv}
    writers |= {format: partial(_exported, format) for format in ("coco", "ioh")}
    for format, write in writers.items():
        with tempfile.TemporaryDirectory() as scratch:
            sides = {}
            for runs in (3_000, 30_000):
                (folder := Path(scratch, str(runs))).mkdir()
                sides[f"{runs:,}"] = partial(_time_of_import, folder, write(folder, runs))
            times = interleaved(3, **sides)
        yield compare(f"import, {format}", times, "30,000", "3,000", "<= 12", "s")
