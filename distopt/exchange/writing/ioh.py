"""The folder that IOHprofiler's logger writes, and that iohinspector reads."""

import json
import math
import zlib
from pathlib import Path
from typing import Any

from distopt.exchange.ioh_names import BBOB_NAMES
from distopt.exchange.writing.trials import Trial, file_names, grouped
from distopt.store.imported import ERRORS_ONLY
from distopt.text.labels import without_instance
from distopt.text.words import listed

_FORMAT_VERSION = "0.3.5"
_FREE_IDS = range(2_000, 65_536)
"""IOHprofiler's own functions have lower ids, and iohinspector stores an id in 16 bits."""


def why_not(trial: Trial) -> str | None:
    if trial.dimension is None:
        return "their dimension is not known"
    return trial.lacks_running_times or (None if trial.evaluations else "they evaluated no value")


def write(folder: Path, trials: list[Trial]) -> None:
    functions = grouped(trials, _function)
    names, taken = file_names(name for _, name, _ in functions), set[int]()
    for (bbob_id, name, maximization), of_function in functions.items():
        taken.add(id := bbob_id or _id_of(name, taken))
        home, scenarios = f"data_f{id}_{names[name]}", []
        (folder / home).mkdir()
        for n, own in sorted(grouped(of_function, lambda trial: trial.dimension or 0).items()):
            path = f"{home}/IOHprofiler_f{id}_DIM{n}.dat"
            (folder / path).write_text("".join(map(_block, own)), "ascii")
            scenarios.append(
                {
                    "dimension": n,
                    "path": path,
                    "problem_label": without_instance(own[0].problem_label),
                    "problem_is_maximised": own[0].maximise,
                    "runs": list(map(_run, own)),
                }
            )
        index = {
            "version": _FORMAT_VERSION,
            "suite": "BBOB" if bbob_id else "distopt",
            "function_id": id,
            "function_name": name,
            "maximization": maximization,
            "algorithm": {"name": trials[0].label, "info": "Exported from distopt"},
            "attributes": ["evaluations", "raw_y"],
            "scenarios": scenarios,
        }
        file = folder / f"IOHprofiler_f{id}_{names[name]}.json"
        file.write_text(json.dumps(index, indent=1) + "\n", "ascii")


def notes_on(trials: list[Trial]) -> list[str]:
    if not (labels := dict.fromkeys(trial.label for trial in trials if trial.used_derivatives)):
        return []
    return [
        f"The files count only function evaluations, and not the derivatives that {listed(labels)} "
        "also used."
    ]


def _function(trial: Trial) -> tuple[int | None, str, bool]:
    """The function's id in BBOB if any, its name, and whether higher rows are better."""
    if trial.is_of("bbob"):
        return trial.settings["id"], BBOB_NAMES[trial.settings["id"]], False
    name = f"{without_instance(trial.problem_label)} ".replace(f" n={trial.dimension} ", " ")
    return None, name.strip(), trial.maximise and trial.optimum is None


def _id_of(name: str, taken: set[int]) -> int:
    """The id comes from the name, so that separate exports agree."""
    first = zlib.crc32(name.encode(errors="backslashreplace"))
    ids = (_FREE_IDS[(first + step) % len(_FREE_IDS)] for step in range(len(_FREE_IDS)))
    return next(id for id in ids if id not in taken)


def _rows(trial: Trial) -> list[tuple[int, float]]:
    """As for IOHprofiler's own problems, the rows hold errors if the optimum is known."""
    results = trial.values if trial.optimum is None else trial.errors
    return list(zip(trial.counts.clip(min=1).tolist(), results.tolist(), strict=True))


def _block(trial: Trial) -> str:
    # A reader finds each run by its one row for evaluation 1.
    rows = {1: -math.inf if _function(trial)[2] else math.inf} | dict(_rows(trial))
    rows.setdefault(trial.length, rows[max(rows)])
    return "evaluations raw_y\n" + "".join(f"{count} {y!r}\n" for count, y in rows.items())


def _run(trial: Trial) -> dict[str, Any]:
    rows = _rows(trial)
    count, y = next((row for row in rows if row[1] == rows[-1][1]), (1, None))
    x = [] if trial.x_best is None else trial.x_best.tolist()
    run = {"instance": trial.instance, "evals": trial.length}
    known = {} if ERRORS_ONLY in trial.settings else {"optimum": trial.optimum}
    errors = {} if trial.optimum is None else {"rows_are_errors": True, **known}
    return run | {"best": {"evals": count, "y": y, "x": x}} | errors
