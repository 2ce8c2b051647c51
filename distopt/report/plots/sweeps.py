"""The result against a swept setting or two, and the cost against the dimension."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from distopt.report.definitions import cost_name, ert_definition, rank_definition
from distopt.report.formats import Notation, count, setting_texts
from distopt.report.plots.canvas import LogScale, Looks, canvas, looks_of, plain
from distopt.report.plots.heat_map import heat_map
from distopt.report.plots.plot import Plot
from distopt.report.statistics.pairs import results_of
from distopt.report.statistics.summary import PAIR, attempted, cost, measurable, numbers
from distopt.report.statistics.sweeps import Sweep, swept_dimensions
from distopt.report.statistics.trial_facts import signs
from distopt.report.view import View
from distopt.text.words import counted

_MOST_TICKS = 8
_MOST_IN_A_HEAT_MAP = 900
_BLUE = "#0072B2"


def by_setting(view: View, problem: str, trials: pd.DataFrame) -> Iterator[Plot]:
    is_value = bool(trials["best_found"].any())
    sense = int(signs(trials).iloc[0]) if is_value else 1
    # A trial without a feasible value stands last, so that a setting gains nothing by failing.
    losses = (sense * results_of(trials)).fillna(np.inf).groupby(trials["label"], sort=False)
    quartiles = [sense * losses.quantile(share, "nearest") for share in (0.25, 0.75)][::sense]
    figures = pd.DataFrame(
        {
            "median": sense * losses.median(),
            "lower_quartile": quartiles[0],
            "upper_quartile": quartiles[1],
        }
    ).join(view.summary[view.summary["problem_label"] == problem].set_index("label")["ert"])
    names = {"median": f"median {'value' if is_value else 'error'}"}
    for sweep in view.sweeps:
        own = figures[figures.index.isin(sweep.values.index)]
        if len(own) < 2:
            continue
        solved: np.ndarray = np.isfinite(numbers(own["ert"]))
        solved &= not is_value or solved.sum() > 1  # One setting always matches the best found.
        shown = names | ({"ert": f"ERT ({cost_name(view, trials)})"} if solved.any() else {})
        # Where most trials stop at the target, their errors are all alike.
        by_cost = (view.is_race or view.rank_by != "f_error") and np.mean(solved) >= 0.5
        said = []
        if len(sweep.keys) == 1:
            said.append(
                "The points are medians over the trials, and the shading spans the quartiles."
            )
        if by_cost or (len(sweep.keys) != 2 and solved.any()):
            said.append(ert_definition(view))
            if not solved.all():
                said.append("There is no ERT for a setting at which no trial succeeded.")
        higher = sense < 0 and not by_cost
        if not np.isfinite(own["median"]).all() and not (by_cost and len(sweep.keys) == 2):
            said.append("There is no median if half of the trials found no feasible value.")
        caption = " ".join(said)
        title = f"{sweep.stem} on {problem}"
        yield from _plots(
            sweep, own, problem, title, shown, "ert" if by_cost else "median", caption, higher
        )


def ranks_by_setting(view: View) -> Iterator[Plot]:
    for sweep in view.sweeps:
        scores = view.evidence.scores.filter(list(sweep.values.index))
        if min(scores.shape) > 1:
            figures = scores.rank(axis=1).mean().to_frame("mean_rank")
            title = f"{sweep.stem} on {counted(len(scores), 'problem')}"
            caption = (
                f"The settings of {sweep.stem} are ranked against each other, and rank 1 is best. "
                f"{rank_definition(view)}"
            )
            shown = {"mean_rank": "mean rank"}
            yield from _plots(sweep, figures, None, title, shown, "mean_rank", caption, False)


def _plots(
    sweep: Sweep,
    figures: pd.DataFrame,
    problem: str | None,
    title: str,
    shown: dict[str, str],
    main: str,
    caption: str,
    higher_is_better: bool,
) -> Iterator[Plot]:
    """The data has the settings first. They are found by place, since they may have any name."""
    values = sweep.values.loc[figures.index]
    if len(sweep.keys) == 2 and np.prod(numbers(values.nunique())) <= _MOST_IN_A_HEAT_MAP:
        title = f"{title}: {shown[main]}"
        draw = partial(_draw_grid, title=title, higher_is_better=higher_is_better)
        data = pd.concat([values, figures[[main]]], axis=1)
        caption = f"{caption} Darker is better."
        yield Plot(
            f"sweep-{sweep.stem}-{'-'.join(sweep.keys)}", problem, title, data, draw, caption
        )
        return
    for key in sweep.keys:
        medians = figures.groupby(values[key].rename(None)).median()
        data = pd.concat([medians.index.to_series(name=key), medians], axis=1)
        others = " Each point is the median over the other settings." if len(sweep.keys) > 1 else ""
        draw = partial(_draw_lines, title=title, shown=shown)
        yield Plot(f"sweep-{sweep.stem}-{key}", problem, title, data, draw, caption + others)


def _draw_grid(data: pd.DataFrame, title: str, higher_is_better: bool) -> Figure:
    across, down, figure = data.columns
    grid = data.set_axis(["across", "down", "figure"], axis=1).pivot(
        index="down", columns="across", values="figure"
    )
    grid = grid[::-1].replace([np.inf, -np.inf], np.nan)
    grid = grid.set_axis(setting_texts(grid.index)).set_axis(setting_texts(grid.columns), axis=1)
    form = {"ert": count, "mean_rank": "{:.2f}".format}.get(figure)
    texts = (
        grid.map(lambda value: "" if pd.isna(value) else form(value)) if form else _told_apart(grid)
    )
    # By rank, so that neither an outlier nor an exact zero takes the whole range of shades.
    order = pd.Series(grid.to_numpy().ravel()).rank(method="dense", ascending=higher_is_better)
    shades = (order / order.max()).to_numpy().reshape(grid.shape)
    return heat_map(title, pd.DataFrame(shades, grid.index, grid.columns), texts, (across, down))


def _told_apart(grid: pd.DataFrame) -> pd.DataFrame:
    """The best from the worst, at least."""
    values = grid.to_numpy(float).ravel()
    notation = Notation.of(values)
    spread = np.nanmax(values, initial=-np.inf) - np.nanmin(values, initial=np.inf)
    size = np.nanmax(np.abs(values), initial=0)
    extra = int(np.clip(np.log10(size / spread), 0, 5)) if spread > 0 else 0
    return grid.map(lambda value: notation.text(value, 3 + extra))


def _places(axes: Axes, values: "pd.Series[Any]") -> np.ndarray:
    """Along the axis, which gets its ticks. Values that grow by factors are spaced by those."""
    if not pd.api.types.is_numeric_dtype(values):
        places = np.arange(len(values), dtype=float)
    elif (
        values.min() > 0
        and values.max() >= 8 * values.min()
        and np.ptp(np.diff(values)) > 1e-9 * values.max()
    ):
        places = np.log10(numbers(values))
    else:
        places = numbers(values)
    _ticks(axes, places, [plain(text, 14) for text in setting_texts(values)])
    return places


def _ticks(axes: Axes, places: np.ndarray, texts: list[str]) -> None:
    """As many as have room."""
    kept = [0]
    for at, place in enumerate(places):
        if place - places[kept[-1]] > np.ptp(places) / (_MOST_TICKS + 1):
            kept.append(at)
    axes.set_xticks(places[kept], [texts[at] for at in kept])


def _draw_lines(data: pd.DataFrame, title: str, shown: dict[str, str]) -> Figure:
    figure, panels = canvas(title, panels=len(shown), height=2.3 / len(shown), left=0.8)
    x, figures = _places(panels[-1], data.iloc[:, 0]), data.iloc[:, 1:]
    joined = "-" if pd.api.types.is_numeric_dtype(data.iloc[:, 0]) else ""
    for (name, y_label), axes in zip(shown.items(), panels, strict=True):
        band = ["lower_quartile", "upper_quartile"] if name == "median" else []
        values = figures[[name, *band]].replace([np.inf, -np.inf], np.nan)
        low, high = values.min(axis=None), values.max(axis=None)
        if name != "mean_rank" and low >= 0 and high > 20 * low:  # type: ignore[operator]
            scale = LogScale(values.to_numpy().ravel())
            scale.apply(axes.yaxis, most_ticks=4)
            values = pd.DataFrame(scale(values), columns=values.columns)
        else:
            axes.locator_params(axis="y", nbins=4)
            axes.ticklabel_format(axis="y", useOffset=False)
            axes.margins(y=0.12)
        if band and joined:
            axes.fill_between(x, values[band[0]], values[band[1]], color=_BLUE, alpha=0.18, lw=0)
        elif band:
            axes.vlines(x, values[band[0]], values[band[1]], color=_BLUE, alpha=0.25, lw=8)
        axes.plot(x, values[name], f"o{joined}", color=_BLUE, markersize=4)
        axes.set_ylabel(y_label)
    panels[-1].set_xlabel(plain(str(data.columns[0])))
    return figure


def by_dimension(view: View) -> Iterator[Plot]:
    trials = measurable(attempted(view.trials), "evaluations")
    families = swept_dimensions(trials[trials["success"].notna()])
    if not families:
        return
    costs = trials[PAIR].assign(mean_cost=cost(trials, view.options.weight))
    figures = view.summary[[*PAIR, "success_rate", "ert"]].join(costs.groupby(PAIR).mean(), on=PAIR)
    spent, definition = cost_name(view, trials), ert_definition(view)
    for stem, pairs in families.items():
        data = pairs.merge(figures).drop(columns="problem_label")
        caption = definition
        if not np.isfinite(data["ert"]).all():
            caption += f" If no trial succeeded, a cross marks the mean {spent} of a trial."
        looks = looks_of(view, data["label"].unique())
        title = f"ERT against the dimension on {stem}"
        draw = partial(_draw_scaling, title=title, looks=looks, y_label=f"ERT ({spent})")
        yield Plot("scaling", stem, title, data, draw, caption)


def _draw_scaling(data: pd.DataFrame, title: str, looks: Looks, y_label: str) -> Figure:
    figure, [axes] = canvas(title, legend=looks)
    scale = LogScale(data["ert"].where(np.isfinite(data["ert"]), data["mean_cost"]))
    for label, own in data.sort_values("dimension").groupby("label", sort=False):
        look, x = looks[str(label)], np.log10(numbers(own["dimension"]))
        axes.plot(x, scale(own["ert"]), marker="o", markersize=3.5, **look)
        missed = scale(own["mean_cost"].mask(np.isfinite(own["ert"])))
        axes.plot(x, missed, "x", color=look["color"], markersize=5)
    dimensions = np.unique(numbers(data["dimension"]))
    _ticks(axes, np.log10(dimensions), list(map(count, dimensions)))
    scale.apply(axes.yaxis)
    axes.set(xlabel="dimension n", ylabel=y_label)
    return figure
