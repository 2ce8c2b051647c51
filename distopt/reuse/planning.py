"""An experiment's plan for one results folder, with all that it can reuse from there."""

from dataclasses import dataclass, replace
from pathlib import Path

import pyarrow as pa

from distopt.errors import InputError
from distopt.experiment.entries.problem_choice import ProblemChoice
from distopt.experiment.expand import expand
from distopt.experiment.given import Experiment
from distopt.experiment.plan import Pairing, Plan
from distopt.reuse.keeping import declared_changes, follow_edits
from distopt.reuse.knowledge import KnowledgeSource
from distopt.reuse.past import Past
from distopt.reuse.registering import register_problem
from distopt.reuse.unused import unused_notes
from distopt.store import known
from distopt.store.history import History
from distopt.store.observed import Observed
from distopt.usercode.code import CodeFinder


@dataclass(frozen=True)
class Memory:
    """What the folder must remember of a plan, before any of its trials runs."""

    observed: Observed
    history: History
    known: dict[str, pa.Table]

    def write(self, folder: Path) -> None:
        """The history refers to the others, so it comes last."""
        if self.observed != Observed.read(folder):
            self.observed.write(folder)
        for knowledge_id, table in self.known.items():
            known.write(folder, knowledge_id, table)
        self.history.write(folder)


def plan_in(folder: Path, experiment: Experiment, keep_evaluations: bool) -> tuple[Plan, Memory]:
    """This writes nothing."""
    past = Past(folder)
    observed, history = past.observed, past.history
    finder = CodeFinder(experiment.folder, experiment.file, observed.inputs, observed.identities)
    plan = expand(experiment, past.experiment, finder)
    written = list({id(p.problem): p.problem for p in plan.pairings if p.problem.codes}.values())
    follow_edits(plan.pairings, past, keep_evaluations)
    problems = {id(problem): _as_declared(problem, history) for problem in written}
    own = (pairing for pairing in plan.pairings if pairing.problem.codes)
    functions = {p.problem_label: problems[id(p.problem)].function_id for p in own}
    source, pairings = KnowledgeSource(past, plan.notes, functions), dict[str, Pairing]()
    for pairing in plan.pairings:
        if pairing.problem.codes:
            pairing = replace(pairing, problem=problems[id(pairing.problem)])
            pairing = replace(pairing, knowledge=source.of(pairing))
        if (first := pairings.setdefault(pairing.key, pairing)) is not pairing:
            raise InputError(
                f"{first.problem_label} and {pairing.problem_label} are the same problem in "
                f"{folder}, because you declared with --keep-evaluations that their difference has "
                "no effect. Remove one of the two, or use a new results folder."
            )
    plan.pairings = list(pairings.values())
    plan.notes += unused_notes(plan.pairings, past)
    _register(plan, history)
    labelled = ((pairing.problem_label, pairing.problem) for pairing in plan.pairings)
    plan.resolved["kept"] = declared_changes(labelled, past)
    return plan, Memory(observed, history, source.tables)


def _as_declared(problem: ProblemChoice, history: History) -> ProblemChoice:
    if (original := history.original(problem.version_id)) == problem.version_id:
        return problem
    return replace(problem, same_as=history.functions[original].settings)


def _register(plan: Plan, history: History) -> None:
    """Enter the records in the history, and tell reports where to find each problem's function."""
    homes = history.problems_by_record()
    for pairing in (pairing for pairing in plan.pairings if pairing.problem.spec.costly):
        problem, home = pairing.problem, None
        for repetition in range(pairing.repetitions):
            home = homes.get(record := pairing.record_id(repetition), home)
            home = home or register_problem(history, problem.stored(), problem.version_id)
            homes[record], home.records[record] = home, (pairing.label, repetition)
            if path_key := pairing.path_key:
                history.paths[pairing.trial_id(repetition)] = path_key
        for_reports = plan.resolved["costly"][pairing.problem_label]
        for_reports["function_id"] = problem.function_id
        if pairing.knowledge:
            for_reports.setdefault("knowledge", {})[pairing.label] = pairing.knowledge.id
        if problem.known_file and pairing.knowledge:
            for_reports["known_file"] = {"name": problem.spec.known, "id": pairing.knowledge.id}
