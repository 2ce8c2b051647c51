"""Plots of what methods record: their series and their paths. And the roofs' floors."""

import json
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from distopt.errors import InputError
from distopt.problems.spec import ProblemSpec, stated_problem
from distopt.report.plots.canvas import LogScale, Plot, canvas, look, plain
from distopt.report.view import View

_PATH = ["x1", "x2"]
_MOST_PANELS = 6
_CONTOUR_GRID = 120
_ROOF_WIDTHS = {
    "parabolic_roof": lambda height: 100 - height**2,
    "circular_roof": lambda height: np.sqrt(1296 - height**2),
}


def _first_trials(view: View) -> Iterator[tuple[str, pd.DataFrame, pd.DataFrame]]:
    """Each problem with the first trial of every method, and the series that these recorded."""
    for problem, trials in view.plotted_problems.items():
        firsts = trials.drop_duplicates("label")
        series = firsts[["trial_id", "label"]].merge(view.results.series).drop(columns="trial_id")
        yield problem, firsts, series.astype({"iteration": int})


def series(view: View) -> Iterator[Plot]:
    for problem, _, recorded in _first_trials(view):
        data = recorded[~recorded["name"].isin(_PATH)]
        names = sorted(data["name"].unique(), key=lambda name: (name == "f", name == "residual"))
        if not names:
            continue
        names = names[:_MOST_PANELS]
        legend = list(data["label"].unique())
        figure, panels = canvas(
            view, problem, legend=legend, panels=len(names), height=1.15, left=0.8
        )
        # Steps on a logarithmic axis, since one method may take a hundred times another's.
        steps = LogScale([1, data["iteration"].max() + 1])
        for name, axes in zip(names, panels, strict=True):
            own = data[data["name"] == name].dropna()
            sizes, signed = own["value"].abs(), (own["value"] < 0).any()
            wide = sizes.max() > (1e6 if signed else 100) * sizes[sizes > 0].min()
            scale = LogScale(sizes) if wide else None
            for label, curve in own.groupby("label", sort=False):
                y = scale(curve["value"].abs()) if scale else curve["value"]
                axes.plot(steps(curve["iteration"] + 1), y, linewidth=0.9, **look(view, str(label)))
            if scale:
                scale.apply(axes.yaxis, most_ticks=4)
            else:
                axes.locator_params(axis="y", nbins=4)
                axes.ticklabel_format(axis="y", useOffset=False)
            axes.set_ylabel(f"|{plain(name, 16)}|" if wide and signed else plain(name, 16))
        steps.apply(panels[-1].xaxis)
        panels[-1].set_xlabel("step")
        yield Plot(f"series-{problem}", f"Recorded series on {problem}", figure, data)


def paths(view: View) -> Iterator[Plot]:
    for problem, firsts, recorded in _first_trials(view):
        rows = recorded[recorded["name"].isin(_PATH)].drop_duplicates(
            ["label", "iteration", "name"]
        )
        if rows["name"].nunique() < 2:
            continue
        data = rows.pivot(
            index=["label", "iteration"], columns="name", values="value"
        ).reset_index()
        data = data[(data[_PATH].abs() < 1e100).all(axis=1)]
        labels = list(rows["label"].unique())
        figure, [axes] = canvas(view, problem, legend=labels, height=3)
        for label in labels:
            path = data[data["label"] == label]
            dots: dict[str, Any] = {"marker": "o", "markersize": 2, "markevery": slice(0, 60)}
            axes.plot(path["x1"], path["x2"], linewidth=0.9, **dots, **look(view, label))
        axes.margins(0.1)
        _draw_contours(axes, firsts.iloc[0])
        variables = json.loads(firsts["problem_settings"].iloc[0]).get("variables")
        names = [plain(variable["name"]) for variable in variables] if variables else ["x₁", "x₂"]
        axes.set(xlabel=names[0], ylabel=names[-1])
        axes.grid(False)
        yield Plot(f"paths-{problem}", f"Paths on {problem}", figure, data)


def _draw_contours(axes: Axes, trial: "pd.Series[str]") -> None:
    """A report runs no code of the user's, so such a path is drawn on blank ground."""
    spec = ProblemSpec(name=trial["problem"], dimension=2, **json.loads(trial["problem_settings"]))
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


def roofs(view: View) -> Iterator[Plot]:
    for problem, firsts, _ in _first_trials(view):
        firsts = firsts[firsts["f_best"].notna()]
        if firsts.empty or firsts["problem"].iloc[0] not in _ROOF_WIDTHS:
            continue
        if {"function", "shift", "rotate"} & json.loads(firsts["problem_settings"].iloc[0]).keys():
            continue
        width_at = _ROOF_WIDTHS[firsts["problem"].iloc[0]]
        floors = {
            label: pd.DataFrame(
                {"floor": np.arange(len(x)) + 1, "height": x, "width": width_at(np.cumsum(x))}
            )
            for label, x in zip(firsts["label"], firsts["x_best"], strict=True)
        }
        figure, panels = canvas(view, problem, legend=list(floors), panels=2, height=1.4)
        for name, axes in zip(("height", "width"), panels, strict=True):
            for label, table in floors.items():
                axes.plot(table["floor"], table[name], **look(view, label))
            axes.set_ylabel(name)
        panels[-1].set_xlabel("floor")
        panels[-1].locator_params(axis="x", integer=True)
        data = pd.concat(floors, names=["label"]).reset_index(level=0)
        yield Plot(f"floors-{problem}", f"Floors under {problem}", figure, data)
