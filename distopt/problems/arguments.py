"""Giving a user's function its parameters, and its variables by name where it asks for them."""

import inspect
from collections.abc import Callable, Collection, Mapping
from functools import partial
from numbers import Number
from typing import Any

from distopt.problems.arrays import Floats
from distopt.problems.variables import CategoricalVariable, RealVariable, Variable

Function = Callable[..., Any]
_ASKS_FOR_NAMES = {"variables": True, "parameters": False, "params": False, None: False}
"""The names after `**` that settle an ambiguous signature. None stands for no `**` at all."""


class _Signature:
    def __init__(self, function: Function) -> None:
        try:
            parameters = list(inspect.signature(function).parameters.values())
        except (TypeError, ValueError):  # Some built-in functions show none.
            parameters = []
        self.names = [
            p.name for p in parameters if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)
        ]
        self.required = [
            p.name for p in parameters if p.name in self.names and p.default is p.empty
        ]
        self.positional = [p for p in parameters if p.kind < p.KEYWORD_ONLY]
        self.other_keywords = next((p.name for p in parameters if p.kind == p.VAR_KEYWORD), None)
        """The name after `**`."""

    def takes(self, name: str) -> bool:
        return bool(self.other_keywords) or name in self.names


def stand_in(**variables: Any) -> Any:
    """Takes the place of a user's function in a problem that is inspected, but never evaluated."""
    raise NotImplementedError


def named(function: Function) -> str:
    """For messages: its name, and its place if that is known."""
    name = getattr(function, "__name__", type(function).__name__)
    code = getattr(function, "__code__", None)
    return f"{name} ({code.co_filename}:{code.co_firstlineno})" if code else name


def parameters_for(
    function: Function,
    parameters: Mapping[str, Any],
    others: list[Function],
    in_expressions: Collection[str],
) -> dict[str, Any]:
    """The parameters that the function takes. It also gets any unused one, to cause an error."""
    if not (others or in_expressions):
        return dict(parameters)
    own, theirs = _Signature(function), list(map(_Signature, others))
    return {
        name: value
        for name, value in parameters.items()
        if own.takes(name) or not (name in in_expressions or any(s.takes(name) for s in theirs))
    }


def bound(
    function: Function,
    parameters: Mapping[str, Any],
    variables: list[Variable] | None,
    arrays: int = 1,
) -> Function:
    """A function of arrays alone: the point, and for a Hessian product also the vector."""
    ready = partial(function, **parameters) if parameters else function
    if not (parameters or variables):
        return ready
    signature, names = _Signature(function), [variable.name for variable in variables or ()]
    unfilled = [p for p in signature.positional if p.name not in parameters]
    if not (names and _wants_names(function, signature, unfilled, names, arrays)):
        if unfilled[:arrays] == signature.positional[:arrays]:
            return _with_chosen_numbers(ready, function, variables or [])
        # A parameter stands before the point, so the point cannot go by position.
        keywords = [p.name for p in unfilled[:arrays]]
        return _with_chosen_numbers(
            lambda *given: ready(**dict(zip(keywords, given, strict=False))),
            function,
            variables or [],
        )
    discrete = [variable for variable in variables or () if not isinstance(variable, RealVariable)]
    for_vectors = [name for name in signature.required if name not in (*names, *parameters)]

    def by_name(x: Floats, *vectors: Floats) -> Any:
        given: dict[str, Any] = dict(
            zip(names, x.tolist() if x.ndim == 1 else x.T.copy(), strict=True)
        )
        for variable in discrete:
            given[variable.name] = (variable.value if x.ndim == 1 else variable.values)(
                given[variable.name]
            )
        return ready(**given, **dict(zip(for_vectors, vectors, strict=False)))

    return by_name


def _with_chosen_numbers(call: Function, function: Function, variables: list[Variable]) -> Function:
    """For a function that takes one array. The array must hold each choice, and not its index."""
    choices = {i: v for i, v in enumerate(variables) if isinstance(v, CategoricalVariable)}
    for variable in (v for v in choices.values() if v.has_text):
        raise TypeError(
            f"{named(function)} takes the variables as one array of numbers, but {variable.name} "
            "has choices that are text. Give the function an argument for each variable: "
            f"({', '.join(v.name for v in variables)})."
        )

    def with_numbers(x: Floats, *vectors: Floats) -> Any:
        for axis, variable in choices.items():
            x[..., axis] = variable.values(x[..., axis])
        return call(x, *vectors)

    return with_numbers if choices else call


def _wants_names(
    function: Function,
    signature: _Signature,
    unfilled: list[inspect.Parameter],
    names: list[str],
    arrays: int,
) -> bool:
    """Whether the function takes the variables by name, not as one array. If in doubt, raise.

    `unfilled` are its positional arguments that no parameter fills. The first would get the array.
    """
    missing = [name for name in names if name not in signature.names]
    if not missing:
        return True
    first, rest = unfilled[0].name if unfilled else None, signature.other_keywords
    taken = [name for name in names if name in signature.required or name == first]
    if first == "x" and [n for n in names if n in taken or n not in missing] == ["x"]:
        # The argument x could be the variable x, or the array.
        by_name = _ASKS_FOR_NAMES.get(rest)
    elif taken and not rest:
        raise TypeError(
            f"{named(function)} has an argument for the variable {taken[0]} but not for "
            f"{', '.join(missing)}. Add an argument for every variable, add **variables, or take "
            "all variables as one array x."
        )
    else:
        by_name = bool(taken) or _has_no_place_for_array(unfilled, rest, arrays)
    if by_name is not None:
        return by_name
    raise TypeError(
        f"It is not clear whether the argument {first} of {named(function)} should get all "
        f"variables as one array. If so, write the signature as (x) or (x, **parameters). To get "
        f"the variables by name, write ({', '.join(names)}) or (**variables), and give any other "
        "argument a default or list it under `parameters`."
    )


def _has_no_place_for_array(
    unfilled: list[inspect.Parameter], rest: str | None, arrays: int
) -> bool | None:
    """For a signature that names no variable, and has `rest` after `**`. None if it is unclear."""
    if not unfilled:
        return bool(rest)
    first = unfilled[0]
    if first.kind == first.VAR_POSITIONAL:
        return False
    is_required = first.default is first.empty
    if rest and is_required and sum(p.default is p.empty for p in unfilled) < arrays:
        return True  # The only required argument is the vector of a Hessian product.
    if first.name == "x":
        return False
    if is_required:
        return None if _ASKS_FOR_NAMES.get(rest) else False
    if isinstance(first.default, Number | str):
        return True if rest else None
    return _ASKS_FOR_NAMES.get(rest)
