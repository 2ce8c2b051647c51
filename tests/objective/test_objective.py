"""Counts, traces and stops, against what a wrapper saw."""

import contextlib
import copy
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import distopt
from distopt.objective.state.series import MAX_POINTS, Series
from distopt.runner.backends.in_process import run_in_process
from tests.tables import small

LINE = {"function": lambda x: x[0], "start": [1000], "minimum": 0}


def visit(objective, x0, rng, values):
    for value in values:
        objective([value])
        objective.end_iteration()


def test_a_long_trace_is_thinned_without_moving_a_first_hit(serial):
    values = np.geomspace(1000, 1e-12, 50_000)

    def fall(objective, x0, rng):
        for batch in values.reshape(-1, 100, 1):
            objective.values(batch)

    problem = LINE | {"function": lambda x: x[:, 0], "vectorized": True}
    row = serial(
        small(problems=[problem], methods=[fall], budget={}, tolerance=3e-7, repetitions=1)
    ).iloc[0]
    trace = distopt.load("out", table="traces")
    assert len(trace) < 400
    assert (trace["f_best"] == values[trace["evaluations"] - 1]).all()
    for target in [*10 ** np.linspace(2, -8, 51), 3e-7]:
        assert (
            trace["evaluations"][trace["f_best"] <= target].iloc[0]
            == np.argmax(values <= target) + 1
        )
    assert row["evaluations_to_target"] == np.argmax(values <= 3e-7) + 1


@given(st.lists(st.lists(st.floats(1e-9, 10), min_size=1, max_size=12), min_size=2, max_size=4))
def test_members_are_charged_as_if_they_ran_in_lockstep(members):
    scripts = iter(members)

    def method(objective, x0, rng):
        objective([1000])
        for value in next(scripts):
            objective.values([[500], [value]])
            objective.end_iteration()

    problem = {"function": lambda x: x[0], "dimension": 1, "domain": [0, 1], "minimum": 0}
    row = run_in_process(
        {
            "tolerance": 0.5,
            "problems": [problem],
            "methods": [{"function": method, "members": len(members)}],
        }
    )
    hits = [at for values in members for at, value in enumerate(values, 1) if value <= 0.5]
    expected = sum(1 + 2 * min(len(values), min(hits)) for values in members) if hits else None
    assert row["evaluations_to_target"] == expected
    assert row["evaluations"] == sum(1 + 2 * len(values) for values in members)
    assert row["f_best"] == min(map(min, members))


def test_the_target_stops_a_run_at_once_and_only_on_request():
    experiment = {
        "tolerance": 1,
        "problems": [LINE],
        "methods": [{"function": visit, "values": [[9, 5, 0.5, 0.1]]}],
    }
    stopped, free = (
        run_in_process(experiment | {"stop_at_target": True}),
        run_in_process(experiment),
    )
    assert (stopped["status"], stopped["evaluations"], stopped["f_best"]) == ("target", 3, 0.5)
    assert (free["status"], free["evaluations"], free["evaluations_to_target"]) == (
        "converged",
        4,
        3,
    )


def test_a_point_that_is_not_finite_is_not_evaluated():
    def method(objective, x0, rng):
        objective.values([[1], [np.nan], [np.inf]])

    problem = LINE | {"function": lambda x: 5 if np.isfinite(x[0]) else 0}
    row = run_in_process({"stop_at_target": True, "problems": [problem], "methods": [method]})
    assert (row["evaluations"], row["f_best"], row["success"]) == (1, 5, False)


@pytest.mark.parametrize("caught", [Exception, BaseException])
def test_a_method_that_swallows_everything_is_still_held_to_the_budget(caught):
    def stubborn(objective, x0, rng):
        x = x0
        while True:
            with contextlib.suppress(caught):
                x = x - 1
                objective(x)

    def with_a_handler(objective, x0, rng):
        while True:
            try:
                x0 -= 1
                objective(x0)
            except caught:
                continue

    for method in (stubborn, with_a_handler):
        row = run_in_process(
            {"budget": {"evaluations": 10}, "problems": [LINE], "methods": [method]}
        )
        assert (row["status"], row["evaluations"], row["f_best"]) == ("budget", 10, 990)


def test_a_method_that_never_calls_has_no_result():
    row = run_in_process({"problems": [LINE], "methods": [lambda objective, x0, rng: "converged"]})
    assert (row["status"], row["evaluations"], row["f_best"], row["success"]) == (
        "stalled",
        0,
        None,
        False,
    )


@pytest.mark.parametrize("budget", [{"iterations": 7}, {"evaluations": 7}])
def test_the_last_iterate_of_a_method_that_only_takes_gradients_is_evaluated(budget):
    def descend(objective, x0, rng):
        while True:
            x0 = x0 - objective.gradient(x0)
            objective.end_iteration(x0)

    problem = LINE | {"gradient": lambda x: [1], "check_gradient": False}
    row = run_in_process({"budget": budget, "problems": [problem], "methods": [descend]})
    assert (row["f_best"], row["evaluations"], row["gradient_evaluations"]) == (993, 1, 7)


def test_a_series_is_bounded_and_keeps_both_ends():
    series = Series()
    for iteration in range(50_001):
        series.add(iteration, iteration % 2)
    assert len(series.points) <= MAX_POINTS
    assert [iteration for iteration, _ in series.points[:1000]] == list(range(1000))
    assert series.points[-1] == (50_000, 0)
    assert {value for _, value in series.points[-10:]} == {0, 1}


@pytest.mark.parametrize("copied", [copy.copy, copy.deepcopy])
def test_the_calls_of_a_copy_count(copied):
    def through_a_copy(objective, x0, rng):
        copied(objective)([3, 4])
        objective([5, 5])

    problems = [{"name": "sphere", "dimension": 2}]
    row = run_in_process({"problems": problems, "methods": [through_a_copy]})
    assert (row["evaluations"], row["f_best"]) == (2, 25)


def test_the_objective_refuses_to_leave_its_process():
    def to_a_pool(objective, x0, rng):
        pickle.dumps(objective)

    with pytest.raises(TypeError, match="calls would not count"):
        run_in_process({"problems": [{"name": "sphere", "dimension": 2}], "methods": [to_a_pool]})
