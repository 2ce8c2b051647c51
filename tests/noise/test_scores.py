"""`noisy: true`: a trial's result is the mean of fresh evaluations of its recommended point."""

import time

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import distopt
from tests.report.laid_down import said, shown


def sphere(x):
    return x @ x + np.random.normal()


NOISY = {"function": sphere, "dimension": 2, "bounds": [-2, 2], "noisy": True}
NOISY |= {"minimum": 0, "minimiser": [0, 0]}
DE = {"name": "de", "population": 10}


def study(problem=NOISY, methods=(DE,), evaluations=100, **rules):
    budget = {"evaluations": evaluations}
    return {"budget": budget, "problems": [problem], "methods": list(methods), **rules}


@pytest.mark.parametrize("members", [1, 4])
def test_the_result_is_unbiased_and_its_standard_error_is_right(members, serial):
    trials = serial(study(methods=[DE | {"members": members}], repetitions=200))
    misses = trials["f_best"] - [x @ x for x in trials["x_best"]]
    assert abs(misses.mean()) < 3 / np.sqrt(10 * 200)
    assert np.sqrt(np.mean(trials["f_std_error"] ** 2)) == pytest.approx(10**-0.5, rel=0.05)
    assert stats.kstest(misses / trials["f_std_error"], stats.t(9).cdf).pvalue > 0.01
    assert (set(trials["evaluations"]), set(trials["confirmations"])) == ({100}, {10})
    assert trials["success"].tolist() == (trials["f_best"] <= 1e-6).tolist()
    assert trials["x_error"].tolist() == pytest.approx(list(map(np.linalg.norm, trials["x_best"])))
    lowest = distopt.load("out", table="traces").groupby("trial_id")["f_best"].min()
    assert lowest.mean() < -1


def logged(function=sphere):
    calls = []

    def logging(x):
        calls.append((x.tolist(), value := function(x)))
        return value

    return calls, logging


def returns(objective, x0, rng):
    objective.values(rng.uniform(-1, 1, (5, 2)))
    objective.end_iteration([1, 1])
    return np.array([1.5, 7])


def iterates(objective, x0, rng):
    objective.end_iteration([0.5, 0.25])
    while True:
        objective(rng.uniform(-1, 1, 2))
        objective.end_iteration()


def says_nothing(objective, x0, rng):
    np.random.seed(3)
    objective.values(rng.uniform(-1, 1, (50, 2)))


@pytest.mark.parametrize("costly", [False, True])
@pytest.mark.parametrize(
    ("method", "point"), [(returns, [1.5, 2]), (iterates, [0.5, 0.25]), (says_nothing, None)]
)
def test_the_recommended_point_is_evaluated_after_the_budget(method, point, costly):
    calls, function = logged()
    options = {"noisy": True, "confirmations": 4, "costly": costly, "options": {"maxfev": 8}}
    result = distopt.minimize(function, [0, 0], method=method, bounds=[(-2, 2)] * 2, **options)
    search, confirmations = calls[:-4], calls[-4:]
    point = point or min(search, key=lambda call: call[1])[0]
    assert [x for x, _ in confirmations] == [point] * 4 == [result.x.tolist()] * 4
    values = [value for _, value in confirmations]
    assert (result.fun, result.f_std_error) == pytest.approx((np.mean(values), stats.sem(values)))
    assert len(set(values) | {value for _, value in search}) == len(calls)
    assert result.nfev == len(search) <= 8


def test_a_maximised_function_with_outputs_and_a_noisy_constraint(serial):
    seen = []

    def part(width):
        seen.append({"gain": width + np.random.normal(), "heat": width + np.random.normal()})
        return seen[-1]

    def at(objective, x0, rng, share):
        objective.values([[share]] * 30)

    problem = {"function": part, "variables": {"width": [0, 10]}, "objective": "gain"}
    problem |= {"constraints": ["heat <= 5"], "maximise": True, "noisy": True, "confirmations": 50}
    trials = serial(study(problem, [{"function": at, "share": [0.4, 0.6]}]))
    for trial, first in zip(trials.to_dict("records"), (30, 110), strict=True):
        means = pd.DataFrame(seen[first : first + 50]).mean()
        assert trial["outputs"] == pytest.approx(means.to_dict())
        assert trial["f_best"] == pytest.approx(means["gain"])
        assert trial["violation"] == pytest.approx(max(0, means["heat"] / 5 - 1))
    assert any(outputs["heat"] <= 5 for outputs in seen[80:110])  # Feasible by luck.
    assert trials["feasible"].tolist() == [True, False]
    assert distopt.Report("out").best()["variables"] == {"width": 4}


def test_an_exact_constraint_at_its_limit_stays_feasible(serial):
    problem = NOISY | {"constraints": lambda x: 0.1 - x[0], "feasibility": 0, "start": [0.1, 0]}
    trials = serial(study(problem, [{"function": lambda objective, x0, rng: x0}]))
    assert (trials["feasible"][0], trials["violation"][0]) == (True, 0)


