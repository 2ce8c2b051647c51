"""Plots of every evaluation of a single run on a costly function."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from distopt.report.plots.canvas import canvas, plain
from distopt.report.plots.plot import Plot
from distopt.report.points import names_of
from distopt.report.statistics.summary import numbers
from distopt.report.view import View

_MOST_VARIABLES = 30
_MOST_DOTS_AS_SHAPES = 2_000
_UNITS = {"s": 1, "min": 60, "h": 3600}


def progress(view: View) -> Iterator[Plot]:
    rows = _values(view)
    unit = [
        name for name, size in _UNITS.items() if rows["elapsed"].max() >= 2 * size or size == 1
    ][-1]
    axes_of = {
        "evaluations": ("evaluation", 1, "evaluation number"),
        "time": ("elapsed", _UNITS[unit], f"elapsed time, without pauses ({unit})"),
    }
    for name, (x_name, scale, x_label) in axes_of.items():
        title = f"Objective against {name}"
        data = rows.sort_values(x_name, kind="stable")
        data["best"] = (data["sign"] * data["f"].where(data["feasible"])).cummin().ffill() * data[
            "sign"
        ]
        columns = ["evaluation", "elapsed", "f", "feasible", "status", "best"]
        draw = partial(_draw_progress, title=title, x_name=x_name, unit=scale, x_label=x_label)
        caption = f"{_caption(rows)} The line shows the best value so far."
        yield Plot(f"value-{name}", None, title, data[columns], draw, caption)


def _draw_progress(data: pd.DataFrame, title: str, x_name: str, unit: int, x_label: str) -> Figure:
    figure, [axes] = canvas(title, left=0.8)
    x = numbers(data[x_name]) / unit
    _draw(axes, data, x)
    axes.step(x, data["best"], where="post", color="black", linewidth=1.1)
    axes.set_xlabel(x_label)
    return figure


def _caption(rows: pd.DataFrame) -> str:
    infeasible = (~rows["feasible"] & rows["f"].notna()).any()
    beyond = (rows["f"].notna() & (_near_the_feasible(rows) != numbers(rows["f"]))).any()
    said = ["Each blue dot is one evaluation."]
    if infeasible:
        said = ["Blue dots are feasible evaluations, and grey dots violate a constraint."]
    if beyond:
        said.append(
            "A triangle is an infeasible evaluation whose value is outside the plotted range."
        )
    if rows["f"].isna().any():
        said.append("Red marks at the bottom are evaluations that failed or gave no finite value.")
    return " ".join(said)


def variables(view: View) -> Iterator[Plot]:
    rows = _values(view)
    points, first = np.vstack(rows["x"].tolist()), rows.iloc[0].to_dict()
    moving = np.flatnonzero(np.ptp(points, axis=0) > 0)
    names = names_of(first, points.shape[1])
    for axis in moving[:_MOST_VARIABLES].tolist():
        log = bool(first["variables"] and first["variables"][axis].get("log"))
        draw = partial(_draw_variable, name=names[axis], log=log, sign=int(first["sign"]))
        data = rows[["f", "feasible", "status"]].assign(x=points[:, axis])
        title = f"Objective against {names[axis]}"
        caption = f"{_caption(rows)} The star marks the best point."
        yield Plot(f"variable-{names[axis]}", None, title, data, draw, caption)


def _draw_variable(data: pd.DataFrame, name: str, log: bool, sign: int) -> Figure:
    figure, [axes] = canvas(f"Objective against {name}", left=0.8)
    x = numbers(data["x"])
    if log and x.max() > 2 * x.min():  # Over less, logarithmic ticks would all read alike.
        axes.set_xscale("log")
    elif (x == np.rint(x)).all():
        axes.locator_params(axis="x", integer=True)
    _draw(axes, data, x)
    losses = sign * numbers(data["f"].where(data["feasible"]))
    if not np.isnan(losses).all():
        best = int(np.nanargmin(losses))
        axes.plot(x[best], data["f"].iloc[best], "*", color="black", markersize=9)
    axes.set_xlabel(plain(name))
    return figure


def _values(view: View) -> pd.DataFrame:
    rows = view.evaluations.assign(elapsed=_elapsed(view.evaluations))
    rows = rows[rows["kind"] == "value"].sort_values(["number", "member"])
    return rows.assign(
        evaluation=np.arange(1, len(rows) + 1),
        feasible=rows["feasible"].fillna(True).astype(bool) & rows["f"].notna(),
        sign=np.where(rows["maximise"], -1, 1),
    )


def _elapsed(rows: pd.DataFrame) -> np.ndarray:
    """At each one's end, without the pauses in which none ran, such as those between launches."""
    ends = numbers(rows["finished"])
    starts = ends - np.nan_to_num(numbers(rows["seconds"]))
    order = starts.argsort()
    busy_until = np.maximum.accumulate(ends[order])
    pauses = np.maximum(starts[order] - np.append(0, busy_until[:-1]), 0)
    elapsed = np.empty(len(rows))
    elapsed[order] = ends[order] - pauses.cumsum()
    return elapsed


def _near_the_feasible(rows: pd.DataFrame) -> np.ndarray:
    """The values, held so that those which do not count cannot flatten the others."""
    f = numbers(rows["f"])
    counting = f[rows["feasible"].to_numpy()]
    if not len(counting) or not (room := np.ptp(counting) / 2):
        return f
    return np.clip(f, counting.min() - room, counting.max() + room)


def _draw(axes: Axes, rows: pd.DataFrame, x: np.ndarray) -> None:
    f, feasible = numbers(rows["f"]), rows["feasible"].to_numpy()
    dots: dict[str, Any] = {"s": 9, "linewidths": 0, "rasterized": len(f) > _MOST_DOTS_AS_SHAPES}
    shown = _near_the_feasible(rows)
    for marker, own in {"o": shown == f, "^": shown < f, "v": shown > f}.items():
        grey = own & ~feasible
        axes.scatter(x[grey], shown[grey], color="#bbbbbb", marker=marker, **dots)
    axes.scatter(x[feasible], f[feasible], color="#0072B2", alpha=0.7, **dots)
    lost = x[np.isnan(f)]
    axes.plot(
        lost, np.full(len(lost), 0.025), "|", color="#D55E00", transform=axes.get_xaxis_transform()
    )
    finite = shown[~np.isnan(f)]
    if len(finite) and finite.max() > 1000 * finite.min() > 0:
        axes.set_yscale("log")
    axes.margins(y=0.1)
    axes.set_ylabel("objective")
