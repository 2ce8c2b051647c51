"""One method with its settings checked, as the plan and the workers know it."""

import json
import traceback
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

from pydantic import NonNegativeFloat

from distopt.errors import InputError
from distopt.experiment.entries.sweep import sweep
from distopt.experiment.identity import ADDED_TO_RELEASED_METHODS, hashed_settings
from distopt.experiment.reading.place import Place, keyed, validated
from distopt.methods.algorithm import Algorithm, Lockstep
from distopt.methods.catalog import METHODS
from distopt.methods.descent.formulas import method_around
from distopt.methods.method import Method
from distopt.methods.observations import ModelBased
from distopt.methods.users import UsersMethod, method_class
from distopt.text.settings import Settings
from distopt.usercode.code import Code, CodeFinder
from distopt.usercode.loading import Program

_OUR_PENALTY = "the problem's penalty"
Kind = TypeVar("Kind", bound=Method)


class Penalty(Settings):
    penalty: NonNegativeFloat | None = None
    """The factor on the constraint violation, which overrides the problem's `penalty`."""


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
    lockstep: bool = False
    even_iterations: bool = False
    counts_iterations: bool = False
    """Whether it always does. A user's method may count none."""
    model_based: bool = False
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

    @property
    def asynchronous(self) -> bool | None:
        """The setting of a built-in method. None if the method has no such setting."""
        if self.code or "asynchronous" not in METHODS[self.name].model_fields:
            return None
        return bool(self.settings.get("asynchronous"))

    def build(self, loaded: Any) -> Algorithm:
        """`loaded` is the user's function or class, if the method is one."""
        given = {name: value for name, value in self.given.items() if name != _OUR_PENALTY}
        if self.code is None:
            return METHODS[self.name].model_validate(given)
        if self.formula:
            return method_around(self.formula, loaded).model_validate(given)
        return UsersMethod.around(method_class(loaded).model_validate(given))


def builtin_choices(
    name: str, label: str | None, settings: dict[str, Any], place: Place
) -> Iterator[MethodChoice]:
    settings = keyed_settings(settings, METHODS[name], place)
    for one in sweep(settings, settings, place):
        method, given, in_full = validated_settings(one, METHODS[name], place)
        for added in ADDED_TO_RELEASED_METHODS - given.keys():
            in_full.pop(added, None)
        revisions = {builtin: method.revision(builtin) for builtin in (False, True)}
        traits = (
            method.points_at_once(),
            isinstance(method, Lockstep),
            method.even_iterations,
            method.counts_iterations,
            isinstance(method, ModelBased),
        )
        hashed, stops = hashed_of(name, method, in_full), stops_given(method)
        library = method.library.module if method.library else None
        yield MethodChoice(
            name, label, None, given, in_full, hashed, revisions, *traits, library, stops
        )


def hashed_of(name: str, method: Method, in_full: dict[str, Any]) -> dict[str, Any]:
    return {k: in_full[k] for k in in_full.keys() & {*hashed_settings(name, method), "penalty"}}


def stops_given(method: Algorithm) -> tuple[str, ...]:
    lifted = method.lifted_stops()
    return tuple(
        k for k in lifted if k in method.model_fields_set and getattr(method, k) != lifted[k]
    )


def keyed_settings(settings: dict[str, Any], cls: type[Method], place: Place) -> dict[str, Any]:
    return keyed(settings, [*cls.model_fields, "penalty", "label", "name"], place, "setting")


def validated_settings(
    settings: dict[str, Any], cls: type[Kind], place: Place
) -> tuple[Kind, dict[str, Any], dict[str, Any]]:
    """The method, the settings as given, and those in full."""
    given = dict(settings)
    ours = {} if "penalty" in cls.model_fields else {"penalty": given.pop("penalty", None)}
    method, penalty = validated(cls, given, place), validated(Penalty, ours, place).penalty
    in_full = json.loads(json.dumps(method.model_dump(), default=lambda v: type(v).__name__))
    if penalty is not None:
        given[_OUR_PENALTY] = in_full["penalty"] = penalty
    return method, given, in_full


def loaded_class(code: Code, as_method: Callable[[Any], type[Kind]], place: Place) -> type[Kind]:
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


def found_code(key: str, reference: Any, finder: CodeFinder, place: Place) -> Code:
    try:
        return finder.find(reference)
    except InputError as error:
        raise (place / key).error(f"{key}: {error}") from None
