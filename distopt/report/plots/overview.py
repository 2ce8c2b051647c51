"""Plots over all problems: the heat map, the ranks, and the profiles."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib import colormaps

from distopt.report.formats import percent
from distopt.report.opening import RANKED_BY, cost_definition, success_definition
from distopt.report.plots.canvas import CHARACTER, WIDTH, LogScale, Plot, canvas, look, plain
from distopt.report.statistics.profiles import data_profile, performance_profile, runtime_ecdf
from distopt.report.statistics.ranking import FEWEST_PROBLEMS
from distopt.report.statistics.summary import Measure
from distopt.report.view import View

_MOST_ROWS = 150
_MEASURES: dict[Measure, str] = {
    "evaluations": "cost",
    "iterations": "iterations",
    "cpu_seconds": "CPU time",
}


def success_map(view: View) -> Iterator[Plot]:
    data = view.summary[["problem_label", "label", "success_rate"]]
    rates = data.pivot(index="problem_label", columns="label", values="success_rate")
    rates = rates.reindex(index=data["problem_label"].unique(), columns=data["label"].unique())
    if rates.size < 2 or len(rates) > _MOST_ROWS:
        return
    problems, methods = list(map(plain, rates.index)), [plain(m, 24) for m in rates.columns]
    left = 0.2 + CHARACTER * max(map(len, problems))
    width = max(WIDTH, left + 0.2 + 0.3 * len(methods))
    longest = CHARACTER * max(map(len, methods))
    slanted = longest > 0.9 * (width - left - 0.2) / len(methods)
    below = 0.25 + 0.75 * longest if slanted else 0.35
    title = "Success rate, in percent"
    figure, [axes] = canvas(
        view, title, height=0.2 * max(4, len(rates)), left=left, width=width, below=below
    )
    shades = colormaps["Blues"].with_extremes(bad="#d9d9d9")
    axes.pcolormesh(
        rates.to_numpy(float), cmap=shades, vmin=0, vmax=1.15, edgecolor="white", linewidth=0.5
    )
    for (row, column), rate in np.ndenumerate(rates.to_numpy(float)):
        ink = "white" if rate > 0.65 else "#222222"
        text = percent(rate).removesuffix("%") or "–"  # noqa: RUF001
        axes.text(column + 0.5, row + 0.53, text, ha="center", va="center", size=7, color=ink)
    slant = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"} if slanted else {}
    axes.set_xticks(np.arange(len(methods)) + 0.5, methods, **slant)  # type: ignore[arg-type]
    axes.set_yticks(np.arange(len(problems)) + 0.5, problems)
    axes.set(ylim=(len(problems), 0), frame_on=False)
    axes.tick_params(length=0)
    axes.grid(False)
    yield Plot("success", title, figure, data, f"{success_definition(view)} Grey: not run.")


def ranks(view: View) -> Iterator[Plot]:
    data = view.ranks
    if len(data) < 2 or data["problems"].iloc[0] < 2:
        return
    labels, count = list(data["label"]), len(data)
    names = list(map(plain, labels))
    title = f"Mean rank by {RANKED_BY[view.rank_by]}"
    figure, [axes] = canvas(
        view, title, height=0.24 * max(4, count), left=0.25 + CHARACTER * max(map(len, names))
    )
    for row, (label, rank) in enumerate(zip(labels, data["mean_rank"], strict=True)):
        axes.plot([1, rank], [row, row], marker="o", markevery=[1], **look(view, label))
        axes.annotate(
            f"{rank:.2f}", (rank, row), (6, 0), textcoords="offset points", va="center", size=7.5
        )
    groups = _groups_that_do_not_differ(view, labels)
    edge, gap = count + 0.12 * (count - 1), 0.04 * (count - 1)
    for at, (first, last) in enumerate(groups):
        axes.plot(
            [edge + at * gap] * 2, [first - 0.15, last + 0.15], color="#555555", linewidth=2.5
        )
    axes.set_yticks(range(count), names)
    axes.set_xticks(range(1, count + 1, 1 + count // 12))
    axes.set(
        xlim=(1 - gap, edge + len(groups) * gap),
        ylim=(count - 0.5, -0.5),
        xlabel="mean rank (1 is best)",
    )
    axes.grid(False, axis="y")
    caption = (
        "Grey bars join methods that do not differ at 5% (Wilcoxon's test, Holm's correction)."
    )
    if view.pairwise is None:
        caption = f"Not tested: that needs at least {FEWEST_PROBLEMS} problems."
    yield Plot("ranks", title, figure, data, caption)


def _groups_that_do_not_differ(view: View, labels: list[str]) -> list[tuple[int, int]]:
    """The longest runs of neighbours in rank in which no pair differs."""
    if view.pairwise is None:
        return []
    differing = view.pairwise[view.pairwise["differ"]]
    apart = set(map(frozenset, zip(differing["label"], differing["rival"], strict=True)))
    groups: list[tuple[int, int]] = []
    for first in range(len(labels)):
        end = first + 1
        while end < len(labels) and all({m, labels[end]} not in apart for m in labels[first:end]):
            end += 1
        if end - 1 > max(first, groups[-1][1] if groups else 0):
            groups.append((first, end - 1))
    return groups


def profiles(view: View) -> Iterator[Plot]:
    trials, traces, weight = view.trials, view.results.traces, view.options.weight
    for by, measure in _MEASURES.items() if len(view.methods) > 1 else ():
        data = performance_profile(trials, traces, by=by, weight=weight)
        if data["label"].nunique() < 2:
            continue
        caption = (
            f"The share of problems solved within a factor of the best method's expected {measure}."
        )
        caption += f" {cost_definition(view)}" * (by == "evaluations")
        axes = (f"factor of the best {measure}", "share of problems")
        yield _step_plot(
            view, f"profile-{by}", f"Performance profile by {measure}", data, axes, caption
        )
    tau = view.options.tau
    caption = (
        f"The share of problems brought {1 - tau:.10g} of the way from the start's value to the "
        f"best one found. {cost_definition(view)}"
    )
    data = data_profile(trials, traces, tau=tau, weight=weight)
    axes = ("cost / (n + 1)", "share of problems")
    yield _step_plot(view, "data-profile", f"Data profile, τ = {tau:g}", data, axes, caption)
    caption = "The share reached of each trial's 51 targets, errors from 1e2 to 1e-8. "
    caption += cost_definition(view)
    if any(group["stop_at_target"] for groups in view.stored("groups") for group in groups):
        caption += " Trials stopped at the tolerance, so they reach smaller targets only by chance."
    data = runtime_ecdf(trials, traces, weight=weight)
    yield _step_plot(
        view, "ecdf", "Runtime ECDF", data, ("cost", "share of trials and targets"), caption
    )


def _step_plot(
    view: View, name: str, title: str, data: pd.DataFrame, names: tuple[str, str], caption: str
) -> Plot:
    measured = set(data["label"])
    labels = [label for label in view.methods if label in measured]
    figure, [axes] = canvas(view, title, legend=labels)
    x = data.iloc[:, 1]
    positive = [*x[x > 0]] or [1.0]
    scale = LogScale([min(positive), 2 * max(positive)])
    for label in labels:
        curve = data["label"] == label
        steps = np.append(np.nan_to_num(scale(x[curve]), nan=scale.low), scale.high)
        shares = data.loc[curve, "share"].to_numpy()
        axes.step(steps, np.append(shares, shares[-1]), where="post", **look(view, label))
    scale.apply(axes.xaxis)
    axes.set(xlabel=names[0], ylabel=names[1], ylim=(-0.03, 1.03))
    return Plot(name, title, figure, data, caption)
