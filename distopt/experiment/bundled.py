"""The experiments and templates that come with distopt."""

import shlex
from pathlib import Path

from distopt.errors import InputError, suggest

PAPERS = ("psdm", "msdm", "rrm", "gpr", "mls")
_PACKAGE = Path(__file__).parents[1]
_TEMPLATES = ("experiment.yaml", "model.py", "method.py")


def bundled_experiments() -> dict[str, Path]:
    # A wheel carries them inside the package; a checkout has them beside it.
    folder = (
        _PACKAGE / "bundled" if (_PACKAGE / "bundled").is_dir() else _PACKAGE.parent / "experiments"
    )
    files = sorted(folder.glob("*.yaml")) + sorted(folder.glob("examples/*.yaml"))
    return {file.stem: file for file in files}


def paper_file(name: str) -> Path:
    if name.casefold() not in PAPERS:
        cure = suggest(name, PAPERS)
        if name.casefold() == "all":
            cure = "Name none to run all."
        elif Path(name).is_file() or name in bundled_experiments():
            cure = f"Use: distopt run {shlex.quote(name)}"
        raise InputError(f"there is no paper '{name}'. {cure}")
    return bundled_experiments()[name.casefold()]


def experiment_file(path: Path) -> Path:
    """The file itself, or the bundled experiment of that name."""
    if not path.is_file() and str(path) in bundled_experiments():
        return bundled_experiments()[str(path)]
    if path.is_dir() or path.suffix == ".py":
        near = sorted((path if path.is_dir() else path.parent).glob("*.yaml"))
        cure = f"Did you mean {near[0]}?" if near else "`distopt init` writes one to start from."
        kind = "a folder" if path.is_dir() else "code"
        raise InputError(f"{path} is {kind}, not an experiment file. {cure}")
    return path


def write_templates(folder: Path) -> list[Path]:
    """Write an experiment that runs as it is. Nothing is overwritten."""
    targets = [folder / name for name in _TEMPLATES]
    for taken in filter(Path.exists, targets):
        raise InputError(f"{taken} exists already. Name another folder: distopt init DIR")
    folder.mkdir(parents=True, exist_ok=True)
    for target in targets:
        target.write_bytes((_PACKAGE / "templates" / target.name).read_bytes())
    return targets
