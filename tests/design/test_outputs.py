"""Named outputs, and the objective and the constraints that are written on them."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest

import distopt
from tests.design.studies import VARIABLES, calls, model, plate, study, visiting, words
from tests.tables import assert_same_evaluations

BOTH = pytest.mark.parametrize("costly", [False, True])
FOUR = visiting((0.1, 1, "steel"), (0.5, 1, "steel"), (0.7, 1, "aluminium"), (0.7, 5, "brass"))


@BOTH
def test_all_outputs_are_stored_at_each_best_point(serial, costly):
    model("outputs['unused'] = None")
    trials = serial(study({"name": "de", "population": 6, "members": 3}, costly=costly))
    for row in [
        *trials.to_dict("records"),
        *distopt.load("out", table="members").to_dict("records"),
    ]:
        width, layers, metal = row["x_best"]
        expected = plate(width, int(layers), VARIABLES["metal"]["choices"][int(metal)])
        assert row["outputs"] == expected | {"unused": None} and row["f_best"] == expected["mass"]
    assert dict(pd.read_parquet("out/trials")["outputs"][0]) == trials["outputs"][0]
    if costly:
        stored = distopt.load("out", table="evaluations")["outputs"]
        assert stored.tolist() == [plate(**call) | {"unused": None} for call in calls()]


def test_the_outputs_of_a_noisy_function_belong_to_its_best_value(serial):
    def noisy(kind):
        return {"loss": (draw := np.random.random()), "twice": 2 * draw}

    problem = {"function": noisy, "objective": "loss", "variables": {"kind": {"choices": [1, 2]}}}
    [trial] = serial(
        {"problems": [problem], "methods": ["ga"], "budget": {"cost": 300}}
    ).itertuples()
    assert trial.outputs == {"loss": trial.f_best, "twice": 2 * trial.f_best}


def test_finished_members_keep_their_outputs_over_an_interruption(serial):
    model(
        """
        if os.path.exists(f"{HERE}/stop") and len(open(f"{HERE}/calls.log").readlines()) > 45:
            os.kill(os.getpid(), 2)
        """
    )
    experiment = study({"name": "de", "population": 6, "members": 3}, costly=False)
    Path("stop").touch()
    with pytest.raises(KeyboardInterrupt):
        serial(experiment)
    Path("stop").rename("stopped")
    calls()
    serial(experiment)
    members = distopt.load("out", table="members")
    assert [outputs["mass"] for outputs in members["outputs"]] == members["f_best"].tolist()


@BOTH
def test_an_objective_on_outputs_variables_and_parameters(serial, costly):
    model()
    settings = {"objective": "load / mass - price * width", "parameters": {"price": 2}}
    trials = serial(study(FOUR, costly=costly, maximise=True, constraints=None, **settings))
    values = [plate(**d)["load"] / plate(**d)["mass"] - 2 * d["width"] for d in calls()]
    assert trials["f_best"].tolist() == [max(values)] and trials["feasible"].isna().all()


class Pair(NamedTuple):
    mass: float
    safe: bool


@dataclass
class Record:
    mass: float
    safe: bool


@pytest.mark.parametrize(
    ("function", "vectorized"),
    [
        (lambda a: {"mass": np.float32(a), "safe": np.True_}, False),
        (lambda a: {"mass": np.array([a]), "safe": 1}, False),
        (lambda a: Pair(a, True), False),
        (lambda a: Record(a, True), False),
        (lambda a: pd.Series({"mass": a, "safe": 1}), False),
        (lambda a: {"mass": a, "safe": True}, True),
        (lambda a: pd.DataFrame({"mass": a, "safe": a > 0}), True),
    ],
)
def test_the_forms_that_outputs_come_in(serial, function, vectorized):
    problem = {"function": function, "objective": "mass", "constraints": "safe >= 1"}
    problem |= {"variables": {"a": {"values": [2, 3]}}, "vectorized": vectorized}
    trials = serial({"problems": [problem], "methods": ["de"], "budget": {"cost": 50}})
    assert trials["outputs"].tolist() == [{"mass": 2, "safe": 1}]


@pytest.mark.parametrize(
    ("limit", "violation"),
    [
        ("gap >= 200e-9", 0.25),
        ("200e-9 <= gap", 0.25),
        ("gap >= least", 0.25),
        ("-gap <= -2e-7", 0.25),
        ("100e-9 <= gap <= 120e-9", 0.25),
        ("gap == 120e-9", 0.25),
        ("gap <= 0", 150e-9),
        ("gap >= a", 1 - 150e-9),
        ("gap <= 1", 0),
    ],
)
def test_a_violation_is_relative_to_a_limit_that_is_a_number(serial, limit, violation):
    problem = {"function": lambda a, **_: {"gap": 150e-9}, "objective": "a", "constraints": [limit]}
    problem |= {"variables": {"a": [1, 1]}, "parameters": {"least": 2e-7}}
    problems = [problem, problem | {"costly": True}]
    trials = serial({"problems": problems, "methods": ["de"], "budget": {"cost": 1}})
    assert trials["violation"].tolist() == pytest.approx([violation] * 2, rel=1e-12)


@BOTH
def test_solvers_that_take_constraints_get_expressions_and_functions_together(serial, costly):
    made = []

    def circle(a, b, c):
        made.append((a, b, c))
        return {"total": a + b + c, "radius": math.hypot(a, b)}

    problem = {"function": circle, "objective": "total", "costly": costly, "start": [0.5, 0.2, 0.5]}
    problem |= {"constraints": ["radius <= 1", lambda a, **_: {"left": -0.6 - a}, "c == b / 2"]}
    problem["variables"] = dict.fromkeys("abc", (-2, 2))
    methods = [{"name": "scipy", "solver": "SLSQP"}]
    [trial] = serial(
        {"problems": [problem], "methods": methods, "budget": {"cost": 400}}
    ).itertuples()
    assert trial.x_best == pytest.approx(np.array([-2, -3, -1.5]) / math.sqrt(13), abs=1e-3)
    assert trial.evaluations == len(made)


@BOTH
@pytest.mark.parametrize(
    "change", ["del outputs['load']", "outputs['load'] = math.nan", "return 0"]
)
def test_a_needed_output_that_is_missing_later_is_a_failure(serial, costly, change):
    model(f"if metal == 'aluminium': {change}")
    [trial] = serial(study(FOUR, costly=costly)).itertuples()
    assert (trial.status, trial.evaluations, trial.f_best) == ("budget", 4, 3.9)
    if costly:
        statuses = distopt.load("out", table="evaluations")["status"].tolist()
        assert statuses == ["ok", "ok", "error", "ok"]


@BOTH
@pytest.mark.parametrize(
    ("body", "changes", "message"),
    [
        ("", {"constraints": "lod >= 9"}, "'lod', which `lod >= 9` at experiment['problems'][0]"),
        ("", {"objective": "cost"}, "Its outputs are: mass, load."),
        ("", {"constraints": "widht <= 1"}, "Did you mean 'width'?"),
        ("outputs['width'] = 1", {}, "'width', which is also the name of a variable"),
        ("outputs = 1.5", {}, "must return a dict of outputs"),
        ("", {"objective": None, "constraints": None}, "add `objective: NAME`"),
    ],
)
def test_a_mistake_in_the_names_ends_the_trial_at_once(serial, costly, body, changes, message):
    model(body)
    [trial] = serial(study(costly=costly, **changes)).itertuples()
    assert (trial.status, trial.evaluations, len(calls())) == ("error", 1, 1)
    assert message in trial.error.partition("\n")[0]


@BOTH
def test_the_names_are_checked_at_the_first_call_that_succeeds(serial, costly):
    model("if metal == 'steel': return {'mass': math.nan}")
    [trial] = serial(study(FOUR, costly=costly, objective="cost")).itertuples()
    assert (trial.evaluations, len(calls())) == (3, 3) and "are: mass, load." in trial.error


def test_on_ray_it_costs_only_the_calls_that_were_running(on_ray, serial):
    model()
    experiment = study({"name": "de", "population": 50}, objective="cost")
    assert on_ray(experiment)["evaluations"].tolist() == [1] and len(calls()) < 25
    experiment = study(evaluations=24, constraints=["load >= 9", "width <= 0.6"])
    on_ray(experiment, "ray"), serial(experiment, "serial")
    assert_same_evaluations("ray", "serial")


def test_an_output_that_is_not_a_number_is_named(serial):
    model("outputs['log'] = 'converged'")
    assert "The output 'log' must be one real number" in serial(study(costly=False))["error"][0]


def test_other_expressions_judge_the_stored_evaluations_again(serial, recwarn):
    """The same points in an empty folder give the expected tables."""
    model("if metal == 'brass': outputs['load'] = math.nan")
    versions = [
        {"objective": None, "constraints": None},
        {"objective": "mas"},
        {},
        {"constraints": ["load >= 11", "width <= 0.6"]},
        {"objective": "mass * layers", "constraints": None},
        {"constraints": "load >= 11", "feasibility": 1e-3},
    ]
    paid = []
    for number, changes in enumerate(versions):
        serial(study(FOUR, **changes))
        paid.append(len(calls()))
        if number >= 2:
            serial(study(FOUR, **changes), f"fresh-{number}")
            assert_same_evaluations("out", f"fresh-{number}")
            calls()
    assert paid == [1, 0, 3, 0, 0, 0] and not recwarn


def test_a_stored_result_that_now_fails_is_retried(serial):
    model("if not os.path.exists(f'{HERE}/mended') and layers == 5: outputs['load'] = None")
    serial(study(FOUR, constraints=None)), serial(study(FOUR)), calls()
    Path("mended").touch()
    serial(study(FOUR), retry_failed=True)
    assert len(calls()) == 1 and set(distopt.load("out", table="evaluations")["status"]) == {"ok"}


def test_expressions_change_the_trial_but_not_its_random_numbers(serial):
    model()
    ids, first = [], []
    for limit in ("load >= 9", "load>=9.0", "load >= 2"):
        ids += serial(study(constraints=[limit], costly=False), limit)["trial_id"].tolist()
        first.append(calls()[:12])
    assert ids[0] == ids[1] != ids[2] and first[0] == first[1] == first[2]


RANKING = ["de", "ga", "lshade", "jso", "pso"]


@BOTH
def test_a_point_that_violates_a_cheap_constraint_is_neither_called_nor_charged(serial, costly):
    model()
    limits = ["load >= 9", "width * layers <= 0.65"]
    methods = [{"name": name, "population": 8} for name in RANKING]
    trials = serial(study(*methods, constraints=limits, evaluations=30, costly=costly))
    made = calls()
    assert all(call["width"] * call["layers"] <= 0.65 for call in made)
    assert trials["evaluations"].sum() == len(made) and trials["evaluations"].max() == 30


def test_nor_is_it_while_convergence_is_checked(serial):
    made = []

    def function(a, n):
        made.append((a, n))
        return {"f": (a - 0.9) ** 2 - n, "g": a}

    problem = {"function": function, "objective": "f", "constraints": ["g >= -1", "a + n <= 3.5"]}
    problem["variables"] = {"a": [0, 1], "n": {"bounds": [0, 5], "integer": True}}
    problem |= {"start": [1, 5], "domain": [[0, 0.95], [0, 4]]}
    [trial] = serial(
        {"problems": [problem], "methods": [{"name": "de", "population": 12}]}
    ).itertuples()
    assert trial.status == "converged" and trial.x_best == pytest.approx([0.5, 3], abs=1e-5)
    assert max(a + n for a, n in made) <= 3.5 * (1 + 1e-6) + 1e-15


def test_a_population_does_not_settle_just_outside_a_cheap_constraint(serial):
    problem = {"function": lambda a: {"f": a}, "objective": "f", "variables": {"a": [0, 1]}}
    problem["constraints"] = ["a <= 0.5", "f >= 2"]
    trials = serial({"problems": [problem], "methods": ["de"], "budget": {"evaluations": 1000}})
    assert (trials["evaluations"][0], trials["violation"][0]) == (1000, pytest.approx(0.75, 1e-3))


@BOTH
def test_a_run_that_finds_no_admissible_point_says_so(serial, cli, costly):
    model()
    with pytest.warns(UserWarning, match="never called. The nearest point violates `width >= 1`"):
        trials = serial(study(*RANKING, constraints=["width >= 1", "layers >= 1"], costly=costly))
    assert set(trials["status"]) == {"stalled"} and calls() == []
    assert trials["violation"].tolist() == pytest.approx([0.3] * len(RANKING))
    text = words(cli("report", "out").out)
    assert "No feasible point was found on plate" in text and "was never called" in text
    assert distopt.Report("out").best()["objective"] is None


def test_a_plain_function_takes_constraints_on_its_variables_and_parameters(serial):
    problem = {
        "function": lambda a: -a,
        "variables": {"a": [0, 9]},
        "constraints": "a <= pi * most",
    }
    problem["parameters"] = [{"most": 1}, {"most": 2}]
    trials = serial({"problems": [problem], "methods": ["de"], "budget": {"evaluations": 3000}})
    assert trials["f_best"].tolist() == pytest.approx([-math.pi, -2 * math.pi], rel=1e-4)


@pytest.mark.parametrize("objective", ["mass", None])
def test_a_constraint_that_is_nan_is_named_until_it_is_corrected(serial, objective):
    model("" if objective else "outputs = outputs['mass']")
    [trial] = serial(study(FOUR, objective=objective, constraints="sqrt(-width) <= 1")).itertuples()
    assert trial.status == "error" and "A side of `sqrt(-width) <= 1` is NaN." in trial.error
    [trial] = serial(study(FOUR, objective=objective, constraints="sqrt(width) <= 1")).itertuples()
    assert (trial.f_best, len(calls())) == (pytest.approx(0.78), 4)


@pytest.mark.parametrize("changes", [{"costly": True}, {"vectorized": True}])
def test_of_two_results_at_one_point_the_outputs_are_those_of_the_feasible_one(serial, changes):
    gains = iter([1, 9, 2])

    def function(a):
        return {"mass": a, "gain": np.array([next(gains) for _ in np.ravel(a)])}

    problem = {"function": function, "objective": "mass", "constraints": "gain >= 5"}
    problem |= {"variables": {"a": [3, 8]}} | changes

    def three_times(objective, x0, rng):
        objective.values([[0]] * 3)

    trials = serial({"problems": [problem], "methods": [three_times], "budget": {"cost": 3}})
    assert trials["outputs"].tolist() == [{"mass": 3, "gain": 9}]


FACTORS = {
    "function": lambda a, b: {"f": a, "g": 40},
    "objective": "f",
    "constraints": ["a * b == 391", "g <= 10"],
    "variables": {name: {"bounds": [1, 40], "integer": True} for name in "ab"},
}


def test_a_population_that_is_rejected_as_a_whole_starts_again(serial):
    methods = [{"name": name, "population": 6} for name in ("de", "pso", "jso")]
    trials = serial(
        {"problems": [FACTORS], "methods": methods, "repetitions": 8, "budget": {"cost": 2}}
    )
    assert {tuple(sorted(x)) for x in trials["x_best"]} == {(17, 23)}


@pytest.mark.filterwarnings("ignore:.*never called")
def test_a_rejected_point_never_beats_one_that_was_evaluated(serial):
    methods = [{"name": "de", "population": 30, "members": 8}]
    trials = serial(
        {"problems": [FACTORS], "methods": methods, "repetitions": 8, "budget": {"iterations": 2}}
    )
    evaluated = trials["evaluations"] > 0
    assert evaluated.any() and not evaluated.all()
    assert trials["f_best"].notna().tolist() == evaluated.tolist()
    assert distopt.Report("out").best()["outputs"]["g"] == 40
