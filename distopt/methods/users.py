"""A user's class or plain function as a method."""

import inspect
from collections.abc import Callable, Collection
from copy import deepcopy
from typing import Any, cast, get_type_hints

import numpy as np
from pydantic import create_model

from distopt.methods.algorithm import Algorithm
from distopt.methods.method import Method
from distopt.objective.member import Objective
from distopt.problems.problem import Floats

_LEADING = ("objective", "x0", "rng")
_SHAPE = "a function (objective, x0, rng, setting=default, ...) or a subclass of distopt.Method"


class UsersMethod(Algorithm):
    """Holds the user's method at arm's length, so that none of its names can meet one of ours."""

    theirs: Any

    @classmethod
    def around(cls, theirs: Method) -> "UsersMethod":
        return cls.model_construct(theirs=theirs, members=theirs.members, record=theirs.record)

    def needed(self) -> Collection[str]:
        return cast(Collection[str], self.theirs.needs)

    def run(self, objective: Objective, x0: Floats, rng: np.random.Generator) -> Any:
        return self.theirs.run(objective, x0, rng)


def method_class(given: Any) -> type[Method]:
    """The class itself, or one whose settings are a function's keyword parameters."""
    if isinstance(given, type) and issubclass(given, Method):
        return given
    if isinstance(given, type) or not callable(given):
        raise TypeError(f"A method must be {_SHAPE}.")
    parameters = list(inspect.signature(given).parameters.values())
    if len(parameters) < 3:
        raise TypeError(f"A method must be {_SHAPE}; this one has {len(parameters)} parameters.")
    leading = tuple(p.name for p in parameters[:3])
    if any(name in _LEADING and name != due for name, due in zip(leading, _LEADING, strict=True)):
        raise TypeError(f"A method must be {_SHAPE}, in that order.")
    named = [p for p in parameters[3:] if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]
    for taken in sorted({p.name for p in named} & {"name", "label", "run", *Method.model_fields}):
        raise TypeError(f"distopt keeps the name '{taken}' for itself. Rename that parameter.")
    hints = _hints(given)
    fields: dict[str, Any] = {
        p.name: (hints.get(p.name, Any), ... if p.default is p.empty else p.default) for p in named
    }
    counts = {p.name for p in named if type(p.default) is int}

    class FunctionMethod(Method):
        def run(self, objective: Objective, x0: Floats, rng: np.random.Generator) -> Any:
            # Copies, since the function may write to a list that the next trial gets too.
            settings = {name: getattr(self, name) for name in fields}
            settings |= {
                name: deepcopy(settings[name]) for name in self.model_fields_set & {*fields}
            }
            for name in counts:
                if isinstance(settings[name], float) and settings[name].is_integer():
                    settings[name] = int(settings[name])
            return given(objective, x0, rng, **settings)

    name = getattr(given, "__name__", "method")
    return create_model(name, __base__=FunctionMethod, __doc__=given.__doc__, **fields)


def _hints(function: Callable[..., Any]) -> dict[str, Any]:
    try:
        return get_type_hints(function, include_extras=True)
    except (NameError, TypeError):
        return {}
