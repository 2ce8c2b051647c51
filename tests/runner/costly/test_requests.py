"""Who asks for several points at once, and what a call gives besides its value."""

import os
import time
import warnings
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from scipy import optimize

import distopt
from distopt.runner.costly.scheduler import CostlyDriver
from tests.problems.real import CORNER, HS71, WING, experiment
from tests.runner.costly.studies import calls, scipy, simulator, stored, study

COSTLY = {"costly": True}


@pytest.fixture
def requests(monkeypatch):
    sizes, take = [], CostlyDriver._take_request
    monkeypatch.setattr(
        CostlyDriver,
        "_take_request",
        lambda d, m, r, b: (sizes.append(len(r.calls)), take(d, m, r, b)),
    )
    return sizes


@pytest.mark.parametrize(
    ("method", "first_requests"),
    [
        ({"name": "de", "population": 9}, [9, 9]),
        ({"name": "cma", "population": 7}, [7, 7]),
        ("bb", [1, 6]),
        (scipy("L-BFGS-B"), [1, 3, 1, 3]),
        (scipy("SLSQP"), [1, 3]),
        (scipy("TNC"), [1, 3]),
        (scipy("trust-constr"), [1, 3]),
        (scipy("differential_evolution", options={"popsize": 4}), [12, 12]),
    ],
)
@pytest.mark.parametrize("limits", [{}, {"constraints": lambda x: x[0] - 5}])
def test_batches(serial, requests, method, first_requests, limits):
    simulator()
    [trial] = serial(study(method, **limits)).to_dict("records")
    if limits and "evolution" in trial["label"]:  # The start shows how many constraints there are.
        first_requests = [1, 11, 12]
    assert requests[: len(first_requests)] == first_requests
    assert trial["evaluations"] == sum(requests) == len(calls()) == 40


def test_the_points_of_one_request_run_at_the_same_time(on_ray):
    simulator(
        """
        os.mkdir(f"{HERE}/here-{x[0]}")
        while len([name for name in os.listdir(HERE) if name.startswith("here-")]) < 2:
            time.sleep(0.01)
        """
    )
    on_ray(study(evaluations=2, evaluation_timeout=60))
    assert stored()["status"].tolist() == ["ok", "ok"]


@pytest.mark.slow
def test_idle_workers_are_pointed_out_once_and_only_then(on_ray):
    simulator()
    with pytest.warns(
        UserWarning, match="one point at a time, so 1 of 2 workers are idle"
    ) as caught:
        on_ray(study(scipy("Nelder-Mead"), evaluations=30))
    assert len(caught) == 1
    with warnings.catch_warnings(action="error"):
        on_ray(study(scipy("Nelder-Mead"), evaluations=30), "one", workers=1)
        on_ray(study("bb", evaluations=80), "batches")


@pytest.mark.parametrize("solver", ["SLSQP", "COBYLA", "trust-constr"])
def test_constraints_come_with_each_value_from_the_same_folder(serial, solver):
    def function(x):
        Path("product").write_text(repr(float(np.prod(x))))
        return HS71["function"](x)

    problem = (
        HS71
        | COSTLY
        | {"function": function, "constraints": lambda x: 25 - float(Path("product").read_text())}
    )
    [trial] = serial(experiment(problem, scipy(solver), evaluations=1000)).to_dict("records")
    rows = stored()
    assert (
        trial["f_best"] == pytest.approx(17.0140173, abs=2e-6) == rows.query("feasible")["f"].min()
    )
    assert trial["evaluations"] == trial["constraint_evaluations"] == len(rows)
    assert [c for [c] in rows["constraints"]] == [25 - np.prod(x) for x in rows["x"]]


def test_failures_before_the_first_constraint_and_a_changing_length(serial):
    def limits(x):
        assert x[0] < 1
        return [0] * (2 + (x[0] < -1))

    def visit(objective, x0, rng):
        objective.handle_constraints()
        assert objective.violation([2, 0]) == np.inf
        assert objective.constraints([[0, 0], [2, 0]]).shape == (2, 2)
        objective([-2, 0])

    [error] = serial(experiment(CORNER | COSTLY | {"constraints": limits}, visit))["error"]
    assert "returned 2 and 0 numbers at first, but 3 and 0 in evaluation 3" in error


