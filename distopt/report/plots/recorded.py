"""Plots of the series and paths that methods record, and of the roof problems' floors."""

import json
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from distopt.errors import InputError
from distopt.problems.spec import ProblemSpec, stated_problem
from distopt.report.formats import some
from distopt.report.plots.canvas import LogScale, Looks, canvas, looks_of, plain
from distopt.report.plots.plot import Plot
from distopt.report.view import View

_PATH = ["x1", "x2"]
_FIRST = "The data come from the first repetition of each method, and from its first member."
_MOST_PANELS = 6
_CONTOUR_GRID = 120
_ROOF_WIDTHS = {
    "parabolic_roof": lambda height: 100 - height**2,
    "circular_roof": lambda height: np.sqrt(1296 - height**2),
}


def _first_trials(trials: pd.DataFrame) -> pd.DataFrame:
    """Each method's first trial on one instance, so that the methods can be compared."""
    instances = trials["instance_label"]
    return trials[instances == instances.iloc[0]].drop_duplicates("label")


def _recorded(view: View, trials: pd.DataFrame) -> pd.DataFrame:
    rows = _first_trials(trials)[["trial_id", "label"]].merge(view.results.series)
    return rows.drop(columns="trial_id").astype({"iteration": int})


def series(view: View, problem: str, trials: pd.DataFrame) -> Iterator[Plot]:
    recorded = _recorded(view, trials)
    if (data := recorded[~recorded["name"].isin(_PATH)]).empty:
        return
    names = sorted(data["name"].unique(), key=lambda name: (name == "f", name == "residual"))
    caption = _FIRST
    if others := names[_MOST_PANELS:]:
        caption += f" The plot has room for {_MOST_PANELS} series, and leaves out {some(others)}."
    looks = looks_of(view, data["label"].unique())
    draw = partial(_draw_series, title=problem, looks=looks, names=names[:_MOST_PANELS])
    yield Plot("series", problem, f"Recorded series on {problem}", data, draw, caption)


def _draw_series(data: pd.DataFrame, title: str, looks: Looks, names: list[str]) -> Figure:
    figure, panels = canvas(title, legend=looks, panels=len(names), height=1.15, left=0.8)
    # Steps on a logarithmic axis, since one method may take a hundred times another's.
    steps = LogScale([1, data["iteration"].max() + 1])
    for name, axes in zip(names, panels, strict=True):
        own = data[data["name"] == name].dropna()
        sizes, signed = own["value"].abs(), (own["value"] < 0).any()
        wide = sizes.max() > (1e6 if signed else 100) * sizes[sizes > 0].min()
        scale = LogScale(sizes) if wide else None
        for label, curve in own.groupby("label", sort=False):
            y = scale(curve["value"].abs()) if scale else curve["value"]
            axes.plot(steps(curve["iteration"] + 1), y, linewidth=0.9, **looks[str(label)])
        if scale:
            scale.apply(axes.yaxis, most_ticks=4)
        else:
            axes.locator_params(axis="y", nbins=4)
            axes.ticklabel_format(axis="y", useOffset=False)
        axes.set_ylabel(f"|{plain(name, 16)}|" if wide and signed else plain(name, 16))
    steps.apply(panels[-1].xaxis)
    panels[-1].set_xlabel("step")
    return figure


def paths(view: View, problem: str, trials: pd.DataFrame) -> Iterator[Plot]:
    recorded = _recorded(view, trials)
    rows = recorded[recorded["name"].isin(_PATH)].drop_duplicates(["label", "iteration", "name"])
    if rows["name"].nunique() < 2:
        return
    data = rows.pivot(index=["label", "iteration"], columns="name", values="value").reset_index()
    draw = partial(
        _draw_paths,
        title=problem,
        looks=looks_of(view, rows["label"].unique()),
        name=trials["problem"].iloc[0],
        settings=json.loads(trials["problem_settings"].iloc[0]),
    )
    caption = f"{_FIRST} Dots mark the first 60 iterates, and a star marks a known minimiser."
    data = data[(data[_PATH].abs() < 1e100).all(axis=1)]
    yield Plot("paths", problem, f"Paths on {problem}", data, draw, caption)


def _draw_paths(
    data: pd.DataFrame, title: str, looks: Looks, name: str, settings: dict[str, Any]
) -> Figure:
    figure, [axes] = canvas(title, legend=looks, height=3)
    for label, look in looks.items():
        path = data[data["label"] == label]
        dots: dict[str, Any] = {"marker": "o", "markersize": 2, "markevery": slice(0, 60)}
        axes.plot(path["x1"], path["x2"], linewidth=0.9, **dots, **look)
    axes.margins(0.1)
    of_the_spec = {key: settings[key] for key in settings if key in ProblemSpec.__annotations__}
    _draw_contours(axes, ProblemSpec(name=name, dimension=2, **of_the_spec))
    names = [plain(variable["name"]) for variable in settings.get("variables") or ()]
    axes.set(xlabel=(names or ["x₁"])[0], ylabel=(names or ["x₂"])[-1])
    axes.grid(False)
    return figure


def _draw_contours(axes: Axes, spec: ProblemSpec) -> None:
    """A report never runs the user's code, so a user's function gets no contours."""
    try:
        problem = None if spec.function else stated_problem(spec)
    except InputError:
        problem = None
    if problem is None:
        return
    limits = {"xlim": axes.get_xlim(), "ylim": axes.get_ylim()}
    x, y = np.meshgrid(*(np.linspace(*side, _CONTOUR_GRID) for side in limits.values()))
    values = problem.values(np.column_stack([x.ravel(), y.ravel()])).reshape(x.shape)
    finite = values[np.isfinite(values)]
    if len(finite) and finite.min() < finite.max():
        levels = np.unique(np.quantile(finite, np.linspace(0.08, 0.97, 12) ** 2))
        axes.contour(
            x, y, values, levels, colors="#bbbbbb", linewidths=0.6, linestyles="-", zorder=0
        )
    if problem.minimisers is not None:
        axes.plot(*problem.minimisers.T, "*", color="black", markersize=8)
    axes.set(**limits)


def roofs(view: View, problem: str, trials: pd.DataFrame) -> Iterator[Plot]:
    firsts = _first_trials(trials).dropna(subset=["f_best", "x_best"])
    if firsts.empty or firsts["problem"].iloc[0] not in _ROOF_WIDTHS:
        return
    if {"function", "shift", "rotate"} & json.loads(firsts["problem_settings"].iloc[0]).keys():
        return
    width_at = _ROOF_WIDTHS[firsts["problem"].iloc[0]]
    floors = {
        label: pd.DataFrame(
            {"floor": np.arange(len(x)) + 1, "height": x, "width": width_at(np.cumsum(x))}
        )
        for label, x in zip(firsts["label"], firsts["x_best"], strict=True)
    }
    data = pd.concat(floors, names=["label"]).reset_index(level=0)
    draw = partial(_draw_floors, title=problem, looks=looks_of(view, floors))
    caption = "The floors at the best point of each method's first repetition."
    yield Plot("floors", problem, f"Floors under {problem}", data, draw, caption)


def _draw_floors(data: pd.DataFrame, title: str, looks: Looks) -> Figure:
    figure, panels = canvas(title, legend=looks, panels=2, height=1.4)
    for name, axes in zip(("height", "width"), panels, strict=True):
        for label, table in data.groupby("label", sort=False):
            axes.plot(table["floor"], table[name], **looks[str(label)])
        axes.set_ylabel(name)
    panels[-1].set_xlabel("floor")
    panels[-1].locator_params(axis="x", integer=True)
    return figure
