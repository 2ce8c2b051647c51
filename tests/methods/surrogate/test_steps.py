"""The local step, the global step and the schedule, on problems whose solutions are known."""

import itertools

import numpy as np
import pytest
from scipy import optimize

from distopt.methods.observations import Observation
from distopt.methods.surrogate.history import History
from distopt.methods.surrogate.region import Region
from distopt.methods.surrogate.schedule import Schedule
from distopt.methods.surrogate.steps.global_problem import Fitter, GlobalProblem
from distopt.methods.surrogate.steps.global_step import GlobalStep
from distopt.methods.surrogate.steps.local_step import LocalSearch
from distopt.methods.surrogate.steps.subproblem import solve
from distopt.methods.surrogate.steps.trust_region import TrustRegion
from tests.tables import problems_of

NONE, MIDDLE = np.empty(0), np.full(2, 0.5)


def unit_box(n):
    [problem] = problems_of({"name": "sphere", "dimension": n, "bounds": [0, 1]}).values()
    return Region(problem)


def observed(results):
    value, *inequalities = np.atleast_1d(results)
    return Observation(value, np.array(inequalities), NONE)


def history_of(function, points):
    history = History(unit_box(points.shape[1]), noisy=False)
    history.add(points, [observed(function(x)) for x in points])
    return history


def test_the_subproblem_has_the_solution_of_the_secular_equation():
    """See Moré and Sorensen, "Computing a trust region step". The Hessian is indefinite."""
    hessian, gradient = np.array([[1, 0.8], [0.8, -0.5]]), np.array([0.6, 0.8])

    def step(shift):
        return -np.linalg.solve(hessian + shift * np.eye(2), gradient)

    def functions(u):
        z = (u - MIDDLE) / 0.1
        return np.array([z @ gradient + z @ hessian @ z / 2]), (gradient + hessian @ z)[None] / 0.1

    shift = optimize.brentq(lambda s: np.linalg.norm(step(s)) - 1, 0.85, 100)
    point, _ = solve(functions, np.empty(0, bool), MIDDLE, 0.1 * np.eye(2))
    assert point == pytest.approx(MIDDLE + 0.1 * step(shift), abs=1e-5)


def test_the_subproblem_has_the_solution_and_the_multipliers_of_a_linear_programme():
    rows, sides = np.array([[-1, -2, 0.5], [1, 3, 0], [1, -1, 1]]), np.array([0, 2.2, 0.3])
    expected = optimize.linprog(rows[0], rows[1:2], sides[1:2], rows[2:], sides[2:], (0, 1))
    arguments = np.array([False, True]), np.full(3, 0.5), 2 * np.eye(3)
    point, multipliers = solve(lambda u: (rows @ u - sides, rows), *arguments)
    assert point == pytest.approx(expected.x, abs=1e-7)
    assert -multipliers == pytest.approx([*expected.ineqlin.marginals, *expected.eqlin.marginals])


@pytest.mark.parametrize("count", [2, 3, 60])
def test_the_subproblem_takes_equalities_that_follow_from_each_other(count):
    """Each equality says that a + b = 1. On that line, a - b is lowest at (0, 1)."""
    rows = np.vstack([[1.0, -1], np.ones((count, 2))])
    sides, is_equality = np.append(0, np.ones(count)), np.ones(count, bool)
    found = solve(lambda u: (rows @ u - sides, rows), is_equality, MIDDLE, np.eye(2))
    assert found.point == pytest.approx([0, 1], abs=1e-7)


def test_a_constraint_out_of_reach_is_approached_as_far_as_the_region_allows():
    rows = np.array([[0.0, 10], [-10, 0]])
    found = solve(lambda u: (rows @ u + [0, 9], rows), np.array([False]), MIDDLE, 0.1 * np.eye(2))
    assert found.multipliers is None and found.point == pytest.approx([0.6, 0.5], abs=1e-6)


