"""Finding a user's code and the modules that it imports, without running any of it."""

import ast
import hashlib
import sysconfig
import warnings
from collections.abc import Iterator
from importlib.machinery import PathFinder
from importlib.util import find_spec
from pathlib import Path

from distopt.errors import InputError, suggest

_LIBRARY = tuple({sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")})


def is_installed(file: str | Path) -> bool:
    return str(file).startswith(_LIBRARY) or "site-packages" in Path(file).parts


def file_digest(path: Path) -> str:
    if path.suffix == ".py":
        return hashlib.sha256(path.read_bytes().replace(b"\r\n", b"\n")).hexdigest()
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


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
    bound: set[str] = set()
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef):
            bound.add(node.name)
        elif isinstance(node, ast.alias):
            bound.add(node.asname or node.name.partition(".")[0])
        elif isinstance(node, ast.Name) and (
            isinstance(node.ctx, ast.Store) or node.id == "globals"
        ):
            bound.add(node.id)
    if not bound & {name, "*", "__getattr__", "globals"}:
        defined = [
            node.name for node in tree.body if isinstance(node, ast.FunctionDef | ast.ClassDef)
        ]
        raise InputError(f"{path.name} does not define '{name}'. {suggest(name, defined or bound)}")


def with_local_imports(path: Path, roots: list[Path]) -> list[Path]:
    """The file, and every file under the roots that it imports, however indirectly."""
    found = [path]
    for file in found:
        try:
            imported = set(_imported_files(file, roots))
        except InputError:
            continue  # It may never be imported; if it is, the trial's row shows the error.
        found += sorted(imported - set(found))
    return found


def _imported_files(file: Path, roots: list[Path]) -> Iterator[Path]:
    for node in ast.walk(parse(file)):
        if isinstance(node, ast.Import):
            names, bases = [alias.name for alias in node.names], roots
        elif isinstance(node, ast.ImportFrom):
            names = [f"{node.module or ''}.{alias.name}" for alias in node.names]
            bases = list(file.parents[node.level - 1 : node.level]) if node.level else roots
        else:
            continue
        for base in bases:
            for name in names:
                path = base
                for part in filter(None, name.split(".")):
                    path /= part
                    yield from filter(Path.is_file, [path.with_suffix(".py"), path / "__init__.py"])
