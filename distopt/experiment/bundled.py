"""The experiments and templates that come with distopt."""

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


def bundled_experiment(name: str) -> Path:
    files = bundled_experiments()
    if name.casefold() not in files:
        raise InputError(f"there is no bundled experiment '{name}'. {suggest(name, files)}")
    return files[name.casefold()]


def write_templates(folder: Path) -> list[Path]:
    """Write an experiment that runs as it is. Nothing is overwritten."""
    targets = [folder / name for name in _TEMPLATES]
    for taken in filter(Path.exists, targets):
        raise InputError(f"{taken} exists already. Name another folder: distopt init DIR")
    folder.mkdir(parents=True, exist_ok=True)
    for target in targets:
        target.write_bytes((_PACKAGE / "templates" / target.name).read_bytes())
    return targets
