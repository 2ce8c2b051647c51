"""An entry under `methods:` that gives a beta or a direction of the user's."""

import json
from collections.abc import Iterator
from functools import cache, partial
from typing import Any

from distopt.experiment.entries.method_choice import (
    MethodChoice,
    builtin_choices,
    found_code,
    hashed_of,
    keyed_settings,
    loaded_class,
    stops_given,
    validated_settings,
)
from distopt.experiment.entries.plugins import registered
from distopt.experiment.entries.sweep import require_plain, sweep
from distopt.experiment.reading.place import Place
from distopt.methods.catalog import METHODS
from distopt.methods.descent.formulas import KINDS_OF_FORMULA, method_around
from distopt.text.settings import fold
from distopt.usercode.code import CodeFinder


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _is_code(value: Any) -> bool:
    return callable(value) or (isinstance(value, str) and (":" in value or value.endswith(".py")))


def formula_key(
    name: str | None, is_ours: bool, settings: dict[str, Any], place: Place
) -> str | None:
    """The setting that gives a beta or a direction of the user's, as it is spelt."""
    keys = [
        key
        for key, value in settings.items()
        if fold(key) in KINDS_OF_FORMULA and any(map(_is_code, _listed(value)))
    ]
    if not keys or (not is_ours and fold(name) in registered("methods")):
        return None
    if len(keys) > 1:
        raise place.error("give `beta` or `direction`, not both.")
    if is_ours and (fold(name), fold(keys[0])) != ("cg", "beta"):
        raise (place / keys[0]).error(
            f"{keys[0]}: {name} is a built-in method with its own formula. To use your formula, "
            "give the method another name, such as `name: mine`."
        )
    return keys[0]


def formula_choices(
    key: str,
    name: str | None,
    label: str | None,
    settings: dict[str, Any],
    finder: CodeFinder,
    place: Place,
    remembered: dict[str, Any],
) -> Iterator[MethodChoice]:
    kind, others = fold(key), {k: value for k, value in settings.items() if k != key}
    is_cg = kind == "beta" and fold(name or "cg") == "cg"
    require_plain(others, place)
    for formula in _listed(settings[key]):
        if is_cg and not _is_code(formula):
            yield from builtin_choices("cg", label, settings | {key: [formula]}, place)
            continue
        code = found_code(key, formula, finder, place)
        loaded = cache(partial(loaded_class, code, partial(method_around, kind), place))
        for one in sweep(others, others, place):
            known = json.dumps([kind, code.reference, code.digest, one], sort_keys=True)
            if known not in remembered:
                method, given, in_full = validated_settings(
                    keyed_settings(one, loaded(), place), loaded(), place
                )
                own = {kind: code.reference}
                remembered[known] = {
                    "given": given,
                    "settings": own | in_full,
                    "hashed": own | hashed_of(kind, method, in_full),
                    "points_at_once": method.points_at_once(),
                    "stops_given": stops_given(method),
                }
            revision = f"{METHODS['cg']().revision(False)} {code.digest}"
            yield MethodChoice(
                "cg" if is_cg else name or code.reference.rpartition(":")[2],
                label,
                code,
                revisions=dict.fromkeys([False, True], revision),
                even_iterations=True,
                counts_iterations=True,
                formula=kind,
                **remembered[known],
            )