def test_the_trust_region_takes_the_shape_of_the_contours_and_keeps_its_volume():
    trust, hessian = TrustRegion(unit_box(2), MIDDLE), np.array([[101.0, 99], [99, 101]])
    for _ in range(60):
        to_box = np.linalg.inv(trust.jacobian())
        trust.reshape(to_box.T @ hessian @ to_box)
    axes = trust.axes(np.ones(2, bool)) / trust.radius
    assert axes.T @ hessian @ axes == pytest.approx(20 * np.eye(2), abs=1e-3)


def test_the_local_search_reaches_the_optimum_that_slsqp_finds():
    def function(x):
        return np.exp(x[0] - x[1]) + (x[2] - 0.3) ** 2 + x[0] * x[2], 0.3 - x[0] * x[2], x @ x - 1.2

    limits = {"type": "ineq", "fun": lambda x: -np.array(function(x)[1:])}
    expected = optimize.minimize(lambda x: function(x)[0], [0.6] * 3, constraints=limits, tol=1e-12)
    rng = np.random.default_rng(0)
    history = history_of(function, rng.random((5, 3)))
    search = LocalSearch(unit_box(3), history, rng, history.result(history.ranking()[0]))
    while history.count < 60 and not search.has_converged and (step := search.suggest()):
        history.add(step.point[None], [observed(function(step.point))])
        search.learn(step, history.result(-1))
    best = history.result(history.ranking()[0])
    assert (best.numbers[1:] <= 0).all()
    assert best.numbers[0] == pytest.approx(expected.fun, abs=1e-5)


def test_the_global_step_is_as_good_as_a_fine_grid():
    rng, region = np.random.default_rng(0), unit_box(2)
    history = history_of(lambda x: (np.sin(9 * x).sum(), x.sum() - 1), rng.random((12, 2)))
    step, problem = (
        GlobalStep(region, history, rng),
        GlobalProblem(region, history, Fitter(region, history)),
    )
    grid = np.array(list(itertools.product(np.linspace(0, 1, 101), repeat=2)))
    for exploration in (0.2, 1):
        [score] = problem.scores(step.suggest()[None], exploration)
        assert score > problem.scores(grid, exploration).max() - 0.05


def run(function, n, evaluations):
    schedule, suggestions = Schedule(unit_box(n), np.random.default_rng(0), noisy=False), []
    for _ in range(evaluations):
        suggestions.append(suggestion := schedule.suggest())
        schedule.learn(suggestion, observed(function(suggestion.point)))
    return schedule, suggestions


def test_the_schedule_solves_the_function_of_forrester_and_then_visits_its_other_basin():
    """Forrester, Sóbester and Keane, "Engineering design via surrogate modelling"."""
    schedule, suggestions = run(lambda x: (6 * x[0] - 2) ** 2 * np.sin(12 * x[0] - 4), 1, 45)
    assert schedule.history.f.min() == pytest.approx(-6.02074, abs=1e-5)
    assert not any(suggestion.local for suggestion in suggestions[:3])
    assert any(s.local and abs(s.point[0] - 0.1426) < 0.02 for s in suggestions)
    assert len({suggestion.point[0] for suggestion in suggestions}) == 45


def test_the_points_of_a_batch_lie_apart_and_come_from_both_steps():
    schedule, _ = run(lambda x: np.square(x - 0.3).sum() + np.sin(9 * x[0]), 3, 10)
    batch = [schedule.suggest() for _ in range(8)]
    assert {bool(suggestion.local) for suggestion in batch} == {True, False}
    assert min(np.abs(a.point - b.point).max() for a, b in itertools.combinations(batch, 2)) > 0.003


def test_a_long_history_keeps_its_best_points_and_never_suggests_a_dropped_one():
    points = np.random.default_rng(0).random((1600, 2))
    history = history_of(np.sum, points)
    history.add(MIDDLE[None], [observed(1.0)])
    assert history.count == 1601 and len(history.f) == 1001
    assert np.isin(np.sort(points.sum(axis=1))[:500], history.f).all()
    assert (history.result(-1).point == MIDDLE).all() and not len(history.usable(points))
