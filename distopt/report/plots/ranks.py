"""The mean ranks over all problems, as a critical-difference diagram in Demšar's form."""

import math
import textwrap
from collections.abc import Iterator
from functools import partial

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path

from distopt.report.definitions import rank_definition
from distopt.report.findings import friedman_result, pair_test
from distopt.report.formats import sentences
from distopt.report.plots.canvas import STYLE, WIDTH, Looks, canvas, looks_of, plain
from distopt.report.plots.plot import Plot
from distopt.report.statistics.cliques import Cliques
from distopt.report.statistics.evidence import Evidence, Question
from distopt.report.statistics.rank_tests import problems_needed
from distopt.report.view import View
from distopt.text.terminal import one_line
from distopt.text.words import counted, listed

_MOST_EXAMPLES = 4
_LETTERS_ON_A_LINE, _MOST_LINES = 22, 5
_LETTERS_IN_THE_KEY = 75
# In inches.
_LINE, _BETWEEN_NAMES, _BETWEEN_BARS = 0.135, 0.07, 0.085
_ABOVE_THE_AXIS, _BESIDE_THE_AXIS, _SHORTEST_AXIS = 0.38, 0.36, 2.0


def ranks(view: View) -> Iterator[Plot]:
    data = view.evidence.ranks.drop(columns="place")
    if view.focus is None or (problems := data["problems"].iloc[0]) < 2:
        return
    cliques = Cliques(view.evidence, view.focus, view.pairwise)
    data["bars"] = [
        " ".join(str(at) for at, bar in enumerate(cliques.bars, start=1) if label in bar)
        for label in data["label"]
    ]
    title = f"Mean rank on {counted(problems, 'problem')}"
    looks = looks_of(view, data["label"])
    draw = partial(_draw_diagram, title=title, looks=looks, key=_key(cliques))
    caption = sentences(
        rank_definition(view),
        friedman_result(view.evidence),
        *(_on_the_bars(cliques) if cliques.tests_all_pairs else [_why_no_bars(cliques)]),
        _against_the_order(cliques),
    )
    yield Plot("ranks", None, title, data, draw, caption, data["mean_rank"].nunique() > 1)


def _tests(evidence: Evidence) -> list[str]:
    return [f"the {pair_test(evidence, q)} test" for q in reversed(evidence.pair_questions)]


def _key(cliques: Cliques) -> list[str]:
    """Part of the picture, because the picture goes into a paper without its caption."""
    if not cliques.tests_all_pairs:
        return ["There are no bars, because the problems are too few to test all pairs."]
    first, *others = _tests(cliques.evidence)
    said = f"Bars: no significant difference (5%, Holm) in {first}"
    if not others:
        return [f"{said}."]
    if len(cliques.evidence.order) > 2:
        names = listed((plain(label, 24) for label in cliques.singled_out), joint="or")
        others.append(f"of a pair with {names}")
    return [f"{said},", *textwrap.wrap(f"nor in {' '.join(others)}.", _LETTERS_IN_THE_KEY)]


def _why_no_bars(cliques: Cliques) -> str:
    return (
        "The diagram has no bars, because a test of all pairs needs "
        f"{problems_needed(len(cliques.evidence.order) - 1)} problems. So a gap between two "
        "methods does not mean that they differ significantly."
    )


def _on_the_bars(cliques: Cliques) -> Iterator[str]:
    evidence, singled_out = cliques.evidence, listed(cliques.singled_out, joint="or")
    methods, problems = len(evidence.order), len(evidence.scores)
    yield (
        "A thick bar joins methods between which this report finds no significant difference over "
        "all problems, at the 5% level with Holm's correction."
    )
    if methods == 2:
        yield f"The two methods are compared with {listed(_tests(evidence))}."
    else:
        yield "Every pair is compared with the Wilcoxon test, and not by a fixed gap in rank."
        if Question.THESE in evidence.pair_questions:
            yield (
                f"A pair that includes {singled_out} is also compared with the van Elteren test, "
                "and is not joined if either test finds a difference."
            )
        if problems < (needed := problems_needed(math.comb(methods, 2))):
            yield f"A pair without {singled_out} needs {needed} problems to be significant."
    if pairs := [f"{a} with {b}" for a, b in cliques.not_joined]:
        yield (
            "Some methods do not differ significantly but are not joined, because their bar would "
            f"also cover methods that differ: {listed(pairs, _MOST_EXAMPLES, 'pairs')}."
        )


def _against_the_order(cliques: Cliques) -> str:
    pairs = [
        f"{better} is significantly better than {worse} in the "
        f"{pair_test(cliques.evidence, question)} test"
        for (better, worse), question in cliques.against_the_order.items()
    ]
    return f"Despite a worse mean rank, {listed(pairs, len(pairs))}." if pairs else ""


