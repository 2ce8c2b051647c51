"""`noisy: false`: all trials share a function's evaluations, and their results stay the same."""

from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import distopt
from tests.design import studies as plate
from tests.reuse.studies import DE, calls, model, study, warned
from tests.runner.costly import studies as plain
from tests.tables import assert_same_evaluations

pytestmark = pytest.mark.filterwarnings("ignore:.*did not ask for the stored point")
GA = {"name": "ga", "population": 12}


def designs(log):
    return Counter(tuple(call.values()) for call in log)


def test_a_design_is_paid_for_once_and_the_results_are_those_without_the_key(serial):
    plate.model()
    methods, rules = [{"name": "de", "population": 12}, GA], {"repetitions": 2}
    serial(plate.study(*methods, evaluations=100, rules=rules), "paying")
    paid = designs(plate.calls())
    serial(plate.study(*methods, evaluations=100, rules=rules, noisy=False))
    assert designs(plate.calls()) == Counter(set(paid)) and paid.total() > 3 * len(paid)
    assert_same_evaluations("paying", "out")
    assert (~pd.read_parquet("out/evaluations")["replayed"]).sum() == len(paid)


def test_adding_the_key_to_a_finished_study_runs_nothing(serial):
    plate.model()
    before = serial(plate.study())
    plate.calls()
    with warned() as messages:
        after = serial(plate.study(noisy=False))
    assert (plate.calls(), messages) == ([], [])
    pd.testing.assert_frame_equal(before, after)


CHANGES = [
    {"constraints": ["load >= 4"]},
    {"objective": "load", "maximise": True, "constraints": ["mass <= 5"]},
    {"variables": plate.VARIABLES | {"width": {"bounds": [0.3, 1], "step": 0.1}}},
    {"variables": plate.VARIABLES | {"metal": {"choices": ["brass", "steel"]}}},
    {"variables": plate.VARIABLES | {"layers": {"bounds": [1, 3], "integer": True}}},
    {"name": "renamed", "workdir": "shared", "evaluation_timeout": 60, "rules": {"seed": 5}},
    {"constraints": ["load >= least"], "parameters": {"least": 6}},
]


@pytest.mark.filterwarnings("ignore:.*will not be used")
@pytest.mark.parametrize("change", CHANGES, ids=lambda change: " ".join(change))
def test_a_changed_study_pays_only_for_new_designs_and_is_as_in_an_empty_folder(serial, change):
    plate.model()
    serial(plate.study(GA))
    stored = designs(plate.calls())
    serial(plate.study(noisy=False, **change), "empty")
    needed = designs(plate.calls())
    serial(plate.study(noisy=False, **change))
    assert designs(plate.calls()) == needed - stored != needed
    assert_same_evaluations("empty", "out")


def test_problems_that_order_their_choices_differently_share_by_value(serial):
    plate.model()
    experiment = plate.study(noisy=False)
    backwards = plate.VARIABLES | {"metal": {"choices": [*plate.METALS][::-1]}}
    experiment["problems"] += plate.study(noisy=False, name="b", variables=backwards)["problems"]
    serial(experiment)
    assert set(designs(plate.calls()).values()) == {1}
    for row in distopt.Report("out").table("evaluations").itertuples():
        assert row.mass == plate.plate(row.width, row.layers, row.metal)["mass"]


def test_trials_that_ask_at_once_share_one_call(serial, on_ray):
    plate.model("__import__('time').sleep(0.02)")
    two = {"width": [0.2, 0.2], "layers": {"values": [1, 2]}, "metal": {"choices": [*plate.METALS]}}
    experiment = plate.study(
        GA, evaluations=30, rules={"repetitions": 4}, variables=two, noisy=False
    )
    on_ray(experiment)
    assert list(designs(plate.calls()).values()) == [1] * 6
    serial(experiment, "one worker")
    assert_same_evaluations("one worker", "out")


ONLY = {"width": [0.5, 0.5], "layers": {"values": [1]}, "metal": {"choices": ["steel", "brass"]}}


def visits(*shares):
    def visit(objective, x0, rng):
        objective.values([[share] for share in shares])

    return {"function": visit, "label": f"visit {shares}"}


