"""What a journal's referee asks for: test statistics, effect sizes and the settings."""

import json
import re
from dataclasses import replace
from importlib.metadata import version

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import distopt
from distopt import Report, statistics
from distopt.report.render.latex import render_latex
from distopt.report.render.latex_text import figures
from distopt.report.tables.settings import settings
from distopt.report.tables.table import Cell, Table
from tests.report.frames import grid, trials
from tests.report.laid_down import cells, lay_down, shown
from tests.report.latex import compiled

RNG = np.random.default_rng(0)
ERRORS = {
    label: scale * RNG.lognormal(size=(9, 3)) for label, scale in [("a", 1), ("b", 2), ("c", 9)]
}
ERRORS["b"][0] = ERRORS["a"][0]
MEDIANS = {label: np.median(errors, axis=1) for label, errors in ERRORS.items()}


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    return lay_down(ERRORS, tmp_path_factory.mktemp("referee"), baseline="a")


def rank_sums(first, second):
    """With one side, SciPy's statistic is the sum of the ranks of the positive differences."""
    gaps = np.log(second) - np.log(first)
    return [stats.wilcoxon(sign * gaps, alternative="greater").statistic for sign in (1, -1)]


def test_rank_sums_with_tied_ranks_and_a_tied_problem():
    values = np.array([(1, 2), (2, 1), (1, 8), (3, 3), (1, 4), (32, 1), (1, 64)], float)
    [row] = statistics.wilcoxon_holm(trials(grid(values))).to_dict("records")
    assert [row["r_plus"], row["r_minus"]] == rank_sums(*values.T) == [14.5, 6.5]
    assert row["a12"] == pytest.approx((4 + 0.5) / 7)


def test_the_tables_of_tests_have_scipys_statistics(report):
    friedman = stats.friedmanchisquare(*MEDIANS.values())
    for name in ("rivals", "pairwise"):
        for row in report.table(name).to_dict("records"):
            first, second = MEDIANS[row["label"]], MEDIANS[row["rival"]]
            assert [row["r_plus"], row["r_minus"]] == rank_sums(first, second)
            share = np.mean((first < second) + (first == second) / 2)
            assert row["a12_like" if name == "rivals" else "a12"] == pytest.approx(share)
            assert [row["friedman_statistic"], row["friedman_p"]] == pytest.approx(friedman)
    for row in report.table("rivals").to_dict("records"):
        u = stats.mannwhitneyu(ERRORS[row["rival"]], ERRORS["a"], axis=1).statistic
        assert row["a12_these"] == pytest.approx(u.mean() / 9)


def test_a_paper_shows_them(report):
    friedman = stats.friedmanchisquare(*MEDIANS.values())
    sentence = f"statistic {friedman.statistic:.2f} with 2 degrees of freedom, and p = "
    for name in ("methods", "rivals", "comparison", "pairwise"):
        [p] = re.findall(rf"{sentence}(\S+)", report.render("latex", name))
        assert float(p) == pytest.approx(friedman.pvalue, rel=0.05)
    plus, minus = rank_sums(MEDIANS["a"], MEDIANS["b"])
    for name in ("rivals", "pairwise"):
        table = report.render("latex", name)
        assert "R+ & R$-$ &" in table and f"& {plus:.0f} & {minus:.0f} &" in table
    assert re.findall(r"\b[pA]\b|A12", " ".join(cells(report, "rivals"))) == ["p", "A12"] * 2


@pytest.fixture(scope="module")
def mixed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("settings")
    first = {
        "repetitions": 3,
        "budget": {"evaluations": "10 n"},
        "problems": [{"name": "sphere", "dimension": [2, 3]}],
        "methods": [{"name": "de", "population": 7, "label": "mine"}, "bb"],
    }
    second = {"repetitions": 2, "budget": {"iterations": 5}, "problems": ["beale"]}
    groups = [first, second | {"methods": ["bb"]}]
    distopt.run({"seed": 17, "groups": groups}, folder, backend="serial")
    return Report(folder)


def test_the_table_of_settings(mixed):
    mine, bb = cells(mixed, "settings").to_dict("records")
    assert mine["settings"].startswith("de: ") and "population=7" in mine["settings"]
    assert [mine[key] for key in ("problems", "runs", "budget")] == ["2", "3", "10 n evaluations"]
    assert [bb["runs"], bb["budget"]] == ["2 to 3", "10 n evaluations; or 5 iterations"]
    for form in ("text", "markdown", "latex"):
        text = " ".join(mixed.render(form).split())
        assert all(part in text for part in ("population=7", "seed: 17", version("numpy"))), form
    row = mixed.table("settings").iloc[0]
    assert json.loads(row["settings"])["population"] == 7 and row["seeds"] == "[17]"
    assert f"scipy {version('scipy')}" in row["versions"]
    assert "n is the dimension" in shown(mixed, "settings")


def test_settings_of_trials_that_recorded_none(mixed):
    view = mixed._view
    bare = replace(view)
    vars(bare)["trials"] = view.trials.assign(budget=None, seed=pd.NA, settings="{}")
    table = settings(bare)
    assert table.data["budget"].tolist() == ["not recorded"] * 2
    assert "seed" not in table.caption and "not recorded" in render_latex([table])


@pytest.mark.parametrize(
    ("text", "latex"),
    [
        ("5.90e0", "5.90e0"),
        ("-1e-05", "$-$1e-5"),
        ("2.5e+10", "2.5e10"),
        ("(3.73e-2) [7/10]", "(3.73e-2) {[}7/10{]}"),
        ("-inf", r"$-\infty$"),
        ("grade-01", "grade-01"),
        ("run1e+05", "run1e+05"),
    ],
)
def test_latex_has_one_notation(text, latex):
    assert figures(text) == latex


def test_points_have_the_notation_of_the_other_tables(serial):
    variables = {"gap": {"values": [1e-5]}, "load": [2e-7, 2e-7], "mark": {"choices": ["1e-05"]}}
    problem = {"function": lambda gap, load, mark, x: 3e-9, "variables": variables | {"x": [0, 1]}}
    serial({"budget": {"evaluations": 3}, "problems": [problem], "methods": ["de"]})
    report = Report("out")
    assert cells(report, "points")["value"].tolist()[:3] == ["1e-5", "2e-7", "1e-05"]
    for text in (report.render("text"), shown(report, "points")):
        assert "3e-9" in text and "e-0" not in text.replace("1e-05", "")


def test_a_table_of_more_floats_than_latex_can_hold_compiles(program):
    rows = range(2500)
    table = Table("long", "Long", "", pd.DataFrame(), {"n": [Cell(str(n)) for n in rows]})
    latex = render_latex([table])
    assert re.findall(r"(?m)^(\d+) \\\\", latex) == list(map(str, rows))
    assert latex.count(r"\toprule") > 52
    assert not re.search("Overfull|too large", compiled(program, latex, "booktabs", "twocolumn"))


@pytest.mark.parametrize(("problems", "verdict"), [(6, "too little data"), (7, "yes")])
def test_pairs_that_could_not_be_significant_say_so(problems, verdict):
    """Six wins give p = 1/32 and seven give 1/64, before the correction for 2 or 3 pairs."""
    lay_down({label: [[scale * (1 + at)] for at in range(problems)] for label, scale in
              [("a", 1), ("b", 10), ("c", 100)]})  # fmt: skip
    assert Report("out").render("text", "pairwise").count(f"  {verdict}") == 3
