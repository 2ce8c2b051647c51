"""The two fast paths, against a log of the function's calls and against the general path."""

from unittest import mock

import numba
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import distopt
from distopt.experiment.expand import expand
from distopt.experiment.given import read_experiment
from distopt.objective.constraints.sequential import SequentialConstraints
from distopt.runner.backends.in_process import run_in_process
from distopt.runner.job import BlockJob
from distopt.runner.merge import merge_trial
from distopt.runner.worker.jobs import JobRunner
from tests.tables import small

BOX = {"dimension": 2, "bounds": [-5, 5], "minimum": 0}
OUTCOME = ["status", "f_best", "evaluations", "evaluations_to_target", "iterations"]


def bowl(x, scale=1.0):
    value = scale * (x[0] * x[0] + x[1] * x[1]) if x[0] < 4 else np.nan
    x[:] = 99.0
    return value


compiled_bowl = numba.njit(bowl)
coordinates = st.floats(-8, 8) | st.just(0.0)
requests = st.lists(
    st.lists(st.tuples(coordinates, coordinates), min_size=1, max_size=6), min_size=1, max_size=5
)


@settings(max_examples=40)
@given(requests, st.integers(1, 25), st.booleans(), st.sampled_from([bowl, compiled_bowl]))
def test_counts_hits_and_the_best_point_are_those_of_a_plain_loop(requests, most, stop, function):
    told = []

    def script(objective, x0, rng):
        for points in requests:
            told.extend(objective.values(points) if len(points) > 1 else [objective(points[0])])

    row = run_in_process(
        {
            "problems": [{"function": function, **BOX}],
            "methods": [script],
            "budget": {"evaluations": most},
            "tolerance": 1,
            "stop_at_target": stop,
        }
    )
    points = np.clip(np.concatenate(requests), -5, 5)[:most]
    values = np.nan_to_num([bowl(x.copy()) for x in points], nan=np.inf, posinf=np.inf)
    hit = np.argmax(values <= 1) + 1 if (values <= 1).any() else None
    values = values[: hit if stop else None]
    assert (row["evaluations"], row["evaluations_to_target"]) == (len(values), hit)
    assert told == values[: len(told)].tolist()
    if values.min() < np.inf:
        assert (row["f_best"], list(row["x_best"])) == (values.min(), list(points[values.argmin()]))


@pytest.mark.parametrize(
    "problem",
    [
        BOX,
        BOX | {"shift": True, "rotate": True, "minimiser": [0, 0]},
        {"maximise": True, "variables": {"a": [0, 3], "b": {"bounds": [1, 9], "integer": True}}},
    ],
)
@pytest.mark.parametrize("function", [bowl, compiled_bowl])
def test_the_sequential_path_equals_the_general_path(serial, monkeypatch, function, problem):
    methods = [{"name": "de", "population": 8, "members": 3}, "bipop"]
    study = small(problems=[problem | {"function": function}], methods=methods, repetitions=1)
    study |= {"budget": {"evaluations": 500}, "tolerance": 1e-2}
    quick = serial(study, "quick")
    monkeypatch.setattr("distopt.objective.evaluator._fastest_path", lambda general: general)
    pd.testing.assert_frame_equal(quick[OUTCOME], serial(study, "general")[OUTCOME])
    pd.testing.assert_frame_equal(
        *(distopt.load(out, table="traces") for out in ("quick", "general"))
    )
    assert (quick["evaluations"] > 50).all()


steps = st.tuples(
    st.sampled_from(["values", "values", "values", "constraints", "gradients"]),
    st.lists(st.tuples(*[coordinates | st.sampled_from([1.0, -1.0])] * 2), min_size=1, max_size=6),
)


