"""Model-based methods on a costly function: replay, known points, noise and workers."""

import math
import os
from pathlib import Path

import numpy as np
import pytest

import distopt
from distopt.methods.libraries import optuna_samplers
from distopt.methods.surrogate.region import Region
from tests.reuse.studies import VARIABLES, best_of, calls, model, study, warned
from tests.tables import assert_same_evaluations

METHODS = [{"name": name, "batch": 3} for name in ("surrogate", "optuna")]
pytestmark = pytest.mark.filterwarnings("ignore:.*the new trials will not use")
FLAKY = 'assert webs != 3 or os.path.isdir(f"{HERE}/mended"), "no licence"'
each_method = pytest.mark.parametrize("method", METHODS, ids=lambda method: method["name"])


@pytest.fixture
def change_the_rounding(monkeypatch):
    """As another type of CPU would."""

    def shift(owner, name):
        exact = getattr(owner, name)
        monkeypatch.setattr(owner, name, lambda *arguments: exact(*arguments) * (1 - 1e-13))

    return lambda: (shift(Region, "from_unit"), shift(optuna_samplers._Study, "point"))


@each_method
@pytest.mark.parametrize("known", [None, "stored"])
def test_other_rounding_does_not_make_it_pay_again(serial, change_the_rounding, method, known):
    model(FLAKY)
    serial(study(evaluations=6))
    serial(study(method, evaluations=20, known=known))
    before = distopt.load("out", table="evaluations")["x"].map(tuple).tolist()
    calls()
    change_the_rounding()
    with warned() as messages:
        serial(study(method, evaluations=25, known=known))
    assert (len(calls()), messages) == (5, [])
    assert distopt.load("out", table="evaluations")["x"].map(tuple).tolist()[:20] == before


@each_method
@pytest.mark.filterwarnings("ignore:.*did not ask for the stored point")
def test_a_new_limit_or_a_retry_leaves_the_stored_points(serial, method):
    """The results are then those of an empty folder, also when the budget is raised later."""
    model(FLAKY)
    serial(study(method, evaluations=24))
    serial(study(method, evaluations=24, limit=4))
    serial(study(method, evaluations=24, limit=4), "fresh")
    assert_same_evaluations("out", "fresh")
    assert any(webs == 3 for _, _, webs in calls())
    os.mkdir("mended")
    for evaluations in (15, 27):
        serial(study(method, evaluations=evaluations, limit=4), retry_failed=True)
    serial(study(method, evaluations=27, limit=4), "mended at once")
    assert_same_evaluations("out", "mended at once")


def test_it_learns_from_all_known_points_and_skips_its_design(serial):
    """The table is a grid that does not hold the minimum."""
    Path("bowl.py").write_text("def f(a, b):\n    return (a - 0.3) ** 2 + 9 * (b - a - 0.1) ** 2\n")
    grid = [(a / 4, b / 4) for a in range(5) for b in range(5)]
    rows = [f"{a},{b},{(a - 0.3) ** 2 + 9 * (b - a - 0.1) ** 2}" for a, b in grid]
    Path("grid.csv").write_text("\n".join(["a,b,objective", *rows]))
    problem = {"function": "bowl.py:f", "variables": {"a": [0, 1], "b": [0, 1]}, "costly": True}
    [trial] = serial(
        {"problems": [problem | {"known": "grid.csv"}], "budget": {"evaluations": 3}}
    ).itertuples()
    assert trial.evaluations == 3 and trial.x_best == pytest.approx([0.3, 0.4], abs=1e-3)


def test_a_known_grid_needs_no_call(serial):
    model()
    grid = VARIABLES | {"height": {"values": [0.1, 0.2]}, "thickness": {"values": [1e-3, 3e-3]}}
    serial(study("surrogate", evaluations=30, variables=grid))
    paid = calls()
    [trial] = serial(study("surrogate", limit=4, variables=grid, known="stored")).itertuples()
    assert (len(paid), calls(), trial.status) == (2 * 2 * 4, [], "converged")
    assert trial.f_best == best_of(paid, 4)


def test_under_noise_it_recommends_a_better_point_than_the_luckiest(serial):
    def function(x):
        """The start has the true value 1, but is lucky by four standard deviations."""
        is_start = x.tolist() == [0.25, 0.25]
        return float(8 * x @ x + (-4 if is_start else np.random.normal()))

    problem = {"function": function, "bounds": [-1, 1.5], "start": [0.25, 0.25], "noisy": True}
    experiment = {"problems": [problem], "budget": {"evaluations": 50}, "repetitions": 6}
    trials = serial(experiment | {"methods": [{"name": "surrogate", "batch": 5}]})
    assert distopt.load("out", table="traces").groupby("trial_id")["f_best"].min().median() == -3
    assert np.mean([8 * x @ x for x in trials["x_best"]]) < 0.25


def test_the_workers_change_nothing_and_idle_ones_are_pointed_out(serial, on_ray):
    model(FLAKY)
    serial(study(*METHODS, evaluations=18), "serial")
    on_ray(study(*METHODS, evaluations=18))
    assert_same_evaluations("out", "serial")
    with pytest.warns(UserWarning, match="1 of 2 workers are idle.*`asynchronous: true`"):
        assert math.isfinite(on_ray(study("surrogate", evaluations=14))["f_best"][0])


@pytest.mark.slow
def test_most_seeds_find_the_stiffest_beam_of_the_template(on_ray, cli):
    """376.9 is the maximum of the formula in beam_solver.py, with three webs."""
    cli("init", "beam", "--template", "simulator")
    trials = on_ray("beam/experiment.yaml", repetitions=5)
    assert (trials["evaluations"] == 100).all() and trials["f_best"].max() < 376.91
    assert (trials["f_best"] > 0.99 * 376.9).sum() >= 3
