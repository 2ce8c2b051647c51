"""The experiments and templates that come with distopt."""

import shlex
from pathlib import Path

from distopt.errors import InputError, suggest

PAPERS = ("psdm", "msdm", "rrm", "gpr", "mls")
_PACKAGE = Path(__file__).parents[1]
# A wheel carries them inside the package; a checkout has them beside it.
_BUNDLED = (
    _PACKAGE / "bundled" if (_PACKAGE / "bundled").is_dir() else _PACKAGE.parent / "experiments"
)
_EXAMPLES = _BUNDLED / "examples"
TEMPLATES = {
    "first": (_PACKAGE / "templates" / "experiment.yaml", ["model.py", "method.py"]),
    "population": (_EXAMPLES / "population_paper.yaml", ["towards_the_best.py"]),
    "simulator": (_EXAMPLES / "beam.yaml", ["beam.py", "beam_solver.py"]),
    "gradient": (_EXAMPLES / "gradient_paper.yaml", ["my_formulas.py"]),
}
"""Each is an experiment, and the code beside it."""


def bundled_experiments() -> dict[str, Path]:
    files = sorted(_BUNDLED.glob("*.yaml")) + sorted(_EXAMPLES.glob("*.yaml"))
    return {file.stem: file for file in files}


def paper_file(name: str) -> Path:
    if name.casefold() not in PAPERS:
        hint = suggest(name, PAPERS)
        if name.casefold() == "all":
            hint = "To run all papers, leave out the name."
        elif Path(name).is_file() or name in bundled_experiments():
            hint = f"To run this experiment, use: distopt run {shlex.quote(name)}"
        raise InputError(f"there is no paper '{name}'. {hint}")
    return bundled_experiments()[name.casefold()]


def experiment_file(path: Path) -> Path:
    """The file itself, or the bundled experiment of that name."""
    if not path.is_file() and str(path) in bundled_experiments():
        return bundled_experiments()[str(path)]
    if path.is_dir() or path.suffix == ".py":
        near = sorted((path if path.is_dir() else path.parent).glob("*.yaml"))
        hint = f"Did you mean {near[0]}?" if near else "Run `distopt init` to create an example."
        kind = "a folder" if path.is_dir() else "Python code"
        raise InputError(f"{path} is {kind}, not an experiment file. {hint}")
    return path


def write_template(name: str, folder: Path) -> list[Path]:
    """Write an experiment that runs as it is. Nothing is overwritten."""
    if name.casefold() not in TEMPLATES:
        raise InputError(f"--template: there is no template '{name}'. {suggest(name, TEMPLATES)}")
    experiment, code = TEMPLATES[name.casefold()]
    copies = {folder / "experiment.yaml": experiment}
    copies |= {folder / file: experiment.with_name(file) for file in code}
    for taken in filter(Path.exists, copies):
        raise InputError(
            f"{taken} already exists, so nothing was written. Choose another folder: distopt init "
            "DIR"
        )
    folder.mkdir(parents=True, exist_ok=True)
    for target, source in copies.items():
        target.write_bytes(source.read_bytes())
    return list(copies)
