"""Finding a user's code and the modules that it imports, without running any of it."""

import ast
import hashlib
import os
import warnings
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from importlib.machinery import PathFinder
from importlib.util import find_spec
from pathlib import Path

from distopt.errors import InputError, suggest
from distopt.usercode.ownership import in_a_library
from distopt.usercode.search_path import added_folders


def file_digest(path: Path) -> str:
    if path.suffix == ".py":
        return hashlib.sha256(path.read_bytes().replace(b"\r\n", b"\n")).hexdigest()
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def existing_file(folder: Path, written: str, noun: str = "file") -> Path:
    path = folder / os.path.expanduser(written.replace("\\", "/"))
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name a file in it.")
    if not path.is_file():
        beside = [found.name for found in path.parent.glob(f"*{path.suffix}")]
        hint = (
            suggest(path.name, beside)
            if beside
            else "Paths are relative to the folder of the experiment file."
        )
        raise InputError(f"there is no {noun} {path}. {hint}")
    return path.resolve()


def is_environment_or_results(folder: Path) -> bool:
    markers = (["pyvenv.cfg"], ["manifest.json", "plan.parquet"])
    return any(all(os.path.exists(folder / name) for name in names) for names in markers)


def module_file(name: str, folder: Path) -> Path:
    """The file of a module beside the experiment, or else of an installed one."""
    top, *rest = name.split(".")
    spec = PathFinder.find_spec(top, [str(folder)])
    if spec is None or spec.origin is None:
        spec = (find_spec(top) if top.isidentifier() and top != "__main__" else None) or spec
    for part in rest:
        spec = spec and PathFinder.find_spec(part, list(spec.submodule_search_locations or []))
    if spec is None or spec.origin is None:
        raise InputError(
            f"there is no module '{name}'. Install it, or name a file: 'file.py:name'."
        )
    return Path(spec.origin)


def parse(path: Path) -> ast.Module:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return ast.parse(path.read_bytes(), str(path))
    except (SyntaxError, ValueError) as error:
        line = getattr(error, "lineno", None) or 1
        raise InputError(f"{path}:{line} is not valid Python: {error.args[0]}.") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read ({error.strerror}).") from None


def require_name(path: Path, name: str) -> None:
    """Refuse a name that the file cannot possibly define."""
    tree = parse(path)
    bound = set(_bound_names(tree))
    if not bound & {name, "*", "__getattr__", "globals"}:
        defined = [
            node.name for node in tree.body if isinstance(node, ast.FunctionDef | ast.ClassDef)
        ]
        raise InputError(f"{path.name} does not define '{name}'. {suggest(name, defined or bound)}")


def arguments_of(path: Path, name: str) -> frozenset[str] | None:
    """The names of a function's arguments. None unless the text shows that it takes no others."""
    tree = parse(path)
    found = [node for node in tree.body if isinstance(node, ast.FunctionDef) and node.name == name]
    if not found or found[0].decorator_list or found[0].args.kwarg:
        return None
    later = ast.Module([*tree.body[tree.body.index(found[0]) + 1 :]], [])
    if not {name, "*", "globals"}.isdisjoint(_bound_names(later)):
        return None
    return frozenset(one.arg for one in (*found[0].args.args, *found[0].args.kwonlyargs))


def _bound_names(tree: ast.Module) -> Iterator[str]:
    """It also yields `globals` if the code calls that, because it can then bind any name."""
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef):
            yield node.name
        elif isinstance(node, ast.alias):
            yield node.asname or node.name.partition(".")[0]
        elif isinstance(node, ast.Name) and (
            isinstance(node.ctx, ast.Store) or node.id == "globals"
        ):
            yield node.id


@dataclass
class Imports:
    files: list[Path]
    """A file, and every file under the roots that it imports, however indirectly."""
    roots: list[Path]
    """Those that it began with, and those that the files add to `sys.path`."""
    names: set[str]
    """Of all the packages that they import."""


def follow_imports(path: Path, root: Path, folder: Path) -> Imports:
    found, trees = Imports([path], list(dict.fromkeys([root, folder])), set()), {}
    while True:
        roots = len(found.roots)
        for file in found.files:
            # One that is not valid may never be imported. If it is, the trial's row shows why.
            with suppress(InputError):
                if file not in trees:
                    trees[file] = parse(file)
                    added = added_folders(trees[file], file, folder)
                    found.roots += [r for r in added if not in_a_library(str(r))]
                imported = set(_imported_files(trees[file], file, found))
                found.files += sorted(imported - set(found.files))
        found.roots = list(dict.fromkeys(found.roots))
        if len(found.roots) == roots:
            return found


def _imported_files(tree: ast.Module, file: Path, found: Imports) -> Iterator[Path]:
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            names, bases = [alias.name for alias in node.names], found.roots
        elif isinstance(node, ast.ImportFrom):
            names = [f"{node.module or ''}.{alias.name}" for alias in node.names]
            bases = list(file.parents[node.level - 1 : node.level]) if node.level else found.roots
        else:
            continue
        found.names.update(name.partition(".")[0] for name in names)
        for base in bases:
            for name in names:
                path = base
                for part in filter(None, name.split(".")):
                    path /= part
                    yield from filter(Path.is_file, [path.with_suffix(".py"), path / "__init__.py"])
