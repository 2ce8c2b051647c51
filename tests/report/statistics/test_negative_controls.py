"""A method that is judged against another method's published figures is not reproduced."""

from typing import Any, NamedTuple, get_args

import pandas as pd
import pytest

import distopt
from distopt.experiment.published import PublishedRow
from tests.tables import ROOT

pytestmark = pytest.mark.filterwarnings("ignore:.*the experiment does not run")


class Control(NamedTuple):
    paper: str
    problem: dict[str, Any]
    papers_method: dict[str, Any]
    other_method: dict[str, Any]
    protocol: dict[str, Any]


ROSENBROCK = {"label": "2 rosenbrock", "name": "rosenbrock", "start": [2, 0.5]}
SCHWEFEL = {"label": "7 schwefel_1_2", "name": "schwefel_1_2", "dimension": 100, "start": 1}
ROOF = {"label": "5 parabolic_roof", "name": "parabolic_roof", "dimension": 95, "start": 0.05}
SHALLOW = {"label": "shallow from (-10, -10)", "name": "shallow", "start": [-10, -10]}
SD, ZMRI = ({"name": name, "gradient_tolerance": 1e-5} for name in ("sd", "zmri"))
SDM = {"name": "sdm", "gradient_tolerance": 1e-5}
ITERATIONS = {"budget": {"iterations": 10_000}}
CEC_PROTOCOL = {
    "repetitions": 10,
    "tolerance": 1e-8,
    "stop_at_target": True,
    "budget": {"evaluations": "10000 n"},
}
CONTROLS = {
    "exact": Control("rrm", SHALLOW, SD, ZMRI, {}),
    "digits": Control("msdm", ROOF, SDM, {"name": "ga", "population": 4}, ITERATIONS),
    "percent": Control("msdm", SCHWEFEL, SDM, {"name": "bb"}, ITERATIONS),
    "factor": Control(
        "msdm",
        ROSENBROCK,
        {"name": "msdm", "gamma": 0.0005, "gradient_tolerance": 1e-10},
        {"name": "sdm", "gradient_tolerance": 1e-10},
        ITERATIONS,
    ),
    "at most": Control(
        "msdm",
        SCHWEFEL,
        {"name": "msdm", "gamma": 0.01, "gradient_tolerance": 1e-3},
        SDM,
        ITERATIONS,
    ),
    "rate": Control(
        "psdm",
        {"name": "levy_montalvo", "dimension": 10, "domain": [-10, 10]},
        {"name": "psdm", "population": 20},
        {"name": "armijo"},
        {"repetitions": 15, "stop_at_target": True, "budget": {"iterations": 1_000}},
    ),
    "mean": Control(
        "cec2014",
        {"name": "cec2014", "id": 18, "dimension": 10},
        {"name": "lshade"},
        {"name": "pso"},
        CEC_PROTOCOL,
    ),
    "none": Control("rrm", SHALLOW, SD, ZMRI, {}),
}
RULES = [
    pytest.param(rule, marks=[pytest.mark.slow] if rule in ("rate", "mean") else [])
    for rule in get_args(PublishedRow.model_fields["rule"].annotation)
]


def verdicts(control, rule):
    """Run both methods, and judge each by the figure that the paper gives for its own method."""
    table = pd.read_csv(ROOT / "experiments" / "published" / f"{control.paper}.csv", dtype=str)
    name = control.papers_method["name"]
    table[(table["rule"] == rule) & (table["method"] == name)].to_csv("paper.csv", index=False)
    for folder, method in {"own": control.papers_method, "other": control.other_method}.items():
        experiment = {"problems": [control.problem], "methods": [method | {"label": name}]}
        experiment |= control.protocol | {"published": "paper.csv", "seed": 1}
        assert distopt.run(experiment, folder, backend="serial")["error"].isna().all()
        figures = distopt.Report(folder).table("published")
        [verdict] = figures.loc[figures["measured"] != "", "verdict"]
        yield verdict


@pytest.mark.parametrize("rule", RULES)
def test_another_method_does_not_reproduce_a_papers_figure(rule):
    own, other = verdicts(CONTROLS[rule], rule)
    assert own == ("not judged" if rule == "none" else "reproduced")
    assert other != "reproduced"


@pytest.mark.slow
def test_a_large_spread_does_not_let_pso_pass_for_lshade(serial):
    """On the hybrid functions pso's errors are over a thousand times larger, and vary widely."""
    experiment = CEC_PROTOCOL | {
        "seed": 1,
        "problems": [{"name": "cec2014", "id": [17, 18, 20], "dimension": 10}],
        "methods": [{"name": "pso", "label": "lshade"}],
        "published": str(ROOT / "experiments" / "published" / "cec2014.csv"),
    }
    serial(experiment)
    figures = distopt.Report("out").table("published").query("measured != ''")
    assert len(figures) == 3
    assert set(figures["verdict"]) <= {"worse", "not judged"}


def test_a_method_that_converges_does_not_reproduce_a_run_that_used_up_its_budget():
    control = Control("msdm", SCHWEFEL, SDM, {"name": "bb"}, ITERATIONS)
    assert list(verdicts(control, "exact")) == ["reproduced", "better"]


def test_a_method_that_finds_the_minimum_does_not_reproduce_a_miss():
    whitley = {"label": "8 whitley", "name": "whitley", "dimension": 8, "start": 1.12}
    msdm = {"name": "msdm", "gamma": 0.06, "gradient_tolerance": 1e-8}
    control = Control("msdm", whitley, SDM | {"gradient_tolerance": 1e-8}, msdm, ITERATIONS)
    assert list(verdicts(control, "exact")) == ["reproduced", "better"]