@settings(max_examples=120)
@given(
    st.lists(steps, min_size=2, max_size=6),
    st.integers(3, 30),
    st.sampled_from([{}, {"maximise": True}, {"shift": True}, {"minimum": 0}]),
    st.sampled_from(["one", "several", "equality", "raises"]),
    st.booleans(),
)
def test_under_constraints_it_equals_the_general_path(steps, most, keys, kind, penalised):
    def run():
        log, shared = [], [0.0, 0.0]

        def function(x):
            log.append(("function", *x))
            return bowl(x)

        def limit(x):
            log.append(("limit", *x))
            assert kind != "raises" or x[1] > -4
            return 1 - x[0] if x[1] < 4 else np.nan

        def in_one_list(x):
            shared[:] = x[1] - 3, x[0] * x[1]
            x[:] = 99.0
            return shared

        def script(objective, x0, rng):
            if not penalised:
                objective.handle_constraints()
            for name, points in steps:
                log.append(repr(getattr(objective, name)(points).tolist()))

        problem = {"function": function, "dimension": 2, "bounds": [-5, 5], **keys}
        problem["constraints"] = [limit, in_one_list] if kind == "several" else limit
        problem |= {"equalities": lambda x: x[1]} if kind == "equality" else {}
        rules = {"budget": {"evaluations": most}, "tolerance": 3, "stop_at_target": True}
        [pairing] = expand(
            read_experiment({"problems": [problem], "methods": [script], **rules})
        ).pairings
        tables = merge_trial(pairing, 0, [*JobRunner().run_jobs([BlockJob(pairing, 0, 0, 1)])])
        columns = [*OUTCOME, "x_best", "violation", "constraint_evaluations"]
        return log, repr([[tables["trials"][name] for name in columns], tables["traces"]["f_best"]])

    quick = run()
    with mock.patch.object(SequentialConstraints, "where_possible", lambda path: None):
        assert quick == run()


@pytest.mark.parametrize("budget", [{"evaluations": 333}, {"cost": 501}])
def test_the_compiled_path_equals_the_general_path(serial, monkeypatch, budget):
    problems = ["beale", {"name": "rosenbrock", "dimension": 5, "bounds": [-2, 0.9]}]
    methods = [{"name": name, "members": 3} for name in ("de", "mls", "lbfgs", "bb")]
    study = small(problems=problems, methods=methods, budget=budget, stop_at_target=True)
    fast = serial(study, "fast")
    monkeypatch.setattr("distopt.objective.evaluator._fastest_path", lambda general: general)
    monkeypatch.setattr("distopt.objective.paths.compiled._MAX_DIMENSION", 0)
    columns = [*OUTCOME, "gradient_evaluations"]
    pd.testing.assert_frame_equal(fast[columns], serial(study, "general")[columns])
    pd.testing.assert_frame_equal(
        *(distopt.load(out, table="traces") for out in ("fast", "general"))
    )
    assert {"budget", "target"} <= set(fast["status"])


def two_batches(objective, x0, rng):
    objective.values([[3, 0], [3, 1]])
    objective.values([[2, 0], [2, 1], [-1, 0], [0, 0]])


def picky(x):
    if x[0] < 0:
        raise ValueError("negative")
    return x[0]


def picky_with_a_reason(x):
    if x[0] < 0:
        raise ValueError(f"negative: {int(x[0])}")
    return x[0]


@pytest.mark.parametrize("function", [picky, numba.njit(picky), numba.njit(picky_with_a_reason)])
def test_an_exception_midway_keeps_what_came_before(serial, function):
    study = small(problems=[{"function": function, **BOX}], methods=[two_batches], repetitions=1)
    row = serial(study).iloc[0]
    assert (row["status"], row["evaluations"], row["f_best"]) == ("error", 5, 2)
    assert "ValueError: negative" in row["error"]


