"""`surrogate` as users run it, on each kind of problem and on awkward ones."""

import itertools
import math

import numpy as np
import pytest

import distopt

UNIT = [0, 1]


@pytest.fixture
def solved(serial):
    """The trial's row, and the arguments of each call. No point may be evaluated twice."""

    def solved(function, variables, evaluations=40, method=None, repeats=False, **problem):
        calls = []

        def logged(**x):
            calls.append(tuple(x[name] for name in variables))
            return function(*calls[-1])

        experiment = {
            "budget": {"evaluations": evaluations},
            "problems": [{"function": logged, "variables": variables, **problem}],
            "methods": [{"name": "surrogate", **(method or {})}],
        }
        [row] = serial(experiment, f"out{next(folders)}").itertuples()
        assert row.evaluations == len(calls) and (repeats or len(set(calls)) == len(calls))
        return row, calls

    folders = itertools.count()
    return solved


def integer(low, high):
    return {"bounds": [low, high], "integer": True}


@pytest.mark.parametrize("batch", [1, 4])
def test_all_types_of_variables_together(solved, batch):
    def cost(size, rate, count, gauge, metal):
        extra = {"tin": 2, "zinc": 0, "lead": 1}[metal]
        return (
            (size - 3) ** 2
            + math.log10(rate / 1e-3) ** 2
            + (count - 4) ** 2
            + (gauge - 2.2) ** 2
            + extra
        )

    variables = {
        "size": [0, 10],
        "rate": {"bounds": [1e-6, 1], "log": True},
        "count": integer(1, 9),
    }
    variables |= {"gauge": {"values": [1, 2.2, 4.7]}, "metal": {"choices": ["tin", "zinc", "lead"]}}
    start = {"size": 0.7, "rate": 0.3, "count": 9, "gauge": 4.7, "metal": "tin"}
    row, calls = solved(cost, variables, 80, {"batch": batch}, start=start)
    assert calls[0] == tuple(start.values())
    assert row.f_best < 1e-3 and row.iterations == 80 // batch


def test_an_equality_and_an_inequality(solved):
    """The nearest point to (2, 1) on the unit circle with y >= 0.6 is (0.8, 0.6)."""

    def function(x, y):
        return {"f": (x - 2) ** 2 + (y - 1) ** 2, "circle": x * x + y * y, "height": y}

    limits = {
        "objective": "f",
        "constraints": ["circle == 1", "height >= 0.6"],
        "feasibility": 1e-6,
    }
    row, _ = solved(function, {"x": [-2, 2], "y": [-2, 2]}, **limits)
    assert row.feasible and row.x_best == pytest.approx([0.8, 0.6], abs=1e-4)


def test_integers_under_a_constraint(solved):
    def function(*x):
        return {"f": np.square(np.subtract(x, [9, 8, 7])) @ [1, 2, 3], "load": np.dot(x, [3, 5, 2])}

    results = (function(*x) for x in itertools.product(range(11), repeat=3))
    row, _ = solved(
        function, dict.fromkeys("abc", integer(0, 10)), objective="f", constraints=["load <= 50"]
    )
    assert row.f_best == min(result["f"] for result in results if result["load"] <= 50)


@pytest.mark.parametrize("relation", ["<=", "=="])
def test_a_cheap_constraint_is_met_in_every_call(solved, relation):
    limits = {"constraints": [f"a + b + c {relation} 1"], "feasibility": 1e-9, "start": [1, 1, 1]}
    row, calls = solved(lambda *x: -math.prod(x), dict.fromkeys("abc", UNIT), **limits)
    excess = np.sum(calls, axis=1) - 1
    assert (np.abs(excess) if relation == "==" else excess).max() <= 1e-9
    assert len(calls) == 40 and row.f_best == pytest.approx(-1 / 27, rel=1e-5)


def test_a_cheap_equality_of_integers(solved):
    variables = dict.fromkeys("abcd", integer(0, 30))
    row, calls = solved(lambda *x: -math.prod(x), variables, constraints=["a + b + c + d == 40"])
    assert set(map(sum, calls)) == {40} and row.f_best == -(10**4)


