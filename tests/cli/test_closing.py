"""A run with nothing to do shows its last report again, and never one that is out of date."""

import json
import subprocess
import sys
from pathlib import Path

from tests.tables import small

RUN = ["run", "e.json", "--backend", "serial", "--out", "out"]
DRAWING = "Drawing the plots"


def test_nothing_is_imported_or_drawn_for_a_report_that_stands(cli, write):
    write("e.json", json.dumps(small(repetitions=1)))
    first, page = cli(*RUN), Path("out/report.html").read_bytes()
    command = [sys.executable, "-X", "importtime", "-m", "distopt", *RUN]
    subprocess.run(command, capture_output=True, check=True)  # Its `sys.path` differs from ours.
    again = subprocess.run(command, capture_output=True, text=True, check=True)
    assert again.stdout == first.out and "Report: out/report.html" in again.stderr
    assert "pyarrow" in again.stderr
    assert "matplotlib" not in again.stderr and DRAWING not in again.stderr
    assert Path("out/report.html").read_bytes() == page


def test_a_page_that_was_changed_or_left_out_is_made_again(cli, write):
    write("e.json", json.dumps(small(repetitions=1)))
    cli(*RUN, "--no-html")
    assert DRAWING in cli(*RUN).err
    page = Path("out/report.html").read_bytes()
    for file in (Path("out/report.html"), next(Path("out/report-plots").glob("*.pdf"))):
        file.unlink()
        assert DRAWING in cli(*RUN).err and file.exists()
    assert DRAWING not in cli(*RUN).err
    cli("report", "out", "--format", "html", "--tolerance", 10)
    assert Path("out/report.html").read_bytes() != page
    cli(*RUN)
    assert Path("out/report.html").read_bytes() == page


def test_the_text_follows_the_experiment_the_results_and_the_packages(cli, write, monkeypatch):
    def text(**changes):
        write("e.json", json.dumps(small(**changes)))
        return cli(*RUN, "--no-html").out

    assert "0/3" in text()
    assert "0/2" in text(repetitions=2)
    assert "About bowls" in text(repetitions=2, description="About bowls")
    true, memo = text(), Path("out/.reported")
    for damage in ("", "[]", "{}", json.dumps(json.loads(memo.read_text()) | {"text": 1})):
        memo.write_text(damage)
        assert text() == true
    memo.write_text(json.dumps(json.loads(memo.read_text()) | {"text": "remembered"}))
    assert text() == "remembered"
    monkeypatch.syspath_prepend(write("more/new-1.0.dist-info/METADATA", "Name: new").parents[1])
    assert text() == true
    next(Path("out/traces").glob("*.parquet")).write_bytes(b"damaged")
    memo.write_text(json.dumps(json.loads(memo.read_text()) | {"text": "remembered"}))
    assert text() != "remembered"
