"""A user's class or plain function as a method."""

import inspect
from collections.abc import Collection
from typing import Any, cast

import numpy as np
from pydantic import create_model

from distopt.methods.algorithm import Algorithm
from distopt.methods.keywords import Keywords
from distopt.methods.method import Method
from distopt.objective.member import Objective
from distopt.problems.arrays import Floats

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
        raise TypeError(
            f"A method must be {_SHAPE}. This function needs at least 3 parameters, but it has "
            f"{len(parameters)}."
        )
    leading = tuple(p.name for p in parameters[:3])
    if any(name in _LEADING and name != due for name, due in zip(leading, _LEADING, strict=True)):
        raise TypeError(
            f"A method must be {_SHAPE}. The first three parameters must be objective, x0 and rng, "
            "in that order."
        )
    named = [p for p in parameters[3:] if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]
    settings = Keywords(given, named, {"run", *Method.model_fields})

    class FunctionMethod(Method):
        def run(self, objective: Objective, x0: Floats, rng: np.random.Generator) -> Any:
            return given(objective, x0, rng, **settings.of(self))

    name = getattr(given, "__name__", "method")
    return create_model(name, __base__=FunctionMethod, __doc__=given.__doc__, **settings.fields)