@pytest.mark.parametrize("variable", [UNIT, integer(0, 1)], ids=["real", "integer"])
def test_cheap_constraints_that_no_point_meets_are_named(solved, variable):
    with pytest.warns(UserWarning, match=r"never called. The nearest point violates `a \+ b >= 3`"):
        row, calls = solved(max, dict.fromkeys("ab", variable), constraints=["a + b >= 3"])
    assert (row.status, calls, row.violation) == ("stalled", [], pytest.approx(1 / 3))


def test_a_costly_constraint_that_no_point_meets_is_violated_least(solved):
    limits = {"objective": "f", "constraints": ["g <= -1"]}
    row, _ = solved(
        lambda a, b: {"f": a, "g": (a - 0.6) ** 2 + b}, dict.fromkeys("ab", UNIT), **limits
    )
    assert not row.feasible and row.violation == pytest.approx(1, abs=1e-6)


@pytest.mark.parametrize("value", [0.0, -3.5, 1e300])
def test_constant_values_spread_the_points(solved, value):
    row, calls = solved(lambda a, b: value, dict.fromkeys("ab", UNIT), 30)
    assert (row.status, row.f_best) == ("budget", value)
    assert np.histogram2d(*np.transpose(calls), 2, [UNIT, UNIT])[0].min() >= 2


def test_values_across_twenty_orders_of_magnitude(solved):
    def function(a, b):
        return 10 ** (20 * ((a - 0.3) ** 2 + (b - 0.2) ** 2) - 10)

    row, _ = solved(function, dict.fromkeys("ab", UNIT), 50)
    assert row.f_best == pytest.approx(1e-10, rel=0.01, abs=0)


@pytest.mark.parametrize(
    ("unit", "offset"), [(1e-30, 0), (1e30, 0), (1, 1e6), (1e90, 0), (1e-90, 0)]
)
def test_the_unit_of_the_values_does_not_matter(solved, unit, offset):
    def function(a, b):
        return unit * (math.cosh(3 * a - 1) + (b - a) ** 2) + offset

    row, _ = solved(function, dict.fromkeys("ab", UNIT), 30)
    assert row.x_best == pytest.approx([1 / 3, 1 / 3], abs=5e-3)


def test_a_box_that_mostly_fails(solved):
    def function(a, b):
        return (a - 0.7) ** 2 + (b - 0.3) ** 2 if abs(a - 0.75) + abs(b - 0.25) < 0.22 else math.nan

    row, _ = solved(function, dict.fromkeys("ab", UNIT), 50)
    assert row.f_best < 1e-6


@pytest.mark.parametrize("batch", [1, 5, 50])
def test_a_grid_smaller_than_the_budget_is_evaluated_once(solved, batch):
    variables = {"n": integer(1, 4), "kind": {"choices": ["x", "y", "z"]}}
    row, calls = solved(lambda n, kind: (n - 2) ** 2 + ord(kind), variables, 100, {"batch": batch})
    assert (row.status, row.f_best, len(calls)) == ("converged", ord("x"), 12)


def test_only_choices(solved):
    variables = {key: {"choices": list("vwxyz")} for key in "abcd"}
    row, _ = solved(lambda *x: sum(map(str.__ne__, x, "zwxv")), variables)
    assert row.f_best == 0


def test_minimize_takes_it_with_scipys_constraints():
    result = distopt.minimize(
        lambda x: (x[0] - 1) ** 2 + (x[1] - 2.5) ** 2,
        [2, 0],
        method="surrogate",
        bounds=[(0, 5)] * 2,
        constraints={"type": "ineq", "fun": lambda x: x[0] - 2 * x[1] + 2},
        options={"maxfev": 25},
    )
    assert result.nfev == 25 and result.x == pytest.approx([1.4, 1.7], abs=1e-4)


@pytest.mark.filterwarnings("error:.*counts as feasible only because")
@pytest.mark.parametrize("count", [2, 3, 60])
def test_cheap_equalities_that_follow_from_each_other(solved, count):
    """The nearest point to (0.1, 0.5) with a + b = 1 is (0.3, 0.7)."""
    constraints = [f"{k} * a + {k} * b == {k}" for k in range(1, count + 1)]
    row, _ = solved(
        lambda *x: math.dist(x, (0.1, 0.5)) ** 2,
        dict.fromkeys("ab", UNIT),
        12,
        constraints=constraints,
    )
    assert row.feasible and row.x_best == pytest.approx([0.3, 0.7], abs=1e-5)
