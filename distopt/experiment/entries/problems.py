"""From one entry under `problems:` to the problems that it stands for."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from distopt.errors import InputError, suggest
from distopt.experiment.entries.expressions import (
    check_expressions,
    is_expression,
    read_expressions,
)
from distopt.experiment.entries.extent import POINTS, check_extent, implied_dimension, read_extent
from distopt.experiment.entries.geometry import refuse_round_brackets
from distopt.experiment.entries.plugins import registered, takes_the_name
from distopt.experiment.entries.problem_choice import KNOWN_STORED, ProblemChoice
from distopt.experiment.entries.problem_keys import (
    AMERICAN,
    PROBLEM_KEYS,
    SWEPT,
    Scalars,
    read_scalars,
)
from distopt.experiment.entries.selection import selected
from distopt.experiment.entries.sweep import require_plain, sweep
from distopt.experiment.reading.place import Place, keyed
from distopt.problems.builtin.catalog import BUILTINS
from distopt.problems.problem import FEASIBILITY, MAX_DIMENSION, PENALTY
from distopt.problems.spec import KINDS_OF_CONSTRAINT, ROLES, ProblemSpec
from distopt.problems.suites.catalog import SUITES
from distopt.problems.suites.suite import Id, Suite
from distopt.text.settings import fold
from distopt.usercode.code import Code, CodeFinder
from distopt.usercode.data import Data
from distopt.usercode.finding import existing_file

MAX_ROTATED_DIMENSION = 3_000
MAX_WRITTEN_NUMBERS = 10_000_000
_ONLY_WITH_FUNCTION = (
    *ROLES,
    "variables",
    "objective",
    "maximise",
    "vectorized",
    "parameters",
    "data",
    "workdir",
    "costly",
)
_NOT_IN_THE_SPEC = {
    *("label", "check_gradient", "evaluation_timeout", "noisy", "confirmations"),
    *("dimension", "id", "instance"),
}
_OF_THE_OTHER_SENSE = {"minimum": "maximum", "minimiser": "maximiser"}


def read_problems(entry: Any, finder: CodeFinder, place: Place) -> Iterator[ProblemChoice]:
    if isinstance(entry, str):
        entry = {"name": entry}
    if isinstance(entry, dict):
        spelt = {theirs: ours for theirs, ours in AMERICAN.items() if ours not in entry}
        entry = {spelt.get(fold(key), key): value for key, value in entry.items()}
    entry = {k: v for k, v in keyed(entry, PROBLEM_KEYS, place).items() if v is not None}
    if "function" not in entry and isinstance(entry.get("name"), str):
        entry = _named(entry, place)
    codes, data = _codes_and_data(entry, finder, place)
    if codes:
        entry.setdefault("name", codes["function"].reference.rpartition(":")[2])
    for key in ("domain", "bounds", *POINTS):
        refuse_round_brackets(entry.get(key), key, place)
    start = entry.get("start")
    several_starts = isinstance(start, list) and all(isinstance(x, list | dict) for x in start)
    suite = None if codes else SUITES.get(str(entry.get("name")))
    entries = selected(entry, suite, place)
    swept = SWEPT | {"start"} if several_starts else SWEPT
    numbers = 0
    for one in (one for each in entries for one in sweep(each, swept, place)):
        if suite:
            one = _with_defaults_of(suite, one, isinstance(entries[0].get("id"), list), place)
        scalars = read_scalars(one, place)
        spec = _spec(scalars, one, codes, place)
        numbers += len(spec.start or ()) + len(spec.minimiser or spec.maximiser or ())
        if numbers > MAX_WRITTEN_NUMBERS:
            raise place.error(
                "the starting points and optimal points of this entry have more than "
                f"{MAX_WRITTEN_NUMBERS:,} numbers in total, which is the limit. Shorten the lists "
                "of values."
            )
        yield ProblemChoice(
            spec, codes, scalars.label, scalars.check_gradient, data, scalars.evaluation_timeout,
            scalars.noisy, _known_file(spec.known, finder.folder, place),
            confirmations=scalars.confirmations if scalars.noisy else 0,
        )  # fmt: skip


def _known_file(known: str | None, folder: Path, place: Place) -> Path | None:
    if known in (None, KNOWN_STORED):
        return None
    try:
        return existing_file(folder, str(known))
    except InputError as error:
        hint = "" if "." in str(known) else " For the results folder, write `known: stored`."
        raise (place / "known").error(f"known: {error}{hint}") from None


def _named(entry: dict[str, Any], place: Place) -> dict[str, Any]:
    name = fold(entry["name"])
    if takes_the_name("problems", name):
        plugin = registered("problems")[name]
        try:
            defaults = plugin.load()
        except Exception as error:
            raise place.error(f"the plugin {plugin.value} failed to load: {error!r}.") from None
        entry = keyed(defaults, PROBLEM_KEYS, Place(plugin.value)) | entry
    elif suite := SUITES.get(name):
        try:
            suite.require_library()
        except InputError as missing:
            raise place.error(str(missing)) from None
    elif name not in BUILTINS:
        hint = suggest(name, [*BUILTINS, *SUITES, *registered("problems")])
        hint += " To use your own function, add `function: file.py:name`."
        if "," in name:
            hint = f"To list several problems, use square brackets: [{entry['name']}]."
        raise (place / "name").error(f"unknown problem '{entry['name']}'. {hint}")
    return entry | {"name": name}


def _with_defaults_of(
    suite: Suite, one: dict[str, Any], among_others: bool, place: Place
) -> dict[str, Any]:
    identifier = _id_in(suite, read_scalars(one, place).id, place)
    defaults, sizes = suite.defaults(identifier), suite.dimensions(identifier)
    if "variables" in defaults:
        for key in filter(one.get, ("bounds", "shift", "rotate")):
            raise (place / key).error(
                f"{key}: the problems of {suite.name} define their own variables and bounds, so "
                f"they do not accept this key. Remove `{key}`."
            )
    keeps_its_size = suite.mixes_sizes and among_others and len(sizes) == 1
    return defaults | one | ({"dimension": sizes[0]} if keeps_its_size else {})


def _codes_and_data(
    entry: dict[str, Any], finder: CodeFinder, place: Place
) -> tuple[dict[str, Code], Data]:
    if "function" not in entry:
        for key in filter(entry.get, _ONLY_WITH_FUNCTION):
            raise (place / key).error(
                f"'{key}' applies only to your own function. Add `function: file.py:name`, or "
                f"remove `{key}`."
            )
        return {}, Data()
    codes, key = {}, "data"
    try:
        written = entry.get("data", [])
        data = finder.data(list(map(str, written if isinstance(written, list) else [written])))
        for key in ROLES:
            for role, given in _by_role(key, entry).items():
                codes[role] = finder.find(given, data)
    except (InputError, OSError) as error:
        hint = ""
        if key in KINDS_OF_CONSTRAINT and str(error).startswith("expected"):
            hint = " A constraint can also be a comparison, such as `gain >= 1000`."
        raise (place / key).error(f"{key}: {error}{hint}") from None
    return codes, data


def _by_role(key: str, entry: dict[str, Any]) -> dict[str, Any]:
    if key not in entry or (key == "gradient" and isinstance(entry[key], bool)):
        return {}
    if key in KINDS_OF_CONSTRAINT and isinstance(entry[key], list):
        functions = [one for one in entry[key] if not is_expression(one)]
        return {f"{key} {number}": one for number, one in enumerate(functions, start=1)}
    return {} if key in KINDS_OF_CONSTRAINT and is_expression(entry[key]) else {key: entry[key]}


def _spec(given: Scalars, one: dict[str, Any], codes: dict[str, Code], place: Place) -> ProblemSpec:
    require_plain({"parameters": given.parameters}, place)
    kind = None if codes else given.name
    suite = SUITES.get(kind or "")
    has_instances = suite is not None and suite.has_instances
    identifier, n = _id_and_dimension(kind, given, one, place)
    _check_sense(given, one, place)
    expressions = read_expressions(one, place)
    constrained = any(role.startswith(KINDS_OF_CONSTRAINT) for role in codes)
    if not (constrained or expressions["limits"] or suite):
        for key in sorted(one.keys() & {"feasibility", "penalty"}):
            raise (place / key).error(
                f"{key}: this key needs `constraints` or `equalities`. Add one of them, or remove "
                f"`{key}`."
            )
    if given.rotate and n > MAX_ROTATED_DIMENSION:
        raise (place / "rotate").error(
            f"rotate: the limit is {MAX_ROTATED_DIMENSION:,} dimensions. Lower `dimension`, or "
            "remove `rotate`."
        )
    if given.instance != 1 and not (has_instances or any(map(one.get, ("shift", "rotate")))):
        suites = ", ".join(name for name in SUITES if SUITES[name].has_instances)
        raise (place / "instance").error(
            f"instance: this key applies only to {suites}, and to problems with `shift` or "
            "`rotate`. Remove `instance`."
        )
    if given.jitter and "start" not in one and not (suite and suite.has_starts):
        raise (place / "jitter").error(
            "jitter: this key perturbs the starting point, but the problem has no `start`. Add "
            "`start`, or remove `jitter`."
        )
    fields = read_extent(one, n, place)
    for key in ROLES:
        references = [code.reference for role, code in codes.items() if role.split()[0] == key]
        fields[key] = ", ".join(references) or one.get(key) is True or None
    spec = ProblemSpec(
        **given.model_dump(exclude=_NOT_IN_THE_SPEC),
        **fields,
        **expressions,
        dimension=n,
        id=identifier,
        instance=given.instance if has_instances or given.instance != 1 else None,
        source="-".join(dict.fromkeys(code.digest for code in codes.values())) or None,
    )
    check_extent(spec, place)
    check_expressions(spec, one, place)
    return _without_defaults(spec)


def _check_sense(given: Scalars, one: dict[str, Any], place: Place) -> None:
    for low, high in _OF_THE_OTHER_SENSE.items():
        if given.maximise and low in one:
            raise (place / low).error(f"{low}: this problem is maximised. Write `{high}` instead.")
        if not given.maximise and high in one:
            raise (place / high).error(
                f"{high}: this key needs `maximise: true`. Add that line, or write `{low}` instead."
            )


def _id_and_dimension(
    kind: str | None, given: Scalars, one: dict[str, Any], place: Place
) -> tuple[Id | None, int]:
    identifier: Id | None = None
    sizes: range | list[int] = range(1, MAX_DIMENSION + 1)
    if kind in SUITES:
        identifier = _id_in(SUITES[kind], given.id, place)
        sizes = SUITES[kind].dimensions(identifier)
    elif given.id is not None:
        raise (place / "id").error(
            f"id: this key applies only to the suites {', '.join(SUITES)}. Remove `id`."
        )
    elif kind is not None:
        fixed = BUILTINS[kind].dimension
        sizes = [fixed] if fixed else range(BUILTINS[kind].least_dimension, MAX_DIMENSION + 1)
    n = given.dimension or (sizes[0] if isinstance(sizes, list) else implied_dimension(one, place))
    if n is None:
        raise place.error(f"{given.name} needs a dimension. Add one, such as `dimension: 10`.")
    if n not in sizes:
        valid = f"{sizes[0]} to {sizes[-1]:,}"
        if isinstance(sizes, range) and sizes.step > 1:
            valid = f"multiples of {sizes.step} from {sizes[0]} for {identifier}"
        if isinstance(sizes, list):
            valid = " or ".join(map(str, sorted(set(sizes))))
        raise (place / "dimension").error(
            f"dimension: {given.name} is not defined in dimension {n}. It accepts {valid}."
        )
    return identifier, n


def _id_in(suite: Suite, written: str | None, place: Place) -> Id:
    plain = (written or "").removesuffix(".0")
    identifier = suite.find(plain)
    if identifier is None:
        fault = (
            f"has no {suite.kind_of_problem} '{written}'"
            if written
            else "is a suite, so it needs an `id`"
        )
        raise (place / "id").error(f"id: {suite.name} {fault}. {suite.hint_for_unknown(plain)}")
    return identifier


def _without_defaults(spec: ProblemSpec) -> ProblemSpec:
    """A default that is spelled out must not make a new trial."""
    domain: Any = spec.suite.domain if spec.suite else None
    if spec.compiled:
        builtin = BUILTINS[spec.name]
        domain = None if builtin.shared_domain else builtin.domain
        if spec.minimum == builtin.minimum:
            spec = replace(spec, minimum=None)
    if spec.suite and spec.id is not None and not spec.suite.is_constrained(spec.id):
        spec = replace(spec, feasibility=FEASIBILITY, penalty=PENALTY)
    if spec.domain == list(spec.bounds or domain or ()):
        spec = replace(spec, domain=None)
    return spec
