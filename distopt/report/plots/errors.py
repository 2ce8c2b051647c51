"""A plot for each problem of how the error falls, and of where it ends."""

import json
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from distopt.report.opening import cost_definition
from distopt.report.plots.canvas import CHARACTER, LogScale, Plot, canvas, look, plain
from distopt.report.statistics.standing import constrained, infeasible, signs
from distopt.report.statistics.summary import cost, numbers, with_trial_facts
from distopt.report.view import View

_GRID_POINTS = 120
_MOST_TRIALS_IN_A_CURVE = 2_000
_FEWEST_FOR_A_BOX = 3


def convergence(view: View) -> Iterator[Plot]:
    for problem, trials in view.plotted_problems.items():
        by_iterations = all(
            list(json.loads(b)) == ["iterations"] for b in trials["budget"].unique()
        )
        uncounted = trials["label"].isin(view.without_iterations)
        by_iterations = by_iterations and not uncounted.any()
        x_name = view.options.x_axis or ("iterations" if by_iterations else "cost")
        if x_name == "iterations" and (trials := trials[~uncounted]).empty:
            continue
        curves = {
            str(label): _quartiles(view, own.head(_MOST_TRIALS_IN_A_CURVE), x_name)
            for label, own in trials.groupby("label", sort=False)
        }
        data = pd.concat(curves, names=["label"]).reset_index(level=0)
        figure, [axes] = canvas(view, problem, legend=list(curves))
        x_scale = LogScale([1, 10, *data[x_name]])
        y_scale = LogScale(data[["lower_quartile", "median", "upper_quartile"]].to_numpy().ravel())
        for label, curve in curves.items():
            style, x = look(view, label), x_scale(curve[x_name])
            # An infinite quartile, from trials without a value, fills to the top.
            upper = np.nan_to_num(y_scale(curve["upper_quartile"]), nan=y_scale.high)
            shade = {
                "color": style["color"],
                "alpha": 0.18 if len(curves) < 9 else 0.07,
                "linewidth": 0,
            }
            axes.fill_between(x, y_scale(curve["lower_quartile"]), upper, step="post", **shade)
            end: dict[str, Any] = {"marker": "o", "markersize": 3, "markevery": [-1]}
            axes.step(x, y_scale(curve["median"]), where="post", **end, **style)
        x_scale.apply(axes.xaxis)
        y_scale.apply(axes.yaxis)
        x_label = x_name if x_name == "iterations" else f"cost (w = {view.weight_text})"
        axes.set(xlabel=x_label, ylabel=_error_name(trials))
        yield Plot(f"convergence-{problem}", f"Convergence on {problem}", figure, data)


def convergence_caption(view: View) -> str:
    capped = view.summary["trials"].max() > _MOST_TRIALS_IN_A_CURVE
    feasible = "Only feasible points count, so a curve begins once most trials have one. "
    return (
        "The median of the lowest error so far, with a band between the quartiles. A dot marks "
        f"where a method's longest trial ended. {feasible * bool(constrained(view.trials).any())}"
        f"{cost_definition(view)}"
    ) + f" The first {_MOST_TRIALS_IN_A_CURVE:,} repetitions are drawn." * bool(capped)


def _quartiles(view: View, trials: pd.DataFrame, x_name: str) -> pd.DataFrame:
    def time(table: pd.DataFrame) -> np.ndarray:
        return (
            cost(table, view.options.weight) if x_name == "cost" else numbers(table["iterations"])
        )

    rows = with_trial_facts(view.traces_of(trials), trials)
    times, errors = np.maximum(time(rows), 1), numbers(rows["f_error"])
    last = max(np.nan_to_num(time(trials)).max(), times.max(initial=1))
    grid = np.unique(np.rint(np.geomspace(1, last, _GRID_POINTS)))
    grid[-1] = last
    table = np.full((len(trials), len(grid)), np.inf)
    for at, own in enumerate(rows.groupby("trial_id").indices.values()):
        table[at] = np.append(np.inf, errors[own])[times[own].searchsorted(grid, side="right")]
    quartiles = {
        "lower_quartile": np.quantile(table, 0.25, axis=0, method="nearest"),
        "median": np.median(table, axis=0),
        "upper_quartile": np.quantile(table, 0.75, axis=0, method="nearest"),
    }
    return pd.DataFrame({x_name: grid, **quartiles})


def _error_name(trials: pd.DataFrame) -> str:
    if not trials["best_found"].any():
        return "error in f"
    return "the best found less f" if signs(trials).iloc[0] < 0 else "f less the best found"


def boxes(view: View) -> Iterator[Plot]:
    for problem, trials in view.plotted_problems.items():
        samples = {
            str(k): numbers(own["f_error"]) for k, own in trials.groupby("label", sort=False)
        }
        if max(map(len, samples.values())) < _FEWEST_FOR_A_BOX:
            continue
        lost = {label: np.isnan(errors).sum() for label, errors in samples.items()}
        lacking = "not feasible" if infeasible(trials).any() else "without a value"
        names = [plain(k, 28) + f" ({n} {lacking})" * bool(n) for k, n in lost.items()]
        left = 0.25 + CHARACTER * max(map(len, names))
        figure, [axes] = canvas(view, problem, height=0.2 * max(4, len(names)), left=min(left, 3))
        scale = LogScale(numbers(trials["f_error"]))
        for row, (label, errors) in enumerate(samples.items()):
            if lost[label] < len(errors):
                low, first, median, third, high = np.nanquantile(
                    scale(errors), [0, 0.25, 0.5, 0.75, 1]
                )
                colour = look(view, label)["color"]
                outline = (
                    [low, first, first, third, third, high, third, third, first, first],
                    row + 0.3 * np.array([0, 0, 1, 1, 0, 0, 0, -1, -1, 0]),
                )
                axes.fill(*outline, facecolor=(colour, 0.25), edgecolor=colour, linewidth=0.9)
                axes.plot([median] * 2, [row - 0.3, row + 0.3], color=colour, linewidth=2)
        scale.apply(axes.xaxis)
        axes.set_yticks(range(len(names)), names)
        axes.set(ylim=(len(names) - 0.4, -0.6), xlabel=f"final {_error_name(trials)}")
        axes.grid(False, axis="y")
        data = trials[["label", "repetition", "status", "f_error"]]
        yield Plot(f"errors-{problem}", f"Final errors on {problem}", figure, data)
