"""A page that is too small for everything says what it leaves out."""

import re
from pathlib import Path

import pytest

import distopt
from distopt.report.plots import designs
from distopt.report.render import html

SPHERE = {"name": "sphere", "dimension": 2}


def page_of(serial, problems, methods):
    serial({"budget": {"evaluations": 12}, "problems": problems, "methods": methods})
    distopt.Report("out").save("page.html")
    return Path("page.html").read_text()


@pytest.mark.parametrize("most", [1, 3])
def test_the_design_plots(serial, monkeypatch, most):
    monkeypatch.setattr(designs, "_MOST_PLOTS_OF_A_KIND", most)
    problem = {
        "name": "beam",
        "function": lambda a, b, c: {"mass": a + b + c, "sag": a - b, "stress": b - c},
        "variables": {name: [0, 1] for name in "abc"},
        "objective": "mass",
        "constraints": ["sag <= 1", "stress <= 1"],
        "costly": True,
    }
    page = page_of(serial, [problem], [{"name": "de", "population": 6}])
    notes = set(re.findall(r"Only the first (.*?) such a plot", page))
    expected = {"1 of the 3 variables that changed have", "1 of the 2 constrained outputs have"}
    assert notes == (expected if most == 1 else set())
    assert len([*Path("page-plots").glob("variable-*.svg")]) == most


def test_the_causes_of_failure_and_the_experiment(serial, monkeypatch):
    def failing(word):
        def method(objective, x0, rng):
            raise ValueError(word)

        return {"function": method, "label": word}

    methods = [failing(word) for word in ("first", "second", "third")]
    notes = ["Only 2 of the 3 causes are shown.", "The rest is in experiment.json"]
    page = page_of(serial, [SPHERE], methods)
    assert page.count('<div class="failure">') == 3
    assert not any(note in page for note in [*notes, "causes are shown"])
    monkeypatch.setattr(html, "_MOST_CAUSES", 2)
    monkeypatch.setattr(html, "_MOST_CHARACTERS", 50)
    page = page_of(serial, [SPHERE], methods)
    assert page.count('<div class="failure">') == 2
    assert all(note in page for note in notes)


def test_a_problem_never_gets_a_table_with_only_some_of_its_methods(serial, monkeypatch):
    monkeypatch.setattr(html, "_MOST_ROWS", 3)
    page = page_of(serial, [SPHERE, SPHERE | {"name": "ackley"}], ["de", "pso"])
    problems = page.partition('id="problems"')[2].partition("<h2")[0]
    [table] = re.findall(r"<tbody>.*?</tbody>", problems, re.DOTALL)
    assert table.count("<tr") == 2