@pytest.mark.parametrize(
    ("backend", "failure"), [("serial", "outputs['mass'] = math.nan"), ("on_ray", "raise OSError")]
)
def test_a_failure_is_repeated_by_another_trial_but_not_by_its_own(request, backend, failure):
    plate.model(
        f"if not os.path.isdir(mark := HERE + '/failed'):\n    os.mkdir(mark)\n    {failure}"
    )
    methods = visits(0.1, 0.2, 0.3), visits(0.2, 0.4)
    request.getfixturevalue(backend)(plate.study(*methods, variables=ONLY, noisy=False))
    assert len(plate.calls()) == 2
    statuses = distopt.load("out", table="evaluations").groupby("trial_id")["status"].agg(set)
    assert sorted(map(sorted, statuses)) == [["error"], ["ok"]]


def test_a_retry_takes_another_trials_success_and_a_larger_budget_keeps_it(serial):
    plate.model("assert metal == 'brass' or os.path.isdir(f'{HERE}/mended')")
    first, second = visits(0.9, 0.1), visits(0.1)
    serial(plate.study(first, variables=ONLY, noisy=False))
    Path("mended").mkdir()
    serial(plate.study(first, second, variables=ONLY, noisy=False))
    assert len(plate.calls()) == 3
    for options in ({"retry_failed": True}, {}):
        budget = 60 if options else 70
        serial(plate.study(first, variables=ONLY, noisy=False, evaluations=budget), **options)
        assert plate.calls() == []
        assert set(distopt.load("out", table="evaluations")["status"]) == {"ok"}


def test_a_misspelt_output_wastes_no_evaluation(serial):
    plate.model()
    assert serial(plate.study(objective="mas", noisy=False))["status"].tolist() == ["error"]
    first = designs(plate.calls())
    serial(plate.study(noisy=False, name="again"))
    assert first and not first & designs(plate.calls())


@pytest.mark.filterwarnings("ignore:.*will not be used")
def test_an_integer_and_a_float_are_different_points_unless_the_user_says_otherwise(serial):
    model("outputs['mass'] += isinstance(webs, float)")

    def at(webs, **options):
        variables = {"height": [0.1, 0.1], "thickness": [0.01, 0.01], "webs": {"values": webs}}
        serial(study(DE, variables=variables, noisy=False), **options)
        return sorted(repr(webs) for _, _, webs in calls())

    assert at([1, 2]) == ["1", "2"]
    assert at([1, 2, 2.5]) == ["2.5"]
    with pytest.warns(UserWarning, match=r"variable webs, so 1 stored .* 1 and 1\.0 alike"):
        assert at([1.0, 2, 2.5]) == ["1.0"]
    assert at([1.0, 2.0, 2.5], keep_evaluations=True) == []


def test_derivatives_and_constraint_functions_are_shared_too(serial):
    more = """
        def slope(x):
            f(x + 100)
            return __import__("scipy.optimize").optimize.rosen_der(x)

        def limits(x):
            parts = {"sum": x.sum() - 2, "first": -x[0] - 1.5}
            return dict(reversed(parts.items())) if x[0] > 0 else parts
    """
    plain.simulator(more=more)
    keys = {"gradient": "sim.py:slope", "constraints": "sim.py:limits", "start": [-1, 0, 1]}
    experiment = plain.study(plain.scipy("SLSQP"), evaluations=12, noisy=False, **keys)
    before = serial(experiment)
    assert plain.calls() and set(plain.stored()["kind"]) == {"value", "gradient"}
    after = serial(experiment | {"seed": 1})
    assert plain.calls() == [] and before["trial_id"][0] != after["trial_id"][0]
    np.testing.assert_array_equal(before["x_best"][0], after["x_best"][0])


def test_minimize_shares_evaluations_between_calls():
    def logged_bowl(x, log):
        with open(log, "a") as file:
            print(*x, file=file)
        return x @ x

    def tune(**arguments):
        log = Path("points").absolute()
        distopt.minimize(
            logged_bowl, [1, 1], (str(log),), "Powell", options={"maxfev": 20}, costly=True,
            out="out", noisy=False, **arguments,
        )  # fmt: skip
        return log.read_text().splitlines()

    first = tune()
    assert len(set(first)) == len(first) and tune(seed=1) == first
    assert len(set(more := tune(known="stored"))) == len(more) > len(first)
