"""A user's beta or direction in our loop."""

import json

import numpy as np
import pytest

import distopt
from tests.tables import assert_same_results, ids, small

MINE = """
import numpy as np

def beta(g_new, g_old, d_old, damping=1.0):
    g_new -= g_old  # It may write to what it gets.
    return damping * np.dot(g_new + g_old, g_new) / np.dot(d_old, g_new)

def rrm(grad, prev_grad, d):
    theta = d @ (grad - prev_grad) / (prev_grad @ prev_grad)
    return list(-theta * grad - np.linalg.norm(grad) * prev_grad)
"""


def on_rosenbrock(*methods, **changes):
    problems = [{"name": "rosenbrock", "start": [-1.2, 1, 0.5]}]
    plain = {"problems": problems, "repetitions": 1, "budget": {"iterations": 8}}
    return small(**plain | {"methods": list(methods)} | changes)


def test_they_give_what_the_built_in_ones_do(serial, write):
    write("mine.py", MINE)
    rows = serial(
        on_rosenbrock(
            {"name": "cg", "beta": ["hs", "mine.py:beta"]},
            {"name": "rrm", "line_search": ["global", "wolfe"]},
            {"name": "mine", "direction": "mine.py:rrm", "line_search": ["global", "wolfe"]},
        )
    )
    assert rows["label"].tolist()[:2] == ["cg beta=hs", "cg beta=mine.py:beta"]
    points = np.stack(rows["x_best"])
    assert points[[1, 4, 5]] == pytest.approx(points[[0, 2, 3]], rel=1e-7)
    assert set(rows["iterations"]) == {8}


def test_its_settings_are_swept_stored_and_the_same_on_ray(serial, on_ray, write):
    write("mine.py", MINE)
    mine = {"name": "mine", "beta": "mine.py:beta", "damping": [0, 0.5], "members": 3}
    experiment = on_rosenbrock(mine, {"name": "sd", "line_search": "wolfe", "members": 3})
    rows = serial(experiment)
    assert rows["label"].tolist() == ["mine damping=0", "mine damping=0.5", "sd"]
    assert rows["f_best"][0] == rows["f_best"][2] != rows["f_best"][1]
    assert json.loads(rows["settings"][1]).items() >= {"damping": 0.5, "c2": 0.1}.items()
    on_ray(experiment, "ray")
    assert_same_results("out", "ray")


def test_an_edit_makes_new_trials_and_a_default_does_not(write):
    write("mine.py", MINE)
    entry = {"name": "cg", "beta": "mine.py:beta"}
    before = ids(on_rosenbrock(entry))
    assert ids(on_rosenbrock(entry | {"c2": 0.1})) == before
    assert ids(on_rosenbrock({"beta": "mine.py:beta"})) == before
    write("mine.py", MINE.replace("damping *", "damping * 0.9 *"))
    assert ids(on_rosenbrock(entry)).isdisjoint(before)


def test_every_quantity_is_what_its_name_says(serial):
    seen = []

    def direction(x, f, g, k, previous_x, previous_f, previous_g, d, s, y, alpha):
        seen.append(k)
        assert (f, previous_f) == pytest.approx((x**4 @ [1, 3], previous_x**4 @ [1, 3]))
        assert [*g, *previous_g] == pytest.approx([*x**3 * [4, 12], *previous_x**3 * [4, 12]])
        assert [*s, *s, *y] == pytest.approx([*x - previous_x, *alpha * d, *g - previous_g])
        return -2 * g

    problem = {"function": lambda x: x**4 @ [1, 3], "start": [1, 2]}
    rows = serial(
        on_rosenbrock({"direction": direction}, problems=[problem], budget={"iterations": 3})
    )
    assert (rows["error"].dropna().tolist(), seen) == ([], [1, 2])


def test_a_direction_that_does_not_look_back_is_the_first_too(serial):
    newton = {"direction": lambda x: -x}
    problems = [{"name": "schwefel_1_2", "start": [3, -1, 2]}]
    assert serial(on_rosenbrock(newton, problems=problems))["iterations"][0] == 1


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ({"beta": lambda g, p, d: 0}, "'p' is not one of x, f, g, k, previous_x"),
        (
            {"beta": lambda g_new, g, d: 0},
            "Two parameters of the formula both mean g. Use the name previous_g",
        ),
        ({"beta": lambda g, c1=0: 0}, "name 'c1' is reserved"),
        ({"beta": lambda g: 0, "mu": 1}, "unknown setting 'mu'"),
        ({"name": "cg", "beta": "mine.py"}, "beta: expected 'file.py:name'"),
        ({"name": "cg", "beta": "mine.py:bet"}, "Did you mean 'beta'"),
        ({"name": "rrm", "direction": "mine.py:rrm"}, "rrm is a built-in method with its own"),
        ({"beta": "mine.py:beta", "direction": "mine.py:rrm"}, "not both"),
    ],
)
def test_refusals(write, entry, message):
    write("mine.py", MINE)
    with pytest.raises(distopt.InputError, match=message):
        ids(on_rosenbrock(entry))


def test_a_formula_that_fails_gives_an_error_row(serial):
    entries = [
        {"beta": lambda g: g},
        {"direction": lambda g: None},
        {"beta": lambda k: 1 // (k - 2)},
    ]
    errors = serial(on_rosenbrock(*entries))["error"]
    assert "must return one real number, but it returned an array of shape (3,)" in errors[0]
    assert "must return a direction of 3 numbers, but it returned None" in errors[1]
    assert errors[2].startswith("ZeroDivisionError")


def test_a_users_method_keeps_a_setting_of_that_name(serial):
    def method(objective, x0, rng, direction="a:b"):
        objective(x0 * len(direction))

    rows = serial(on_rosenbrock({"function": method, "direction": "x.py:"}))
    assert rows["x_best"][0].tolist() == [-6, 5, 2.5]


@pytest.mark.parametrize("line_search", ["global", "local", "wolfe"])
def test_a_direction_that_is_not_finite_never_reaches_the_function(serial, line_search):
    def function(x):
        assert np.isfinite(x).all()
        return x @ x

    entry = {"direction": lambda g: g * np.nan, "line_search": line_search, "restart": "never"}
    rows = serial(on_rosenbrock(entry, problems=[{"function": function, "start": [1, 2]}]))
    assert rows["status"].tolist() == ["diverged"]
