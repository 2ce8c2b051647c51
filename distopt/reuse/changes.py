"""Which function of the last run has become which function of this one, and what has changed."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any

from distopt.experiment.functions import DECLARABLE, digest_of, function_settings
from distopt.problems.spec import ROLES
from distopt.reuse.registering import Settings
from distopt.store.history import StoredFunction
from distopt.text.words import listed
from distopt.usercode.inputs import unlisted

Functions = Sequence[tuple[str, Settings]]
"""Problems, each with the id of its function."""


def _name(problem: Settings) -> Hashable:
    return problem["name"], problem.get("label")


def _all_but_the_code(problem: Settings) -> Hashable:
    code = ("source", *ROLES)
    settings = {key: v for key, v in function_settings(problem).items() if key not in code}
    return _name(problem), digest_of(settings)


_LIKENESSES: list[Callable[[Settings], Hashable]] = [_all_but_the_code, _name, lambda _: None]


def predecessors(before: Functions, now: Functions) -> dict[str, str]:
    """For each new function, the one whose place it takes, if there is no doubt which that is.

    So the problems of a sweep are matched only by equal parameters, and never by their order.
    """
    new, gone = {f for f, _ in now} - {f for f, _ in before}, {f for f, _ in before}
    gone -= {f for f, _ in now}
    found: dict[str, str] = {}
    for likeness in _LIKENESSES if new and gone else ():
        earlier = _grouped(before, likeness)
        for key, functions in _grouped(now, likeness).items():
            if (
                len(functions) == len(earlier[key]) == 1
                and functions <= new
                and earlier[key] <= gone
            ):
                new -= functions
                gone -= earlier[key]
                found[functions.pop()] = earlier[key].pop()
    return found


def _grouped(
    problems: Functions, likeness: Callable[[Settings], Hashable]
) -> defaultdict[Hashable, set[str]]:
    groups: defaultdict[Hashable, set[str]] = defaultdict(set)
    for function, problem in problems:
        groups[likeness(problem)].add(function)
    return groups


def differing(one: Mapping[str, Any], other: Mapping[str, Any]) -> list[str]:
    return [key for key in {**one, **other} if digest_of(one.get(key)) != digest_of(other.get(key))]


def what_changed(old: StoredFunction, new: StoredFunction) -> str:
    """A list to use in a sentence, such as "beam.py and the parameter load"."""
    keys, changes = differing(old.settings, new.settings), []
    if "source" in keys:
        files = differing(old.files, new.files) if old.files else unlisted(new.files)
        changes += files or [f"the code of {new.settings['function']} or a value that it uses"]
    parameters = differing(*(one.settings.get("parameters", {}) for one in (old, new)))
    changes += [f"the parameter {name}" for name in parameters]
    return listed(changes + [f"`{key}`" for key in keys if key not in ("source", "parameters")])


def can_be_the_same(old: StoredFunction, new: StoredFunction) -> bool:
    """Whether both take the same kind of point, and return the same kinds of result.

    A variable may have a new name, but it must stay in its place.
    """

    def form(function: StoredFunction) -> dict[str, Any]:
        settings = function.settings
        roles = {role: settings.get(role) for role in ROLES}
        return {
            key: value for key, value in settings.items() if key not in (*DECLARABLE, "variables")
        } | {role: (type(r).__name__, str(r).count(", ")) for role, r in roles.items()}

    was, now = (one.settings.get("variables", []) for one in (old, new))
    has_moved = any(name in was and was.index(name) != at for at, name in enumerate(now))
    return not (has_moved or differing(form(old), form(new)))
