"""Arithmetic on named numbers, as users write it. It is parsed into a tree, and never executed."""

import ast
import math
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache, reduce
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np

from distopt.errors import InputError, suggest
from distopt.text.digits import exact

MAX_CHARACTERS, MAX_TOKENS = 2_000, 200
RELATIONS = ("<=", ">=", "==")
Tree: TypeAlias = "float | str | tuple[Any, ...]"
"""A number, a name, or the name of an operation followed by its operands."""

_OF_ONE = "abs sqrt exp log log10 log2 sin cos tan sinh cosh tanh floor ceil".split()  # noqa: SIM905
_FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: getattr(np, name) for name in _OF_ONE},
    "asin": np.arcsin,
    "acos": np.arccos,
    "atan": np.arctan,
    "min": lambda *operands: reduce(np.minimum, operands),
    "max": lambda *operands: reduce(np.maximum, operands),
}
_OPERATIONS = _FUNCTIONS | {
    "Add": np.add,
    "Sub": np.subtract,
    "Mult": np.multiply,
    "Div": np.divide,
    "Pow": np.power,
    "USub": np.negative,
    "UAdd": np.positive,
}
_TOKEN = re.compile(
    r"(?P<number>(?:[0-9][0-9_]*\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)(?P<suffix>\w*)"
    r"|(?P<name>[^\W\d]\w*)|`(?P<quoted>[^`]+)`"
    r"|(?P<operator>\*\*|[<>=]=|[-+*/^(),])|(?P<other>\S)"
)
_USE_A_RELATION = "Compare with <=, >= or =="
_HINTS = {
    **dict.fromkeys("<>=!\u2264\u2265\u2260", _USE_A_RELATION),
    "[": "Name your variables under `variables`, and use those names",
    ":": "To name your function, use the key `function`",
    "%": "Write a percentage as a fraction, such as 0.05",
    **dict.fromkeys("&|;", "Write each constraint as an entry of its own"),
}
_IN_BACKTICKS = "Put a name that has spaces or symbols between backticks, as in `phase margin`"


@dataclass(frozen=True)
class Expression:
    text: str
    """As it was written."""
    tree: Tree
    names: tuple[str, ...]

    @property
    def title(self) -> str:
        """For reports. A single name has no backticks."""
        return self.tree if isinstance(self.tree, str) else self.text

    def __call__(self, numbers: Mapping[str, Any]) -> Any:
        """The numbers may be arrays. An undefined result is NaN."""
        with np.errstate(all="ignore"):
            return _value(self.tree, numbers)


def _value(tree: Tree, numbers: Mapping[str, Any]) -> Any:
    if isinstance(tree, tuple):
        return _OPERATIONS[tree[0]](*[_value(operand, numbers) for operand in tree[1:]])
    return numbers[tree] if isinstance(tree, str) else tree


@lru_cache(maxsize=1024)
def parse(text: str) -> tuple[list[Expression], list[str]]:
    """The expressions in the text, and the relations between them. Raises InputError."""
    tokens, sides, relations = _tokens(text), [], []
    first = depth = 0
    for at, token in enumerate(tokens):
        depth += {"(": 1, ")": -1}.get(token[0], 0)
        if token[0] in RELATIONS and depth == 0:
            sides.append(tokens[first:at])
            relations.append(token[0])
            first = at + 1
    if depth:
        raise InputError(
            "its brackets do not match. In a list between [ ], put quotes around an expression "
            "that has a comma"
        )
    return [_expression(text, side) for side in (*sides, tokens[first:])], relations


@lru_cache(maxsize=1024)
def normal_form(text: str) -> str:
    """It is the same for texts that differ only in spaces, or in how they write a number."""
    words = (
        exact(float(token["number"])) if token["number"] else token[0] for token in _tokens(text)
    )
    return " ".join("**" if word == "^" else word for word in words)


def _tokens(text: str) -> list[re.Match[str]]:
    tokens = list(_TOKEN.finditer(text[:MAX_CHARACTERS].replace("\u2212", "-")))
    if len(text) > MAX_CHARACTERS or len(tokens) > MAX_TOKENS:
        raise InputError(
            f"it is too long. The limits are {MAX_CHARACTERS:,} characters, and {MAX_TOKENS} "
            "names, numbers and symbols. Compute it in your function, and return it as an output"
        )
    for token in tokens:
        if token["other"]:
            hint = _HINTS.get(token[0], _IN_BACKTICKS)
            raise InputError(f"the character {token[0]} is not allowed here. {hint}")
        if token["number"] and (token["suffix"] or not _is_finite(token["number"])):
            raise InputError(
                f"{token[0]} is not a finite number. Write numbers without units, as in 4.7e3, "
                "and write * for a product"
            )
    return tokens


def _is_finite(number: str) -> bool:
    try:
        return math.isfinite(float(number))
    except ValueError:
        return False


def _expression(text: str, tokens: list[re.Match[str]]) -> Expression:
    """Python's parser gets only operators and placeholders, so a name such as `yield` works."""
    words = (token["operator"] or f"t{at}" for at, token in enumerate(tokens))
    try:
        tree = _tree(ast.parse(" ".join(words).replace("^", "**"), mode="eval").body, tokens)
    except (SyntaxError, MemoryError):
        raise InputError(_syntax_fault(tokens)) from None
    written = " ".join(text[tokens[0].start() : tokens[-1].end()].split())
    return Expression(written, tree, tuple(dict.fromkeys(_names(tree))))


def _tree(node: ast.expr, tokens: list[re.Match[str]]) -> Tree:
    match node:
        case ast.Name(placeholder):
            token = tokens[int(placeholder[1:])]
            return float(token["number"]) if token["number"] else token["name"] or token["quoted"]
        case ast.BinOp(left, operator, right):
            return type(operator).__name__, _tree(left, tokens), _tree(right, tokens)
        case ast.UnaryOp(operator, operand):
            return type(operator).__name__, _tree(operand, tokens)
        case ast.Call(ast.Name(placeholder), operands, []):
            name = tokens[int(placeholder[1:])][0]
            _check_call(name, len(operands))
            return name, *(_tree(operand, tokens) for operand in operands)
    raise SyntaxError


def _check_call(name: str, operands: int) -> None:
    if name not in _FUNCTIONS:
        raise InputError(f"there is no function '{name}'. {suggest(name, _FUNCTIONS)}")
    if name in ("min", "max") and operands < 2:
        raise InputError(f"{name} needs two or more arguments")
    if name not in ("min", "max") and operands != 1:
        raise InputError(f"{name} needs exactly one argument")


def _syntax_fault(tokens: list[re.Match[str]]) -> str:
    if any(token[0] in ("and", "or") for token in tokens):
        return "it cannot have `and` or `or`. Write each constraint as an entry of its own"
    for one, other in pairwise(tokens):
        if one["number"] and other["name"]:
            return f"'{other[0]}' follows a number. Leave out units, and write * for a product"
        if not (one["operator"] or other["operator"]):
            return f"an operator is missing between {one[0]} and {other[0]}. {_IN_BACKTICKS}"
    if any(token[0] == "," for token in tokens):
        return (
            "a comma is allowed only between a function's arguments. Use a point for decimals, and "
            "write each constraint as an entry of its own"
        )
    return "it is not complete arithmetic. Put a name or a number on each side of every operator"


def _names(tree: Tree) -> Iterator[str]:
    if isinstance(tree, tuple):
        for operand in tree[1:]:
            yield from _names(operand)
    elif isinstance(tree, str):
        yield tree
