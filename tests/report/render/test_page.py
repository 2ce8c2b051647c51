from pathlib import Path

import pandas as pd
import pytest
from playwright.sync_api import sync_playwright

from distopt import Report
from tests.report.conftest import HOSTILE
from tests.tables import small


@pytest.fixture(scope="module")
def page_file(hostile):
    return Report(hostile, baseline=HOSTILE[0]).save(hostile / "report.html")


def test_the_page_sorts_and_filters_with_no_error_and_no_request(program, page_file):
    chromium = program("chromium", "chromium-browser", "google-chrome")
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium).new_page()
        trouble, requests = [], []
        for event in ("console", "pageerror", "dialog"):
            page.on(event, lambda what: trouble.append(str(what)))
        page.on("request", lambda request: requests.append(request.url))
        page.goto(page_file.as_uri())
        assert page.locator("h1").inner_text() == HOSTILE[0]
        assert "do not show a clear best method" in page.locator("#answer").inner_text()
        tops = [page.locator(s).first.bounding_box()["y"] for s in ("#answer", "img", "table")]
        assert tops == sorted(tops) and 2 <= page.locator("#featured img").count() <= 3
        problem = page.locator(".problem", has=page.get_by_role("heading", name="zero"))
        assert not problem.locator("img").first.is_visible()
        problem.locator("summary").click()
        assert problem.locator("img").first.is_visible()
        assert "raise ValueError" in page.locator(".failure pre").first.inner_text()
        assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
        table = page.locator("#table-results")

        def column(number):
            return table.locator(f"tbody tr:visible td:nth-child({number})").all_inner_texts()

        for descending in (False, True):
            table.get_by_role("button", name="worst").click()
            values = [float(text.replace(",", "")) for text in column(8) if text]
            assert len(set(values)) > 5
            assert values == sorted(values, reverse=descending)
            assert column(8)[-1] == ""
        table.get_by_role("searchbox").fill("BB infin")
        assert (column(1), column(2)) == (["infinite"], ["bb"])
        table.get_by_role("searchbox").fill("")
        assert len(column(1)) == 80
        page.set_viewport_size({"width": 375, "height": 700})
        assert page.evaluate("document.documentElement.scrollWidth") <= 375
    assert trouble == []
    assert [url for url in requests if not url.startswith("data:")] == [page_file.as_uri()]


def test_each_plot_is_saved_three_ways(page_file):
    folder = page_file.with_name("report-plots")
    names = {path.stem for path in folder.glob("[!.]*")}
    assert {
        "success",
        "ranks",
        "ecdf",
        "data-profile",
        "profile-iterations",
        "errors-zero",
    } <= names
    assert {"convergence", "paths", "series"} <= {name.partition("-")[0] for name in names}
    for name in names:
        assert (folder / f"{name}.pdf").read_bytes().startswith(b"%PDF")
        assert "<svg" in (folder / f"{name}.svg").read_text()
        assert len(pd.read_csv(folder / f"{name}.csv"))


def test_zeros_lie_on_a_labelled_floor_and_20_methods_each_have_a_look(hostile):
    report = Report(hostile)
    [axes] = report.plot("convergence", "zero").axes
    floor = {
        label.get_text(): at
        for at, label in zip(axes.get_yticks(), axes.get_yticklabels(), strict=True)
    }["0"]
    assert {line.get_ydata()[-1] for line in axes.lines} == {floor}

    def looks(report):
        legend = report.plot("ecdf").legends[0]
        lines = zip(legend.texts, legend.get_lines(), strict=True)
        return {text.get_text(): (line.get_color(), line._dash_pattern) for text, line in lines}

    assert len(set(map(str, looks(report).values()))) == 20
    assert looks(report)["bb"] == looks(Report(hostile, method="bb"))["bb"]


def test_convergence_shows_the_median_and_quartiles_of_the_trials(serial):
    rows = serial(small(repetitions=5))
    Report("out").save("r.html")
    last = pd.read_csv("r-plots/convergence-sphere-n-2.csv").iloc[-1]
    assert last["cost"] == 200
    assert last[["lower_quartile", "median", "upper_quartile"]].tolist() == pytest.approx(
        sorted(rows["f_error"])[1:4]
    )


def test_the_floors_fill_the_area_that_was_found(serial):
    [area] = -serial(
        small(problems=[{"name": "circular_roof", "dimension": 5}], methods=["bb"], repetitions=1)
    )["f_best"]
    heights, widths = (axes.lines[0].get_ydata() for axes in Report("out").plot("floors").axes)
    assert heights @ widths == pytest.approx(area)


def test_only_plots_that_changed_are_drawn_again(serial):
    def drawn(**options):
        before = {file: file.stat().st_mtime_ns for file in Path("r-plots").glob("*.pdf")}
        Report("out", **options).save("r.html")
        now = Path("r-plots").glob("*.pdf")
        return {file.stem for file in now if file.stat().st_mtime_ns != before.get(file)}

    serial(small(problems=["beale", "zettl"], repetitions=1))
    assert drawn() == {"convergence-beale", "convergence-zettl", "ecdf", "success"}
    assert drawn() == set()
    assert drawn(log_x=True) == {"convergence-beale", "convergence-zettl"}
    Path("r-plots/ecdf.pdf").unlink()
    assert drawn(log_x=True) == {"ecdf"}
    serial(small(problems=["beale", {"name": "zettl", "start": [1, 1]}], repetitions=1))
    assert "convergence-zettl" in (again := drawn(log_x=True)) and "convergence-beale" not in again


def test_plots_of_earlier_results_go_and_other_files_stay(cli, serial, write):
    for problem in ("beale", "zettl"):
        serial(small(problems=[problem], repetitions=1))
        mine = [write(f"out/report-plots/mine.{suffix}", "") for suffix in ("svg", "pdf", "csv")]
        assert cli("report", "out", "--format", "html").code == 0
    folder = mine[0].parent
    assert {file.stem for file in folder.glob("convergence-*")} == {"convergence-zettl"}
    assert all(file.exists() for file in mine)


def test_the_page_names_the_series_that_have_no_room(serial):
    def method(objective, x0, rng):
        objective(x0)
        for name in "abcdeghi":
            objective.record(name, 1)

    own = {"name": "own", "function": method, "record": True}
    serial(small(methods=[own], repetitions=1))
    page = Report("out").save("page.html").read_text()
    assert "has room for 6 series, and leaves out h and i." in page
