"""What all plots share: a look for each method, the layout, and logarithmic axes."""

import io
import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, MaxNLocator

from distopt.report.formats import number
from distopt.report.view import View
from distopt.text.terminal import one_line

Looks = Mapping[str, Mapping[str, Any]]
"""By label, in the legend's order."""
MOST_METHODS_PLOTTED = 32
# Okabe and Ito's colours, with a wine of Tol's for their yellow, which is faint on white.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#000000", "#E69F00", "#56B4E9", "#882255")
_DASHES = ("-", (0, (5, 1.5)), (0, (1, 1.2)), (0, (6, 1.5, 1, 1.5)))
STYLE: dict[Any, Any] = {
    "font.size": 8.5,
    "axes.titlesize": 9.5,
    "axes.titlelocation": "left",
    "axes.titley": 1.0,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#e8e8e8",
    "lines.linewidth": 1.4,
    "legend.frameon": False,
    "svg.hashsalt": "distopt",
}
WIDTH = 4.6
CHARACTER = 0.072
"""Inches, as all sizes here."""
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


class NotebookFigure(Figure):
    """A figure made without pyplot would show as text until pyplot has been used."""

    def _repr_png_(self) -> bytes:
        picture = io.BytesIO()
        self.savefig(picture, format="png", dpi=130)
        return picture.getvalue()


def plain(text: str, most: int = 40) -> str:
    """Matplotlib would take text between dollar signs for a formula."""
    text = one_line(text)
    if len(text) > most:
        text = f"{text[: most // 2]}…{text[-(most // 2 - 1) :]}"
    return text.replace("$", r"\$")


def looks_of(view: View, labels: Iterable[str]) -> Looks:
    """By each method's place in the whole experiment, so that filters change no colours."""
    order = view.all_methods if len(view.all_methods) <= MOST_METHODS_PLOTTED else view.methods
    places = {str(label): order.index(label) for label in labels}
    return {
        label: {
            "color": _COLOURS[at % len(_COLOURS)],
            "linestyle": _DASHES[(at + at // len(_COLOURS)) % len(_DASHES)],
        }
        for label, at in places.items()
    }


def canvas(
    title: str,
    *,
    legend: Looks | None = None,
    panels: int = 1,
    height: float = 2.3,
    left: float = 0.7,
    width: float = WIDTH,
    below: float = 0.5,
) -> tuple[Figure, list[Axes]]:
    """Panels above one another, and the legend under them.

    The margins are worked out here because Matplotlib's layout engines triple the time to draw.
    """
    names = [plain(label) for label in legend or ()]
    columns = max(
        1, min(len(names), int(width / (0.55 + CHARACTER * max(map(len, names), default=0))))
    )
    bottom = below + 0.18 * math.ceil(len(names) / columns) + 0.05 * bool(names)
    total = bottom + panels * height + 0.32
    figure = NotebookFigure((width, total))
    margins = {"left": left / width, "right": 1 - 0.2 / width, "bottom": bottom / total}
    grid = figure.subplots(
        panels,
        sharex=True,
        squeeze=False,
        gridspec_kw=margins | {"top": 1 - 0.32 / total, "hspace": 0.15},
    )
    figure.text(0.08 / width, 1 - 0.08 / total, plain(title, 60), va="top", size=9.5, weight="bold")
    if legend:
        handles = [Line2D([], [], **look) for look in legend.values()]
        figure.legend(
            handles,
            names,
            loc="lower center",
            ncols=columns,
            handlelength=2.6,
            columnspacing=1,
            labelspacing=0.4,
        )
    return figure, list(grid[:, 0])


def count_ticks(axis: Axis) -> None:
    axis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 2.5, 5, 10]))
    axis.set_major_formatter(FuncFormatter(lambda at, _: f"{at:,.0f}" if at < 1e7 else number(at)))


def _power_ticks(axis: Axis, low: float, high: float, zero: float | None, most: int) -> None:
    """For an axis that holds base-10 logarithms. `zero` is where exact zeros are drawn."""
    span = high - low
    if span < 1.5:
        steps = (1, 2, 5) if span > 0.5 else np.arange(1, 10, 1 if span > 0.2 else 0.2)
        values = [
            s * 10.0**e
            for e in range(math.floor(low), min(308, math.ceil(high) + 1))
            for s in steps
        ]
        ticks = {math.log10(value): number(value, 2) for value in values if value > 0}
    else:
        stride = next(s for s in (1, 2, 3, 4, 5, 10, 20, 50, 100, 200) if span / s <= most)
        powers = range(math.ceil(low / stride) * stride, math.floor(high) + 1, stride)
        ticks = {
            e: {0: "1", 1: "10"}.get(e, "10" + str(e).translate(_SUPERSCRIPTS)) for e in powers
        }
    ticks = {at: text for at, text in ticks.items() if low <= at <= high}
    if zero is not None:
        ticks = {at: text for at, text in ticks.items() if at > zero + 0.06 * span} | {zero: "0"}
    axis.set_ticks(list(ticks), list(ticks.values()))


class LogScale:
    """Places values on an axis of logarithms, with zeros, and what is below them, on a floor."""

    def __init__(self, values: Iterable[float]) -> None:
        numbers = np.fromiter(values, float)
        logs = np.log10(numbers[np.isfinite(numbers) & (numbers > 0)])
        self.low = float(logs.min()) if len(logs) else 0.0
        self.high = float(logs.max()) if len(logs) else 1.0
        self._margin = max(0.04 * (self.high - self.low), 0.05)
        self.zero: float | None = None
        if (numbers <= 0).any():
            self.zero = self.low = self.low - max(1, 2.5 * self._margin)

    def __call__(self, values: Any) -> np.ndarray:
        """Infinity becomes NaN, which is not drawn."""
        numbers = np.asarray(values, float)
        with np.errstate(divide="ignore", invalid="ignore"):
            logs = np.where(
                numbers <= 0, np.nan if self.zero is None else self.zero, np.log10(numbers)
            )
        return np.where(np.isfinite(logs), logs, np.nan)

    def apply(self, axis: Axis, most_ticks: int = 7) -> None:
        low, high = self.low - self._margin, self.high + self._margin
        _power_ticks(axis, low, high, self.zero, most_ticks)
        axis.axes.set(**{f"{axis.axis_name}lim": (low, high)})  # type: ignore[attr-defined]
