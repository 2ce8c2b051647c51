"""From an experiment to its plan: every problem of a group meets every method of it."""

from dataclasses import replace
from functools import cache, partial
from typing import Any

from distopt.errors import InputError
from distopt.experiment.adjustments import WIDE_RADIUS, Adjuster, Adjustments, keeps_wide_radius
from distopt.experiment.budget_notes import budget_notes
from distopt.experiment.entries.method_choice import MethodChoice
from distopt.experiment.entries.problem_choice import ProblemChoice
from distopt.experiment.given import Experiment
from distopt.experiment.groups import QUICK, Group, read_groups
from distopt.experiment.identity import hashed_rules
from distopt.experiment.labels import set_labels
from distopt.experiment.plan import Pairing, Plan
from distopt.experiment.published import read_baseline, read_claims, read_published
from distopt.experiment.reading.place import Place
from distopt.experiment.schema import Rules
from distopt.methods.algorithm import MAX_ARRAY_SIZE, Algorithm
from distopt.objective.budget import Budget, Criteria
from distopt.usercode.code import CodeFinder

_CriteriaOfMethods = list[tuple[Criteria, dict[str, Any]]]


def expand(
    experiment: Experiment, earlier: dict[str, Any] | None = None, finder: CodeFinder | None = None
) -> Plan:
    """`earlier` is the resolved experiment of the last run in the same folder.

    `finder` knows what that folder remembers of the user's code.
    """
    remembered = dict((earlier or {}).get("user_settings", {}))
    finder = finder or CodeFinder(experiment.folder, experiment.file, {}, {})
    largest = QUICK["dimension"]
    groups = list(read_groups(experiment, finder, remembered, largest))
    if not any(group.problems for group in groups):  # --quick has left none.
        largest = min(group.least_dimension for group in groups)
        groups = list(read_groups(experiment, finder, remembered, largest))
    of_pairings: list[str] = []
    wide_radius = keeps_wide_radius(earlier)
    pairings = _pairings(groups, experiment, of_pairings, wide_radius)
    set_labels(pairings)
    notes = [*experiment.notes, *dict.fromkeys([*finder.notes, *of_pairings])]
    notes += budget_notes(pairings)
    resolved = experiment.header.model_dump() | {
        "file": experiment.file and str(experiment.file),
        "quick": QUICK | {"dimension": largest} if experiment.quick else None,
        "groups": [group.resolved() for group in groups],
        "costly": {
            p.problem_label: _described(p.problem) for p in pairings if p.problem.spec.costly
        },
        "user_settings": remembered,
        WIDE_RADIUS: wide_radius,
        "baseline": read_baseline(experiment, pairings),
        "published": read_published(experiment, pairings, notes),
        "claims": read_claims(experiment, pairings, notes),
    }
    return Plan(experiment.header, pairings, resolved, notes)


def _described(problem: ProblemChoice) -> dict[str, Any]:
    """What a report needs in order to read a problem's evaluations before any trial has ended."""
    spec = problem.spec
    keys = ("maximise", "bounds", "domain", "start", "objective", "limits", "feasibility")
    return {key: getattr(spec, key) for key in keys} | {
        **problem.noise_settings,
        "dimension": spec.dimension,
        "variables": problem.settings.get("variables"),
        "constants": spec.specification().constants,
    }


def _pairings(
    groups: list[Group], experiment: Experiment, notes: list[str], wide_radius: bool
) -> list[Pairing]:
    unique: dict[str, Pairing] = {}
    for group in groups:
        rules = group.rules
        under = cache(partial(_criteria_of_methods, group, experiment.quick))
        builtins = {id(m): m.build(None) for m, _ in group.methods if m.code is None}
        for problem, problem_at in group.problems:
            criteria = under(group.budget.at(problem.spec.dimension))
            if problem.noisy:
                criteria = _under_noise(criteria, problem_at, notes)
            adjuster = Adjuster(problem, notes, wide_radius)
            for (method, at), (held_to, in_id) in zip(group.methods, criteria, strict=True):
                size = max(held_to.members, method.points_at_once) * problem.spec.dimension
                if size > MAX_ARRAY_SIZE:
                    raise at.error(
                        f"{method.name} in {problem.spec.dimension:,} dimensions needs arrays of "
                        f"{size:,} numbers, but the limit is {MAX_ARRAY_SIZE:,}. Lower `members` "
                        "or `population`."
                    )
                seed, runs = experiment.header.seed, rules.repetitions
                adjusted = _adjustments(adjuster, builtins.get(id(method)), held_to, at)
                new = Pairing(problem, method, held_to, in_id, seed, runs, rules.timeout, adjusted)
                first = unique.setdefault(new.key, new)
                first.repetitions = max(first.repetitions, new.repetitions)
                if (first.method.label, first.problem.label) != (method.label, problem.label):
                    raise (at if first.method.label != method.label else problem_at).error(
                        "this entry is the same as an earlier entry with another label. Remove one "
                        "of the two, or change its settings."
                    )
    return list(unique.values())


def _under_noise(
    criteria: _CriteriaOfMethods, place: Place, notes: list[str]
) -> _CriteriaOfMethods:
    """A single noisy result must never decide that a trial has succeeded."""
    if any(held_to.norm for held_to, _ in criteria):
        raise (place / "noisy").error(
            "noisy: a noisy problem cannot have `target: gradient`, because a gradient can be "
            "small by chance. Remove one of the two keys."
        )
    if any(held_to.stop_at_target for held_to, _ in criteria):
        notes.append(
            "`stop_at_target` is ignored on problems with `noisy: true`, because a value can be "
            "within the tolerance by chance."
        )
    return [(replace(held_to, stop_at_target=False), in_id) for held_to, in_id in criteria]


def _adjustments(
    adjuster: Adjuster, builtin: Algorithm | None, criteria: Criteria, place: Place
) -> Adjustments:
    try:
        return adjuster.adjustments(builtin.held_to(criteria)) if builtin else Adjustments()
    except InputError as error:
        raise (place / "options").error(str(error)) from None


def _criteria_of_methods(group: Group, quick: bool, budget: Budget) -> _CriteriaOfMethods:
    """For each, its stopping criteria and the rules as they enter a trial's id."""
    rules = group.rules.model_copy(update={"budget": budget})
    criteria = [_criteria(method, rules, quick, at) for method, at in group.methods]
    return [(t, hashed_rules(rules.model_copy(update={"budget": t.budget}))) for t in criteria]


def _criteria(method: MethodChoice, rules: Rules, quick: bool, place: Place) -> Criteria:
    members = method.settings["members"]
    budget = rules.budget.in_force(members)
    for limit in filter(None, [budget.evaluations, budget.cost]):
        if limit < members:
            raise place.error(
                f"a budget of {limit:,} cannot be split among {members:,} members (the independent "
                "runs of one trial). Raise the budget, or lower `members`."
            )
    if quick:
        most = QUICK["evaluations for a member"] * members
        budget = Budget(
            evaluations=min(budget.evaluations or most, most),
            cost=budget.cost,
            iterations=min(budget.iterations or QUICK["iterations"], QUICK["iterations"]),
        )
    norm = float(rules.norm) if rules.target == "gradient" else None
    return Criteria(members, budget, rules.tolerance, rules.stop_at_target, norm)
