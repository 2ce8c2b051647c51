"""From an experiment to its plan: every problem of a group meets every method of it."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any, TypeVar

from distopt.errors import InputError, shown
from distopt.experiment.adjustments import WIDE_RADIUS, Adjuster, Adjustments, keeps_wide_radius
from distopt.experiment.budget_notes import budget_notes
from distopt.experiment.entries.budget import WrittenBudget, read_budget
from distopt.experiment.entries.method_choice import MethodChoice
from distopt.experiment.entries.methods import read_methods
from distopt.experiment.entries.problem_choice import ProblemChoice
from distopt.experiment.entries.problems import read_problems
from distopt.experiment.entries.sweep import MAX_ENTRIES
from distopt.experiment.given import LISTS, Experiment
from distopt.experiment.identity import hashed_rules
from distopt.experiment.labels import distinct_labels, method_stem, problem_stem
from distopt.experiment.plan import Pairing, Plan, problem_key
from distopt.experiment.published import read_baseline, read_claims, read_published
from distopt.experiment.reading.place import Place, keyed, validated
from distopt.experiment.schema import MAX_TRIALS, Rules
from distopt.methods.algorithm import MAX_ARRAY_SIZE, Algorithm
from distopt.objective.budget import Budget, Criteria
from distopt.usercode.code import CodeFinder

MAX_PAIRINGS = 200_000
DEFAULT_WHEN_COSTLY = "surrogate"
QUICK = {"repetitions": 2, "dimension": 100, "iterations": 200, "evaluations for a member": 5_000}
Choice = TypeVar("Choice")
_CriteriaOfMethods = list[tuple[Criteria, dict[str, Any]]]


@dataclass(frozen=True)
class _Group:
    rules: Rules
    """Without the budget, which depends on the problem."""
    budget: WrittenBudget
    problems: list[tuple[ProblemChoice, Place]]
    methods: list[tuple[MethodChoice, Place]]
    least_dimension: int
    """Of its problems as written."""

    def resolved(self) -> dict[str, Any]:
        return self.rules.model_dump() | {
            "budget": self.budget.stored(),
            "problems": [problem.stored() for problem, _ in self.problems],
            "methods": [
                {"name": m.name, "label": m.label, **m.settings}
                | ({"function": m.code.reference} if m.code and m.is_users else {})
                for m, _ in self.methods
            ],
        }


def expand(
    experiment: Experiment, earlier: dict[str, Any] | None = None, finder: CodeFinder | None = None
) -> Plan:
    """`earlier` is the resolved experiment of the last run in the same folder.

    `finder` knows what that folder remembers of the user's code.
    """
    remembered = dict((earlier or {}).get("user_settings", {}))
    finder = finder or CodeFinder(experiment.folder, experiment.file, {}, {})
    largest = QUICK["dimension"]
    groups = list(_groups(experiment, finder, remembered, largest))
    if not any(group.problems for group in groups):  # --quick has left none.
        largest = min(group.least_dimension for group in groups)
        groups = list(_groups(experiment, finder, remembered, largest))
    on_units: list[str] = []
    wide_radius = keeps_wide_radius(earlier)
    pairings = _pairings(groups, experiment, on_units, wide_radius)
    _label(pairings)
    notes = [*experiment.notes, *dict.fromkeys([*finder.notes, *on_units])]
    notes += budget_notes(pairings) + _lifted_stops(pairings)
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


def _lifted_stops(pairings: list[Pairing]) -> list[str]:
    return [
        f"{p.label}: `{p.method.stops_given[0]}` is ignored, because `target: gradient` gives all "
        "methods the same stopping criterion. Remove that setting."
        for p in pairings
        if p.criteria.norm and p.method.stops_given
    ][:1]


def _groups(
    experiment: Experiment, finder: CodeFinder, remembered: dict[str, Any], largest: int
) -> Iterator[_Group]:
    """`largest` is the dimension that --quick keeps."""
    top, place = experiment.content, experiment.place
    blocks = [(top, place)] if "groups" not in top else []
    for block, at in _entries(top, "groups", place) if "groups" in top else []:
        blocks.append((keyed(block, [*Rules.model_fields, *LISTS], at), at))
    if "groups" in top and all(key in top for key in LISTS):
        blocks.insert(0, (top, place))
    shared_rules, shared_budget = _rules(top, Rules(), place), _budget(top, WrittenBudget(), place)
    pairings = trials = 0
    all_rules = [_rules(block, shared_rules, at) for block, at in blocks]
    _require_use_of_norm(top, all_rules, place)
    for (block, at), rules in zip(blocks, all_rules, strict=True):
        budget = _budget(block, shared_budget, at)
        if block is not top:
            _require_use_of_norm(block, [rules], at)
        if rules.target == "value":
            rules = rules.model_copy(update={"norm": Rules().norm})
        repetitions = experiment.repetitions or rules.repetitions
        # A group that lacks one of the two lists takes the file's.
        home = {
            key: (top, place) if key in top and key not in block else (block, at) for key in LISTS
        }
        problems = _choices(*home["problems"], "problems", lambda e, p: read_problems(e, finder, p))
        has_no_methods = home["methods"][0].get("methods") in (None, [])
        if has_no_methods and all(problem.spec.costly for problem, _ in problems):
            home["methods"] = {"methods": DEFAULT_WHEN_COSTLY}, at
        methods = _choices(
            *home["methods"], "methods", lambda e, p: read_methods(e, finder, p, remembered)
        )
        least = min(problem.spec.dimension for problem, _ in problems)
        if experiment.quick:
            repetitions = min(repetitions, QUICK["repetitions"])
            problems = [pair for pair in problems if pair[0].spec.dimension <= largest]
        pairings += len(problems) * len(methods)
        trials += len(problems) * len(methods) * repetitions
        if pairings > MAX_PAIRINGS or trials > MAX_TRIALS:
            raise at.error(
                f"the experiment has at least {trials:,} trials and {pairings:,} problem-method "
                f"pairs. The limits are {MAX_TRIALS:,} trials and {MAX_PAIRINGS:,} pairs. Split "
                "the experiment into several files. `distopt report` can merge their results "
                "folders."
            )
        yield _Group(
            rules.model_copy(update={"repetitions": repetitions}), budget, problems, methods, least
        )
    for key in LISTS:
        if "groups" in top and key in top and all(b is not top and key in b for b, _ in blocks):
            raise (place / key).error(
                f"the top-level list of {key} is never used, because every group has its own list. "
                f"Move these {key} into a group, or remove them."
            )


def _rules(block: dict[str, Any], inherited: Rules, place: Place) -> Rules:
    given = {key: block[key] for key in Rules.model_fields if key in block and key != "budget"}
    return validated(Rules, dict(inherited) | given, place)


def _require_use_of_norm(block: dict[str, Any], governed: list[Rules], place: Place) -> None:
    if "norm" in block and all(rules.target == "value" for rules in governed):
        raise (place / "norm").error(
            "norm: this key needs `target: gradient`. Add that line, or remove `norm`."
        )


def _budget(block: dict[str, Any], inherited: WrittenBudget, place: Place) -> WrittenBudget:
    return read_budget(block["budget"], place / "budget") if "budget" in block else inherited


def _entries(block: dict[str, Any], key: str, place: Place) -> list[tuple[Any, Place]]:
    entries = block.get(key)
    if not entries:
        raise (place / key).error(
            f"'{key}' is missing or empty. List at least one entry under `{key}:`."
        )
    if isinstance(entries, int | float):
        raise (place / key).error(f"{key}: expected a list, not {shown(entries)}.")
    if not isinstance(entries, list):
        return [(entries, place / key)]
    return [(entry, place / key / index) for index, entry in enumerate(entries)]


def _choices(
    block: dict[str, Any], place: Place, key: str, read: Callable[[Any, Place], Iterator[Choice]]
) -> list[tuple[Choice, Place]]:
    choices: list[tuple[Choice, Place]] = []
    for entry, at in _entries(block, key, place):
        choices += [(choice, at) for choice in read(entry, at)]
        if len(choices) > MAX_ENTRIES:
            raise at.error(
                f"there are more than {MAX_ENTRIES:,} {key}, which is the limit for one group. "
                "Shorten the lists of values."
            )
    return choices


def _pairings(
    groups: list[_Group], experiment: Experiment, notes: list[str], wide_radius: bool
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


def _criteria_of_methods(group: _Group, quick: bool, budget: Budget) -> _CriteriaOfMethods:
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


def _label(pairings: list[Pairing]) -> None:
    keys: dict[int, str] = {}
    by_problem: dict[str, list[Pairing]] = defaultdict(list)
    for pairing in pairings:
        if id(pairing.problem) not in keys:
            keys[id(pairing.problem)] = (
                f"{problem_key(pairing.problem)} {pairing.problem.confirmations}"
            )
        by_problem[keys[id(pairing.problem)]].append(pairing)
    problems = [on_one[0].problem for on_one in by_problem.values()]
    details = [
        {"name": p.spec.name, "dimension": p.spec.dimension}
        | p.readable_settings()
        | p.noise_settings
        for p in problems
    ]
    problem_labels = distinct_labels([problem_stem(problem) for problem in problems], details)
    for problem_label, on_one in zip(problem_labels, by_problem.values(), strict=True):
        details = list(map(_details_of_method, on_one))
        labels = distinct_labels([method_stem(pairing.method) for pairing in on_one], details)
        for pairing, label in zip(on_one, labels, strict=True):
            pairing.problem_label, pairing.label = problem_label, label


def _details_of_method(pairing: Pairing) -> dict[str, Any]:
    details = {"name": pairing.method.name, **pairing.method.settings}
    details.setdefault("target", "value")  # Of the rules that differ, it tells the most.
    return details | pairing.rules