def _draw_diagram(data: pd.DataFrame, title: str, looks: Looks, key: list[str]) -> Figure:
    """The better half of the methods hangs to the left. The vertical unit is the inch."""
    count, names = len(data), [_name_lines(label) for label in data["label"]]
    sides = [list(range(math.ceil(count / 2))), list(range(count - 1, (count - 1) // 2, -1))]
    left, right = (
        _BESIDE_THE_AXIS + 0.18 + max(_inches(line) for at in side for line in names[at])
        for side in sides
    )
    width = max(WIDTH, left + right + max(_SHORTEST_AXIS, 0.13 * count))
    inch = (count - 1) / (width - left - right)
    bars = _bar_rows(data, gap=0.12 * inch)
    top = 0.1 + _BETWEEN_BARS * (1 + max((row for *_, row in bars), default=-1))
    heights = [_BETWEEN_NAMES + _LINE * len(lines) for lines in names]
    depth = top + max(sum(heights[at] for at in side) for side in sides)
    below = 0.15 + 0.12 * len(key)
    figure, [axes] = canvas(title, height=depth + _ABOVE_THE_AXIS, width=width, below=below)
    total = figure.get_figheight()
    axes.set_position((left / width, below / total, 1 - (left + right) / width, depth / total))
    _rank_axis(axes, count, depth, inch)
    ends = (1 - _BESIDE_THE_AXIS * inch, count + _BESIDE_THE_AXIS * inch)
    for side, end, outwards in zip(sides, ends, (-1, 1), strict=True):
        y = top
        for at in side:
            label, rank = data["label"].iloc[at], data["mean_rank"].iloc[at]
            level, y = y + heights[at] / 2, y + heights[at]
            colour = looks[label]["color"]
            axes.plot([rank, rank, end], [0, level, level], color=colour, lw=0.9, clip_on=False)
            _label(axes, "\n".join(names[at]), rank, (end, level), outwards)
    for low, high, row in bars:
        y = 0.1 + _BETWEEN_BARS * row
        # A longer overhang could reach the line of a method that the bar does not join.
        overhang = inch * (0.01 if high > low else 0.025)
        span = [low - overhang, high + overhang]
        axes.plot(span, [y, y], color="black", lw=3, solid_capstyle="butt", clip_on=False)
    figure.text(
        0.5, 0.08 / total, "\n".join(key), va="bottom", ha="center", size=7, color="#444444"
    )
    return figure


def _name_lines(label: str) -> list[str]:
    lines = textwrap.wrap(one_line(label), _LETTERS_ON_A_LINE) or [""]
    if len(lines) > _MOST_LINES:  # The end of a label has the setting that tells it from others.
        lines[_MOST_LINES - 1 :] = [f"…{lines[-1]}"]
    return list(map(plain, lines))


def _inches(text: str) -> float:
    font = FontProperties(size=STYLE["font.size"])
    return float(text_to_path.get_text_width_height_descent(text, font, ismath=False)[0]) / 72


def _bar_rows(data: pd.DataFrame, gap: float) -> list[tuple[float, float, int]]:
    """The ends of each bar, and the first row that has room for it."""
    numbers = data["bars"].str.split().explode().dropna().astype(int)
    ranks = data["mean_rank"][numbers.index].groupby(numbers.to_numpy())
    bars: list[tuple[float, float, int]] = []
    for low, high in zip(ranks.min(), ranks.max(), strict=True):
        taken = {row for _, end, row in bars if end + gap > low}
        bars.append((low, high, min(set(range(len(bars) + 1)) - taken)))
    return bars


def _rank_axis(axes: Axes, count: int, depth: float, inch: float) -> None:
    axes.set(xlim=(1, count), ylim=(depth, 0), yticks=[])
    axes.grid(False)
    for name, spine in axes.spines.items():
        spine.set_visible(name == "top")
    axes.xaxis.tick_top()
    axes.xaxis.set_label_position("top")
    axes.set_xticks(range(1, count + 1, math.ceil(0.2 * inch)))
    axes.set_xticks(range(1, count + 1), minor=True)
    axes.set_xlabel("mean rank (1 is best)")


def _label(axes: Axes, name: str, rank: float, end: tuple[float, float], outwards: int) -> None:
    """The name stands beyond the end of its line, and the mean rank stands on the line."""
    outer, inner = ("right", "left") if outwards < 0 else ("left", "right")
    write = partial(axes.annotate, xy=end, textcoords="offset points", annotation_clip=False)
    write(name, xytext=(5 * outwards, 0), ha=outer, va="center", linespacing=1.05)
    write(f"{rank:.2f}", xytext=(0, 1), ha=inner, va="bottom", size=7)
