import pandas as pd
import pytest
from playwright.sync_api import sync_playwright

from distopt.report.plots import errors, overview, recorded
from distopt.report.plots.canvas import look
from distopt.report.render.output import Output, write_page
from distopt.report.view import ReportOptions, View
from distopt.store.results import open_results
from tests.report.conftest import HOSTILE
from tests.tables import small


def view_of(folder, **options):
    return View(open_results([folder]), ReportOptions(**options))


@pytest.fixture(scope="module")
def page_file(hostile):
    write_page(view_of(hostile), Output(format="html"), hostile / "report.html")
    return hostile / "report.html"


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
        assert "did best" in page.locator("#answer p").first.inner_text()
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
    view = view_of(hostile)
    plots = {plot.name: plot for plot in errors.convergence(view)}
    [axes] = plots["convergence-zero"].figure.axes
    floor = {
        label.get_text(): at
        for at, label in zip(axes.get_yticks(), axes.get_yticklabels(), strict=True)
    }["0"]
    assert {line.get_ydata()[-1] for line in axes.lines} == {floor}
    assert len(next(overview.profiles(view)).figure.legends[0].texts) == 20
    assert len({str(look(view, label)) for label in view.methods}) == 20
    assert look(view, "bb") == look(view_of(hostile, method=["bb"]), "bb")


def test_convergence_shows_the_median_and_quartiles_of_the_trials(serial):
    rows = serial(small(repetitions=5))
    [plot] = errors.convergence(view_of("out"))
    last = plot.data.iloc[-1]
    assert last["cost"] == 200
    assert (
        last[["lower_quartile", "median", "upper_quartile"]].tolist()
        == sorted(rows["f_error"])[1:4]
    )


def test_the_floors_fill_the_area_that_was_found(serial):
    [area] = -serial(
        small(problems=[{"name": "circular_roof", "dimension": 5}], methods=["bb"], repetitions=1)
    )["f_best"]
    [plot] = recorded.roofs(view_of("out"))
    assert (plot.data["height"] * plot.data["width"]).sum() == pytest.approx(area)


def test_plots_of_earlier_results_go_and_other_files_stay(cli, serial, write):
    for problem in ("beale", "zettl"):
        serial(small(problems=[problem], repetitions=1))
        mine = [write(f"out/report-plots/mine.{suffix}", "") for suffix in ("svg", "pdf", "csv")]
        assert cli("report", "out", "--format", "html").code == 0
    folder = mine[0].parent
    assert {file.stem for file in folder.glob("convergence-*")} == {"convergence-zettl"}
    assert all(file.exists() for file in mine)
