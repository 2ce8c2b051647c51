"""The design report. Its expected figures are worked out from the model, not from the results."""

import io
import json
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import distopt
from tests.design.studies import DESIGNS, calls, model, plate, study, visiting, words
from tests.report.conftest import HOSTILE

ALL = visiting(*(design.values() for design in DESIGNS))
START = {"width": 0.5, "layers": 2, "metal": "steel"}
BEST = {"width": 0.7, "layers": 1, "metal": "aluminium"}


def report_of(serial, *methods, **changes):
    serial(study(*methods or [ALL], evaluations=70, **changes))
    return distopt.Report("out")


def test_the_best_design_with_its_bounds_and_the_gain_over_the_start(serial):
    model()
    report = report_of(serial, start=START)
    assert report.opening[:4] == [
        "The lowest feasible value of mass on plate is 1.89, found by visit at width = 0.7, "
        "layers = 1, metal = aluminium.",
        "This design meets the constraint. The margin is 14.3%, on load >= 9.",
        "Your start has mass = 7.8. The best design is lower by 5.91 (75.8%).",
        "width (upper) and layers (lower) are on bounds, so a wider range may give a better "
        "design.",
    ]
    table = report.table("design").set_index("name")
    assert table["value"].to_dict() == BEST | plate(**BEST)
    assert table["start"].to_dict() == START | plate(**START)
    assert table["bound"].tolist() == ["upper", "lower", "", "", ""]
    for shown in (repr(report), str(report), report.render("markdown"), report._repr_html_()):
        assert "aluminium" in shown and "10.29" in shown and "margin" in shown
        assert not any(word in shown for word in ("rank", "succe", "ERT"))


def test_each_constraint_has_its_margin(serial):
    model(more="def limits(width, **_): return {'thin': 0.2 - width, 'edges': [-1, width - 0.7]}")
    limits = ["load >= 10.2", "mass / layers <= 4", "plate.py:limits"]
    table = report_of(serial, constraints=limits).table("constraints").set_index("constraint")
    assert table[["value", "limit", "margin"]].to_dict("index") == {
        "load >= 10.2": pytest.approx({"value": 10.29, "limit": 10.2, "margin": 0.09}),
        "mass / layers <= 4": pytest.approx({"value": 1.89, "limit": 4, "margin": 2.11}),
        "thin": pytest.approx({"value": -0.5, "limit": 0, "margin": 0.5}),
        "edges[0]": {"value": -1, "limit": 0, "margin": 1},
        "edges[1]": {"value": 0, "limit": 0, "margin": 0},
    }
    assert table["active"].tolist() == [True, False, False, False, True]
    assert table["best_if_ignored"].dropna().to_dict() == {"load >= 10.2": pytest.approx(2.7 * 0.2)}


@pytest.mark.parametrize(
    ("limits", "history"),
    [
        (
            ["load >= 60", "mass <= 30"],
            "This design violates load >= 60. No design met load >= 60.",
        ),
        (["load >= 50", "mass <= 10"], "Each constraint was met by some design, but no design met"),
    ],
)
def test_without_a_feasible_design_it_gives_the_nearest(serial, limits, history):
    model()
    report = report_of(serial, constraints=limits)
    least, most = (float(limit.split()[-1]) for limit in limits)
    nearest = min(
        DESIGNS, key=lambda d: max(1 - plate(**d)["load"] / least, plate(**d)["mass"] / most - 1)
    )
    assert (report.best()["variables"], report.best()["feasible"]) == (nearest, False)
    assert (
        report.opening[0].startswith("No feasible point was found") and history in report.opening[1]
    )
    assert ("never met" in str(report)) == (least == 60)


