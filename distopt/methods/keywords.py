"""The keyword parameters of a user's function, as a method's settings."""

from collections.abc import Callable, Collection, Sequence
from copy import deepcopy
from inspect import Parameter
from typing import Any, get_type_hints

from distopt.methods.method import Method


class Keywords:
    def __init__(
        self, function: Callable[..., Any], named: Sequence[Parameter], taken: Collection[str]
    ) -> None:
        for name in sorted({p.name for p in named} & {"name", "label", *taken}):
            raise TypeError(f"The name '{name}' is reserved by distopt. Rename that parameter.")
        hints = _hints(function)
        self.fields: dict[str, Any] = {
            p.name: (hints.get(p.name, Any), ... if p.default is p.empty else p.default)
            for p in named
        }
        self._counts = {p.name for p in named if type(p.default) is int}

    def of(self, method: Method) -> dict[str, Any]:
        # Copies, since the function may write to a list that the next trial gets too.
        settings = {name: getattr(method, name) for name in self.fields}
        settings |= {
            name: deepcopy(settings[name]) for name in method.model_fields_set & {*settings}
        }
        for name in self._counts:
            if isinstance(settings[name], float) and settings[name].is_integer():
                settings[name] = int(settings[name])
        return settings


def _hints(function: Callable[..., Any]) -> dict[str, Any]:
    try:
        return get_type_hints(function, include_extras=True)
    except (NameError, TypeError):
        return {}
