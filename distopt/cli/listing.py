"""`list`: the methods, problems and experiments that can be named."""

import json
from typing import Any

from distopt.errors import InputError, suggest
from distopt.experiment.bundled import bundled_experiments
from distopt.experiment.entries.plugins import registered
from distopt.experiment.reading.document import read_document
from distopt.methods.catalog import METHODS
from distopt.problems.builtin.catalog import BUILTINS
from distopt.problems.builtin.declaration import Builtin
from distopt.problems.suites.catalog import SUITES
from distopt.problems.suites.suite import Suite
from distopt.text.settings import alternatives
from distopt.text.terminal import wrapped

_ABOUT_METHODS = (
    "In the formulas, x is the current point, f its value, g its gradient, d the search direction "
    "and t the step length. `needs` says what a method uses besides function values. If a problem "
    "has no gradient or Hessian, finite differences are used. A domain is the box from which "
    "random points are drawn. The settings are shown with their defaults. `members` is the number "
    "of independent runs within one trial."
)
_ABOUT_PROBLEMS = (
    "The domain is the range of each coordinate from which random starting points are drawn. "
    "`enforced` means that the domain is also a bound. n is the dimension. The rows that say "
    "`by id` are suites: choose their problems with `id`, as in "
    "{name: classic, id: 9, dimension: 10}. An extra is an optional dependency of distopt."
)


def listing(kind: str | None) -> str:
    kinds = {"methods": _methods, "problems": _problems, "experiments": _experiments}
    if kind is None:
        return "\n".join(f"{name.upper()}\n\n{listing(name)}" for name in kinds)
    if kind.lower() not in kinds:
        raise InputError(f"cannot list '{kind}'. {suggest(kind, kinds)}")
    return "\n".join(kinds[kind.lower()]()).rstrip() + "\n"


def _methods() -> list[str]:
    lines, indent = [wrapped(_ABOUT_METHODS), ""], " " * (max(map(len, METHODS)) + 2)
    for name, method in METHODS.items():
        purpose = " ".join((method.__doc__ or "").partition("\n\n")[0].split())
        settings = ", ".join(_setting(method, key) for key in method.model_fields)
        lines += [wrapped(purpose, name.ljust(len(indent)))]
        lines += [wrapped(f"needs: {', '.join(method.needs) or 'function values only'}", indent)]
        lines += [wrapped(f"settings: {settings}", indent, indent + "  "), ""]
    return lines + [f"{name}  from {point.value}" for name, point in registered("methods").items()]


def _setting(method: Any, key: str) -> str:
    default = method.model_fields[key].get_default(call_default_factory=True)
    others = [w for w in alternatives(method, key) if isinstance(w, str) and w != default]
    text = f"{default:g}" if isinstance(default, float) else json.dumps(default).strip('"')
    return f"{key}={text} (or {', '.join(others)})" if others else f"{key}={text}"


def _problems() -> list[str]:
    rows = [("name", "dimensions", "domain", "minimum")]
    rows += [(name, *_facts(builtin)) for name, builtin in BUILTINS.items()]
    rows += [(name, *_of_suite(suite)) for name, suite in SUITES.items()]
    rows += [
        (name, "", "", f"from {point.value}") for name, point in registered("problems").items()
    ]
    return [wrapped(_ABOUT_PROBLEMS), ""] + [
        f"{name:<17} {sizes:<15} {domain:<22} {minimum}" for name, sizes, domain, minimum in rows
    ]


def _facts(builtin: Builtin) -> tuple[str, str, str]:
    low, high = builtin.domain
    domain = f"[{low:g}, {high:g}{'/n' if builtin.shared_domain else ''}]"
    if builtin.bounded:
        domain += ", enforced"
    minimum = "depends on n" if builtin.minimum is None else f"{builtin.minimum:.10g}"
    sizes = str(builtin.dimension or f"{builtin.least_dimension} and up")
    return sizes, domain, f"{minimum} (local)" if builtin.local else minimum


def _of_suite(suite: Suite) -> tuple[str, str, str]:
    sizes, domain, minimum = suite.listed
    return (
        sizes,
        domain,
        minimum + (f"; needs the extra {suite.library.name}" if suite.library else ""),
    )


def _experiments() -> list[str]:
    return [
        wrapped(read_document(file, [])[0].get("description", ""), name.ljust(18))
        for name, file in bundled_experiments().items()
    ]
