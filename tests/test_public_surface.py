"""Each line of public-surface.txt is a promise. Lines are added, and never changed or removed."""

import inspect
from pathlib import Path
from typing import get_args

import typer

import distopt
from distopt.cli.main import app
from distopt.experiment.bundled import TEMPLATES, bundled_experiments
from distopt.experiment.entries.problem_keys import PROBLEM_KEYS
from distopt.experiment.entries.variables import VARIABLE_KEYS
from distopt.experiment.given import TOP_KEYS
from distopt.experiment.published import PublishedRow
from distopt.experiment.schema import Claim, Header, Resources, Rules
from distopt.methods.catalog import METHODS
from distopt.objective.budget import Budget
from distopt.outcomes.status import Status
from distopt.problems.builtin.catalog import BUILTINS
from distopt.problems.suites.catalog import SUITES
from distopt.report.options import ReportOptions
from distopt.report.render.output import Output
from distopt.store.schema import DATA_SETS, EVALUATIONS
from tests.report.frames import grid, traces, trials


def parameters(name, function):
    for place, p in enumerate(inspect.signature(function).parameters.values()):
        default = "" if p.default is p.empty else f"={p.default!r}"
        yield f"python {name}({'*' if p.kind == p.KEYWORD_ONLY else place} {p.name}{default})"


def python_names():
    for module in (distopt, distopt.statistics, distopt.testing):
        for name in module.__all__:
            thing = getattr(module, name)
            yield f"python {module.__name__}.{name}"
            if inspect.isfunction(thing):
                yield from parameters(name, thing)
    yield from parameters("Method.run", distopt.Method.run)
    yield from parameters("Report", distopt.Report)
    for name, member in vars(distopt.Report).items():
        if not name.startswith("_"):
            yield f"python Report.{name}"
            yield from parameters(f"Report.{name}", member) if callable(member) else ()
    seen = []
    distopt.minimize(sum, [0], method=lambda objective, x0, rng: seen.append(objective))
    for name in (name for name in dir(seen[0]) if not name.startswith("_")):
        yield f"python Objective.{name}"
        if callable(getattr(seen[0], name)):
            yield from parameters(f"Objective.{name}", getattr(seen[0], name))


def fields(kind, model):
    for name, field in model.model_fields.items():
        default = "" if field.is_required() or field.default_factory else f"={field.default}"
        yield f"{kind} {name}{default}"
        choices = [field.annotation, *get_args(field.annotation)]
        yield from (
            f"{kind} {name}: {w}" for c in choices for w in get_args(c) if isinstance(w, str)
        )


def statistics_columns():
    tables = {
        "trials": trials(grid([(1, 2)])).assign(feasible=True),
        "traces": traces([[(1, 1)], [(1, 2)]]),
    }
    for name in set(distopt.statistics.__all__) - {"rejudge", "pool_instances"}:
        function = getattr(distopt.statistics, name)
        given = {
            key: tables[key] for key in inspect.signature(function).parameters if key in tables
        }
        yield from (f"column {name}.{column}" for column in function(**given))


def surface():
    yield from python_names()
    for name, command in typer.main.get_command(app).commands.items():
        flags = [
            flag
            for p in command.params
            for flag in p.opts + p.secondary_opts
            if flag.startswith("--")
        ]
        yield from (f"command {name} {flag}".strip() for flag in ["", *flags])
    yield from (f"key {key}" for key in TOP_KEYS)
    yield from (f"key problems.{key}" for key in PROBLEM_KEYS)
    yield from (f"key problems.variables.{key}" for key in VARIABLE_KEYS)
    models = {"file": Header, "group": Rules, "budget": Budget, "resources": Resources}
    models |= {"claim": Claim, "published": PublishedRow, "report": ReportOptions, "output": Output}
    for kind, model in (models | {f"method {name}": m for name, m in METHODS.items()}).items():
        yield from fields(kind, model)
    yield from (f"problem {name} {builtin.domain}" for name, builtin in BUILTINS.items())
    yield from (f"suite {name}" for name in SUITES)
    yield from (f"template {name}" for name in TEMPLATES)
    yield from (f"experiment {name}" for name in bundled_experiments())
    yield from (f"status {status}" for status in Status)
    tables = DATA_SETS | {"evaluations": EVALUATIONS}
    yield from (f"column {t}.{f.name} {f.type}" for t, schema in tables.items() for f in schema)
    yield from statistics_columns()


def test_no_promise_is_dropped_and_none_is_made_unnoticed():
    pinned = set(Path(__file__).with_name("public-surface.txt").read_text().splitlines())
    current = set(surface())
    assert pinned - current == set(), "a promise was broken"
    assert current - pinned == set(), "add these new promises to public-surface.txt"