@pytest.mark.parametrize(
    ("later", "status", "confirmations"),
    [
        (lambda n: 1 / 0, "error", 0),
        (lambda n: np.nan, "diverged", 0),
        (lambda n: n if n % 2 else np.nan, "budget", 5),
    ],
)
def test_confirmations_that_fail(later, status, confirmations, serial):
    calls, function = logged(lambda x: sphere(x) if len(calls) < 20 else later(len(calls)))
    [trial] = serial(study(NOISY | {"function": function}, evaluations=20)).to_dict("records")
    assert (trial["status"], trial["confirmations"]) == (status, confirmations)
    if confirmations:
        assert trial["f_best"] == 25
        assert "some confirmations failed" in said(distopt.Report("out"))
    else:
        assert pd.isna(trial["f_best"]) and not trial["success"]


def test_a_confirmation_that_hangs_is_a_timeout(serial):
    calls, function = logged(lambda x: sphere(x) if len(calls) < 22 else time.sleep(60))
    trials = serial(study(NOISY | {"function": function}, evaluations=20, timeout=0.3))
    assert (trials["status"][0], trials["f_best"].count()) == ("timeout", 0)


def test_results_do_not_depend_on_the_backend(serial, on_ray):
    methods = [
        DE | {"members": 2},
        {"name": "mls", "members": 3},
        {"name": "scipy", "solver": "Nelder-Mead"},
    ]
    experiment = study(methods=methods, repetitions=2)
    experiment["problems"] += [{"name": "noisy_quartic", "dimension": 2, "noisy": True}]
    columns = ["f_best", "f_std_error", "confirmations"]
    here, there = serial(experiment)[columns], on_ray(experiment, "ray")[columns]
    pd.testing.assert_frame_equal(here, there)
    assert (here["f_std_error"] > 0).all()


def test_a_lucky_value_never_stops_a_trial(serial):
    with pytest.warns(UserWarning, match="`stop_at_target` is ignored"):
        trials = serial(study(stop_at_target=True))
    assert (trials["status"][0], trials["evaluations"][0]) == ("budget", 100)


@pytest.mark.parametrize(
    ("experiment", "message"),
    [
        (study(target="gradient"), "cannot have `target: gradient`"),
        (study(NOISY | {"noisy": None, "confirmations": 5}), "needs `noisy: true`"),
        (study(NOISY | {"confirmations": 1}), "confirmations: expected .* 2"),
    ],
)
def test_keys_that_do_not_fit(experiment, message, serial):
    with pytest.raises(distopt.InputError, match=message):
        serial(experiment)


def test_the_report_explains_the_noise_and_has_no_running_times(serial, cli):
    experiment = study(
        methods=[DE, {"name": "pso", "population": 10, "record": True}], repetitions=20
    )
    serial(experiment)
    report = distopt.Report("out")
    for sentence in (
        "each trial's result is the mean of 10 further evaluations",
        "does not say how many evaluations a success needed",
        "is larger than the tolerance (1e-6). A success there is mostly chance",
        "It is the best of 40 such means, so it may be optimistic.",
    ):
        assert sentence in said(report)
    assert "mean of 10 further evaluations, which the budget" in shown(report, "settings")
    assert "below the minimum" not in said(report)
    assert report.table("effort")[["ert", "mean_evaluations_to_target"]].isna().all(axis=None)
    assert report.table("results")["median_f_std_error"].between(0.25, 0.4).all()
    assert not [name for name in report.plots if "profile" in name or name == "ecdf"]
    assert report.plot("convergence").axes[0].get_ylabel() == "best observed value"
    assert "cannot be compared" in said(distopt.Report("out", rank_by="evaluations"))
    tables = distopt.load("out"), distopt.load("out", table="traces")
    for name in ("expected_running_time", "performance_profile", "data_profile", "runtime_ecdf"):
        assert getattr(distopt.statistics, name)(*tables).empty
    assert "noisy" in cli("export", "out", "--format", "ioh", "--out", "ioh").err


def test_noise_that_was_not_declared_and_noise_that_is_not_there(serial):
    problems = [NOISY | {"noisy": None}, NOISY, {"name": "beale", "noisy": True}]
    trials = serial(study() | {"problems": problems})
    assert trials["problem_label"].tolist() == ["sphere", "sphere noisy=true", "beale"]
    report = distopt.Report("out")
    assert "minimum given for sphere. If your function is noisy, add `noisy: true`" in said(report)
    assert "On beale, all confirmations of a point gave the same value" in said(report)
    assert report.table("effort")["ert"].notna().tolist() == [True, False, False]


@pytest.mark.parametrize(
    ("method", "jac", "is_warned"),
    [
        (None, None, True),
        ("lbfgs", "3-point", True),
        (None, lambda x: 2 * x, False),
        ("Nelder-Mead", None, False),
        (returns, None, False),
    ],
)
def test_minimize_warns_of_finite_differences(method, jac, is_warned, recwarn):
    distopt.minimize(sphere, [1, 1], method=method, jac=jac, noisy=True, options={"maxfev": 8})
    assert any("fail on a noisy function" in str(w.message) for w in recwarn) == is_warned
