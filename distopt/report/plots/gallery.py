"""Every plot of a report, saved as SVG and PDF with its data as CSV."""

import re
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

from matplotlib import patheffects, style
from matplotlib.text import Text

from distopt.report.plots import errors, one_run, overview, recorded
from distopt.report.plots.canvas import STYLE, Plot
from distopt.report.render.spreadsheet import render_csv
from distopt.report.view import MOST_METHODS_PLOTTED, View


@dataclass(frozen=True)
class SavedPlot:
    title: str
    caption: str
    svg: Path
    wide: bool


@dataclass(frozen=True)
class Wall:
    title: str
    caption: str
    plots: list[SavedPlot]


def _walls(view: View) -> list[tuple[str, str, list[Callable[[View], Iterator[Plot]]]]]:
    first = "From each method's first repetition and first member."
    if _is_one_costly_run(view):
        return [
            ("The run", one_run.CAPTION, [one_run.progress]),
            (
                "The variables",
                f"Up to {one_run.MOST_VARIABLES} of those that moved.",
                [one_run.variables],
            ),
            ("Recorded series", first, [recorded.series]),
        ]
    return [
        (
            "Over all problems",
            "",
            [] if view.is_one_run else [overview.ranks, overview.profiles, overview.success_map],
        ),
        ("Convergence", errors.convergence_caption(view), [errors.convergence]),
        (
            "Final errors",
            "Quartiles and the median. Whiskers reach the best and the worst trial.",
            [errors.boxes],
        ),
        ("Recorded series", first, [recorded.series]),
        (
            "Paths",
            f"{first} Dots are the first 60 iterates, and a star is a minimiser.",
            [recorded.paths],
        ),
        (
            "Floors under the roofs",
            "The best point of each method's first repetition.",
            [recorded.roofs],
        ),
    ]


def _is_one_costly_run(view: View) -> bool:
    return view.is_one_run and bool((view.evaluations["kind"] == "value").any())


def save_plots(view: View, folder: Path) -> tuple[list[Wall], str]:
    """The plots by kind, and a sentence on any that were left out."""
    if not (view.methods or _is_one_costly_run(view)):
        return [], ""
    if len(view.methods) > MOST_METHODS_PLOTTED:
        return [], f"Plots show up to {MOST_METHODS_PLOTTED} methods. Choose some with --method."
    folder.mkdir(parents=True, exist_ok=True)
    taken: set[str] = set()
    walls = []
    with style.context(["default", STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        for title, caption, makers in _walls(view):
            plots = [_save(plot, folder, taken) for make in makers for plot in make(view)]
            walls += [Wall(title, caption, plots)] * bool(plots)
    _remove_stale(folder, taken)
    shown, problems = len(view.plotted_problems), view.trials["problem_label"].nunique()
    left_out = (
        f"Plots of single problems show {shown} of the {problems:,}. Choose others with --problem."
    )
    return walls, left_out if shown < problems else ""


def _remove_stale(folder: Path, current: set[str]) -> None:
    """A plot of earlier results could end up in a paper. Files that we did not write stay."""
    index = folder / ".drawn"
    earlier = index.read_text("utf-8", "replace").split() if index.exists() else []
    for file in folder.iterdir():
        if file.suffix in (".svg", ".pdf", ".csv") and file.stem in set(earlier) - current:
            file.unlink()
    index.write_text("\n".join(sorted(current)), "utf-8")


def _save(plot: Plot, folder: Path, taken: set[str]) -> SavedPlot:
    stem = re.sub(r"[^a-z0-9_]+", "-", plot.name.lower()).strip("-")[:80]
    name = next(
        n for n in (f"{stem}-{k}" if k > 1 else stem for k in range(1, 1000)) if n not in taken
    )
    taken.add(name)
    plot.figure.savefig(folder / f"{name}.svg", metadata={"Date": None, "Creator": None})
    # Letters as outlines: publishers refuse Type 3 fonts, and others are slow to embed.
    for text in plot.figure.findobj(Text):
        text.set_path_effects([patheffects.Normal()])
    plot.figure.savefig(folder / f"{name}.pdf", metadata={"CreationDate": None})
    (folder / f"{name}.csv").write_text(render_csv(plot.data), encoding="utf-8")
    return SavedPlot(
        plot.title, plot.caption, folder / f"{name}.svg", plot.figure.get_figwidth() > 6
    )
