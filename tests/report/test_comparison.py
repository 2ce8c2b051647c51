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
    shares = [
        stats.mannwhitneyu(b, a).statistic / 36 for a, b in zip(*errors.values(), strict=True)
    ]
    assert table["rival a12"][:4].tolist() == pytest.approx(shares)
    # The errors of 1e-9 need powers of ten in the table of results, so this table has them too.
    assert cells(report, "results")["mean error"][:2].tolist() == ["**3.50e0**", "1.35e1*"]
    assert cells(report, "comparison").to_numpy().tolist() == [
        ["p0", "1.35e1 (1.87e0)", "**3.50e0** (1.87e0) +"],
        ["p1", "**3.50e0** (1.87e0)", "1.35e1 (1.87e0) -"],
        ["p2", "**3.50e0** (1.87e0)", "4.00e0 (1.87e0) ="],
        ["p3", "**0** (0)", "1.35e1 (1.87e0) -"],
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
    assert table.count(r"\begin{table") == 1 and "(1 page," in log
    assert not re.search("Overfull|too large", log)


def test_all_tables_fit_two_columns_without_graphicx_and_lose_no_row(wide, program):
    tables = {name: wide.render("latex", name) for name in ("rivals", "results", "settings")}
    # So many digits need more than one table of the comparison.
    digits = Report(wide._view.results.folders[0].path, digits=12).render("latex", "comparison")
    log = compiled(program, digits + "".join(tables.values()), "booktabs", "twocolumn")
    assert not re.search("Overfull|too large", log)
    assert digits.count(r"\toprule") > 1 and digits.count(r"\caption") == 1
    assert len(re.findall(r"(?m)^Nelder-Mead &", tables["results"])) == 29
    assert len(re.findall(r"itshape p\d+", tables["results"])) == 29


def test_they_fit_a_terminal_in_panels(wide):
    text = wide.render(table="comparison")
    assert max(map(len, text.splitlines())) <= 100
    assert len(re.findall(r"\d\) [-+=]", text)) == 7 * 29
