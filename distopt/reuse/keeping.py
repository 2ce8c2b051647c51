"""Following a function through its edits, and `--keep-evaluations`, which calls them harmless."""

import time
from collections.abc import Hashable, Iterable

import numpy as np

from distopt.errors import InputError
from distopt.experiment.entries.problem_choice import ProblemChoice
from distopt.experiment.functions import digest_of
from distopt.experiment.plan import Pairing
from distopt.outcomes.evaluation import question
from distopt.reuse.applying import Region, applying
from distopt.reuse.changes import can_be_the_same, predecessors, what_changed
from distopt.reuse.past import Past
from distopt.reuse.registering import files_of, register_function
from distopt.store import evaluations
from distopt.usercode import inputs


def follow_edits(pairings: list[Pairing], past: Past, keep: bool) -> None:
    """Enter in the history which earlier function each one replaces, or is the same as."""
    history = past.history
    problems = list({id(p.problem): p.problem for p in pairings if p.problem.codes}.values())
    now = [(history.original(p.version_id), p.stored()) for p in problems]
    before = [(history.original(function), problem) for function, problem in past.functions]
    edits, earlier = predecessors(before, now), dict(before)
    # Trials of a function that is not costly are not in the history.
    trials = ((p, r) for p in pairings if keep and edits for r in range(p.repetitions))
    finished = {p.problem.function_id for p, r in trials if past.has_finished(p.trial_id(r))}
    finished.update(history.same_as.values())
    for problem, (function, settings) in zip(problems, now, strict=True):
        old = edits.get(function)
        if not (problem.spec.costly or (keep and old and function not in finished)):
            continue
        register_function(history, settings, _files(problem))
        if old:
            files = files_of(earlier[old], past.observed.inputs)
            version = register_function(history, earlier[old], files)
            # An edit that broke the function must not hide the version that worked.
            if old in history.replaced and not past.has_results(old):
                version = history.replaced[old]
            history.replaced[function] = version
    for problem, (function, _) in zip(problems, now, strict=True) if keep else ():
        old = left_behind(function, past)
        if old and old not in dict(now) and can_be_kept(old, function, past):
            _keep(problem, function, old, past)
        _ignore_number_types(problem, past)


def left_behind(function: str, past: Past) -> str | None:
    """The function that this one has replaced, until this one has results of its own to show."""
    old = past.history.original(past.history.replaced.get(function, function))
    return None if old == function or past.has_finished_a_trial(function) else old


def can_be_kept(old: str, new: str, past: Past) -> bool:
    """Each may stand for several versions that were declared to be the same."""
    olds, news = past.history.versions_of(old), past.history.versions_of(new)
    is_alike = all(can_be_the_same(one, other) for one in olds for other in news)
    return is_alike and not past.has_finished_a_trial(new)


def _keep(problem: ProblemChoice, function: str, old: str, past: Past) -> None:
    history = past.history
    if not problem.noisy:
        _require_equal_results(problem, function, old, past)
    _watch_the_same_files(problem, old, past)
    history.same_as[function] = old
    del history.replaced[function]
    history.replaced.pop(old, None)  # Otherwise a repeated command would go back one more edit.


def _require_equal_results(problem: ProblemChoice, function: str, old: str, past: Past) -> None:
    """Other outputs than those in use may differ. One of them may be the run time."""
    history, region, judge = past.history, Region.of(problem.stored()), problem.spec.judge()

    def results(version: str) -> dict[Hashable, list[float]]:
        table = applying(past.results, history, version, region)
        rows = filter(None, map(judge.successful, evaluations.rows_of(table)))
        return {question(row): [row.f or 0, row.violation or 0] for row in rows}

    new = results(function)
    earlier = results(old) if new else {}
    if not all(np.allclose(new[call], earlier[call], 1e-9, 0) for call in new.keys() & earlier):
        versions = history.functions[history.replaced[function]], history.functions[function]
        raise InputError(
            f"cannot keep the evaluations of {problem.spec.name}. You have changed "
            f"{what_changed(*versions)}, and the two versions have given different results at the "
            "same point. Undo the change, or run without --keep-evaluations. If the difference is "
            "only noise, add `noisy: true` to the problem."
        )


def _watch_the_same_files(problem: ProblemChoice, old: str, past: Past) -> None:
    """The edited code may never run, so nobody would see which files it reads."""
    history, observed = past.history, past.observed
    versions = history.versions_of(old)
    digests = {digest for version in versions for digest in version.settings["source"].split("-")}
    if not digests <= observed.inputs.keys():  # A digest that covers changed files leads nowhere.
        digests = set(observed.inputs)
    names = {name for digest in digests for name in inputs.unlisted(observed.inputs[digest])}
    identities = inputs.identities_of(observed.inputs, observed.identities)
    for code in problem.codes.values():
        seen = observed.inputs.setdefault(code.written, inputs.listed(code.identities))
        observed.declared[code.written] = time.time()
        for name in sorted(names - seen.keys()):
            seen[name] = inputs.state_of(code.folder, name, identities, code.text_use)


def _files(problem: ProblemChoice) -> dict[str, str]:
    each = (inputs.listed(code.identities) | code.changed for code in problem.codes.values())
    return {name: state for files in each for name, state in files.items()}


def _ignore_number_types(problem: ProblemChoice, past: Past) -> None:
    """If the declaration is about an edit of the code, it covers only the last run's variables."""
    function = problem.version_id
    last = {digest_of(settings.get("variables")) for _, settings in past.functions}
    for stored in past.history.problems_of(function):
        variables = digest_of(stored.settings.get("variables"))
        if variables != digest_of(problem.settings.get("variables")):
            stored.any_number_type |= variables in last or function not in past.history.same_as


def declared_changes(problems: Iterable[tuple[str, ProblemChoice]], past: Past) -> dict[str, str]:
    """For each label, the changes that the user has declared harmless."""
    functions = past.history.functions
    return {
        label: what_changed(functions[problem.function_id], functions[problem.version_id])
        for label, problem in problems
        if problem.same_as
    }
