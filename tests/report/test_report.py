"""`distopt.Report`, and the command line as its caller."""

import html
import io
import json
from pathlib import Path

import pandas as pd
import pytest
from matplotlib.figure import Figure

import distopt
from distopt import InputError, Report
from distopt.report.statistics import profiles
from tests.tables import small

PROBLEMS = [{"name": "ackley", "dimension": 10}, "beale"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    distopt.run(
        small(problems=PROBLEMS, methods=["de", "bb"], repetitions=5), folder, backend="serial"
    )
    return folder


@pytest.mark.slow
def test_the_command_gives_what_python_gives(folder, cli):
    report = Report(folder, baseline="BB", tolerance=1e-2, digits=5)
    flags = ["--baseline", "BB", "--tolerance", "1e-2", "--digits", 5]
    assert cli("report", folder, *flags).out == str(report)
    assert " ".join(report.opening) in " ".join(str(report).replace("\n- ", " ").split())
    assert report.tables == [
        "methods",
        "rivals",
        "comparison",
        "results",
        "effort",
        "tests",
        "settings",
    ]
    for name in report.tables:
        text = cli("report", folder, *flags, "--table", name, "--format", "csv").out
        pd.testing.assert_frame_equal(
            pd.read_csv(io.StringIO(text)), report.table(name), check_dtype=False
        )
    assert report.save("new/r.tex").read_text() == report.render("latex")


def test_a_table_is_the_callers_own(folder):
    report = Report(folder)
    table = report.table("results")
    table["trials"] = 0
    assert report.table("results")["trials"].tolist() == [5] * 4


def test_every_listed_plot_is_a_figure(folder):
    report = Report(folder)
    assert report.plots["convergence"] == ["ackley n=10", "beale"]
    for name, problems in report.plots.items():
        assert isinstance(report.plot(name, problems[-1]), Figure)
    assert report.plot("convergence", problem="ackley").texts[0].get_text() == "ackley n=10"
    assert Report(folder, problem="beale").plot("convergence").texts[0].get_text() == "beale"


def test_convergence_is_linear_unless_asked_and_names_its_cost(folder):
    def axes(**options):
        return Report(folder, **options).plot("convergence", "beale").axes[0]

    assert axes(method="de").lines[0].get_xdata()[-1] == 200
    assert 10 ** axes(method="de", log_x=True).lines[0].get_xdata()[-1] == pytest.approx(200)
    labels = [axes(**o).get_xlabel() for o in ({"method": "de"}, {}, {"weight": 0})]
    assert labels == ["evaluations", "cost (evaluations + derivatives)", "evaluations"]


def test_a_notebook_shows_the_answer_and_writes_nothing(folder):
    report = Report(folder)
    page = report._repr_html_()
    assert (
        report.opening[0] in html.unescape(page) and page.count("<img") == 3 and "<table>" in page
    )
    assert report.plot("ecdf")._repr_png_().startswith(b"\x89PNG")
    assert not list(Path().iterdir()) and not list(folder.glob("report*"))


@pytest.mark.parametrize(
    ("use", "hint"),
    [
        (lambda f: Report(f, baseline="db"), "baseline: nothing in these results is called 'db'"),
        (lambda f: Report(f, baseline="*"), "matches more than one label. Choose from: bb, de"),
        (lambda f: Report(f, digits=0), "digits: "),
        (lambda f: Report(distopt.load(f)), "as a path, not a DataFrame"),
        (lambda f: Report(f).table("comparisons"), "Did you mean 'comparison'"),
        (lambda f: Report(f).table("sweep"), "The available tables are: methods"),
        (lambda f: Report(f).plot("convergence"), "Choose from: ackley n=10, beale"),
        (lambda f: Report(f).plot("converge", "beale"), "Did you mean 'convergence'"),
        (lambda f: Report(f).plot("ecdf", "beale"), "over all problems"),
        (lambda f: Report(f).plot("errors", "bale"), "Did you mean 'beale'"),
        (lambda f: Report(f).save("r.xlsx"), ".csv"),
        (lambda f: Report(f).render("html"), "save"),
    ],
)
def test_mistakes(folder, use, hint):
    with pytest.raises(InputError, match=hint):
        use(folder)


def test_the_files_baseline_is_checked_and_the_flag_wins(cli, write):
    def run(baseline):
        write("e.json", json.dumps(small(methods=["de", "bb"], baseline=baseline), indent=1))
        return cli("run", "e.json", "--backend", "serial", "--out", "out", "--no-html")

    refused = run("bbb")
    assert refused.code == 2 and "e.json:" in refused.err and "Did you mean 'bb'" in refused.err
    assert run("BB").code == 0
    assert "Comparison with the baseline bb" in cli("report", "out").out
    assert "Comparison with the baseline de" in cli("report", "out", "--baseline", "de").out
    assert "The baseline bb has no result here" in cli("report", "out", "--method", "de").out
    assert cli("report", "out", "--baseline", "x").err.startswith("error: --baseline: ")


def test_traces_give_the_same_plots_in_batches_of_any_size(serial, monkeypatch):
    problems = [{"name": "sphere", "dimension": 2}, "beale"]
    serial(small(problems=problems, methods=["bb", {"name": "mls", "members": 3}], tolerance=0.1))
    trials, traces = (distopt.load("out", table=table) for table in ("trials", "traces"))
    curves = [profiles.data_profile, profiles.runtime_ecdf, profiles.performance_profile]
    whole = [curve(trials, traces) for curve in curves]
    monkeypatch.setattr("distopt.report.statistics.traces._BATCH_ROWS", 7)
    for curve, expected in zip(curves, whole, strict=True):
        assert expected["share"].max() > 0
        pd.testing.assert_frame_equal(curve(trials, traces), expected)


def test_without_leaves_methods_out_and_spares_the_baseline_among_several(serial, cli):
    methods = [{"name": "de", "population": [4, 5, 6]}, "bb"]
    serial(small(methods=methods, baseline="de population=5"))

    def labels(**options):
        return Report("out", **options).table("results")["label"].tolist()

    assert labels(without="de") == ["de population=5", "bb"]
    assert labels(without="de", baseline="de population=4") == ["de population=4", "bb"]
    assert labels(without=["bb", "de population=5"]) == ["de population=4", "de population=6"]
    refused = cli("report", "out", "--method", "bb", "--without", "bb")
    assert refused.err.startswith("error: --without: 'bb' leaves no method")
