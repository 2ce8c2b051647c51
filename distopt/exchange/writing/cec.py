"""The result files that the CEC competitions ask for."""

from pathlib import Path

import numpy as np

from distopt.exchange.writing.trials import Trial, grouped
from distopt.outcomes.checkpoints import CEC_THRESHOLD, CHECKPOINTS
from distopt.outcomes.trace_kind import TraceKind
from distopt.text.words import counted, listed

_RUNS = {"cec2014": 51, "cec2017": 51, "cec2022": 30}


def _checkpoints(trial: Trial) -> list[int]:
    return CHECKPOINTS.get((trial.problem, trial.dimension or 0), [])


def why_not(trial: Trial) -> str | None:
    if not (_checkpoints(trial) and trial.is_of(trial.problem)):
        return "their problems are not the unchanged functions of cec2014, cec2017 or cec2022"
    if trial.settings.get("bounds") != [-100, 100]:
        return "their problems have other bounds than the competition's"
    if not len(trial.counts) or trial.counts[0] > _checkpoints(trial)[0]:
        return "they have no value at the competition's first checkpoint"
    return None


def write(folder: Path, trials: list[Trial]) -> None:
    """The files' names do not tell the suites apart, so several suites get a folder each."""
    suites = grouped(trials, lambda trial: trial.problem)
    for suite, of_suite in suites.items():
        home = folder / suite if len(suites) > 1 else folder
        home.mkdir(exist_ok=True)
        for (id, n), own in grouped(of_suite, lambda t: (t.settings["id"], t.dimension)).items():
            rows = zip(*map(_column, own), strict=True)
            text = "".join(" ".join(map(repr, row)) + "\n" for row in rows)
            (home / f"{folder.name}_{id}_{n}.txt").write_text(text, "ascii")


def _column(trial: Trial) -> list[float]:
    checkpoints = _checkpoints(trial)
    errors = trial.errors[trial.counts.searchsorted(checkpoints, side="right") - 1]
    if trial.problem != "cec2022":
        return list(np.where(errors < CEC_THRESHOLD, 0, errors).tolist())
    length = trial.counts[trial.errors <= CEC_THRESHOLD].min(initial=checkpoints[-1])
    return [*np.maximum(errors, CEC_THRESHOLD).tolist(), int(length)]


def notes_on(trials: list[Trial]) -> list[str]:
    kinds = {
        "The checkpoints of {} are approximate: an error may be slightly too high. distopt records "
        "them exactly for methods with one member, from version 0.3.0. To record older trials "
        "again, run the experiment in a new results folder.": _is_approximate,
        "The budget of {} is smaller than the competition's, so the later checkpoints repeat the "
        "final error.": lambda t: (t.budget or np.inf) < _checkpoints(t)[-1],
        "The files leave out what happened after the competition's budget, in {}.": lambda t: (
            t.length > _checkpoints(t)[-1]
        ),
    }
    notes = []
    for sentence, applies in kinds.items():
        if own := list(filter(applies, trials)):
            methods = listed(dict.fromkeys(trial.label for trial in own), 4, "methods")
            notes.append(sentence.format(f"{counted(len(own), 'trial')} of {methods}"))
    files = grouped(trials, lambda t: (t.problem, t.label, t.settings["id"], t.dimension))
    for (suite, label, *_), own in files.items():
        if len(own) != _RUNS[suite]:
            return [*notes, f"{suite} asks for {_RUNS[suite]} runs, but {label} has {len(own):,}."]
    return notes


def _is_approximate(trial: Trial) -> bool:
    if trial.trace == TraceKind.CHECKPOINTS:
        return not {c for c in _checkpoints(trial) if c < trial.counts[-1]} <= {*trial.counts}
    return trial.trace != TraceKind.BOTH
