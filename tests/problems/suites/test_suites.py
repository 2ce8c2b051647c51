import tomllib

import numpy as np
import pandas as pd
import pytest

import distopt
from distopt.problems.problem import Problem
from distopt.problems.spec import ProblemSpec, stated_problem
from distopt.problems.suites.catalog import SUITES
from distopt.problems.suites.suite import Suite
from tests.tables import ROOT, small


def look_at(objective, x0, rng):
    objective(x0)


def test_known_values_through_the_interface(serial):
    f8 = {"name": "bbob", "id": 8, "dimension": 5, "instance": 1, "start": 0}
    rows = serial(
        small(problems=[f8, {"name": "CUTEst", "id": "rosenbr"}], methods=[look_at], repetitions=1)
    )
    assert rows["f_best"].tolist() == pytest.approx([1476.207257345201, 24.2], rel=1e-14)
    assert rows["minimum"][0] == 149.15
    assert rows["problem_label"].tolist() == ["bbob f8 n=5", "ROSENBR"]
    assert rows["success"].isna().tolist() == [False, True]


def test_all_of_bbob_runs_and_is_counted(serial, monkeypatch):
    import cocoex

    calls = []

    class Counting(cocoex.BareProblem):
        def __call__(self, x):
            calls.extend([self.function] * len(np.atleast_2d(x)))
            return super().__call__(x)

    monkeypatch.setattr(cocoex, "BareProblem", Counting)
    problems = [{"name": "bbob", "id": "all", "dimension": 3}]
    rows = serial(small(problems=problems, methods=["bb", "de"], repetitions=1))
    assert len(rows) == 48
    assert (rows["f_error"] >= 0).all()
    assert (
        rows.groupby("problem_label", sort=False)["evaluations"].sum().tolist()
        == np.bincount(calls)[1:].tolist()
    )


def test_cutest_derivatives_are_counted(serial, monkeypatch):
    from optiprofiler import Problem

    calls = []
    for name in ("fun", "grad", "hess"):
        own = getattr(Problem, name)
        monkeypatch.setattr(
            Problem, name, lambda p, x, own=own, name=name: calls.append(name) or own(p, x)
        )
    row = serial(
        small(problems=[{"name": "cutest", "id": "BEALE"}], methods=["msdm"], repetitions=1)
    ).iloc[0]
    counts = [row["evaluations"], row["gradient_evaluations"], row["hessian_evaluations"]]
    assert counts == [calls.count(name) for name in ("fun", "grad", "hess")]
    assert min(counts) > 10


def test_a_method_that_needs_a_domain_is_skipped_with_the_reason(serial):
    row = serial(small(problems=[{"name": "cutest", "id": "ROSENBR"}], repetitions=1)).iloc[0]
    assert row["status"] == "skipped"
    assert "needs a domain" in row["error"]


@pytest.mark.parametrize(
    ("entry", "package", "extra"),
    [
        ({"problems": [{"name": "bbob", "id": 1, "dimension": 2}]}, "coco-experiment", "bbob"),
        ({"problems": [{"name": "cec2017", "id": "all"}]}, "minionpy", "cec"),
        ({"problems": [{"name": "cec2006", "id": 6}]}, "pygmo", "cec2006"),
        ({"methods": ["cma"]}, "cma", "cma"),
        ({"methods": ["nlopt"]}, "nlopt", "nlopt"),
        ({"methods": [{"name": "pymoo", "options": {"pop_size": 9}}]}, "pymoo", "pymoo"),
        ({"methods": ["minion"]}, "minionpy", "minion"),
    ],
)
def test_a_missing_extra_gives_the_pip_command(serial, monkeypatch, entry, package, extra):
    monkeypatch.setattr("distopt.system.extras.find_spec", lambda name: None)
    with pytest.raises(distopt.InputError, match=rf"pip install {package} .*'\.\[{extra}\]'"):
        serial(small(**entry))
    extras = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"][
        "optional-dependencies"
    ]
    assert extras[extra][0].startswith(package)


def test_a_suite_is_one_class_and_one_registration(serial, cli, monkeypatch):
    class Powers(Suite):
        name = "powers"
        listed = ("2 or 3", "[-1, 1]", "0")

        def ids(self):
            return [2, 4]

        def dimensions(self, id):
            return [3, 2]

        def problem(self, id, dimension, instance):
            return Problem(dimension=dimension, values=lambda x: (x**id).sum(axis=1), minimum=0)

    monkeypatch.setitem(SUITES, "powers", Powers())
    problem = {"name": "powers", "id": "all", "start": 2}
    rows = serial({"problems": [problem], "methods": ["bb"], "budget": {"evaluations": 1}})
    assert rows["problem_label"].tolist() == ["powers 2 n=3", "powers 4 n=3"]
    assert rows["f_error"].tolist() == [12, 48]
    assert "powers" in cli("list", "problems").out


@pytest.mark.parametrize(
    ("name", "minimum", "constrained"),
    [
        ("HS4", 8 / 3, False),
        ("HS21", -99.96, True),
        ("HS35MOD", 0.25, True),  # With a fixed variable.
        ("HS48", 0, True),
        ("HS71", 17.0140173, True),
    ],
)
def test_cutests_bounded_and_constrained_problems(serial, name, minimum, constrained):
    """The minima are Hock and Schittkowski's."""
    problem = {"name": "cutest", "id": name, "minimum": minimum}
    row = serial({"problems": [problem], "methods": [{"name": "scipy", "solver": "SLSQP"}]}).iloc[0]
    assert row["f_best"] == pytest.approx(minimum, abs=1e-6)
    assert (row["status"], row["feasible"] is pd.NA) == ("converged", not constrained)


def test_a_constrained_cutest_problem_at_another_size():
    problem = stated_problem(ProblemSpec(name="cutest", id="ALJAZZAF", dimension=3, rotate=True))
    x = np.array([[0.3, 0.7, 1.1]])
    numbers, inequalities = problem.constraints.values(x)
    assert (numbers.shape, inequalities) == ((1, 1), 0)
    steps = 1e-6 * np.eye(3)
    slopes = (
        problem.constraints.values(x + steps)[0] - problem.constraints.values(x - steps)[0]
    ) / 2e-6
    assert problem.constraints.jacobians(x)[0] == pytest.approx(slopes.T, rel=1e-6)
