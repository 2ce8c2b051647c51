"""An amplifier is sized from stock parts, with the real ngspice."""

import shutil
from pathlib import Path

import pandas as pd
import pytest
from playwright.sync_api import sync_playwright

import distopt
from tests.design.amplifier import simulate

pytestmark = pytest.mark.slow
E24 = "10 11 12 13 15 16 18 20 22 24 27 30 33 36 39 43 47 51 56 62 68 75 82 91"
STUDY = """
name: amplifier
budget: {{evaluations: 300}}
problems:
  - name: amplifier
    function: amplifier.py:simulate
    objective: power
    constraints:
      - gain >= 26
      - bandwidth >= 1.5e6
      - r1 / r2 <= 20
    variables:
      r1: {{values: {large}}}
      r2: {{values: {large}}}
      rc: {{values: &small {small}}}
      re: {{values: *small}}
      transistor: {{choices: [2N2222, BC547, 2N3904]}}
    start: {{r1: 47e3, r2: 10e3, rc: 1000, re: 470, transistor: 2N3904}}
    costly: true
methods: [{{name: de, population: 12}}, {{name: ga, population: 12}}]
"""


def stock(*decades):
    return [int(digits) * decade for decade in decades for digits in E24.split()]


def test_it_is_sized_and_reported_in_the_engineers_terms(program, shared_ray, cli, write):
    program("ngspice")
    shutil.copy(Path(__file__).with_name("amplifier.py"), ".")
    write("study.yaml", STUDY.format(large=stock(1000, 10000), small=stock(10, 100)))
    run = cli("run", "study.yaml", "--out", "out")
    assert run.code == 0 and "warning" not in run.err
    report = distopt.Report("out")
    parts, outputs = (best := report.best())["variables"], best["outputs"]
    assert {parts["r1"], parts["r2"]} <= {*stock(1000, 10000)}
    assert {parts["rc"], parts["re"]} <= {*stock(10, 100)}
    assert simulate(**parts) == outputs
    assert outputs["gain"] >= 26 and outputs["bandwidth"] >= 1.5e6
    start = simulate(r1=47e3, r2=10e3, rc=1000, re=470, transistor="2N3904")
    assert best["objective"] == outputs["power"] < start["power"] / 2
    rows = report.table("evaluations")
    assert len(rows) == 600 and (rows["r1"] / rows["r2"] <= 20).all()

    text = " ".join(run.out.split())
    assert all(f"{name} = {value}" in text for name, value in parts.items())
    assert "rank" not in text.replace("does not rank", "") and "best method" not in text
    margins = report.table("constraints").set_index("constraint")["margin"].to_dict()
    assert margins == {
        "gain >= 26": outputs["gain"] - 26,
        "bandwidth >= 1.5e6": outputs["bandwidth"] - 1.5e6,
        "r1 / r2 <= 20": 20 - parts["r1"] / parts["r2"],
    }
    plotted = pd.read_csv("out/report-plots/tradeoff-bandwidth.csv")
    assert plotted["x"].tolist() == pytest.approx(
        rows.query("status == 'ok'")["bandwidth"].tolist()
    )

    chromium = program("chromium", "chromium-browser", "google-chrome")
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium).new_page()
        page.goto(Path("out/report.html").absolute().as_uri())
        for width in (1366, 375):
            page.set_viewport_size({"width": width, "height": 768})
            assert page.evaluate("document.documentElement.scrollWidth") <= width
            assert page.get_by_alt_text("power against bandwidth").is_visible()
            order = ("#answer", "#table-design", "#featured")
            tops = [page.locator(part).bounding_box()["y"] for part in order]
            assert tops == sorted(tops)
        assert parts["transistor"] in page.locator("#table-design").inner_text()
        assert "gain >= 26" in page.locator("#table-constraints").inner_text()
