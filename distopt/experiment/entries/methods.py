"""From one entry under `methods:` to the methods that it stands for."""

import json
from collections.abc import Iterator
from functools import cache, partial
from typing import Any

from distopt.errors import shown, suggest
from distopt.experiment.entries.formulas import formula_choices, formula_key
from distopt.experiment.entries.method_choice import (
    MethodChoice,
    builtin_choices,
    found_code,
    keyed_settings,
    loaded_class,
    validated_settings,
)
from distopt.experiment.entries.plugins import registered, takes_the_name
from distopt.experiment.entries.sweep import require_plain, sweep
from distopt.experiment.reading.place import Place, keyed, validated
from distopt.methods.catalog import METHODS
from distopt.methods.libraries.scipy_arguments import solver_named
from distopt.methods.users import method_class
from distopt.text.settings import Settings, fold
from distopt.usercode.code import Code, CodeFinder

CODE_KEYS = ("function", "class")


class Names(Settings):
    name: str | None = None
    """A built-in method, or any name for your own method."""
    label: str | None = None
    """The name that reports show for this method."""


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
    own = [*Names.model_fields, *CODE_KEYS]
    head = keyed({key: value for key, value in entry.items() if fold(key) in own}, own, place)
    settings = {str(key): value for key, value in entry.items() if fold(key) not in own}
    references = {key: head.pop(key) for key in CODE_KEYS if key in head}
    names = validated(Names, head, place)
    is_ours = fold(names.name) in METHODS and not takes_the_name("methods", fold(names.name))
    if key := not references and formula_key(names.name, is_ours, settings, place):
        yield from formula_choices(
            key, names.name, names.label, settings, finder, place, remembered
        )
        return
    require_plain(settings, place)
    if is_ours and not references:
        yield from builtin_choices(fold(names.name), names.label, settings, place)
        return
    if not references and names.name is None:
        named = next((key for key in settings if fold(key) in METHODS), None)
        hint = "Add it. `distopt list methods` shows the built-in methods."
        if named:
            hint = f"Write `name: {named}`, and put the settings at the same level as `name`."
        raise place.error(f"'name' is missing. {hint}")
    code = _code(names.name, references, finder, place)
    name = names.name or code.reference.rpartition(":")[2]
    loaded = cache(partial(loaded_class, code, method_class, place))
    for one in sweep(settings, settings, place):
        key = json.dumps([code.reference, code.digest, one], sort_keys=True)
        if key not in remembered:
            remembered[key] = validated_settings(
                keyed_settings(one, loaded(), place), loaded(), place
            )[1:]
        given, in_full = remembered[key]
        revisions = dict.fromkeys([False, True], code.digest)
        yield MethodChoice(name, names.label, code, given, in_full, in_full, revisions)


def _code(name: str | None, references: dict[str, Any], finder: CodeFinder, place: Place) -> Code:
    if len(references) > 1:
        raise place.error("give `function` or `class`, not both.")
    if not references:
        plugins = registered("methods")
        if fold(name) not in plugins:
            raise (place / "name").error(f"unknown method '{name}'. {_hint(name, [*plugins])}")
        references = {"name": plugins[fold(name)].value}
    [(key, reference)] = references.items()
    return found_code(key, reference, finder, place)


def _hint(name: str | None, plugins: list[str]) -> str:
    if solver := solver_named(name):
        return f"To use SciPy's solver, write {{name: scipy, solver: {solver}}}."
    if "," in str(name):
        return f"To list several methods, use square brackets: [{name}]."
    return (
        f"{suggest(name, [*METHODS, *plugins])} To use your own method, add `function: "
        "file.py:name`."
    )
