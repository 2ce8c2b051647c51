"""A plot before it is drawn, and its files."""

import hashlib
import io
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path

import matplotlib
import pandas as pd
from matplotlib import patheffects, style
from matplotlib.figure import Figure
from matplotlib.text import Text

from distopt.report.plots.canvas import STYLE
from distopt.report.render.spreadsheet import render_csv
from distopt.store.parts import write_atomically
from distopt.system.spare_cores import try_in_parallel
from distopt.version import imports_digest

_INDEX = ".drawn"


@contextmanager
def _styled() -> Iterator[None]:
    with style.context(["default", STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


@dataclass(frozen=True)
class Plot:
    """A plot's data and text, and the function that draws it.

    `draw` may use only the data and its own keywords. Then a digest of these shows whether the
    picture has changed, without drawing it.
    """

    kind: str
    problem: str | None
    title: str
    data: pd.DataFrame
    draw: "partial[Figure]"
    caption: str = ""
    separates_methods: bool = True
    """If false, the plot is not placed at the top of the page."""

    def figure(self) -> Figure:
        with _styled():
            return self.draw(self.data)

    @cached_property
    def csv(self) -> str:
        return render_csv(self.data)

    @cached_property
    def digest(self) -> str:
        function = self.draw.func
        code = [imports_digest(function.__module__), function.__name__, matplotlib.__version__]
        text = repr([code, self.draw.keywords, self.csv])
        return hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()[:32]


class PlotFolder:
    """Each plot as SVG and PDF, with its data as CSV."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._taken: set[str] = set()

    def save(self, plots: list[Plot]) -> list[Path]:
        """Returns the SVG files. A plot is drawn only if its files are missing or outdated."""
        files = [self._next_file(plot) for plot in plots]
        due = [pair for pair in zip(plots, files, strict=True) if not _is_drawn(*pair)]
        try_in_parallel([partial(self._draw, *pair) for pair in due])
        for pair in due:
            if not _is_drawn(*pair):
                self._draw(*pair)
        return files

    def _next_file(self, plot: Plot) -> Path:
        stem = re.sub(r"[^a-z0-9_]+", "-", f"{plot.kind} {plot.problem or ''}".lower())
        stem = stem.strip("-")[:80]
        names = (f"{stem}-{k}" if k > 1 else stem for k in range(1, 10_000))
        name = next(name for name in names if name not in self._taken)
        self._taken.add(name)
        return self.path / f"{name}.svg"

    def _draw(self, plot: Plot, svg: Path) -> None:
        # The digest in the SVG covers all three files, so it is removed first and written last.
        self.path.mkdir(parents=True, exist_ok=True)
        svg.unlink(missing_ok=True)
        svg.with_suffix(".csv").write_text(plot.csv, encoding="utf-8")
        figure = plot.figure()
        picture = svg_of(figure, plot.digest)
        with _styled():
            # Letters as outlines: publishers refuse Type 3 fonts, and others are slow to embed.
            for text in figure.findobj(Text):
                text.set_path_effects([patheffects.Normal()])
            figure.savefig(svg.with_suffix(".pdf"), metadata={"CreationDate": None})
        write_atomically(svg, lambda file: file.write_bytes(picture))

    def remove_stale(self) -> None:
        """A plot of earlier results could end up in a paper. Files that we did not write stay."""
        if not self.path.is_dir():
            return
        index = self.path / _INDEX
        earlier = index.read_text("utf-8", "replace").split() if index.exists() else []
        stale = set(earlier) - self._taken
        for file in self.path.iterdir():
            if file.suffix in (".svg", ".pdf", ".csv") and file.stem in stale:
                file.unlink()
        index.write_text("\n".join(sorted(self._taken)), "utf-8")


def _is_drawn(plot: Plot, svg: Path) -> bool:
    files = (svg.with_suffix(suffix) for suffix in (".svg", ".pdf", ".csv"))
    return all(file.is_file() for file in files) and plot.digest.encode() in svg.read_bytes()


def svg_of(figure: Figure, identifier: str | None = None) -> bytes:
    picture, metadata = io.BytesIO(), {"Date": None, "Creator": None, "Identifier": identifier}
    with _styled():
        figure.savefig(picture, format="svg", metadata=metadata)
    return picture.getvalue()
