import csv
import io
import re
from pathlib import Path

import pytest
from markdown_it import MarkdownIt
from rich.cells import cell_len

from distopt import Report
from distopt.report.formats import number
from tests.report.conftest import HOSTILE, fails
from tests.report.latex import compiled
from tests.tables import small

FORMATS = ["text", "markdown", "csv", "latex", "html"]


def test_text_fits_100_columns_and_holds_no_control_character(hostile, cli):
    text = cli("report", hostile, "--baseline", HOSTILE[3]).out + repr(Report(hostile))
    assert max(cell_len(line) for line in text.splitlines() if not line.startswith("    ")) <= 100
    assert "\x1b" not in text + cli("status", hostile).out
    assert r"\x1b[31m[bold]red" in text


def test_markdown_keeps_text_as_text(hostile, cli):
    page = (
        MarkdownIt("commonmark")
        .enable("table")
        .render(cli("report", hostile, "--format", "markdown").out)
    )
    assert not re.search("<(script|img|em)", page)
    assert "&lt;script&gt;alert(1)" in page
    assert "[bold]red|*é*" in page
    assert page.count("<table>") == 8


def test_csv_has_full_precision_and_no_formula(hostile, cli):
    rows = list(csv.DictReader(io.StringIO(cli("report", hostile, "--format", "csv").out)))
    assert len(rows) == 80
    assert rows[2]["label"] == rows[-1]["problem_label"] == "'=HYPERLINK(1);'@SUM(A1)"
    assert len(rows[0]["success_high"]) > 15
    wide = cli("report", hostile, "--format", "csv", "--table", "comparison").out
    assert "'=HYPERLINK(1);'@SUM(A1) mean" in next(csv.reader(io.StringIO(wide)))


def test_latex_compiles(hostile, cli, program, serial):
    serial(
        small(
            repetitions=6,
            problems=[{"name": "ackley", "dimension": list(range(2, 8))}],
            methods=["de", "bb"],
        )
    )
    tables = [cli("report", hostile, "--format", "latex", "--baseline", HOSTILE[1]).out]
    others = Report("out").tables
    tables += [cli("report", "out", "--format", "latex", "--table", name).out for name in others]
    assert all(r"\toprule" in table for table in tables)
    body = "".join(table + r"\clearpage" for table in tables)
    for part in (r"\bfseries", r"\rlap{$^{*}$}", ", continued.", r"\infty", "e-"):
        assert part in body
    assert "(/etc/passwd" not in compiled(program, body)


@pytest.mark.parametrize("kind", ["empty", "all failed", "all skipped", "one trial"])
@pytest.mark.slow
def test_thin_results_give_every_format_and_lose_no_method(cli, serial, kind):
    problem = {"function": fails if kind == "all failed" else sum, "start": [1, 2]}
    methods = (
        ["bb"] if kind == "one trial" else ["de", "ga"] if kind == "all skipped" else ["bb", "gpr"]
    )
    serial(small(problems=[problem], methods=methods, repetitions=1))
    if kind == "empty":
        next(Path("out/trials").iterdir()).unlink()
    for name in FORMATS:
        assert cli("report", "out", "--format", name, "--output", "report").code == 0
        assert all(re.search(rf"\b{method}\b", Path("report").read_text()) for method in methods)
    assert ("nothing to compare" in cli("report", "out").out) == (kind != "one trial")


def test_filters_and_another_tolerance(cli, serial):
    serial(
        small(
            problems=["beale", {"name": "sphere", "dimension": [2, 3]}], methods=["de", "bb", "gpr"]
        )
    )

    def rows(*options):
        return list(
            csv.DictReader(io.StringIO(cli("report", "out", "--format", "csv", *options).out))
        )

    chosen = rows("--method", "DE", "--method", "g*", "--problem", "sphere")
    assert [(row["problem_label"][-1], row["label"]) for row in chosen] == [
        (n, m) for n in "23" for m in ("de", "gpr")
    ]
    assert {row["successes"] for row in rows("--method", "de")} == {"0"}
    assert {row["successes"] for row in rows("--method", "de", "--tolerance", "1e9")} == {"3"}
    for flag, value, hint in [
        ("--method", "gp", "'gpr'"),
        ("--format", "tex", "'latex'"),
        ("--output", "table.xlsx", ".csv"),
        ("--weight", "-1", "greater"),
    ]:
        refused = cli("report", "out", flag, value)
        assert refused.code == 2
        assert refused.err.startswith(f"error: {flag}: ")
        assert hint in refused.err


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (0, "0"),
        (-0.0, "0"),
        (0.5, "0.5"),
        (1.23456e-7, "1.23e-7"),
        (999.9, "1.00e3"),
        (12345.6, "12,346"),
        (-2.5e9, "-2.50e9"),
        (float("inf"), "inf"),
        (None, ""),
    ],
)
def test_numbers(value, text):
    assert number(value) == text