@pytest.mark.parametrize(
    ("formulas", "method"),
    [
        ({"gradient": optimize.rosen_der, "hessian_product": optimize.rosen_hess_prod}, "msdm"),
        ({"gradient": optimize.rosen_der, "hessian": optimize.rosen_hess}, scipy("trust-exact")),
        (
            {"function": lambda x: (optimize.rosen(x), optimize.rosen_der(x)), "gradient": True},
            "bb",
        ),
        ({"function": lambda x: optimize.rosen(x.T), "vectorized": True}, "de"),
    ],
)
def test_derivatives_are_calls_too_and_are_replayed(serial, formulas, method):
    problem = {"function": optimize.rosen, "start": [-1, 1], "domain": [-2, 2]} | formulas
    serial(experiment(problem | COSTLY, method, evaluations=6))
    early = len(stored())
    [trial] = serial(experiment(problem | COSTLY, method, evaluations=12)).to_dict("records")
    [plain] = serial(experiment(problem, method, evaluations=12), "plain").to_dict("records")
    assert trial["x_best"].tolist() == plain["x_best"].tolist()
    kinds = Counter(stored()["kind"])
    assert kinds["value"] == trial["evaluations"]
    assert kinds["gradient"] == trial["gradient_evaluations"] * (
        formulas.get("gradient") is not True
    )
    assert kinds["hessian_product"] + kinds["hessian"] == trial["hessian_evaluations"]
    assert stored()["replayed"].sum() == early
    for x, gradient in stored().dropna(subset="gradient")[["x", "gradient"]].to_numpy():
        assert gradient.tolist() == optimize.rosen_der(x).tolist()


def test_the_gradient_is_checked_only_if_asked(serial):
    problem = {"function": lambda x: x @ x, "gradient": lambda x: x, "start": [1, 2]} | COSTLY
    with warnings.catch_warnings(action="error"):
        serial(experiment(problem, "bb", evaluations=2))
    with pytest.warns(UserWarning, match="gradient looks wrong"):
        serial(experiment(problem | {"check_gradient": True}, "bb", evaluations=3))


def test_rows_are_in_the_users_units_and_sign(serial):
    [trial] = serial(experiment(WING | COSTLY, "de", evaluations=60)).to_dict("records")
    best = stored().loc[stored()["f"].idxmax()]
    assert (best["f"], best["x"].tolist()) == (trial["f_best"], trial["x_best"].tolist())


def test_costly_and_plain_problems_share_a_launch(on_ray):
    simulator()
    mixed = study(evaluations=20)
    mixed["problems"].append({"name": "sphere", "dimension": 2})
    assert on_ray(mixed)["evaluations"].tolist() == [20, 20]
    assert len(stored()) == 20


def test_a_costly_problem_without_a_budget_gets_a_warning(cli, write):
    simulator()
    text = "{problems: [{function: 'sim.py:f', start: [0, 0], costly: true}], methods: [bb]}"
    assert "has no budget" in cli("run", write("e.yaml", text), "--dry-run").err


def logging_bowl(x, centre, log):
    with open(log, "a") as file:
        file.write(f"{x.tobytes().hex()}\n")
    time.sleep(0.001)
    return (x - centre) @ (x - centre)


@pytest.mark.parametrize("workers", [None, pytest.param(2, marks=pytest.mark.slow)])
def test_minimize_goes_on_from_its_folder(shared_ray, workers):
    def run(centre, most, limit=1):
        arguments = {"costly": True, "workers": workers, "out": "out", "options": {"maxfev": most}}
        below = optimize.NonlinearConstraint(lambda x: x[0], -np.inf, limit)
        args = (centre, str(Path("calls.log").absolute()))
        return distopt.minimize(logging_bowl, [0, 0], args, constraints=below, **arguments)

    assert (run(3, 4).nfev, len(calls())) == (4, 4)
    result = run(3, 100)
    assert result.success and result.x == pytest.approx([1, 3], abs=1e-5)
    assert len(calls()) == result.nfev - 4
    assert (run(3, 100).fun, calls()) == (result.fun, [])
    assert run(2, 100).x == pytest.approx([1, 2], abs=1e-5)
    assert run(2, 100, limit=0.5).x == pytest.approx([0.5, 2], abs=1e-5)


def test_minimize_says_how_to_get_past_a_stored_failure():
    def licensed(x):
        os.listdir(licence)
        return x @ x

    licence = str(Path("licence").absolute())
    arguments = {"costly": True, "out": "out", "method": "Powell", "options": {"maxfev": 30}}
    with pytest.raises(distopt.DistoptError, match="retry_failed=True"):
        distopt.minimize(licensed, [1], **arguments)
    Path(licence).mkdir()
    assert distopt.minimize(licensed, [1], retry_failed=True, **arguments).fun < 1e-9


def test_scipys_own_name_for_the_budget_is_no_part_of_the_record():
    arguments = {"args": (3, str(Path("calls.log").absolute())), "costly": True, "out": "out"}
    for most in (4, 6):
        assert (
            distopt.minimize(logging_bowl, [0, 0], options={"maxfun": most}, **arguments).nfev
            == most
        )
    assert len(calls()) == 6
