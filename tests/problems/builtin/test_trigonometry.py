import mpmath
from hypothesis import given
from hypothesis import strategies as st

from distopt.problems.builtin import trigonometry as ours

ULP = 2.0**-52


@given(st.floats(-ours.REDUCIBLE, ours.REDUCIBLE))
def test_sine_and_cosine(x):
    with mpmath.workdps(40):
        assert abs(ours.sin(x) - mpmath.sin(x)) <= 2 * ULP
        assert abs(ours.cos(x) - mpmath.cos(x)) <= 3 * ULP


@given(st.floats(-20, 20) | st.floats(allow_nan=False, allow_infinity=False))
def test_sine_of_half_turns_for_any_argument(x):
    with mpmath.workdps(40):
        exact = mpmath.sinpi(x)
        assert abs(ours.sin_pi(x) - exact) <= 2 * ULP * abs(exact) + 1e-320
        assert abs(ours.sin_pi_squared(x) - exact**2) <= 4 * ULP * exact**2 + 1e-320
