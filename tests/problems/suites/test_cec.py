import gc

import minionpy
import numpy as np
import pygmo
import pytest

import distopt
from tests.tables import problems_of, small

OF_THE_ORGANISERS_CODE = [
    ("cec2014", 1, 10, 3470342874.463131),
    ("cec2014", 9, 10, 1080.4938087470887),
    ("cec2014", 17, 10, 291876978.60819453),
    ("cec2014", 23, 10, 4406.251788101831),
    ("cec2014", 12, 30, 1218.1742125083456),
    ("cec2017", 1, 10, 58635983100.959366),
    ("cec2017", 5, 10, 789.1808899879254),
    ("cec2017", 9, 10, 5749.5565224481825),
    ("cec2017", 11, 10, 554399.3624610878),
    ("cec2017", 20, 10, 3330.198433908659),
    ("cec2017", 21, 10, 2648.517976818761),
    ("cec2017", 30, 10, 1091979697.073443),
    ("cec2017", 4, 30, 79662.2884410968),
    ("cec2022", 1, 10, 329760865910.0345),
    ("cec2022", 3, 10, 806.4141641672511),
    ("cec2022", 4, 10, 958.8656477804323),
    ("cec2022", 5, 10, 3976.741119735505),
    ("cec2022", 7, 10, 2901.886913290555),
    ("cec2022", 9, 10, 4399.557470440262),
    ("cec2022", 12, 20, 4988.648538061966),
]


def point(n):
    return (37 * np.arange(1.0, n + 1) % 101 - 50.25)[None]


def one(name, id, dimension=10):
    [problem] = problems_of({"name": name, "id": id, "dimension": dimension}).values()
    return problem


@pytest.mark.parametrize(("name", "id", "n", "value"), OF_THE_ORGANISERS_CODE)
def test_values_are_the_organisers(name, id, n, value):
    assert one(name, id, n).values(point(n))[0] == pytest.approx(value, rel=1e-10)


@pytest.mark.parametrize("n", [10, 30, 50, 100])
def test_2014_equals_pygmos(n):
    points = np.random.default_rng(n).uniform(-100, 100, (3, n))
    for id in range(1, 31):
        theirs = pygmo.problem(pygmo.cec2014(id, n))
        expected = [theirs.fitness(x)[0] for x in points]
        assert one("cec2014", id, n).values(points) == pytest.approx(expected, rel=1e-10)


def test_one_years_data_never_serve_another():
    """minionpy by itself gives 16765.7 for the second, and 2017's data to a user's call."""
    old, new, users = one("cec2014", 9), one("cec2017", 9), minionpy.CEC2014Functions(9, 10)
    values = [problem.values(point(10))[0] for problem in (old, new, old, new)]
    assert values == pytest.approx([1080.4938087470887, 5749.5565224481825] * 2, rel=1e-10)
    del new
    gc.collect()
    assert users(point(10)) == pytest.approx([1080.4938087470887], rel=1e-10)


@pytest.mark.parametrize(
    ("name", "sizes", "minima"),
    [
        ("cec2014", [10, 30], list(range(100, 3001, 100))),
        ("cec2017", [10, 30, 50, 100], [100, *range(300, 3001, 100)]),
        ("cec2022", [10, 20], [300, 400, 600, 800, 900, 1800, 2000, 2200, 2300, 2400, 2600, 2700]),
    ],
)
def test_all_know_their_bounds_and_optima(name, sizes, minima):
    for n in sizes:
        problems = problems_of({"name": name, "id": "all", "dimension": n})
        assert [problem.minimum for problem in problems.values()] == minima
        for label, problem in problems.items():
            assert np.array_equal(problem.bounds, [[-100] * n, [100] * n])
            assert (problem.minimisers is None) == label.startswith("cec2017 f9 ")


def test_members_in_lockstep_get_what_they_get_alone(serial):
    problem = {"name": "cec2022", "id": "F09"}
    serial(small(problems=[problem], methods=[{"name": "mls", "members": 9}], repetitions=1))
    members, theirs = distopt.load("out", table="members"), minionpy.CEC2022Functions(9, 10)
    assert members["f_best"].tolist() == [theirs([x])[0] for x in members["x_best"]]


@pytest.mark.parametrize(
    ("entry", "words"),
    [
        ({"name": "cec2017", "id": 11, "dimension": 20}, "20. It accepts 10 or 30 or 50 or 100"),
        ({"name": "cec2022", "id": 13}, "no function '13'. Give a number from 1 to 12"),
        ({"name": "cec2014"}, "needs an `id`"),
        ({"name": "cec2014", "id": 1, "start": 101}, "outside the bounds"),
    ],
)
def test_refusals(entry, words):
    with pytest.raises(distopt.InputError, match=words):
        problems_of(entry)