@pytest.mark.parametrize(
    "function",
    [
        numba.njit("float64(float64[:])")(lambda x: x[0] + 1),
        numba.njit("float32(float64[::1])")(lambda x: x[0] + 1),
        numba.njit(lambda x: int(x[0]) + 1),
        numba.njit(lambda x: x[:1] + 1),
        numba.njit(lambda x, more=1.0: np.append(x, more)[::2].sum()),
        numba.jit(forceobj=True)(lambda x: x[0] + 1),
    ],
)
def test_every_form_of_a_numba_function_gives_its_own_values(function):
    row = run_in_process({"problems": [{"function": function, **BOX}], "methods": [two_batches]})
    assert (row["evaluations"], row["f_best"], list(row["x_best"])) == (6, 0, [-1, 0])


@numba.njit
def slow_when_negative(x):
    total = 0.0
    for i in range(2_000_000 if x[0] < 0 else 0):
        total += np.sin(i + total)
    return x[0] + 0 * total


def test_a_time_limit_ends_a_long_batch_of_a_numba_function(serial):
    def endless_batch(objective, x0, rng):
        objective([1, 0])
        objective.values(np.full((10_000, 2), -1.0))

    slow_when_negative(np.ones(2))
    problems, limits = [{"function": slow_when_negative, **BOX}], {"timeout": 0.3, "budget": {}}
    row = serial(small(problems=problems, methods=[endless_batch], repetitions=1, **limits)).iloc[0]
    assert (row["status"], row["f_best"]) == ("timeout", -1)
    assert 2 <= row["evaluations"] < 1000


def test_a_function_that_keeps_its_points_finds_them_unchanged():
    kept, copies = [], []

    def keeping(x):
        kept.append(x)
        copies.append(x.copy())
        return x @ x

    for method in ("de", "cg"):
        problem = {"function": keeping, "gradient": lambda x: 2 * x, "check_gradient": False, **BOX}
        run_in_process({"problems": [problem], "methods": [method], "budget": {"evaluations": 300}})
    assert len(kept) > 300
    np.testing.assert_array_equal(kept, copies)


def test_a_hit_on_bbob_is_the_last_evaluation_that_counts():
    import cocoex

    bare = cocoex.BareProblem("bbob", 1, 2, 1)
    best = np.array(bare.best_parameter())

    def script(objective, x0, rng):
        objective.values([best + 1, best + 1e-3, best])

    problem = {"name": "bbob", "id": 1, "dimension": 2}
    limits = {"tolerance": 1e-4, "stop_at_target": True}
    row = run_in_process({"problems": [problem], "methods": [script], **limits})
    assert (row["evaluations"], row["f_best"]) == (2, bare(best + 1e-3))


@pytest.mark.parametrize("method", ["cg", "lbfgs"])
def test_what_a_function_raises_comes_through_the_compiled_search(serial, method):
    calls = []

    def failing(x):
        calls.append(float((x**4).sum()))
        if len(calls) == 4:
            raise KeyError("the fourth")
        return calls[-1]

    problem = {"function": failing, "gradient": lambda x: 4 * x**3, "start": [3, 2]}
    study = small(problems=[problem | {"check_gradient": False}], methods=[method], repetitions=1)
    row = serial(study).iloc[0]
    assert (row["status"], row["evaluations"], row["f_best"]) == ("error", 4, min(calls[:3]))
    assert "the fourth" in row["error"]


@pytest.mark.parametrize("method", ["de", "pso", {"name": "de", "members": 2}])
def test_a_numba_function_that_keeps_its_points_finds_them_unchanged(method):
    KEPT.clear()
    problem = {"function": keeping_through_objmode, **BOX}
    run_in_process({"problems": [problem], "methods": [method], "budget": {"evaluations": 300}})
    assert len(KEPT) == 300
    np.testing.assert_array_equal(*zip(*KEPT, strict=True))


KEPT = []


def keep(x):
    KEPT.append((x, x.copy()))


@numba.njit
def keeping_through_objmode(x):
    with numba.objmode():
        keep(x)
    return x[0] ** 2 + x[1] ** 2