def test_the_table_of_evaluations_has_the_users_names_and_values(serial, cli):
    model("if metal == 'brass': raise OSError('no mesh')\noutputs['status'] = 3")
    table = report_of(serial).table("evaluations")
    assert table[["width", "layers", "metal"]].to_dict("records") == calls()
    works = table[table["metal"] != "brass"]
    expected = pd.DataFrame(plate(**d) for d in DESIGNS if d["metal"] != "brass")
    assert works["objective"].tolist() == works["mass"].tolist() == expected["mass"].tolist()
    assert works["load >= 9"].tolist() == (expected["load"] - 9).tolist()
    assert works["feasible"].tolist() == (expected["load"] >= 9).tolist()
    assert (set(works["status"]), set(table["status_"])) == ({3}, {"ok", "error"})
    written = cli("report", "out", "--table", "evaluations", "--format", "csv").out
    assert pd.read_csv(io.StringIO(written))["metal"].tolist() == table["metal"].tolist()
    assert "aluminium" in cli("report", "out", "--table", "evaluations").out


def test_the_trade_off_marks_the_designs_that_nothing_dominates(serial):
    model()
    report = report_of(serial, constraints=["load >= 9", "layers <= 2"])
    report.save("r.html")
    results = [plate(**design) for design in DESIGNS if design["layers"] <= 2]
    front = {
        (a["load"], a["mass"])
        for a in results
        if not any(b != a and b["mass"] <= a["mass"] and b["load"] >= a["load"] for b in results)
    }
    data = pd.read_csv("r-plots/tradeoff-load.csv")
    marked = data.query("non_dominated").sort_values("x")[["x", "f"]]
    assert marked.to_numpy() == pytest.approx(np.array(sorted(front)))
    assert [kind for kind in report.plots if "tradeoff" in kind] == ["tradeoff-load"]
    [axes] = report.plot("variable-metal", problem="plate").axes
    assert [tick.get_text() for tick in axes.get_xticklabels()] == ["steel", "aluminium", "brass"]
    assert axes.get_ylabel() == "mass"


def test_a_second_method_is_a_second_series_and_no_benchmark(serial):
    model()
    one = visiting((0.7, 1, "steel"), (0.5, 1, "steel")) | {"label": "one"}
    other = visiting((0.1, 1, "steel"), (0.7, 1, "aluminium")) | {"label": "other"}
    report = report_of(serial, one, other)
    assert report.opening[0].startswith("The lowest feasible value of mass on plate is 1.89")
    assert "1.89 for other (2 evaluations) and 3.9 for one (2 evaluations)" in words(str(report))
    page = report.save("r.html").read_text()
    assert not any(word in page for word in ("best method", "success rate", "convergence-"))
    curves = pd.read_csv("r-plots/value-evaluations.csv").fillna(0).groupby("label")["best"]
    assert curves.agg(list).to_dict() == {
        "one": pytest.approx([5.46, 3.9]),
        "other": pytest.approx([0, 1.89]),
    }
    assert len(report.table("methods")) == 2 and report.plot("convergence")


def test_with_repetitions_the_ranks_follow_the_design(serial):
    model()
    text = str(report_of(serial, "de", "ga", rules={"repetitions": 2, "budget": {"cost": 8}}))
    parts = ["The lowest feasible value", "Ranked by", "Best design", "Methods over all problems"]
    assert sorted(parts, key=text.index) == parts


def test_best_needs_a_problem_where_there_are_several(serial):
    model()
    experiment = study(ALL, evaluations=70, constraints="load >= least")
    experiment["problems"][0]["parameters"] = [{"least": 1}, {"least": 9}]
    sphere = {"problems": [{"name": "sphere", "start": [3, 4]}], "methods": ["bb"]}
    serial(experiment | {"groups": [sphere]})
    report = distopt.Report("out")
    with pytest.raises(distopt.InputError, match="several problems.*plate least=1"):  # noqa: RUF043
        report.best()
    assert report.best(problem="plate least=9")["variables"] == BEST
    assert report.best("sphere")["variables"] == pytest.approx({"x[0]": 0, "x[1]": 0})
    designs = distopt.Report("out", problem="plate*")
    assert designs.plots["tradeoff-load"] == ["plate least=1", "plate least=9"]


def test_best_says_when_there_is_none(serial):
    model("raise OSError")
    report = report_of(serial)
    with pytest.raises(distopt.InputError, match="no trial has found a finite value"):
        report.best()
    assert "10 of 10 stored evaluations failed" in report.save("r.html").read_text()


