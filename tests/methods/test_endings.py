"""`converged` and `success` are true."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import rosen

import distopt
from distopt import minimize
from tests.tables import small


def test_infinity_is_no_convergence():
    with np.errstate(invalid="ignore"):
        result = minimize(lambda x: 50 * x[0] - np.log(x[0]) + x[1] ** 2, [0.5, 0.5])
    assert result.fun == pytest.approx(1 + np.log(50))


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda x: ((x - 1e3) ** 2).sum(), "stopping criterion"),
        (lambda x: x[0], "not finite"),
        (lambda x: 1, "no more progress"),
    ],
)
def test_cmas_reasons(function, message):
    result = minimize(function, [0, 0], method="cma", seed=0)
    assert message in result.message
    assert not result.success or result.fun < 1e-9


@pytest.mark.parametrize("method", ["bb", "armijo", "sd", "msdm", "L-BFGS-B", "SLSQP"])
def test_a_tiny_box(method):
    result = minimize(lambda x: (x[0] / 1e-8 - 3) ** 2, [8e-8], method=method, bounds=[(0, 1e-7)])
    assert (result.success, result.x[0] / 1e-8) == (True, pytest.approx(3, 1e-4))


@pytest.mark.parametrize("method", [None, "bb", "armijo", "sd", "BFGS"])
def test_values_in_single_precision(method):
    result = minimize(lambda x: np.float32(((x - 3) ** 2).sum() + 1000), [1, 1], method=method)
    assert result.fun == 1000


@pytest.mark.parametrize("method", [None, "bb", "gpr", "hdm", "de", "Nelder-Mead"])
def test_values_that_never_change_are_no_convergence(method):
    assert not minimize(lambda x: 1, [1, 1], method=method, domain=[(0, 2)], seed=0).success


def test_a_gradient_below_the_tolerance_from_the_start():
    result = minimize(
        lambda x: 1e-12 * (x[0] - 3) ** 2, [0], method="bb", jac=lambda x: 2e-12 * (x - 3)
    )
    assert (result.success, result.x[0]) == (True, pytest.approx(3))


@pytest.mark.parametrize("method", [None, "bb", "sdm"])
def test_a_maximum_is_no_minimum(method):
    result = minimize(lambda x: np.cos(x[0]), [0], method=method, jac=lambda x: -np.sin(x))
    assert not result.success or result.fun == pytest.approx(-1)


def test_a_search_that_finds_no_step_has_not_converged():
    options = {"step_tolerance": 1e-9, "max_step": 1e9, "step_scale": "linear"}
    assert not minimize(rosen, [0, 0], method="gasdm", domain=[(-2, 2)], options=options).success


@pytest.mark.parametrize("method", ["COBYLA", "Powell"])
def test_the_floor_of_a_valley_is_no_minimum(method):
    result = minimize(lambda x: np.float32(rosen(x) + 10), [0, 0], method=method)
    assert not result.success or result.x == pytest.approx([1, 1], abs=0.02)


@pytest.mark.parametrize("method", ["dual_annealing", "basinhopping"])
def test_solvers_without_a_stopping_rule_run_for_maxiter(method):
    short, long, usual = (
        minimize(lambda x: (x[0] - 1) ** 2, [0], method=method, bounds=[(-2, 2)], options=o, seed=0)
        for o in ({"maxiter": 5}, {"maxiter": 30}, {})
    )
    assert (short.nit, long.nit) == (5, 30)
    assert short.nfev < long.nfev < usual.nfev
    assert short.success & long.success & usual.success


def test_the_budget_replaces_directs_limit():
    options = {"maxfev": 3000, "len_tol": 1e-300, "vol_tol": 1e-300}
    result = minimize(
        lambda x: np.sin(999 * x).sum(), [0, 0], method="direct", bounds=[(0, 1)], options=options
    )
    assert result.nfev == 3000


def sample(objective, x0, rng, every=None):
    for count in range(1, 2001):
        objective(rng.uniform(-1, 1, 2))
        if every and count % every == 0:
            objective.end_iteration()


SQUARE = {"name": "sphere", "dimension": 2, "domain": [-1, 1]}


@pytest.mark.parametrize("stop_at_target", [False, True])
def test_a_method_that_counts_no_iteration_has_no_figure_by_them(serial, cli, stop_at_target):
    rules = {"budget": {"iterations": 5}, "tolerance": 0.01, "stop_at_target": stop_at_target}
    with pytest.warns(UserWarning, match="sample .* never called objective.end_iteration"):
        rows = serial(small(problems=[SQUARE], methods=["de", sample], **rules))
    statistics = distopt.statistics
    for table in (
        statistics.performance_profile,
        statistics.mean_ranks,
        statistics.expected_running_time,
    ):
        assert set(table(rows, by="iterations")["label"]) == {"de"}
    assert statistics.summary(rows)["mean_iterations"].isna().tolist() == [False, True]
    assert "no iteration count for sample," in " ".join(cli("report", "out").out.split())


def test_members_are_aligned_by_what_they_spend(serial):
    methods = [{"function": sample, "members": 4, "every": [None, 1, 1000]}]
    rules = {"budget": {"evaluations": 8000}, "tolerance": 0.01, "repetitions": 1}
    rows = serial(small(problems=[SQUARE], methods=methods, **rules))
    serial(small(problems=[SQUARE], methods=methods, stop_at_target=True, **rules), "stopped")
    first_hit = distopt.load("stopped", table="members")["evaluations"].min()
    assert rows["evaluations_to_target"].tolist() == [4 * first_hit] * 3


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:sample made")
def test_the_page_draws_the_profile_by_iterations_without_such_a_method(serial, cli):
    serial(small(problems=[SQUARE], methods=["de", "bb", sample], budget={"iterations": 5}))
    assert cli("report", "out", "--format", "html").code == 0
    for by, labels in {"iterations": {"de", "bb"}, "evaluations": {"de", "bb", "sample"}}.items():
        assert set(pd.read_csv(f"out/report-plots/profile-{by}.csv")["label"]) == labels
