"""Plots of every evaluation of a costly function: the progress, the variables, the trade-offs."""

from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from distopt.problems.variables import CategoricalVariable, ListedVariable, value_text
from distopt.report.design.margins import Constraint, non_dominated
from distopt.report.design.study import Study
from distopt.report.formats import number, sentences
from distopt.report.plots.canvas import MOST_METHODS_PLOTTED, Looks, canvas, looks_of, plain
from distopt.report.plots.plot import Plot
from distopt.report.statistics.summary import numbers
from distopt.report.view import View

_MOST_PLOTS_OF_A_KIND = 30
_MOST_NAMED_CHOICES = 30
_MOST_DOTS_AS_SHAPES = 2_000
_UNITS = {"s": 1, "min": 60, "h": 3600}
_BLUE, _GREY, _RED, _ORANGE = "#0072B2", "#bbbbbb", "#D55E00", "#E69F00"


def plots_of(view: View, study: Study) -> list[Plot]:
    """With one costly problem, they belong to the whole report and not to that problem."""
    problem = study.label if len(view.studies) > 1 else None
    if (study := study.of_the_search).rows.empty:
        return []
    plots = [*_progress(view, study), *_trade_offs(study), *_variables(study)]
    noise = (
        " The function is noisy, so the best observed values are too good."
        if study.is_noisy
        else ""
    )
    suffix = f" on {problem}" if problem else ""
    return [
        Plot(
            kind,
            problem,
            title + suffix,
            data,
            partial(draw, title=title + suffix),
            caption + noise,
        )
        for kind, title, data, draw, caption in plots
    ]


_Parts = tuple[str, str, pd.DataFrame, "partial[Figure]", str]
"""A plot's kind, title, data, drawing function and caption."""


def _title(study: Study, against: str) -> str:
    return f"{'Objective' if study.objective == 'objective' else study.objective} against {against}"


def _data(study: Study) -> pd.DataFrame:
    columns = {"f": study.values, "feasible": study.feasible, "status": study.rows["status"]}
    return pd.DataFrame(columns)


def _progress(view: View, whole: Study) -> Iterator[_Parts]:
    if (study := whole.of_the_trials).rows.empty:
        return
    rows = _data(study).join(study.rows[["label", "repetition"]])
    trials = (own for _, own in study.rows.groupby("trial_id"))
    rows["elapsed"] = pd.concat([pd.Series(_elapsed(own), own.index) for own in trials])
    in_turn = study.rows.sort_values(["number", "member"], kind="stable")
    rows["evaluation"] = in_turn.groupby("trial_id").cumcount() + 1
    several = study.rows["trial_id"].nunique() > 1
    looks = {}
    if several and len(view.all_methods) <= MOST_METHODS_PLOTTED:
        looks = dict(looks_of(view, rows["label"].unique()))
    unit = [name for name, size in _UNITS.items() if rows["elapsed"].max() >= 2 * size or size == 1]
    axes_of = {
        "evaluations": ("evaluation", 1, "evaluation number"),
        "time": ("elapsed", _UNITS[unit[-1]], f"elapsed time, without pauses ({unit[-1]})"),
    }
    line = "Each line shows one trial's" if several else "The line shows the"
    best = "best feasible" if study.constraints else "best"
    for name, (x_name, scale, x_label) in axes_of.items():
        data = rows.sort_values(x_name, kind="stable")
        losses = (study.sign * data["f"].where(data["feasible"])).fillna(np.inf)
        least = losses.groupby([data["label"], data["repetition"]]).cummin()
        data["best"] = study.sign * least.where(least < np.inf)
        columns = [
            "evaluation",
            "elapsed",
            "f",
            "feasible",
            "status",
            "best",
            "label",
            "repetition",
        ]
        draw = partial(
            _draw_progress,
            x_name=x_name,
            unit=scale,
            labels=(x_label, study.objective),
            looks=looks,
        )
        caption = f"{_caption(rows, 'Coloured' if looks else 'Blue')} {line} {best} value so far."
        if study.settings.get("knowledge"):
            caption += " The known points that a trial started from are left out."
        elif study is not whole:
            caption += " Only the present trials on this problem are shown."
        yield f"value-{name}", _title(study, name), data[columns], draw, caption


