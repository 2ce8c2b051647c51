"""From one entry under `methods:` to the methods that it stands for."""

import json
import traceback
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cache, partial
from typing import Any, TypeVar

from pydantic import NonNegativeFloat

from distopt.errors import InputError, shown, suggest
from distopt.experiment.entries.plugins import registered, takes_the_name
from distopt.experiment.entries.sweep import require_plain, sweep
from distopt.experiment.identity import hashed_settings
from distopt.experiment.reading.place import Place, keyed, validated
from distopt.methods.algorithm import Algorithm, InStep
from distopt.methods.catalog import METHODS
from distopt.methods.descent.formulas import KINDS_OF_FORMULA, method_around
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
    stops_given: tuple[str, ...] = ()
    """The settings that a gradient target would overrule."""
    formula: str | None = None
    """The key that names the code, if that is only a beta or a direction in our own loop."""

    @property
    def is_users(self) -> bool:
        return self.code is not None and self.formula is None

    @property
    def penalty(self) -> float | None:
        """In the place of the problem's. A user's method may have a setting of that name itself."""
        return self.given.get(_OUR_PENALTY)

    def build(self, loaded: Any) -> Algorithm:
        """`loaded` is the user's function or class, if the method is one."""
        given = {name: value for name, value in self.given.items() if name != _OUR_PENALTY}
        if self.code is None:
            return METHODS[self.name].model_validate(given)
        if self.formula:
            return method_around(self.formula, loaded).model_validate(given)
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
    references = {key: head.pop(key) for key in _CODE_KEYS if key in head}
    names = validated(_Names, head, place)
    is_ours = fold(names.name) in METHODS and not takes_the_name("methods", fold(names.name))
    if key := not references and _formula_key(names.name, is_ours, settings, place):
        yield from _with_formulas(key, names, settings, finder, place, remembered)
        return
    require_plain(settings, place)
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
    loaded = cache(partial(_load, code, method_class, place))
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
        hashed, stops = _hashed(name, method, in_full), _stops_given(method)
        library = method.library.module if method.library else None
        yield MethodChoice(
            name, label, None, given, in_full, hashed, revisions, *traits, library, stops
        )


def _hashed(name: str, method: Method, in_full: dict[str, Any]) -> dict[str, Any]:
    return {k: in_full[k] for k in in_full.keys() & {*hashed_settings(name, method), "penalty"}}


def _stops_given(method: Algorithm) -> tuple[str, ...]:
    lifted = method.lifted_stops()
    return tuple(
        k for k in lifted if k in method.model_fields_set and getattr(method, k) != lifted[k]
    )


def _is_code(value: Any) -> bool:
    return callable(value) or (isinstance(value, str) and (":" in value or value.endswith(".py")))


def _formula_key(
    name: str | None, is_ours: bool, settings: dict[str, Any], place: Place
) -> str | None:
    """The setting that gives a beta or a direction of the user's, as it is spelt."""
    keys = [
        key
        for key, value in settings.items()
        if fold(key) in KINDS_OF_FORMULA
        and any(map(_is_code, value if isinstance(value, list) else [value]))
    ]
    if not keys or (not is_ours and fold(name) in registered("methods")):
        return None
    if len(keys) > 1:
        raise place.error("give `beta` or `direction`, not both.")
    if is_ours and (fold(name), fold(keys[0])) != ("cg", "beta"):
        raise (place / keys[0]).error(
            f"{keys[0]}: {name} has its own formula. For yours, give another name, such as `mine`."
        )
    return keys[0]


def _with_formulas(
    key: str,
    names: _Names,
    settings: dict[str, Any],
    finder: CodeFinder,
    place: Place,
    remembered: dict[str, Any],
) -> Iterator[MethodChoice]:
    kind = fold(key)
    require_plain({k: value for k, value in settings.items() if k != key}, place)
    for formula in settings[key] if isinstance(settings[key], list) else [settings[key]]:
        if kind == "beta" and not _is_code(formula) and fold(names.name or "cg") == "cg":
            yield from _builtins("cg", names.label, settings | {key: [formula]}, place)
            continue
        code = _code(None, {key: formula}, finder, place)
        name = names.name or code.reference.rpartition(":")[2]
        name = "cg" if fold(names.name) == "cg" or (kind, names.name) == ("beta", None) else name
        loaded = cache(partial(_load, code, partial(method_around, kind), place))
        for one in sweep({k: v for k, v in settings.items() if k != key}, settings, place):
            known = json.dumps([kind, code.reference, code.digest, one], sort_keys=True)
            if known not in remembered:
                method, given, in_full = _validated(_keyed(one, loaded(), place), loaded(), place)
                own = {kind: code.reference}
                remembered[known] = {
                    "given": given,
                    "settings": own | in_full,
                    "hashed": own | _hashed(kind, method, in_full),
                    "points_at_once": method.points_at_once(),
                    "stops_given": _stops_given(method),
                }
            revision = f"{METHODS['cg']().revision(False)} {code.digest}"
            yield MethodChoice(
                name,
                names.label,
                code,
                revisions=dict.fromkeys([False, True], revision),
                even_iterations=True,
                counts_iterations=True,
                formula=kind,
                **remembered[known],
            )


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


def _load(code: Code, as_method: Callable[[Any], type[Kind]], place: Place) -> type[Kind]:
    try:
        with (program := Program({"method": code})).running():
            return as_method(program.load({"method": code})["method"])
    except (Exception, SystemExit) as error:
        files = set(map(str, code.digests))
        frames = [f for f in traceback.extract_tb(error.__traceback__) if f.filename in files]
        where = f" at {frames[-1].filename}:{frames[-1].lineno}" if frames else ""
        raise place.error(
            f"{code.reference} cannot be used{where}. {type(error).__name__}: {error}"
        ) from None
