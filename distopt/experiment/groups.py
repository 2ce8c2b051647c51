"""An experiment's groups, each with its own problems, methods, budget and rules."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, TypeVar

from distopt.errors import shown
from distopt.experiment.entries.budget import WrittenBudget, read_budget
from distopt.experiment.entries.method_choice import MethodChoice
from distopt.experiment.entries.methods import read_methods
from distopt.experiment.entries.problem_choice import ProblemChoice
from distopt.experiment.entries.problems import read_problems
from distopt.experiment.entries.sweep import MAX_ENTRIES
from distopt.experiment.given import LISTS, Experiment
from distopt.experiment.reading.place import Place, keyed, validated
from distopt.experiment.schema import MAX_TRIALS, Rules
from distopt.usercode.code import CodeFinder

MAX_PAIRINGS = 200_000
DEFAULT_WHEN_COSTLY = "surrogate"
QUICK = {"repetitions": 2, "dimension": 100, "iterations": 200, "evaluations for a member": 5_000}
Choice = TypeVar("Choice")


@dataclass(frozen=True)
class Group:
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


def read_groups(
    experiment: Experiment, finder: CodeFinder, remembered: dict[str, Any], largest: int
) -> Iterator[Group]:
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
        yield Group(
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
