"""The bars of the critical-difference diagram must agree with the report's tests."""

from itertools import combinations
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from distopt.report.plots.ranks import ranks
from distopt.report.statistics.evidence import Evidence
from distopt.report.statistics.shifts import shift_tests
from tests.report.frames import traces, trials


def diagram(errors, baseline=None):
    """`errors[label][k]` has the errors on problem k. Returns the plot and the tests behind it."""
    table = trials(
        {"problem_label": f"p{k}", "label": label, "f_best": error}
        for label, rows in errors.items()
        for k, row in enumerate(rows)
        for error in np.atleast_1d(row)
    ).assign(problem_settings="{}", best_found=False)
    rerun = np.zeros(len(table), bool)
    evidence = Evidence(table, rerun, traces([]), "f_error", 1, shift_tests(table))
    focus = baseline or evidence.leader or evidence.order[0]
    view = SimpleNamespace(
        evidence=evidence,
        focus=focus,
        pairwise=evidence.pairwise(focus),
        trials=table,
        all_methods=list(errors),
        rank_by="f_error",
        is_race=False,
    )
    [plot] = ranks(view)
    return plot, view


def joined(plot):
    """The pairs of methods whose lines a thick bar crosses in the picture."""
    bars = [line.get_xdata() for line in plot.figure().axes[0].lines if line.get_linewidth() > 2]
    at = plot.data.set_index("label")["mean_rank"]
    return {"".join(sorted(p)) for bar in bars for p in combinations(at.index[at.between(*bar)], 2)}


def noise(*shape):
    return np.random.default_rng(0).lognormal(size=shape)


def test_bars_join_exactly_the_pairs_that_scikit_posthocs_cannot_tell_apart():
    from scikit_posthocs import posthoc_wilcoxon

    errors = dict(zip("abcde", noise(5, 14) * [[1], [1], [1e3], [1e3], [1e6]], strict=True))
    logs = pd.DataFrame(errors).map(np.log).melt()
    p = posthoc_wilcoxon(logs, "value", "variable", p_adjust="holm")
    plot, _ = diagram(errors)
    alike = {a + b for a, b in combinations(errors, 2) if p.loc[a, b] > 0.05}
    assert joined(plot) == alike == {"ab", "cd"}
    expected = stats.rankdata(list(errors.values()), axis=0).mean(axis=1)
    assert plot.data.sort_values("label")["mean_rank"].tolist() == pytest.approx(expected)


def test_the_best_method_is_joined_to_none_though_wilcoxon_finds_no_difference():
    low, high = np.arange(1.0, 7), np.arange(11.0, 17)
    errors = {"a": [low] * 6 + [high] * 2, "b": [high] * 6 + [low] * 2, "c": [high + 20] * 8}
    plot, view = diagram(errors)
    assert view.evidence.leader == "a" and not view.pairwise["differ"][0]
    assert joined(plot) == set()
    assert "A pair that includes a is also compared with the van Elteren test" in plot.caption


def test_a_bar_does_not_end_between_methods_that_have_one_mean_rank():
    # b and c tie in rank. a always beats b, but c is by turns far ahead of both and far behind.
    errors = {"a": [1] * 12, "b": [2] * 12, "c": [1e-3, 1e3, 1e3] * 4, "d": [1e6] * 12}
    plot, _ = diagram(errors)
    assert plot.data["mean_rank"].tolist() == pytest.approx([4 / 3, 7 / 3, 7 / 3, 4])
    assert joined(plot) == {"bc"}
    assert "would also cover methods that differ: a with c." in plot.caption


def test_the_caption_names_a_difference_that_runs_against_the_order():
    ratios = np.append(1 + np.arange(1, 22) / 100, 10.0 ** -(1 + np.arange(19) / 10))
    plot, _ = diagram({"a": np.ones(40), "b": ratios})
    assert plot.data["label"].tolist() == ["a", "b"] and joined(plot) == set()
    assert "worse mean rank, b is significantly better than a in the Wilcoxon test" in plot.caption


def test_pairs_that_were_not_tested_get_no_bar_and_the_picture_says_why():
    plot, _ = diagram(dict(zip("abc", noise(3, 3, 4), strict=True)))
    assert joined(plot) == set() and "needs 7 problems" in plot.caption
    assert any("too few to test" in text.get_text() for text in plot.figure().texts)
    assert joined(diagram(dict(zip("ab", noise(2, 3, 4), strict=True)))[0]) == {"ab"}


@pytest.mark.parametrize("count", [2, 5, 20])
def test_long_labels_stay_in_the_picture_and_apart(count):
    labels = [f"$ {'WIDE differential evolution ' * (k % 4)}population={k}" for k in range(count)]
    figure = diagram(dict(zip(labels, noise(count, 10), strict=True)))[0].figure()
    figure.draw_without_rendering()
    texts = figure.axes[0].texts
    ends = pd.Series([text.get_text() for text in texts]).str.extract(r"n=(\d+)$").dropna()
    assert sorted(ends[0].astype(int)) == list(range(count))
    boxes = [text.get_window_extent() for text in [*texts, *figure.texts]]
    assert all(figure.bbox.contains(*corner) for box in boxes for corner in box.get_points())
    assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))