def test_status_shows_the_same_design_before_any_trial_has_ended(cli):
    model("if len(open(f'{HERE}/calls.log').readlines()) == 20: os.kill(os.getpid(), 2)")
    Path("e.json").write_text(json.dumps(study()))
    assert cli("run", "e.json", "--backend", "serial", "--out", "out").code == 130
    feasible = [design for design in calls()[:19] if plate(**design)["load"] >= 9]
    best = min(feasible, key=lambda design: plate(**design)["mass"])
    assert distopt.Report("out").best()["variables"] == best
    where = ", ".join(f"{name} = {value}" for name, value in best.items())
    for command in ("status", "report"):
        text = words(cli(command, "out").out)
        assert f"so far is {plate(**best)['mass']:.8g}, found by de at {where}." in text
        assert f"{plate(**best)['load']:.6g}" in text


def test_names_and_choices_stay_text(serial, program):
    def function(**variables):
        return dict.fromkeys(HOSTILE[:3], HOSTILE.index(variables[HOSTILE[3]]))

    problem = {"function": function, "objective": f"`{HOSTILE[0]}`", "costly": True}
    problem |= {"constraints": [f"`{HOSTILE[1]}` >= 2", f"`{HOSTILE[2]}` <= 9"]}
    problem |= {"variables": {HOSTILE[3]: {"choices": HOSTILE}}, "start": [HOSTILE[0]]}
    serial({"problems": [problem], "methods": ["de"], "budget": {"evaluations": 30}})
    report = distopt.Report("out")
    assert report.best()["variables"] == {HOSTILE[3]: HOSTILE[2]}
    for page in (report.save("r.html").read_text(), report._repr_html_()):
        assert "<script>alert" not in page and "<img src=x" not in page
    sheets = [report.render("csv", name) for name in ("design", "constraints", "evaluations")]
    for sheet in [*sheets, *map(Path.read_text, Path("r-plots").glob("*.csv"))]:
        cells = pd.read_csv(io.StringIO(sheet), header=None, dtype=str).stack().dropna()
        assert not cells.str.match(r"[=@+]").any()
    assert "\x1b" not in str(report) + repr(report) + report.render(table="evaluations")
    tables = report.render("latex") + report.render("latex", "evaluations")
    assert r"\input" not in tables
    Path("t.tex").write_text(
        rf"\documentclass{{article}}\usepackage{{booktabs,longtable}}\begin{{document}}{tables}"
        "\n\\end{document}"
    )
    command = [program("pdflatex"), "-halt-on-error", "-interaction=nonstopmode", "t.tex"]
    subprocess.run(command, capture_output=True, check=True)


def test_a_constraint_that_only_the_tolerance_lets_through_is_not_called_met(serial, cli):
    model()
    with pytest.warns(UserWarning, match=r"violates `width \* 1e-9 >= layers \* 1e-9` by 9e-10"):
        report = report_of(serial, constraints="width * 1e-9 >= layers * 1e-9")
    for text in (words(str(report)), words(cli("status", "out").out)):
        assert "This design exceeds the limit" in text and "This design meets" not in text
    assert not report.table("constraints")["active"].any()


def test_an_equality_is_not_the_tightest_limit_and_a_rejected_start_is_mentioned(serial):
    model("outputs['converged'] = True")
    limits = ["load >= 9", "converged == 1", "layers <= 1.5"]
    report = report_of(
        serial, "de", constraints=limits, start=START, rules={"budget": {"cost": 150}}
    )
    assert report.opening[1:3] == [
        "This design meets all 3 constraints. The smallest margin is 14.3%, on load >= 9.",
        "Your start was not evaluated, because it violates layers <= 1.5.",
    ]


def test_csv_tells_true_from_one(serial):
    problem = {"function": lambda on: {"one": 1.0}, "objective": "one", "costly": True}
    problem["variables"] = {"on": {"choices": [True]}}
    serial({"problems": [problem], "methods": ["de"], "budget": {"cost": 1}})
    rows = distopt.Report("out").render("csv", "design").splitlines()[1:]
    assert [row.split(",")[3] for row in rows] == ["True", "1.0"]
