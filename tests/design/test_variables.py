"""Variables with `choices`, `values` or a `step`."""

from collections import Counter
from decimal import Decimal

import numpy as np
import pytest
from scipy.stats import chisquare

import distopt
from tests.design.studies import DESIGNS, calls, model, plate, study


def received(serial, variable, method=None, **problem):
    seen = []

    def function(v):
        seen.append(v)
        return 0.0 if np.ndim(v) == 0 else np.zeros(len(v))

    def sweep(objective, x0, rng):
        objective.values(np.linspace(0, 1, 201)[:, None])

    entry = {"function": function, "variables": {"v": variable}} | problem
    trials = serial({"problems": [entry], "methods": [method or sweep]})
    assert trials["error"].isna().all(), trials["error"][0]
    return seen


@pytest.mark.parametrize(
    ("variable", "expected"),
    [
        ({"bounds": [0, 0.5], "step": 0.1}, [0.0, 0.1, 0.2, 0.3, 0.4, 0.5]),
        ({"bounds": [-0.3, 0.35], "step": 0.2}, [-0.3, -0.1, 0.1, 0.3]),
        ({"bounds": [1.1e-30, 4e-30], "step": 1.1e-30}, [1.1e-30, 2.2e-30, 3.3e-30]),
        ({"bounds": [2, 9], "step": 3}, [2, 5, 8]),
        ({"bounds": [1e3, 2e3], "step": 500}, [1e3, 1.5e3, 2e3]),
        ({"bounds": [1e3, 2e3], "step": 500, "integer": True}, [1000, 1500, 2000]),
        ({"values": [47e3, 0.5, 2]}, [0.5, 2, 47e3]),
        ({"choices": ["npn", 2, 0.5, True, 1, ""]}, ["npn", 2, 0.5, True, 1, ""]),
    ],
    ids=str,
)
def test_the_function_gets_each_value_as_written_and_equally_often(serial, variable, expected):
    counts = Counter(map(repr, received(serial, variable)))
    assert list(counts) == list(map(repr, expected))
    assert max(counts.values()) - min(counts.values()) <= 2


def test_many_steps_are_all_short_decimals(serial):
    seen = received(serial, {"bounds": [0.007, 70], "step": 0.007})
    assert len({*seen}) == 201 and all(Decimal(repr(v)) % Decimal("0.007") == 0 for v in seen)


@pytest.mark.parametrize("variable", [{"choices": ["only"]}, {"values": [2.5]}])
def test_a_single_option_fixes_the_variable(serial, variable):
    assert received(serial, variable, "de") == [*variable.values()][0]  # noqa: RUF015


def test_a_vectorized_function_gets_arrays_of_values(serial):
    [seen] = received(serial, {"choices": ["a", "b"]}, vectorized=True)
    assert seen.tolist() == ["a"] * 100 + ["b"] * 101


def test_an_array_holds_the_chosen_number_and_cannot_hold_text(serial):
    def experiment(*choices):
        problem = {"function": lambda x: x[0], "variables": {"v": {"choices": choices}}}
        return {"problems": [problem], "methods": ["de"], "budget": {"evaluations": 50}}

    [trial] = serial(experiment(30, 10, 20)).to_dict("records")
    assert (trial["f_best"], trial["x_best"].tolist()) == (10, [1])
    assert "an argument for each variable: (v)" in serial(experiment("a", "b"))["error"][0]


METHODS = [
    "de",
    "ga",
    "pso",
    "lshade",
    "jso",
    "htga",
    "cma",
    "bipop",
    "surrogate",
    "optuna",
    {"name": "mls", "members": 2},
]
METHODS += [{"name": "scipy", "solver": ["Nelder-Mead", "COBYLA", "direct"]}]
METHODS += [{"name": "nlopt", "solver": "LN_SBPLX"}, {"name": "pymoo", "solver": "GA"}]


def test_every_method_that_takes_integers_takes_them(serial):
    model()
    start = {"width": 0.7, "layers": 5, "metal": "brass"}
    trials = serial(study(*METHODS, "lbfgs", costly=False, start=start))
    assert trials["status"].tolist()[-1] == "skipped" and trials["f_best"][:-1].notna().all()
    made = calls()
    assert all(call in DESIGNS for call in made) and made.count(start) >= len(trials) - 1
    assert {tuple(start) for start in trials["start"]} == {(0.7, 5, 2)}


@pytest.mark.parametrize("costly", [False, True])
@pytest.mark.parametrize("method", ["de", "ga"])
def test_the_best_design_is_the_one_that_enumeration_finds(serial, method, costly):
    model()
    limits = ["load >= 9", "width * layers <= 1.3"]
    serial(
        study(
            {"name": method, "population": 30}, evaluations=300, constraints=limits, costly=costly
        )
    )
    allowed = [d for d in DESIGNS if plate(**d)["load"] >= 9 and d["width"] * d["layers"] <= 1.3]
    expected = min(allowed, key=lambda design: plate(**design)["mass"])
    best = distopt.Report("out").best()
    assert best == {
        "variables": expected,
        "outputs": plate(**best["variables"]),
        "objective": plate(**expected)["mass"],
        "feasible": True,
        "label": method,
    }
    assert [*map(type, best["variables"].values())] == [float, int, str]


