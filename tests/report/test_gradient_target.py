"""What a report says under `target: gradient`."""

import numpy as np

import distopt

SQUARE = {"function": lambda x: float(x @ x), "gradient": lambda x: 2 * x, "check_gradient": False}


def shrinking(objective, x0, rng, by=2, looks=1, most=60):
    for _ in range(most):
        objective.values([x0] * looks)
        objective.gradient(x0)
        x0 = x0 / by
        objective.end_iteration(x0)


def test_profiles_go_by_the_first_small_gradient(serial):
    """From |g| = 2 to 1e-3 they take 12, 7 and no number of gradients."""
    methods = [
        {"function": shrinking, "label": "slow"},
        {"function": shrinking, "label": "dear", "by": 4, "looks": 6},
        {"function": shrinking, "label": "short", "most": 9},
    ]
    problems = [SQUARE | {"start": [sign], "minimum": 0} for sign in (1, -1)]
    serial({"target": "gradient", "tolerance": 1e-3, "problems": problems, "methods": methods})
    report = distopt.Report("out")

    def ratios(kind):
        [plot] = [plot for plot in report._gallery.overall if plot.kind == f"profile-{kind}"]
        return plot.data[plot.data["share"] == 1].set_index("label")["ratio"].to_dict()

    assert ratios("gradients") == {"slow": 12 / 7, "dear": 1}
    assert ratios("values") == {"slow": 1, "dear": 42 / 12}
    assert ratios("evaluations") == {"slow": 1, "dear": 49 / 24}
    assert ratios("cpu_seconds").keys() == ratios("iterations").keys() == {"slow", "dear"}
    text = " ".join(report.opening)
    assert "Ranked by cost until success" in text
    assert "is 100% for slow and dear, and 0% for short." in text  # Though f < 1e-3.
    assert "if the norm of the gradient falls to 0.001." in text
    assert "short stopped before reaching the target in 2 trials" in text
    assert report.table("results")["median_gradient_norm"][2] == 2 / 2**9
    curve = report.plot("gradient", problem=report.table("results")["problem_label"][0])
    assert curve.axes[0].get_ylabel() == "norm of the gradient"
    assert distopt.Report("out", tolerance=0.01).table("methods")["success_rate"].min() == 1


def test_a_small_gradient_on_a_plateau_is_named(serial):
    def leaps(objective, x0, rng):
        objective(x0)
        objective.gradient(x0 + 50)

    well = {"name": "well", "function": lambda x: -np.exp(-(x[0] ** 2)), "start": [0.5]}
    experiment = {"target": "gradient", "stop_at_target": True, "solved": "converged"}
    rows = serial(experiment | {"problems": [well], "methods": [leaps, "lbfgs"]})
    assert rows["f_best"].round(9).tolist() == [0, -1]
    text = " ".join(distopt.Report("out").opening)
    assert "1 successful trial ended at a point where the gradient is small but the value" in text
    assert "This concerns leaps on well." in text
    assert "On well, gradients are estimated by finite differences" in text
    assert "its own success" not in text


def test_one_run_needs_no_known_minimum(serial):
    serial({"target": "gradient", "problems": [SQUARE | {"start": [1]}], "methods": ["cg"]})
    assert "trial succeeded. A trial succeeds if the norm" in str(distopt.Report("out").opening)


def test_each_group_is_judged_by_its_own_target(serial):
    groups = [
        {"problems": [SQUARE | {"name": "one", "start": [1], "minimum": 0}]},
        {"problems": [SQUARE | {"name": "two", "start": [1]}], "target": "gradient", "norm": "inf"},
    ]
    methods = [{"function": shrinking, "most": most} for most in (9, 14)]
    serial({"tolerance": 1e-3, "stop_at_target": True, "groups": groups, "methods": methods})
    report = distopt.Report("out")
    assert report.table("results")["successes"].tolist() == [1, 1, 0, 1]
    assert (
        "A trial with `target: gradient` succeeds if the largest component of the gradient falls "
        "to 0.001. Any other trial succeeds if it finds a value within 0.001 of the minimum."
    ) in " ".join(report.opening)
    assert report.table("methods")["mean_rank"].tolist() == [1.25, 1.75]
