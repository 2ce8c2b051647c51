"""Plots over all problems: the success rates and the profiles."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from distopt.report.definitions import (
    cost_definition,
    cost_name,
    effort_definition,
    effort_name,
    success_definition,
)
from distopt.report.formats import percent, sentences, some
from distopt.report.plots.canvas import LogScale, Looks, canvas, looks_of
from distopt.report.plots.checkpoints import DOTS, as_dots, dots_definition
from distopt.report.plots.heat_map import heat_map
from distopt.report.plots.plot import Plot
from distopt.report.statistics import best_2009
from distopt.report.statistics.profiles import data_profile, ecdf_over_problems, performance_profile
from distopt.report.statistics.summary import Measure, measurable, succeeded
from distopt.report.statistics.trial_facts import by_gradient, imported, noisy, without_noise
from distopt.report.view import View
from distopt.text.words import counted

_MOST_ROWS = 150
_MEASURES: tuple[Measure, ...] = ("evaluations", "iterations", "cpu_seconds")
_REFERENCE = {"color": "#c9c3b0", "linestyle": "-", "linewidth": 3.5, "zorder": 1}


def success_map(view: View) -> Iterator[Plot]:
    data = view.summary[["problem_label", "label", "success_rate"]]
    if data["success_rate"].count() < 2 or data["problem_label"].nunique() > _MOST_ROWS:
        return
    title = "Success rate, in percent"
    caption = success_definition(view)
    if data["success_rate"].isna().any() or len(view.common) < len(view.plan):
        caption += " A grey cell has no success rate."
    rates_differ = data.groupby("problem_label")["success_rate"].nunique().max() > 1
    separates = rates_differ or len(view.methods) < 2
    draw = partial(_draw_success, title=title)
    yield Plot("success", None, title, data, draw, caption, separates)


def _draw_success(data: pd.DataFrame, title: str) -> Figure:
    rates = data.pivot(index="problem_label", columns="label", values="success_rate")
    rates = rates.reindex(index=data["problem_label"].unique(), columns=data["label"].unique())
    return heat_map(title, rates, rates.map(lambda rate: percent(rate).removesuffix("%")))


def profiles(view: View) -> Iterator[Plot]:
    """They set each method against the best, and so need two."""
    trials, traces, weight = without_noise(view.common), view.results.traces, view.options.weight
    if trials["label"].nunique() < 2:
        return
    kinds = {str(by): (by, weight, effort_name(view, by)) for by in _MEASURES}
    if by_gradient(trials).any() and view.has_derivatives:
        kinds["gradients"] = ("gradients", weight, effort_name(view, "gradients"))
        if kinds["evaluations"][2] == "cost":
            kinds["values"] = ("evaluations", 0, "evaluations")
    for kind, (by, w, measure) in kinds.items() if succeeded(trials).any() else ():
        data = performance_profile(trials, traces, by=by, weight=w)
        if data["label"].nunique() < 2:
            continue
        caption = (
            "Each curve shows the share of problems that a method solved within a given factor of "
            f"the best method's expected {measure}. Higher is better."
        )
        if measure != "evaluations":
            caption = sentences(caption, effort_definition(view, by))
        if by_gradient(trials).any():
            caption += f" {success_definition(view)}"
        if by == "gradients" and len(measurable(trials, by)) < len(trials):
            caption += " Problems and methods that never evaluated a gradient are left out."
        names = (f"{measure} relative to the best method", "share of problems solved")
        title = f"Performance profile by {measure}"
        plot = _step_plot(view, f"profile-{kind}", title, data, names, caption)
        # If only one method solved anything, that method's cost is compared with itself.
        if data.loc[data["share"] > 0, "label"].nunique() < 2:
            plot = replace(plot, separates_methods=False)
        yield plot
    tau, spent = view.options.tau, cost_name(view, trials)
    caption = sentences(
        "Each curve shows the share of problems that a method solved within a given budget. "
        "The budget is divided by n + 1, where n is the dimension. Here, solved means that the "
        f"method closed {100 - 100 * tau:.10g}% of the gap between the starting value and the best "
        "value found. Higher is better.",
        cost_definition(view) if spent == "cost" else "",
    )
    data = data_profile(trials, traces, tau=tau, weight=weight)
    if data["label"].nunique() < 2:
        return
    if imported(trials[trials["label"].isin(data["label"].unique())]).any():
        caption += (
            " Imported runs had other starting points, so the starting value is the median of the "
            "first values of all trials."
        )
    names = (f"{spent} / (n + 1)", "share of problems solved")
    yield _step_plot(view, "data-profile", f"Data profile, τ = {tau:g}", data, names, caption)


def ecdf(view: View) -> Iterator[Plot]:
    trials = without_noise(view.common)
    if (trials := trials[~trials["alone"] | by_gradient(trials)]).empty:
        return
    spent = cost_name(view, trials)
    what = " or ".join(np.unique(np.where(by_gradient(trials), "gradient norms", "errors")))
    caption = (
        f"Each trial has 51 targets, which are {what} from 1e2 down to 1e-8. Each curve shows the "
        "share of these targets that a method reached within a given budget. Higher is better."
    )
    if spent == "cost":
        caption += f" {cost_definition(view)}"
    if any(group["stop_at_target"] for groups in view.stored("groups") for group in groups):
        caption += (
            " Trials were stopped at the tolerance, so they reach smaller targets only by chance."
        )
    data = ecdf_over_problems(trials, view.results.traces, view.options.weight)
    if data.empty:
        return
    sparse = trials[trials["label"].isin(data["label"].unique())]
    caption = sentences(caption, dots_definition(sparse))
    reference = best_2009.ecdf(trials)
    if reference is not None and best_2009.NAME not in view.methods:
        data = pd.concat([data, reference], ignore_index=True)
        caption += " The thick line shows the expected running times of COCO's best of 2009."
    names = (spent, "share of targets reached")
    plot = _step_plot(view, "ecdf", "Runtime distribution (ECDF)", data, names, caption)
    yield replace(plot, draw=partial(plot.draw, looks=as_dots(plot.draw.keywords["looks"], sparse)))


def _step_plot(
    view: View, kind: str, title: str, data: pd.DataFrame, names: tuple[str, str], caption: str
) -> Plot:
    measured = set(data["label"])
    looks = dict(looks_of(view, (label for label in view.methods if label in measured)))
    looks |= dict.fromkeys(measured - looks.keys(), _REFERENCE)
    if absent := [label for label in view.imported_methods if label not in measured]:
        caption += f" The imported results of {some(absent)} lack the data for this plot."
    if len(view.common) < len(view.evidence.trials):
        problems = counted(view.common["problem_label"].nunique(), "problem")
        caption += f" The plot covers the {problems} that all methods ran."
    if noisy(view.common).any():
        caption += " Noisy problems are left out."
    draw = partial(_draw_steps, title=title, looks=looks, names=names)
    curves = {own.iloc[:, 1:].to_numpy(float).tobytes() for _, own in data.groupby("label")}
    separates = (data["share"] > 0).any() and (len(curves) > 1 or len(measured) < 2)
    return Plot(kind, None, title, data, draw, caption, bool(separates))


def _draw_steps(data: pd.DataFrame, title: str, looks: Looks, names: tuple[str, str]) -> Figure:
    figure, [axes] = canvas(title, legend=looks)
    x = data.iloc[:, 1]
    positive = [*x[x > 0]] or [1.0]
    scale = LogScale([min(positive), 2 * max(positive)])
    for label, look in looks.items():
        curve = data["label"] == label
        if look.items() >= DOTS.items():
            axes.plot(scale(x[curve & (x > 0)]), data.loc[curve & (x > 0), "share"], **look)
            continue
        steps = np.append(np.nan_to_num(scale(x[curve]), nan=scale.low), scale.high)
        shares = data.loc[curve, "share"].to_numpy()
        axes.step(steps, np.append(shares, shares[-1]), where="post", **look)
    scale.apply(axes.xaxis)
    axes.set(xlabel=names[0], ylabel=names[1], ylim=(-0.03, 1.03))
    return figure
