"""`status`: how far the experiment in a folder has come."""

from pathlib import Path

from distopt.cli.continuing import how_to_continue, with_retry
from distopt.outcomes.status import BROKEN
from distopt.report.design.gathering import labelled_evaluations, studies_of, with_best_designs
from distopt.report.design.sentences import on_constraints
from distopt.report.design.study import has_other_origins
from distopt.report.failures import evaluation_counts, failure_lines, failures_by_cause
from distopt.report.formats import sentences
from distopt.report.points import best_points, sentence_on, sentence_on_outputs
from distopt.store.results import open_results
from distopt.text.terminal import wrapped
from distopt.text.words import counted

_MOST_MISSING_LINES = 20


def status_text(folder: Path) -> str:
    results = open_results(
        [folder], data_sets=("members", "traces", "series", "evaluations"), lean=True
    )
    trials, missing = results.trials, results.missing
    failed = int(trials["status"].isin(BROKEN).sum())
    name = results.folders[0].experiment.get("name", folder)
    lines = [
        wrapped(
            f"{name}: {counted(len(results.plan), 'trial')}, {len(trials) - failed:,} done, "
            f"{failed:,} failed, {len(missing):,} missing"
        )
    ]
    if trials["imported"].notna().any():
        lines.append("These trials were imported.")
    elif len(trials):
        counts = trials["status"].value_counts().items()
        lines.append("Trials by status: " + ", ".join(f"{n:,} {status}" for status, n in counts))
    calls = labelled_evaluations(results, results.plan)
    problems = results.plan["problem_label"].unique()
    studies = {study.label: study for study in studies_of(results, calls, problems)}
    if len(calls):
        lines.append(wrapped(evaluation_counts(calls, has_other_origins(studies.values()))))
    if studies or len(calls):
        for point in with_best_designs(best_points(trials), [*studies.values()])[
            :_MOST_MISSING_LINES
        ]:
            study = studies.get(point["problem_label"])
            said = [sentence_on(point), sentence_on_outputs(point)]
            lines.append(wrapped(sentences(*said, on_constraints(study) if study else "")))
    lines += map(wrapped, results.damaged)
    if causes := failure_lines(failures_by_cause(trials, calls)):
        lines += ["", "Failed, diverged or skipped, by cause:", *causes]
    if len(missing):
        pairs = missing.groupby(["problem_label", "label"], sort=False).size().reset_index()
        shown = pairs.head(_MOST_MISSING_LINES).itertuples(index=False)
        lines += [
            "",
            "Missing trials:",
            *(wrapped(f"{n:,} of {label} on {on}", "- ") for on, label, n in shown),
        ]
        if len(pairs) > _MOST_MISSING_LINES:
            lines.append(f"- and {len(pairs) - _MOST_MISSING_LINES:,} more problem-method pairs")
    if failed or len(missing):
        command = results.folders[0].manifest.get("command", "run the experiment again")
        if failed and command.startswith("distopt"):
            command = with_retry(command)
        lines += ["", how_to_continue(command)]
    return "\n".join(lines) + "\n"
