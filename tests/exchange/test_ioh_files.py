"""Data that the package ioh writes, compared with a log of every evaluation."""

import ioh
import numpy as np
import pytest

import distopt
from tests.exchange.files import histories, imported


def logged(runs, folder="in", **options):
    """Evaluate each problem at its points, and return the errors that the caller saw."""
    logger, logs = ioh.logger.Analyzer(root=".", folder_name=folder, **options), []
    for problem, points in runs:
        problem.attach_logger(logger)
        logs.append([problem(x) - problem.optimum.y for x in points])
        problem.reset()
        problem.detach_logger()
    logger.close()
    return np.array(logs)


def on_the_sphere(errors, instance=1):
    problem = ioh.get_problem(1, instance, 2)
    return problem, [problem.optimum.x + np.array([error**0.5, 0]) for error in errors]


@pytest.mark.parametrize("has_best", [False, True])
def test_fixed_counts_keep_what_follows_the_last_logged_improvement(has_best):
    logged(
        [on_the_sphere([9, 1, 4, 8, 6, 7])],
        triggers=[ioh.logger.trigger.Each(2, 1)],
        additional_properties=[ioh.logger.property.RAWYBEST] * has_best,
    )
    trials, notes = imported(suite="bbob")
    assert trials["f_error"].tolist() == pytest.approx([1 if has_best else 4])
    assert (trials["trace"][0], trials["x_best"][0]) == ("checkpoints", None)
    assert ("may have found a better result" in notes) != has_best


def test_fixed_counts_of_a_method_that_converges_give_no_running_times():
    runs = [on_the_sphere(rate ** np.arange(40)) for rate in (0.8, 0.9)]
    logged(runs, triggers=[ioh.logger.trigger.At({1, 10, 20, 30})])
    _, notes = imported(suite="bbob")
    assert distopt.Report("theirs", tolerance=0.5).table("effort")["ert"].isna().all()
    assert "its running times are not known" in notes


def test_an_infeasible_point_does_not_count_as_the_best_result():
    problem, points = on_the_sphere([0, 9, 16, 4, 0])
    limit = problem.optimum.x[0] + 1
    problem.add_constraint(ioh.RealConstraint(lambda x: float(x[0] < limit), weight=100))
    assert logged([(problem, points)])[0] == pytest.approx([100, 9, 16, 4, 100])
    trials, notes = imported(suite="bbob")
    assert np.array(histories()[0]) - [0, trials["minimum"][0]] == pytest.approx(
        np.array([[2, 9], [4, 4]])
    )
    assert "leaves out the penalties" in notes


def test_points_outside_the_bounds_are_not_taken_for_fixed_counts():
    """Outside the bounds, raw_y of five functions lacks a penalty, so the rows can get worse."""
    rng = np.random.default_rng(0)
    logs = logged(
        (ioh.get_problem(id, 3, 5), rng.uniform(-8, 8, (200, 5))) for id in (1, 4, 16, 17, 18, 23)
    )
    trials, _ = imported(suite="bbob")
    assert set(trials["trace"]) == {"improvements"}
    assert trials["f_error"][0] == pytest.approx(logs[0].min())


def test_two_experiments_with_one_name_are_pointed_out():
    for folder, instance in [("a", 1), ("b", 2), ("c", 1)]:
        logged([on_the_sphere([4, 1], instance)], f"in/{folder}")
    trials, notes = imported(suite="bbob")
    assert len(trials) == 3
    assert "in/a and in/c have runs of algorithm_name on the same problem" in notes
