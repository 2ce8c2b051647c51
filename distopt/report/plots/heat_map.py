"""A grid of shaded cells, each with its figure."""

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.figure import Figure

from distopt.report.plots.canvas import CHARACTER, WIDTH, canvas, plain


def heat_map(
    title: str, shades: pd.DataFrame, texts: pd.DataFrame, names: tuple[str, str] | None = None
) -> Figure:
    """Shades run from 0 to 1, and NaN is grey. `names` are those of the columns and the rows."""
    rows, columns = list(map(plain, shades.index)), [plain(c, 24) for c in shades.columns]
    margin = 0.25 * bool(names)
    left = 0.2 + margin + CHARACTER * max(map(len, rows))
    cell = max(0.3, 0.1 + 0.065 * max(map(len, texts.to_numpy().ravel())))
    width = max(WIDTH, left + 0.2 + cell * len(columns))
    longest = CHARACTER * max(map(len, columns))
    slanted = longest > 0.9 * (width - left - 0.2) / len(columns)
    below = margin + (0.25 + 0.75 * longest if slanted else 0.35)
    height = max(0.2 * max(4, len(rows)), 2.0 * bool(names))
    figure, [axes] = canvas(title, height=height, left=left, width=width, below=below)
    colours = colormaps["Blues"].with_extremes(bad="#d9d9d9")
    values = shades.to_numpy(float)
    axes.pcolormesh(values, cmap=colours, vmin=0, vmax=1.15, edgecolor="white", linewidth=0.5)
    for (row, column), shade in np.ndenumerate(values):
        ink = "white" if shade > 0.65 else "#222222"
        text = texts.iat[row, column] or "\N{EN DASH}"
        axes.text(column + 0.5, row + 0.53, str(text), ha="center", va="center", size=7, color=ink)
    slant = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"} if slanted else {}
    axes.set_xticks(np.arange(len(columns)) + 0.5, columns, **slant)  # type: ignore[arg-type]
    axes.set_yticks(np.arange(len(rows)) + 0.5, rows)
    axes.set(ylim=(len(rows), 0), frame_on=False)
    if names:
        axes.set(xlabel=plain(names[0]), ylabel=plain(names[1]))
    axes.tick_params(length=0)
    axes.grid(False)
    return figure
