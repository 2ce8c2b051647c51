"""The plot of the mean ranks over all problems."""

from collections.abc import Iterator
from functools import partial

import pandas as pd
from matplotlib.figure import Figure

from distopt.report.definitions import (
    rank_definition,
)
from distopt.report.formats import sentences
from distopt.report.plots.canvas import CHARACTER, Looks, canvas, looks_of, plain
from distopt.report.plots.plot import Plot
from distopt.report.statistics.rank_tests import problems_needed
from distopt.report.view import View
from distopt.text.words import counted


def ranks(view: View) -> Iterator[Plot]:
    data = view.evidence.ranks.drop(columns="place")
    if len(data) < 2 or (problems := data["problems"].iloc[0]) < 2:
        return
    labels = list(data["label"])
    title = f"Mean rank on {counted(problems, 'problem')}"
    needed = problems_needed(len(labels) - 1)
    groups = _groups_that_do_not_differ(view, labels) if problems >= needed else []
    draw = partial(_draw_ranks, title=title, looks=looks_of(view, labels), groups=groups)
    caption = "A grey bar joins methods that do not differ significantly in the Wilcoxon test."
    if problems < needed:
        caption = ""
    elif not groups:
        caption = "Each method differs significantly from the next one in the Wilcoxon test."
    caption = sentences(rank_definition(view), caption)
    yield Plot("ranks", None, title, data, draw, caption, data["mean_rank"].nunique() > 1)


def _draw_ranks(
    data: pd.DataFrame, title: str, looks: Looks, groups: list[tuple[int, int]]
) -> Figure:
    names, count = list(map(plain, looks)), len(data)
    left = 0.25 + CHARACTER * max(map(len, names))
    figure, [axes] = canvas(title, height=0.22 * max(6, count), left=left)
    for row, (look, rank) in enumerate(zip(looks.values(), data["mean_rank"], strict=True)):
        axes.plot([1, rank], [row, row], marker="o", markevery=[1], **look)
        axes.annotate(
            f"{rank:.2f}", (rank, row), (6, 0), textcoords="offset points", va="center", size=7.5
        )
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
    return figure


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
