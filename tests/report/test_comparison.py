import re

import numpy as np
import pytest
from scipy import stats

from distopt import Report
from tests.report.laid_down import cells, lay_down
from tests.report.latex import compiled
from tests.tables import small

SIX = np.arange(1.0, 7)


def test_means_marks_and_totals():
    errors = {
        "rival": [SIX, SIX + 10, SIX + 0.5, SIX + 10],
        "mine": [SIX + 10, SIX, SIX, 1e-9 * SIX],
    }
    report = lay_down(errors, baseline="mine")
    table = report.table("comparison").set_index("problem_label")
    assert table["mine mean"][:4].tolist() == [13.5, 3.5, 3.5, 0]
    assert table["rival std"][:4].tolist() == pytest.approx([SIX.std(ddof=1)] * 4)
    expected = [stats.mannwhitneyu(a, b).pvalue for a, b in zip(*errors.values(), strict=True)]
    assert table["rival p"][:3].tolist() == pytest.approx(expected[:3])
    assert table["rival mark"][:7].to_dict() == {
        "p0": 1,
        "p1": -1,
        "p2": 0,
        "p3": -1,
        "wins": 1,
        "ties": 1,
        "losses": 2,
    }
    assert table.loc["mean rank", ["mine rank", "rival rank"]].tolist() == [1.25, 1.75]
    assert cells(report, "comparison").to_numpy().tolist() == [
        ["p0", "13.5 (1.87)", "**3.5** (1.87) +"],
        ["p1", "**3.5** (1.87)", "13.5 (1.87) -"],
        ["p2", "**3.5** (1.87)", "4 (1.87) ="],
        ["p3", "**0** (0)", "13.5 (1.87) -"],
        ["wins/ties/losses vs baseline", "", "1/1/2"],
        ["mean rank", "**1.25**", "1.75"],
    ]
    page = report.save("r.html", table="comparison").read_text()
    for text in (page, *(report.render(f, "comparison") for f in ("text", "markdown", "latex"))):
        text = " ".join(text.split())
        assert "1/1/2" in text and "uncorrected" in text
        assert "+ (win) means that the column" in text and "significantly better than mine" in text


def test_a_mean_over_the_trials_that_survived_says_so_and_is_not_the_best(serial):
    calls = iter(range(6))

    def frail(objective, x0, rng):
        if next(calls):
            raise ValueError
        return 0 * x0

    serial(small(methods=["de", frail], baseline="de", repetitions=6))
    assert re.fullmatch(r"[\d.e-]+ \[1/6\] [-=]", cells(Report("out"), "comparison")["frail"][0])


def test_too_few_trials_get_no_mark():
    report = lay_down({"a": [[1, 2, 3]], "problem": [[4, 5, 6]]}, baseline="a")
    assert cells(report, "comparison").iloc[0].tolist() == ["p0", "**2** (1)", "5 (1)"]
    assert "too few distinct trials for a significance test on each" in " ".join(
        report.render(table="comparison").split()
    )


@pytest.fixture(scope="module")
def wide(tmp_path_factory):
    rng = np.random.default_rng(0)
    labels = ["mine", "L-SHADE", "jSO", "BIPOP-CMA-ES", "pso", "scipy differential_evolution"]
    errors = {
        label: 10 ** (rng.uniform(-5, 9, (29, 1)) + rng.normal(size=(29, 4)))
        for label in [*labels, "de population=50", "Nelder-Mead"]
    }
    return lay_down(errors, tmp_path_factory.mktemp("wide"), baseline="mine")


@pytest.mark.parametrize("packages", ["booktabs,longtable,graphicx", "booktabs,longtable"])
def test_8_methods_on_29_problems_fit_a_page(wide, program, packages):
    table = wide.render("latex", "comparison")
    log = compiled(program, table, packages)
    assert table.count(r"\begin{table}") == 1 and "(1 page," in log
    assert not re.search("Overfull|too large", log)


def test_they_fit_a_terminal_in_panels(wide):
    text = wide.render(table="comparison")
    assert max(map(len, text.splitlines())) <= 100
    assert len(re.findall(r"\d\) [-+=]", text)) == 7 * 29
