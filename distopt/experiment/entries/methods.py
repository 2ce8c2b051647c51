"""From one entry under `methods:` to the methods that it stands for."""

import json
import traceback
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any, TypeVar

from pydantic import NonNegativeFloat

from distopt.errors import InputError, shown, suggest
from distopt.experiment.entries.plugins import registered, takes_the_name
from distopt.experiment.entries.sweep import require_plain, sweep
from distopt.experiment.identity import hashed_settings
from distopt.experiment.reading.place import Place, keyed, validated
from distopt.methods.algorithm import Algorithm, InStep
from distopt.methods.catalog import METHODS
from distopt.methods.libraries.scipy_arguments import solver_named
from distopt.methods.method import Method
from distopt.methods.users import UsersMethod, method_class
from distopt.settings import Settings, fold
from distopt.usercode.code import Code, CodeFinder
from distopt.usercode.loading import Program

_CODE_KEYS = ("function", "class")
_OUR_PENALTY = "the problem's penalty"
Kind = TypeVar("Kind", bound=Method)


class _Names(Settings):
    name: str | None = None
    label: str | None = None


class _Penalty(Settings):
    penalty: NonNegativeFloat | None = None


@dataclass(frozen=True)
class MethodChoice:
    name: str
    label: str | None
    """As the file gives it."""
    code: Code | None
    given: dict[str, Any]
    settings: dict[str, Any]
    """With the defaults filled in."""
    hashed: dict[str, Any]
    """Those that enter a trial's id."""
    revisions: Mapping[bool, int | str]
    """By whether the problem is built in."""
    points_at_once: int = 1
    in_step: bool = False
    even_iterations: bool = False
    counts_iterations: bool = False
    """Whether it always does. A user's method may count none."""
    library: str | None = None

    @property
    def penalty(self) -> float | None:
        """In the place of the problem's. A user's method may have a setting of that name itself."""
        return self.given.get(_OUR_PENALTY)

    def build(self, loaded: Any) -> Algorithm:
        """`loaded` is the user's function or class, if the method is one."""
        given = {name: value for name, value in self.given.items() if name != _OUR_PENALTY}
        if self.code is None:
            return METHODS[self.name].model_validate(given)
        return UsersMethod.around(method_class(loaded).model_validate(given))


def read_methods(
    entry: Any, finder: CodeFinder, place: Place, remembered: dict[str, Any]
) -> Iterator[MethodChoice]:
    """`remembered` holds users' settings in full, so that a finished run imports nothing."""
    if isinstance(entry, str):
        entry = {"function" if ":" in entry else "name": entry}
    elif callable(entry):
        entry = {"function": entry}
    elif not isinstance(entry, dict):
        raise place.error(f"expected a method's name or `key: value` pairs, not {shown(entry)}.")
    own = [*_Names.model_fields, *_CODE_KEYS]
    head = keyed({key: value for key, value in entry.items() if fold(key) in own}, own, place)
    settings = {str(key): value for key, value in entry.items() if fold(key) not in own}
    require_plain(settings, place)
    references = {key: head.pop(key) for key in _CODE_KEYS if key in head}
    names = validated(_Names, head, place)
    is_ours = fold(names.name) in METHODS and not takes_the_name("methods", fold(names.name))
    if is_ours and not references:
        yield from _builtins(fold(names.name), names.label, settings, place)
        return
    if not references and names.name is None:
        named = next((key for key in settings if fold(key) in METHODS), None)
        cure = f"Write `name: {named}`, with its settings beside it."
        raise place.error(
            f"'name' is missing. {cure if named else 'Add it; `distopt list methods` shows them.'}"
        )
    code = _code(names.name, references, finder, place)
    name = names.name or code.reference.rpartition(":")[2]
    loaded = cache(lambda: _load(code, place))
    for one in sweep(settings, settings, place):
        key = json.dumps([code.reference, code.digest, one], sort_keys=True)
        if key not in remembered:
            remembered[key] = _validated(_keyed(one, loaded(), place), loaded(), place)[1:]
        given, in_full = remembered[key]
        revisions = dict.fromkeys([False, True], code.digest)
        yield MethodChoice(name, names.label, code, given, in_full, in_full, revisions)


def _builtins(
    name: str, label: str | None, settings: dict[str, Any], place: Place
) -> Iterator[MethodChoice]:
    settings = _keyed(settings, METHODS[name], place)
    for one in sweep(settings, settings, place):
        method, given, in_full = _validated(one, METHODS[name], place)
        revisions = {builtin: method.revision(builtin) for builtin in (False, True)}
        traits = (
            method.points_at_once(),
            isinstance(method, InStep),
            method.even_iterations,
            method.counts_iterations,
        )
        hashed = {
            k: in_full[k] for k in in_full.keys() & {*hashed_settings(name, method), "penalty"}
        }
        library = method.library.module if method.library else None
        yield MethodChoice(name, label, None, given, in_full, hashed, revisions, *traits, library)


def _keyed(settings: dict[str, Any], cls: type[Method], place: Place) -> dict[str, Any]:
    return keyed(settings, [*cls.model_fields, "penalty", "label", "name"], place, "setting")


def _validated(
    settings: dict[str, Any], cls: type[Kind], place: Place
) -> tuple[Kind, dict[str, Any], dict[str, Any]]:
    """The method, the settings as given, and those in full."""
    given = dict(settings)
    ours = {} if "penalty" in cls.model_fields else {"penalty": given.pop("penalty", None)}
    method, penalty = validated(cls, given, place), validated(_Penalty, ours, place).penalty
    in_full = json.loads(json.dumps(method.model_dump(), default=lambda v: type(v).__name__))
    if penalty is not None:
        given[_OUR_PENALTY] = in_full["penalty"] = penalty
    return method, given, in_full


def _code(name: str | None, references: dict[str, Any], finder: CodeFinder, place: Place) -> Code:
    if len(references) > 1:
        raise place.error("give `function` or `class`, not both.")
    if not references:
        plugins = registered("methods")
        if fold(name) not in plugins:
            raise (place / "name").error(f"unknown method '{name}'. {_cure(name, [*plugins])}")
        references = {"name": plugins[fold(name)].value}
    [(key, reference)] = references.items()
    try:
        return finder.find(reference)
    except InputError as error:
        raise (place / key).error(f"{key}: {error}") from None


def _cure(name: str | None, plugins: list[str]) -> str:
    if solver := solver_named(name):
        return f"For SciPy's, write {{name: scipy, solver: {solver}}}."
    if "," in str(name):
        return f"Put a list in brackets: [{name}]."
    return f"{suggest(name, [*METHODS, *plugins])} Your own needs `function: file.py:name`."


def _load(code: Code, place: Place) -> type[Method]:
    try:
        with (program := Program({"method": code})).running():
            return method_class(program.load({"method": code})["method"])
    except (Exception, SystemExit) as error:
        files = set(map(str, code.digests))
        frames = [f for f in traceback.extract_tb(error.__traceback__) if f.filename in files]
        where = f" at {frames[-1].filename}:{frames[-1].lineno}" if frames else ""
        raise place.error(
            f"{code.reference} cannot be used{where}. {type(error).__name__}: {error}"
        ) from None