def _draw_progress(
    data: pd.DataFrame, title: str, x_name: str, unit: int, labels: tuple[str, str], looks: Looks
) -> Figure:
    figure, [axes] = canvas(title, left=0.8, legend=looks)
    colours = np.array([looks[label]["color"] if looks else _BLUE for label in data["label"]])
    _draw(axes, data, numbers(data[x_name]) / unit, labels, colours)
    axes.locator_params(axis="x", integer=x_name == "evaluation")
    for (label, _), own in data.groupby(["label", "repetition"], sort=False):
        look = looks[str(label)] if looks else {"color": "black"}
        axes.step(numbers(own[x_name]) / unit, own["best"], where="post", linewidth=1.1, **look)
    return figure


def _caption(rows: pd.DataFrame, colour: str = "Blue") -> str:
    infeasible = (~rows["feasible"] & rows["f"].notna()).any()
    beyond = (rows["f"].notna() & (_near_the_feasible(rows) != numbers(rows["f"]))).any()
    said = [f"Each {colour.lower()} dot is one evaluation."]
    if infeasible:
        said = [f"{colour} dots are feasible evaluations, and grey dots violate a constraint."]
    if beyond:
        said.append(
            "A triangle is an infeasible evaluation whose value is outside the plotted range."
        )
    if rows["f"].isna().any():
        said.append("Red marks at the bottom are evaluations that failed or gave no finite value.")
    return " ".join(said)


def _star(study: Study) -> tuple[int | None, str]:
    """The row that gets a star, and the sentence that says so."""
    if study.is_noisy or not study.feasible.any():
        return None, ""
    return study.best, " The star marks the best design."


def _note_on_left_out(candidates: int, what: str) -> str:
    if candidates <= _MOST_PLOTS_OF_A_KIND:
        return ""
    return f" Only the first {_MOST_PLOTS_OF_A_KIND} of the {candidates:,} {what} have such a plot."


def _variables(study: Study) -> Iterator[_Parts]:
    best, star = _star(study)
    varied = np.flatnonzero(np.ptp(study.points, axis=0) > 0).tolist()
    left_out = _note_on_left_out(len(varied), "variables that changed")
    for axis in varied[:_MOST_PLOTS_OF_A_KIND]:
        variable, x = study.variables[axis], study.points[:, axis]
        data, ticks = _data(study).assign(x=x), []
        if isinstance(variable, CategoricalVariable):
            ticks = list(map(value_text, variable.choices))
            data["choice"] = variable.values(x)
        log = variable.log or (isinstance(variable, ListedVariable) and _spans_decades(x))
        labels = variable.name, study.objective
        draw = partial(_draw_variable, labels=labels, log=log, ticks=ticks, best=best)
        title = _title(study, variable.name)
        yield f"variable-{variable.name}", title, data, draw, _caption(data) + star + left_out


