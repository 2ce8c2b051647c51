"""Recognising edits that cannot change a result: comments, docstrings and formatting.

A trial's id has the digest of the code's exact text, and released versions have stored such ids.
So a results folder remembers the first digest that it saw for each meaning of the code, and later
texts with that meaning take the same digest.
"""

import ast
import hashlib
import re
from collections.abc import Callable, Iterable
from enum import IntEnum
from pathlib import Path

from distopt.errors import InputError
from distopt.usercode.finding import parse


class TextUse(IntEnum):
    """How much of its own text a program may read. An edit of that text is not harmless."""

    NONE = 0
    DOCSTRINGS = 1
    SOURCE = 2


_PATTERNS = {
    TextUse.SOURCE: re.compile(rb"\b(getsource(lines)?|getcomments|linecache)\b"),
    TextUse.DOCSTRINGS: re.compile(rb"\b(__doc__|getdoc|doctest)\b"),
}


def text_use(files: Iterable[Path]) -> TextUse:
    texts = (path.read_bytes() for path in files if path.suffix == ".py")
    found = (use for text in texts for use, names in _PATTERNS.items() if names.search(text))
    return max(found, default=TextUse.NONE)


class Identities:
    """The digest that identifies each version of some code, in one results folder."""

    def __init__(self, remembered: dict[str, str], in_use: Iterable[str] = ()) -> None:
        """`remembered` is extended in place. Stored trials have the digests `in_use`."""
        self._remembered, self._in_use = remembered, set(in_use)

    def of_file(self, path: Path, name: str, digest: str, use: TextUse) -> str:
        if path.suffix != ".py" or not path.is_file():
            return digest
        use = max(use, text_use([path]))
        return self.of(f"{name} {use:d}", digest, lambda: _meaning(path, use))

    def of(self, subject: str, digest: str, meaning: Callable[[], str | None]) -> str:
        """The exact digest is remembered too, since a meaning depends on the Python version."""
        if (exact := f"{subject} text {digest}") not in self._remembered:
            first = digest
            if found := meaning():
                first = self._remembered.setdefault(f"{subject} meaning {found}", digest)
            self._remembered[exact] = digest if digest in self._in_use else first
        return self._remembered[exact]


class _WithoutDocstrings(ast.NodeTransformer):
    def visit_Expr(self, node: ast.Expr) -> ast.Expr | None:
        is_text = isinstance(node.value, ast.Constant) and isinstance(node.value.value, str)
        return None if is_text else node

    def visit_Pass(self, node: ast.Pass) -> None:
        """A docstring may have taken its place."""


def _meaning(path: Path, use: TextUse) -> str | None:
    if use is TextUse.SOURCE:
        return None
    try:
        tree = parse(path)
        text = ast.dump(tree if use else _WithoutDocstrings().visit(tree))
    except (InputError, RecursionError, ValueError):
        return None
    # This comment chooses the interpreter of a script.
    shebang = re.match(rb"#![^\r\n]*|", path.read_bytes())
    return hashlib.sha256(ascii([shebang and shebang[0], text]).encode()).hexdigest()
