"""An export: choosing the trials that a format can hold, and writing a folder for each method."""

from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType

from distopt.errors import InputError
from distopt.exchange.options import ExportOptions
from distopt.exchange.staging import require_unused, staged
from distopt.exchange.writing import cec, coco, ioh
from distopt.exchange.writing.trials import Trial, file_names, grouped, trials_in
from distopt.outcomes.status import BROKEN, Status
from distopt.store.imported import FORMAT_NAMES
from distopt.store.results import open_results
from distopt.text.labels import without_instance
from distopt.text.words import counted, listed

_WRITERS: dict[str, ModuleType] = {"cec": cec, "coco": coco, "ioh": ioh}


@dataclass(frozen=True)
class Exported:
    summary: str
    notes: list[str]


def export(folder: Path, out: Path, options: ExportOptions) -> Exported:
    results, writer = open_results([folder], ["traces"]), _WRITERS[options.format]
    require_unused(out)
    by_reason: dict[str | None, list[Trial]] = defaultdict(list)
    for trial in trials_in(results):
        by_reason[_why_not(trial) or writer.why_not(trial)].append(trial)
    trials = by_reason.pop(None, [])
    notes = [*results.damaged, *(_left_out(own, str(why)) for why, own in by_reason.items())]
    if missing := len(results.missing):
        notes.append(f"Left out: {counted(missing, 'trial')} that the run has not finished.")
    if not trials:
        raise InputError(
            " ".join([f"{folder} has no trial that fits {FORMAT_NAMES[options.format]}.", *notes])
        )
    methods = grouped(trials, lambda trial: trial.label)
    names = file_names(methods)
    with staged(out) as temporary:
        for label, own in methods.items():
            _require_distinct_problems(own, options.format, folder)
            (temporary / names[label]).mkdir()
            writer.write(temporary / names[label], own)
    return Exported(
        f"Exported {counted(len(trials), 'trial')} as {FORMAT_NAMES[options.format]}, with one "
        f"folder for each method: {listed([str(out / name) for name in names.values()])}.",
        notes + writer.notes_on(trials),
    )


def _why_not(trial: Trial) -> str | None:
    if trial.status == Status.SKIPPED:
        return "they were skipped"
    if trial.status in BROKEN:
        return (
            "they ended with an error, a crash or a timeout. Without them the method may look "
            "better than it is, so consider running the experiment with --retry-failed"
        )
    return None


def _left_out(trials: list[Trial], reason: str) -> str:
    methods = listed(dict.fromkeys(trial.label for trial in trials), 4, "methods")
    problems = listed(dict.fromkeys(trial.problem_label for trial in trials), 3, "problems")
    return (
        f"Left out: {counted(len(trials), 'trial')} of {methods} on {problems}, because {reason}."
    )


def _require_distinct_problems(trials: list[Trial], format: str, folder: Path) -> None:
    """The formats know a suite's function only by its number, so two variants would be mixed."""
    suites = ("bbob",) if format == "ioh" else {trial.problem for trial in trials}
    of_suites = (trial for trial in trials if trial.is_of(*suites))
    for own in grouped(of_suites, lambda t: (t.problem, t.settings["id"], t.dimension)).values():
        if len(labels := dict.fromkeys(without_instance(t.problem_label) for t in own)) > 1:
            raise InputError(
                f"{folder}: {listed(labels, 3)} are the same function, and this format cannot tell "
                "them apart. Run each of them in its own results folder."
            )