def _draw_variable(
    data: pd.DataFrame,
    title: str,
    labels: tuple[str, str],
    log: bool,
    ticks: list[str],
    best: int | None,
) -> Figure:
    is_crowded = sum(len(plain(tick, 16)) + 2 for tick in ticks) > 50
    figure, [axes] = canvas(title, left=0.8, below=1.3 if is_crowded else 0.5)
    x = numbers(data["x"])
    if ticks:
        named = range(0, len(ticks), -(-len(ticks) // _MOST_NAMED_CHOICES))
        axes.set_xticks(named, [plain(ticks[at], 16) for at in named], rotation=90 * is_crowded)
        axes.set_xlim(-0.5, len(ticks) - 0.5)
    elif log and x.max() > 2 * x.min():  # Over less, logarithmic ticks would all read alike.
        _use_log_x(axes, x)
    elif (x == np.rint(x)).all():
        axes.locator_params(axis="x", integer=True)
    _draw(axes, data, x, labels)
    if best is not None:
        axes.plot(x[best], data["f"].iloc[best], "*", color="black", markersize=9)
    return figure


def _trade_offs(study: Study) -> Iterator[_Parts]:
    """One for each constrained output. It may have two limits."""
    groups: dict[str, list[Constraint]] = defaultdict(list)
    for one in study.constraints:
        if not one.is_cheap and one.quantity != study.objective:
            groups[one.quantity].append(one)
    best, star = _star(study)
    left_out = _note_on_left_out(len(groups), "constrained outputs")
    for name, group in list(groups.items())[:_MOST_PLOTS_OF_A_KIND]:
        plotted = study.has_result & np.isfinite(group[0].values)
        if not plotted.any():
            continue
        rivals, which = study.meets_all_but(group) & plotted, ""
        if not rivals.any():
            rivals = plotted
        elif len(group) < len(study.constraints):
            which = " that meet the other constraints"
        losses = study.sign * study.values
        front = np.any([non_dominated(losses, -one.margins, rivals) for one in group], axis=0)
        data = _data(study).assign(x=group[0].values, non_dominated=front, best=False)
        if best is not None:
            data.loc[best, "best"] = True
        limits = [float(one.limits[0]) for one in group if np.ptp(one.limits) == 0]
        draw = partial(_draw_trade_off, labels=(name, study.objective), limits=limits)
        rings = f"Among these, a better {study.objective} always has a smaller margin on {name}."
        if len(group) > 1:
            rings = f"Each limit on {name} has its own set of such designs."
        caption = sentences(
            _caption(_as_drawn(data[plotted])),
            f"Orange rings mark the non-dominated designs{which}. {rings}",
            "A dashed line is a limit." if limits else "",
        )
        caption += star + left_out
        yield f"tradeoff-{name}", _title(study, name), data[plotted], draw, caption


def _as_drawn(data: pd.DataFrame) -> pd.DataFrame:
    """The plotted range must hold the non-dominated designs, even those that are infeasible."""
    return data.assign(in_range=data["feasible"] | data["non_dominated"])


def _draw_trade_off(
    data: pd.DataFrame, title: str, labels: tuple[str, str], limits: list[float]
) -> Figure:
    figure, [axes] = canvas(title, left=0.8)
    x = numbers(data["x"])
    if _spans_decades(np.append(x, limits)):
        _use_log_x(axes, x)
    _draw(axes, _as_drawn(data), x, labels)
    front, best = data[data["non_dominated"]], data[data["best"]]
    axes.scatter(front["x"], front["f"], s=30, facecolors="none", edgecolors=_ORANGE)
    axes.plot(best["x"], best["f"], "*", color="black", markersize=9)
    for limit in limits:
        axes.axvline(limit, color="black", linestyle="--", linewidth=0.8)
    return figure


def _spans_decades(x: np.ndarray) -> bool:
    return bool(x.max() > 20 * x.min() > 0)


def _use_log_x(axes: Axes, x: np.ndarray) -> None:
    axes.set_xscale("log")
    if x.max() < 10 * x.min():  # Matplotlib's own labels of the minor ticks would overlap.
        axes.xaxis.set_minor_formatter(FuncFormatter(lambda at, _: _if_round(at)))


def _if_round(tick: float) -> str:
    return number(tick) if f"{tick:.0e}"[0] in "235" else ""


def _elapsed(rows: pd.DataFrame) -> np.ndarray:
    """The time at each evaluation's end, without the pauses in which no evaluation ran."""
    ends = numbers(rows["finished"])
    starts = ends - np.nan_to_num(numbers(rows["seconds"]))
    order = starts.argsort()
    busy_until = np.maximum.accumulate(ends[order])
    pauses = np.maximum(starts[order] - np.append(0, busy_until[:-1]), 0)
    elapsed = np.empty(len(rows))
    elapsed[order] = ends[order] - pauses.cumsum()
    return elapsed


def _near_the_feasible(rows: pd.DataFrame) -> np.ndarray:
    """The values, limited to a range so that infeasible ones cannot flatten the others."""
    f = numbers(rows["f"])
    counting = f[rows["in_range" if "in_range" in rows else "feasible"].to_numpy()]
    if not len(counting) or not (room := np.ptp(counting) / 2):
        return f
    return np.clip(f, counting.min() - room, counting.max() + room)


def _draw(
    axes: Axes,
    rows: pd.DataFrame,
    x: np.ndarray,
    labels: tuple[str, str],
    colours: np.ndarray | None = None,
) -> None:
    f, feasible = numbers(rows["f"]), rows["feasible"].to_numpy()
    dots: dict[str, Any] = {"s": 9, "linewidths": 0, "rasterized": len(f) > _MOST_DOTS_AS_SHAPES}
    shown = _near_the_feasible(rows)
    for marker, own in {"o": shown == f, "^": shown < f, "v": shown > f}.items():
        grey = own & ~feasible
        axes.scatter(x[grey], shown[grey], color=_GREY, marker=marker, **dots)
    colour = _BLUE if colours is None else colours[feasible].tolist()
    axes.scatter(x[feasible], f[feasible], color=colour, alpha=0.7, **dots)
    lost = x[np.isnan(f)]
    axes.plot(
        lost, np.full(len(lost), 0.025), "|", color=_RED, transform=axes.get_xaxis_transform()
    )
    finite = shown[~np.isnan(f)]
    if len(finite) and _spans_decades(finite) and 5 * np.median(finite) < finite.max():
        axes.set_yscale("log")
    axes.margins(y=0.1)
    axes.set(xlabel=plain(labels[0]), ylabel=plain(labels[1]))
