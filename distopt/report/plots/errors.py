"""A plot for each problem of how the error falls, and of where it ends."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from distopt.report.definitions import cost_definition, cost_name, weight_text
from distopt.report.plots.canvas import (
    CHARACTER,
    LogScale,
    Looks,
    canvas,
    count_ticks,
    looks_of,
    plain,
)
from distopt.report.plots.checkpoints import DOTS, as_dots, dots_definition
from distopt.report.plots.plot import Plot
from distopt.report.statistics.summary import cost, numbers
from distopt.report.statistics.traces import in_batches, with_histories
from distopt.report.statistics.trial_facts import (
    at_checkpoints,
    by_gradient,
    constrained,
    infeasible,
    limits_in,
    noisy,
    signs,
)
from distopt.report.view import View

_GRID_POINTS = 120
_MOST_TRIALS_IN_A_CURVE = 2_000
_FEWEST_FOR_A_BOX = 3
_QUARTILES = ["lower_quartile", "median", "upper_quartile"]


def convergence(view: View, problem: str, trials: pd.DataFrame) -> Iterator[Plot]:
    if (judged := trials[by_gradient(trials)])["gradient_norm"].notna().any():
        yield from _convergence(view, problem, judged, "gradient")
    yield from _convergence(view, problem, trials, "convergence")


def _convergence(view: View, problem: str, trials: pd.DataFrame, kind: str) -> Iterator[Plot]:
    if (trials := with_histories(trials, view.traces_of(trials))).empty:
        return
    by_iterations = all(list(limits_in(b)) == ["iterations"] for b in trials["budget"].unique())
    uncounted = trials["label"].isin(view.without_iterations)
    by_iterations = by_iterations and not uncounted.any()
    x_name = view.options.x_axis or ("iterations" if by_iterations else "cost")
    if x_name == "iterations" and (trials := trials[~uncounted]).empty:
        return
    alone = bool(trials["alone"].all())
    shown, y_label = ("f_best", "best value") if alone else ("f_error", _error_name(trials))
    if is_noisy := bool(noisy(trials).any()):  # An observed value can be below the minimum.
        shown, y_label, alone = "f_best", "best observed value", True
    if kind == "gradient":
        shown, y_label, alone = "gradient_norm", "norm of the gradient", False
    data = _quartiles(view, trials.groupby("label").head(_MOST_TRIALS_IN_A_CURVE), x_name, shown)
    x_label = x_name if x_name == "iterations" else cost_name(view, trials)
    draw = partial(
        _draw_convergence,
        title=problem,
        looks=as_dots(looks_of(view, data["label"].unique()), trials),
        x_label=_cost_label(view) if x_label == "cost" else x_label,
        y_label=y_label,
        log_x=view.options.log_x,
        log_y=not alone,
    )
    best = (
        "smallest gradient norm"
        if kind == "gradient"
        else "best value"
        if alone
        else "lowest error"
    )
    caption = f"Each line shows the {best} found so far."
    if (most := trials["label"].value_counts().max()) > 1 and not alone:
        caption = (
            f"Each line shows the {best} found so far, as the median over the trials. The band "
            "spans the quartiles, and a dot marks the end of the method's longest trial."
        )
    if is_noisy:
        median = ", as the median over the trials" if most > 1 else ""
        caption = (
            f"Each line shows the best value observed so far{median}. The function is noisy, so "
            "these values look better than the true values."
        )
    if dots := dots_definition(trials):
        caption += f" {dots}"
    if constrained(trials).any():
        caption += " Only feasible points count, so a line begins when most trials have found one."
    if x_label == "cost":
        caption += f" {cost_definition(view)}"
    if most > _MOST_TRIALS_IN_A_CURVE:
        caption += f" Only the first {_MOST_TRIALS_IN_A_CURVE:,} repetitions are used."
    yield Plot(kind, problem, f"{kind.capitalize()} on {problem}", data, draw, caption)


def _cost_label(view: View) -> str:
    factor = "" if view.options.weight == 1 else f"{weight_text(view)} \N{MULTIPLICATION SIGN} "
    return f"cost (evaluations + {factor}derivatives)"


def _draw_convergence(
    data: pd.DataFrame,
    title: str,
    looks: Looks,
    x_label: str,
    y_label: str,
    log_x: bool,
    log_y: bool,
) -> Figure:
    figure, [axes] = canvas(title, legend=looks, left=0.7 if log_y else 0.85)
    x_scale = LogScale([1, 10, *data.iloc[:, 1]])
    y_scale = LogScale(data[_QUARTILES].to_numpy().ravel())
    for label, curve in data.groupby("label", sort=False):
        look, x = looks[str(label)], numbers(curve.iloc[:, 1])
        x = x_scale(x) if log_x else x
        lower, median, upper = (y_scale(curve[n]) if log_y else curve[n] for n in _QUARTILES)
        if look.items() >= DOTS.items():
            if log_y:
                axes.vlines(x, lower, upper, color=look["color"], alpha=0.4, linewidth=1)
            axes.plot(x, median, **look)
            continue
        if log_y:
            shade = {"color": look["color"], "alpha": 0.18 if len(looks) < 9 else 0.07}
            # An infinite quartile, from trials without a value, fills to the top.
            upper = np.nan_to_num(upper, nan=y_scale.high)
            axes.fill_between(x, lower, upper, step="post", linewidth=0, **shade)
        end: dict[str, Any] = {"marker": "o", "markersize": 3, "markevery": [-1]}
        axes.step(x, median, where="post", **end, **look)
    if log_x:
        x_scale.apply(axes.xaxis)
    else:
        axes.set_xlim(-0.02 * data.iloc[:, 1].max(), 1.03 * data.iloc[:, 1].max())
        count_ticks(axes.xaxis)
    if log_y:
        y_scale.apply(axes.yaxis)
    axes.set(xlabel=x_label, ylabel=y_label)
    return figure


def _quartiles(view: View, trials: pd.DataFrame, x_name: str, shown: str) -> pd.DataFrame:
    def time(table: pd.DataFrame) -> np.ndarray:
        return (
            cost(table, view.options.weight) if x_name == "cost" else numbers(table["iterations"])
        )

    rows = pd.concat(in_batches(view.traces_of(trials), trials))
    times = np.maximum(time(rows), 1)
    errors = np.nan_to_num(numbers(rows[shown]), nan=np.inf, posinf=np.inf, neginf=-np.inf)
    # Before its first value, a trial is the worst, even where higher values are better.
    worst = np.inf * signs(trials).iloc[0] if shown == "f_best" else np.inf
    steps, ends = rows.groupby("at").indices, np.nan_to_num(time(trials))
    curves = {}
    for label, own in trials.groupby("label").indices.items():
        traced = [steps[at] for at in own if at in steps]
        last = max(1, ends[own].max(), *(times[at[-1]] for at in traced))
        grid = _grid(last, view.options.log_x)
        if traced and at_checkpoints(trials).iloc[own].any():
            recorded = np.unique(times[np.concatenate(traced)])
            grid = recorded if len(recorded) <= _GRID_POINTS else _nearest(recorded, grid)
        table = np.full((len(own), len(grid)), worst)
        for row, at in enumerate(traced):
            table[row] = np.append(worst, errors[at])[times[at].searchsorted(grid, side="right")]
        lower, upper = np.quantile(table, [0.25, 0.75], axis=0, method="nearest")
        curves[label] = np.column_stack([grid, lower, np.median(table, axis=0), upper])
    labels = list(trials["label"].unique())
    data = pd.DataFrame(np.vstack([curves[k] for k in labels]), columns=[x_name, *_QUARTILES])
    data.insert(0, "label", np.repeat(labels, [len(curves[k]) for k in labels]))
    return data


def _grid(last: float, log_x: bool) -> np.ndarray:
    grid = np.geomspace(1, last, _GRID_POINTS)
    if not log_x:
        grid = np.append(grid[::4], np.linspace(1, last, _GRID_POINTS))
    return np.append(np.unique(np.rint(grid))[:-1], last)


def _nearest(recorded: np.ndarray, grid: np.ndarray) -> np.ndarray:
    return np.unique(recorded[recorded.searchsorted(grid).clip(max=len(recorded) - 1)])


def _error_name(trials: pd.DataFrame) -> str:
    if not trials["best_found"].any():
        return "error in the objective"
    if signs(trials).iloc[0] < 0:
        return "best value found \N{MINUS SIGN} objective"
    return "objective \N{MINUS SIGN} best value found"


def boxes(view: View, problem: str, trials: pd.DataFrame) -> Iterator[Plot]:
    if trials.loc[~trials["rerun"], "label"].value_counts().max() < _FEWEST_FOR_A_BOX:
        return
    draw = partial(
        _draw_boxes,
        title=problem,
        looks=looks_of(view, trials["label"].unique()),
        lacking="not feasible" if infeasible(trials).any() else "without a value",
        x_label=f"final {_error_name(trials)}",
    )
    data = trials[["label", "repetition", "status", "f_error"]]
    caption = (
        "Each box spans the quartiles of a method's trials, with a line at the median. The "
        "whiskers reach the best and the worst trial."
    )
    yield Plot("errors", problem, f"Final errors on {problem}", data, draw, caption)


def _draw_boxes(data: pd.DataFrame, title: str, looks: Looks, lacking: str, x_label: str) -> Figure:
    samples = {str(k): numbers(own["f_error"]) for k, own in data.groupby("label", sort=False)}
    lost = {label: np.isnan(errors).sum() for label, errors in samples.items()}
    names = [plain(k, 28) + (f"\n({n} {lacking})" if n else "") for k, n in lost.items()]
    left = 0.25 + CHARACTER * max(len(line) for name in names for line in name.splitlines() or [""])
    height = max(2.3 * (len(names) > 2), 1.2, (0.32 if any(lost.values()) else 0.2) * len(names))
    figure, [axes] = canvas(title, height=height, left=left)
    scale = LogScale(numbers(data["f_error"]))
    for row, (label, errors) in enumerate(samples.items()):
        if lost[label] < len(errors):
            low, first, median, third, high = np.nanquantile(scale(errors), [0, 0.25, 0.5, 0.75, 1])
            colour = looks[label]["color"]
            outline = (
                [low, first, first, third, third, high, third, third, first, first],
                row + 0.3 * np.array([0, 0, 1, 1, 0, 0, 0, -1, -1, 0]),
            )
            axes.fill(*outline, facecolor=(colour, 0.25), edgecolor=colour, linewidth=0.9)
            axes.plot([median] * 2, [row - 0.3, row + 0.3], color=colour, linewidth=2)
    scale.apply(axes.xaxis)
    axes.set_yticks(range(len(names)), names)
    axes.set(ylim=(len(names) - 0.4, -0.6), xlabel=x_label)
    axes.grid(False, axis="y")
    return figure
