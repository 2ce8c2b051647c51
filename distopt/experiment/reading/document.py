"""YAML or JSON as plain values, with the line of each. No tag ever builds an object."""

import itertools
import re
import warnings
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.error import MarkedYAMLError, YAMLError
from ruamel.yaml.nodes import MappingNode, Node, ScalarNode, SequenceNode

from distopt.errors import InputError
from distopt.experiment.reading.place import Place, Steps
from distopt.experiment.reading.text import read_text
from distopt.text.settings import fold, read_number

MAX_DEPTH = 30
MAX_VALUES = 500_000
_CORE_TAG = re.compile(r"tag:yaml.org,2002:(map|seq|str|int|float|bool|null|merge|timestamp|value)")
_WORDS = {"true": True, "false": False, "null": None, "~": None, "": None}
_NOT_FINITE = re.compile(r"[+-]?\.?(inf|nan)|[+-]?infinity", re.IGNORECASE)
_TEXT_KEYS = {"name", "label", "description"}


def read_document(path: Path, notes: list[str]) -> tuple[Any, Place]:
    text = read_text(path, notes).replace("\u00a0", " ")
    if text.lstrip().startswith("{"):
        text = text.replace("\t", " ")
    try:
        _refuse_deep_brackets(text)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            root = YAML(typ="safe", pure=True).compose(re.sub(r"[ \t]+$", "", text, flags=re.M))
    except RecursionError:
        raise InputError(
            f"{path}: the values are nested more than {MAX_DEPTH} levels deep. Use fewer levels."
        ) from None
    except YAMLError as error:
        raise InputError(_syntax_message(path, text, error)) from None
    if root is None:
        raise InputError(f"{path}: the file is empty. Run `distopt init` to create an example.")
    reader = _Reader(path)
    reader.measure(root, 0)
    return reader.value(root, ()), Place(str(path), reader.lines)


def _refuse_deep_brackets(text: str) -> None:
    """The parser takes quadratic time over these, long before it overflows."""
    if re.search(rf"(?:[\[{{]\s*){{{MAX_DEPTH + 1}}}", text):
        raise RecursionError


def _syntax_message(path: Path, text: str, error: YAMLError) -> str:
    if not isinstance(error, MarkedYAMLError) or error.problem_mark is None:
        line = text.count("\n", 0, getattr(error, "position", 0)) + 1
        return (
            f"{path}:{line}: this line has a character that YAML does not allow. Remove that "
            "character."
        )
    line = error.problem_mark.line + 1
    hint = "Check the indentation, brackets and quotes"
    if error.context_mark is not None and error.context_mark.line + 1 < line:
        hint += f" from line {error.context_mark.line + 1} on"
    if "\\t" in str(error.problem):
        hint = "Use spaces, not tabs"
    elif "escape" in str(error.problem):
        hint = "Write paths with / or put them in single quotes"
    return f"{path}:{line}: this is not valid YAML ({error.problem}). {hint}."


class _Reader:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.lines: dict[Steps, int] = {}
        self._sizes: dict[int, int] = {}

    def error(self, node: Node, message: str) -> InputError:
        return InputError(f"{self.path}:{node.start_mark.line + 1}: {message}")

    def measure(self, node: Node, depth: int) -> int:
        """Count values with aliases expanded, without expanding them."""
        if id(node) not in self._sizes:
            self._check_depth(node, depth)
            children = [] if isinstance(node, ScalarNode) else node.value
            if isinstance(node, MappingNode):
                children = [child for pair in children for child in pair]
            self._sizes[id(node)] = 1 + sum(self.measure(child, depth + 1) for child in children)
        if self._sizes[id(node)] > MAX_VALUES:
            raise self.error(
                node,
                f"this part of the file expands to more than {MAX_VALUES:,} values. Use fewer "
                "YAML aliases.",
            )
        return self._sizes[id(node)]

    def _check_depth(self, node: Node, depth: int) -> None:
        if depth > MAX_DEPTH:
            raise self.error(
                node, f"the values are nested more than {MAX_DEPTH} levels deep. Use fewer levels."
            )

    def value(self, node: Node, steps: Steps) -> Any:
        self._check_depth(node, len(steps))
        self.lines.setdefault(steps, node.start_mark.line + 1)
        if not _CORE_TAG.fullmatch(str(node.tag)):
            raise self.error(node, f"the YAML tag {node.tag} is not allowed. Write plain values.")
        if isinstance(node, ScalarNode):
            is_name = bool(steps) and steps[-1] in _TEXT_KEYS and "parameters" not in steps
            if node.style or (is_name and node.value not in ("", "null", "~")):
                # JSON writes an emoji as two escapes, which the parser leaves apart.
                return node.value.encode("utf-16", "surrogatepass").decode("utf-16", "replace")
            return self._plain(node)
        if isinstance(node, MappingNode):
            return self._mapping(node, steps)
        self._refuse_decimal_commas(node.value)
        return [self.value(child, (*steps, index)) for index, child in enumerate(node.value)]

    def _mapping(self, node: Node, steps: Steps) -> dict[str, Any]:
        own: dict[str, Any] = {}
        merged: dict[str, Any] = {}
        for key, child in node.value:
            if not isinstance(key, ScalarNode):
                raise self.error(key, "a key must be a word. Check the brackets and colons.")
            if key.value == "<<":
                for source in child.value if isinstance(child, SequenceNode) else [child]:
                    if not isinstance(source, MappingNode):
                        raise self.error(key, "`<<` must merge `key: value` pairs.")
                    merged = self.value(source, steps) | merged
                continue
            if key.value in own:
                raise self.error(key, f"'{key.value}' is given twice. Remove one.")
            self.lines[(*steps, fold(key.value))] = key.start_mark.line + 1
            own[key.value] = self.value(child, (*steps, fold(key.value)))
        return merged | own

    def _plain(self, node: Node) -> Any:
        text = node.value
        if text.casefold() in _WORDS:
            return _WORDS[text.casefold()]
        if _NOT_FINITE.fullmatch(text):
            return float(text.replace(".", ""))
        try:
            number = read_number(text)
        except ValueError as ambiguous:
            raise self.error(node, f"{ambiguous}.") from None
        return text if number is None else number

    def _refuse_decimal_commas(self, items: list[Node]) -> None:
        """[0,5, 1,5] and [10,000] would pass for longer lists of whole numbers."""
        if not all(isinstance(item, ScalarNode) for item in items):
            return
        neighbours = list(itertools.pairwise(items))
        tight = [(a, b) for a, b in neighbours if b.start_mark.index == a.end_mark.index + 1]
        # Two decimals side by side leave no doubt; [1,2,3, 4] is only untidy.
        in_twos = 1 < len(tight) == len(items) / 2 and tight == neighbours[::2]
        for whole, fraction in tight:
            text = f"{whole.value},{fraction.value}"
            if re.fullmatch(r"[+-]?\d+,\d+" if in_twos else r"[+-]?\d+,0\d+", text):
                raise self.error(
                    whole,
                    f"{text} is read as two numbers inside [ ]. Use a point for decimals, do not "
                    "separate thousands with a comma, and put a space after each comma between "
                    "values.",
                )
