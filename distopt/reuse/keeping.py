"""Following a function through its edits, and `--keep-evaluations`, which calls them harmless."""

from collections.abc import Iterable

from distopt.errors import InputError
from distopt.experiment.entries.problem_choice import ProblemChoice
from distopt.experiment.functions import digest_of
from distopt.outcomes.evaluation import answer, question
from distopt.reuse.applying import Region, applying
from distopt.reuse.changes import can_be_the_same, predecessors, what_changed
from distopt.reuse.past import Past
from distopt.reuse.registering import files_of, register_function
from distopt.store import evaluations
from distopt.store.history import History
from distopt.usercode import inputs


def follow_edits(problems: list[ProblemChoice], past: Past, keep: bool) -> None:
    """Enter in the history which earlier function each one replaces, or is the same as."""
    history = past.history
    now = [(history.original(digest_of(p.function)), p.stored()) for p in problems]
    before = [(history.original(function), problem) for function, problem in past.functions]
    edits, earlier = predecessors(before, now), dict(before)
    for problem, (function, settings) in zip(problems, now, strict=True):
        old = edits.get(function)
        if not (problem.spec.costly or (keep and old)):
            continue
        register_function(history, settings, _files(problem))
        if old:
            register_function(history, earlier[old], files_of(earlier[old], past.observed.inputs))
            # An edit that broke the function must not hide the version that worked.
            if old in history.replaced and not len(past.successes_of(old)):
                old = history.replaced[old]
            history.replaced[function] = old
    for problem, (function, _) in zip(problems, now, strict=True) if keep else ():
        if function in edits or left_behind(function, past):
            _keep(problem, function, past, has_run=function not in edits)
        _ignore_number_types(problem, past)


def left_behind(function: str, past: Past) -> str | None:
    """The function that this one has replaced, as long as the user can still keep it."""
    old = past.history.original(past.history.replaced.get(function, function))
    return None if old == function or past.has_finished_a_trial(function) else old


def can_be_kept(old: str, new: str, history: History) -> bool:
    """Each may stand for several versions that were declared to be the same."""
    olds, news = history.versions_of(old), history.versions_of(new)
    return all(can_be_the_same(one, other) for one in olds for other in news)


def _keep(problem: ProblemChoice, function: str, past: Past, has_run: bool) -> None:
    history = past.history
    if function not in history.replaced:  # Another problem has the same function.
        return
    old = history.original(history.replaced[function])
    if old == function or not can_be_kept(old, function, history):
        return
    if has_run:
        _require_equal_results(problem, function, old, past)
    _watch_the_same_files(problem, old, past)
    history.same_as[function] = old
    del history.replaced[function]
    history.replaced.pop(old, None)  # Otherwise a repeated command would go back one more edit.


def _require_equal_results(problem: ProblemChoice, function: str, old: str, past: Past) -> None:
    history, region = past.history, Region.of(problem.stored())
    new_rows, old_rows = (
        evaluations.rows_of(applying(past.successes, history, one, region))
        for one in (function, old)
    )
    answers = {question(row): answer(row) for row in new_rows}
    if any(answers.get(question(row), answer(row)) != answer(row) for row in old_rows):
        changes = what_changed(history.functions[old], history.functions[function])
        raise InputError(
            f"cannot keep the evaluations of {problem.spec.name}. You have changed {changes}, and "
            "the function has since given a different result at a point that it had evaluated "
            "before. Undo the change, or run without --keep-evaluations. If the difference is only "
            "noise, undo the change and run once, then repeat the change and keep the evaluations."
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
        for name in sorted(names - seen.keys()):
            seen[name] = inputs.state_of(code.folder, name, identities, code.text_use)


def _files(problem: ProblemChoice) -> dict[str, str]:
    each = (inputs.listed(code.identities) | code.changed for code in problem.codes.values())
    return {name: state for files in each for name, state in files.items()}


def _ignore_number_types(problem: ProblemChoice, past: Past) -> None:
    """If the declaration is about an edit of the code, it covers only the last run's variables."""
    function = digest_of(problem.function)
    last = {digest_of(settings.get("variables")) for _, settings in past.functions}
    for stored in past.history.problems_of(function):
        variables = digest_of(stored.settings.get("variables"))
        if variables != digest_of(problem.settings.get("variables")):
            stored.any_number_type |= variables in last or function not in past.history.same_as


def declared_changes(problems: Iterable[tuple[str, ProblemChoice]], past: Past) -> dict[str, str]:
    """For each label, the changes that the user has declared harmless."""
    functions = past.history.functions
    return {
        label: what_changed(functions[problem.function_id], functions[digest_of(problem.function)])
        for label, problem in problems
        if problem.same_as
    }
