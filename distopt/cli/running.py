"""`run` and `reproduce`: launch, report, and say how to go on."""

from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

from distopt.cli.closing import report_after_run
from distopt.cli.console import say, tell
from distopt.cli.continuing import how_to_continue, how_to_retry
from distopt.cli.flags import as_flags
from distopt.cli.progress import ProgressDisplay
from distopt.experiment.bundled import PAPERS, paper_file
from distopt.experiment.given import read_experiment
from distopt.experiment.plan import folder_name
from distopt.experiment.reading.place import OPTIONS, validated
from distopt.runner.launch import Interrupted, Launch, Options
from distopt.runner.schedule import ToDo
from distopt.store.manifest import command_line
from distopt.text.terminal import one_line, wrapped
from distopt.text.words import counted

_MOST_DRY_LINES = 200


@dataclass(frozen=True)
class Request:
    workers: int | None
    address: str | None
    backend: str
    seed: int | None
    repetitions: int | None
    retry_failed: bool
    dry_run: bool
    quick: bool
    no_html: bool
    time_limit: str | None
    keep_evaluations: bool = False

    def prepare(self, file: Path, out: Path | None = None, parent: Path | None = None) -> Launch:
        with as_flags():
            options = validated(
                Options, {k: getattr(self, k) for k in Options.model_fields}, OPTIONS
            )
            experiment = read_experiment(
                file, seed=self.seed, repetitions=self.repetitions, quick=self.quick
            )
        if parent:
            out = parent / folder_name(experiment.header.name)
        return Launch.prepare(experiment, out, options)


def run_file(file: Path, out: Path | None, request: Request) -> int:
    return _run_all([request.prepare(file, out)], request)


def run_papers(names: list[str], parent: Path, request: Request) -> int:
    files = dict.fromkeys(map(paper_file, names or PAPERS))
    return _run_all([request.prepare(file, parent=parent) for file in files], request)


def _run_all(launches: list[Launch], request: Request) -> int:
    if request.dry_run:
        say("\n".join(map(_dry_run, launches)))
        return 0
    failed, unfinished = 0, []
    will_draw = not request.no_html and request.backend == "ray"
    try:
        with ExitStack() as keep_ray:
            for launch in launches:
                with ProgressDisplay(launch.plan.header.name, will_draw) as display:
                    progress = launch.run(display, keep_ray)
                failed += progress.failed
                if progress.done < progress.total:
                    unfinished.append(launch.what_is_stored(progress))
    except Interrupted as interrupted:
        tell(f"Interrupted: {interrupted}.\n{how_to_continue(command_line())}")
        return 130
    report_after_run([launch.folder for launch in launches], not request.no_html)
    if unfinished:
        tell(f"The time limit was reached: {'; '.join(unfinished)}.")
        tell(how_to_continue(command_line()))
    if failed:
        again = how_to_retry(command_line())
        tell(f"Failed trials (error, crashed or timeout): {failed:,}. {again}")
    return int(bool(failed))


def _dry_run(launch: Launch) -> str:
    for note in launch.plan.notes:
        tell(f"warning: {note}")
    to_do, total = launch.to_do(), launch.plan.trial_count
    count = sum(map(len, to_do.values()))
    lines = [
        f"{len(runs):>8,}  {one_line(pairing.label)} on {one_line(pairing.problem_label)}"
        + (f", from {counted(p.evaluations, 'known point')}" if (p := pairing.knowledge) else "")
        for pairing, runs in to_do.items()
    ]
    if len(lines) > _MOST_DRY_LINES:
        lines[_MOST_DRY_LINES:] = [
            f"and {len(lines) - _MOST_DRY_LINES:,} more problem-method pairs"
        ]
    lines += _on_confirmations(to_do)
    headline = (
        f"{launch.plan.header.name}: {count:,} of {total:,} trials would run. Results folder: "
        f"{launch.folder}"
    )
    return "\n".join([headline, *lines]) + "\n"


def _on_confirmations(to_do: ToDo) -> list[str]:
    """They come on top of the budget, which matters if each evaluation is costly."""
    noisy = {pairing: len(runs) for pairing, runs in to_do.items() if pairing.problem.confirmations}
    if not noisy:
        return []
    extra = sum(n * p.criteria.members * p.problem.confirmations for p, n in noisy.items())
    said = (
        f"Beyond the budget, up to {extra:,} evaluations would confirm the results of noisy trials."
    )
    limits = {p: p.criteria.budget.evaluations or p.criteria.budget.cost for p in noisy}
    if all(limits.values()):
        total = extra + sum(noisy[pairing] * (limit or 0) for pairing, limit in limits.items())
        said += f" These trials would then use up to {total:,} evaluations in total."
        if any(pairing.problem.spec.costly for pairing in noisy):
            said += " That includes any stored evaluations that they can reuse."
    return [wrapped(said)]