@pytest.mark.parametrize("method", ["de", "ga"])
def test_new_choices_owe_nothing_to_their_place_in_the_list(serial, method):
    """Two choices are good. A method that saw an order would favour the choice between them."""
    seen = []

    def function(kind, y):
        seen.append(kind)
        return float(kind not in (2, 4)) + y

    variables = {"kind": {"choices": list(range(9))}, "y": [0, 0.5]}
    problem = {"function": function, "variables": variables}
    settings = {"name": method, "population": 400}
    serial({"problems": [problem], "methods": [settings], "budget": {"iterations": 25}})
    counts = Counter(seen[-4000:])
    assert counts[2] + counts[4] > 1500
    assert chisquare([counts[kind] for kind in (0, 1, 3, 5, 6, 7, 8)]).pvalue > 1e-3


def test_a_member_has_not_converged_if_any_other_choice_is_better(serial):
    variables = {"kind": {"choices": list("abcdefg")}, "y": [-1, 1]}
    problem = {"function": lambda kind, y: y**2 - (kind == "g"), "variables": variables}
    problem["start"] = {"kind": "a", "y": 0.5}
    methods = [{"name": "scipy", "solver": "Nelder-Mead"}]
    assert serial({"problems": [problem], "methods": methods})["status"].tolist() == ["stalled"]
    assert distopt.Report("out").best()["variables"]["kind"] == "g"


def test_starts_are_labelled_by_their_values(serial):
    model()
    starts = [[0.1, 1, "steel"], [0.1, 1, "brass"]]
    trials = serial(study(start=starts, evaluations=1))
    assert trials["problem_label"].tolist() == [
        "plate from (0.1, 1, steel)",
        "plate from (0.1, 1, brass)",
    ]


STUDY = """
problems:
  - function: math:hypot
    variables:
      a: [0, 1]
      v: {variable}
    {more}
methods: [de]
"""


@pytest.mark.parametrize(
    ("variable", "more", "message"),
    [
        ("{choices: [a, b, a]}", "", ":5: v: 'a' is listed twice"),
        ("{choices: [1, '1']}", "", ":5: v: '1' is listed twice"),
        ("{values: [1, 2, 1.0]}", "", ":5: v: 1.0 is listed twice"),
        ("\n        values:\n          - 1\n          - 1", "", ":8: v: 1 is listed twice"),
        ("{choices: []}", "", ":5: v: expected a list of choices"),
        ("{choices: a}", "", ":5: v: expected a list of choices"),
        ("{choices: [a, null]}", "", ":5: v: a choice must be text"),
        ("{choices: [a, nan]}", "", ":5: v: a choice must be text"),
        ("{choices: [[1, 2], [3]]}", "", ":5: v: a choice must be text"),
        ("{values: [1, steel]}", "", "For text, use `choices`"),
        ("{values: [1, 10k]}", "", ":5: v: expected a number, not '10k'"),
        ("{values: [1, .inf]}", "", ":5: v: `values` must be finite"),
        ("{values: [1, 2], log: true}", "", "`log` cannot be combined with `values`"),
        ("{values: [1], choices: [a]}", "", "`choices` cannot be combined with `values`"),
        ("[npn, pnp]", "", "write {values: [...]} or {choices: [...]}"),
        ("[1, 2, 5]", "", "write {values: [...]} or {choices: [...]}"),
        ("{bounds: [0, 1], step: 0}", "", ":5: step: expected"),
        ("{bounds: [0, 1], step: 2}", "", ":5: v: the step 2 exceeds the range"),
        ("{bounds: [0, 1], step: 1e-300}", "", "too small for these bounds"),
        ("{bounds: [0, null], step: 1}", "", "`step` needs two finite bounds"),
        ("{bounds: [1, 9], step: 1, log: true}", "", "`step` cannot be combined with `log`"),
        ("{bounds: [1, 9], step: 0.5, integer: true}", "", "must be an integer"),
        ("{choices: [npn, pnp]}", "start: {a: 0, v: 1}", ":6: start: 1 is not one of the choices"),
        ("{choices: [npn, pnp]}", "start: [0, NPN]", "Did you mean 'npn'?"),
        ("{values: [1, 5]}", "start: [0, 4]", "values of v. The nearest value is 5"),
        ("{bounds: [0, 1], step: 0.25}", "start: [0, 0.3]", "The nearest value is 0.25"),
        ("{bounds: [0, 1], step: 0.25}", "start: [0, 2]", "The nearest value is 1"),
        ("{choices: [npn, pnp]}", "domain: [0, 1]", ":6: domain: this key cannot be combined"),
    ],
)
def test_bad_variables_are_errors_with_their_lines(cli, write, variable, more, message):
    write("e.yaml", STUDY.format(variable=variable, more=more))
    run = cli("run", "e.yaml", "--dry-run")
    assert run.code == 2 and message in " ".join(run.err.split()), run.err
