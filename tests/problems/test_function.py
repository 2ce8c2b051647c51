from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest

import distopt
from distopt.problems.function import function_problem
from distopt.testing import check_problem
from tests.tables import small

POINTS = np.array([[1.0, 2.0], [3.0, 4.0], [5.0, 6.0]])


@pytest.mark.parametrize(
    "two", [2, 2.0, np.float32(2), np.array(2), [2], np.array([[2.0]]), Fraction(2), Decimal(2)]
)
def test_any_one_real_number_is_a_value(two):
    assert function_problem(2, lambda x: two).values(POINTS).tolist() == [2, 2, 2]


@pytest.mark.parametrize(
    "wrong", [None, "2", 2 + 1j, True, [1, 2], (1.0, [1, 2]), {"f": 1}, (x for x in [1])]
)
def test_anything_else_is_told_what_was_expected(wrong):
    with pytest.raises(TypeError, match="must return one real number, but it returned"):
        function_problem(2, lambda x: wrong).values(POINTS)


def test_wrong_shapes_name_the_right_one():
    with pytest.raises(TypeError, match=r"gradient must return .* shape \(2,\), .* shape \(3,\)"):
        function_problem(2, sum, lambda x: np.zeros(3)).gradients(POINTS)
    with pytest.raises(TypeError, match=r"shape \(3,\), .* shape \(2,\).* rows"):
        function_problem(2, lambda x: x.sum(axis=0), vectorized=True).values(POINTS)


@pytest.mark.parametrize("vectorized", [False, True])
def test_a_function_may_spoil_its_argument_and_reuse_its_result(vectorized):
    buffer = np.empty(POINTS.shape if vectorized else 2)

    def gradient(x):
        buffer[:] = 2 * x
        x[:] = np.nan
        return buffer

    problem, points = function_problem(2, sum, gradient, vectorized=vectorized), POINTS.copy()
    first = problem.gradients(points)
    problem.gradients(-points)
    assert (points == POINTS).all()
    assert (first == 2 * POINTS).all()


def bowl(x):
    return np.sum((x - 1) ** 2, axis=-1)


@pytest.mark.parametrize("method", ["psdm", "mls", "de", "sdm"])
def test_vectorized_and_pointwise_functions_give_one_result(serial, method):
    rows = []
    for vectorized in (False, True):
        problem = {"function": bowl, "dimension": 3, "bounds": [-2, 2], "vectorized": vectorized}
        experiment = small(
            problems=[problem], methods=[method], budget={"evaluations": 1500}, repetitions=1
        )
        rows.append(serial(experiment).iloc[0])
    assert rows[0]["f_best"] == rows[1]["f_best"] < 1
    assert rows[0]["evaluations"] == rows[1]["evaluations"]


def test_differences_stand_in_for_derivatives_and_count_as_evaluations():
    calls = []
    result = distopt.minimize(lambda x: calls.append(x) or bowl(x), [4, -3], method="sdm", tol=1e-6)
    assert result.x == pytest.approx([1, 1], abs=1e-6)
    assert (result.nfev, result.njev, result.nhev) == (len(calls), 0, 0)


def test_a_wrong_gradient_gets_one_warning_and_a_right_one_none(serial, recwarn):
    problem = {"name": "mine", "function": bowl, "start": [3, 2]}
    serial(
        small(problems=[problem | {"gradient": lambda x: 2 * (x - 1)}], methods=["bb", "armijo"])
    )
    assert not recwarn.list
    serial(small(problems=[problem | {"gradient": lambda x: x - 1}], methods=["bb", "armijo"]))
    [warning] = recwarn.list
    assert "mine: the gradient looks wrong" in str(warning.message)
    assert "50.0%" in str(warning.message)


def test_check_problem_passes_a_sound_problem_and_finds_each_fault():
    sound = {
        "gradient": lambda x: 2 * (x - 1),
        "hessian_product": lambda x, v: 2 * v,
        "minimum": 0,
        "minimiser": 1,
    }
    check_problem(bowl, 3, (-2, 2), **sound)
    faults = {"gradient": np.sign, "hessian_product": lambda x, v: v, "minimum": 5, "minimiser": 0}
    for name, fault in faults.items():
        with pytest.raises(AssertionError, match=name):
            check_problem(bowl, 3, (-2, 2), **sound | {name: fault})
