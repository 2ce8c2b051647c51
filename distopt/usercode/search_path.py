"""The folders that a file adds to `sys.path`, worked out without running it."""

import ast
import os
import pathlib
from collections.abc import Iterator
from contextlib import chdir, suppress
from pathlib import Path
from typing import Any

_MODULES = {"os": os, "os.path": os.path, "pathlib": pathlib}
_HARMLESS = {
    *(
        "path",
        "abspath",
        "realpath",
        "normpath",
        "dirname",
        "split",
        "join",
        "expanduser",
        "fspath",
    ),
    *("pardir", "curdir", "sep", "getcwd", "environ", "getenv", "get"),
    *("Path", "PurePath", "parent", "parents", "resolve", "absolute", "joinpath", "with_name"),
    *("as_posix", "cwd", "home"),
}
"""The only names of those modules that an expression may use. None of them changes anything."""
_NODES = (
    *(ast.Name, ast.Attribute, ast.Call, ast.Constant, ast.Subscript, ast.List, ast.Tuple),
    *(ast.BinOp, ast.Add, ast.Div, ast.UnaryOp, ast.USub, ast.JoinedStr, ast.FormattedValue),
    ast.Load,
)


def added_folders(tree: ast.Module, file: Path, folder: Path) -> list[Path]:
    """`folder` is the experiment's. A relative path may start there, or beside the file."""
    nodes = list(ast.walk(tree))
    if not any(any(_additions(node)) for node in nodes):
        return []
    known: dict[str, Any] = {"__builtins__": {"str": str}, "__file__": str(file)}
    added: list[Any] = []
    with chdir(folder):
        for node in sorted(nodes, key=lambda node: getattr(node, "lineno", 0)):
            _learn(node, known)
            for expression in _additions(node):
                value = _value(expression, known)
                added += value if isinstance(value, list | tuple) else [value]
    paths = (
        b / path for path in added if isinstance(path, str | Path) for b in (folder, file.parent)
    )
    return list(dict.fromkeys(path.resolve() for path in paths if os.path.isdir(path)))


def _additions(node: ast.AST) -> Iterator[ast.expr]:
    if isinstance(node, ast.Call) and isinstance(node.func, ast.Attribute):
        grows = node.func.attr in ("insert", "append", "extend") and _is_path(node.func.value)
        yield from node.args if grows or node.func.attr == "addsitedir" else ()
    elif isinstance(node, ast.Assign | ast.AugAssign) and _is_path(_target(node)):
        yield from (part for part in ast.walk(node.value) if isinstance(part, ast.List))


def _target(node: ast.Assign | ast.AugAssign | ast.AnnAssign) -> ast.expr:
    return node.targets[0] if isinstance(node, ast.Assign) else node.target


def _is_path(node: ast.expr) -> bool:
    node = node.value if isinstance(node, ast.Subscript) else node
    return isinstance(node, ast.Attribute) and ast.unparse(node).endswith("sys.path")


def _learn(node: ast.AST, known: dict[str, Any]) -> None:
    if isinstance(node, ast.Import):
        for alias in (alias for alias in node.names if alias.name in _MODULES):
            name = alias.name if alias.asname else alias.name.partition(".")[0]
            known[alias.asname or name] = _MODULES[name]
    elif isinstance(node, ast.ImportFrom) and node.module in _MODULES:
        for alias in (alias for alias in node.names if alias.name in _HARMLESS):
            known[alias.asname or alias.name] = getattr(_MODULES[node.module], alias.name, None)
    elif isinstance(node, ast.Assign | ast.AnnAssign) and node.value:
        target = _target(node)
        if isinstance(target, ast.Name):
            known[target.id] = _value(node.value, known)


def _value(expression: ast.expr, known: dict[str, Any]) -> Any:
    """None if it takes more than the arithmetic of paths."""
    for node in ast.walk(expression):
        if not isinstance(node, _NODES) or getattr(node, "attr", "path") not in _HARMLESS:
            return None
    with suppress(Exception):
        return eval(compile(ast.Expression(expression), "<path>", "eval"), known)
    return None
