"""Every built-in problem against its formula in SymPy. A new one fails here until it has one."""

from itertools import accumulate

import numpy as np
import pytest
import sympy as s
from scipy.optimize import minimize
from sympy import Rational, cos, exp, pi, sin, sqrt

from distopt.problems.builtin.catalog import BUILTINS
from distopt.problems.spec import ProblemSpec, stated_problem


def levy_montalvo(*x):
    y = [1 + (v - 1) / 4 for v in x]
    inner = sum((a - 1) ** 2 * (1 + 10 * sin(pi * b) ** 2) for a, b in pairs(y))
    return pi / len(x) * (10 * sin(pi * y[0]) ** 2 + inner + (y[-1] - 1) ** 2)


def walls(x, edge):
    return sum(
        100 * s.Piecewise(((v**2) ** s.S.Half - edge, v**2 > edge**2), (0, True)) ** 4 for v in x
    )


def penalized_2(*x):
    inner = sum((a - 1) ** 2 * (1 + sin(3 * pi * b) ** 2) for a, b in pairs(x))
    last = (x[-1] - 1) ** 2 * (1 + sin(2 * pi * x[-1]) ** 2)
    return (sin(3 * pi * x[0]) ** 2 + inner + last) / 10 + walls(x, 5)


def whitley(*x):
    ts = [100 * (a - b**2) ** 2 + (b - 1) ** 2 for a in x for b in x]
    return sum(t**2 / 4000 - cos(t) + 1 for t in ts)


def pairs(x):
    return zip(x, x[1:], strict=False)  # noqa: RUF007


def squares(x):
    return sum(v**2 for v in x)


def floors(x):
    return zip(x, accumulate(x), strict=True)


FORMULAS = {
    "sphere": lambda *x: squares(x),
    "griewank": lambda *x: (
        1 + squares(x) / 4000 - s.prod(cos(v / sqrt(i)) for i, v in enumerate(x, 1))
    ),
    "levy_montalvo": levy_montalvo,
    "schwefel_1_2": lambda *x: squares(accumulate(x)),
    "rosenbrock": lambda *x: sum(100 * (b - a**2) ** 2 + (1 - a) ** 2 for a, b in pairs(x)),
    "ackley": lambda *x: (
        20
        + s.E
        - 20 * exp(-sqrt(squares(x) / len(x)) / 5)
        - exp(sum(cos(2 * pi * v) for v in x) / len(x))
    ),
    "dixon_price": lambda *x: (
        (x[0] - 1) ** 2 + sum(i * (2 * b**2 - a) ** 2 for i, (a, b) in enumerate(pairs(x), 2))
    ),
    "powell": lambda a, b, c, d: (
        (a + 10 * b) ** 2 + 5 * (c - d) ** 2 + (b - 2 * c) ** 4 + 10 * (a - d) ** 4
    ),
    "whitley": whitley,
    "rastrigin": lambda *x: sum(v**2 - 10 * cos(2 * pi * v) + 10 for v in x),
    "schwefel_2_26": lambda *x: -sum(v * sin((v**2) ** Rational(1, 4)) for v in x),
    "penalized_1": lambda *x: levy_montalvo(*(v + 2 for v in x)) + walls(x, 10),
    "penalized_2": penalized_2,
    "cubic": lambda x, y: x**3 / 3 + x**2 + y**2 / 2 - 3 * y,
    "parabolic_roof": lambda *x: -sum(v * (100 - top**2) for v, top in floors(x)),
    "circular_roof": lambda *x: -sum(v * sqrt(1296 - top**2) for v, top in floors(x)),
    "shallow": lambda x, y: (x**2 - y) ** 2 + (1 - x) ** 2,
    "himmelblau": lambda x, y: (x**2 + y - 11) ** 2 + (x + y**2 - 7) ** 2,
    "three_hump_camel": lambda x, y: 2 * x**2 - Rational("1.05") * x**4 + x**6 / 6 - x * y + y**2,
    "six_hump_camel": lambda x, y: (
        4 * x**2 - Rational("2.1") * x**4 + x**6 / 3 + x * y - 4 * y**2 + 4 * y**4
    ),
    "engval1": lambda x, y: (x**2 + y**2) ** 2 - 4 * x + 3,
    "quartic": lambda x, y: (x**2 + y**2) ** 2 - 4 * x + 3,
    "zettl": lambda x, y: (x**2 + y**2 - 2 * x) ** 2 + x / 4,
    "liarwhd": lambda *x: sum(4 * (v**2 - x[0]) ** 2 + (v - 1) ** 2 for v in x),
    "goldstein_price": lambda x, y: (
        (1 + (x + y + 1) ** 2 * (19 - 14 * x + 3 * x**2 - 14 * y + 6 * x * y + 3 * y**2))
        * (30 + (2 * x - 3 * y) ** 2 * (18 - 32 * x + 12 * x**2 + 48 * y - 36 * x * y + 27 * y**2))
    ),
    "cube": lambda x, y: 100 * (y - x**3) ** 2 + (1 - x) ** 2,
    "beale": lambda x, y: squares([1.5 - x + x * y, 2.25 - x + x * y**2, 2.625 - x + x * y**3]),
    "price": lambda x, y: (2 * x**3 * y - y**3) ** 2 + (6 * x - y**2 + y) ** 2,
    "nonscomp": lambda *x: (x[0] - 1) ** 2 + sum(4 * (b - a**2) ** 2 for a, b in pairs(x)),
    "two_gaussians": lambda x: 2 - exp(-(x**2)) - 2 * exp(-((x - 3) ** 2)),
    "x_cos_x": lambda x: x * cos(x),
    "sextic": lambda x: x * (x - 1) * (2 * x - 3) * (x - 4) * (x - 5) * (x - 6),
    "aluffi_pentini": lambda x, y: x**4 / 4 - x**2 / 2 + x / 10 + y**2 / 2,
    "tilted_quadratic": lambda x, y: 4 * x**2 - 4 * x * y + 2 * y**2,
}
ROUGH = {
    "schwefel_2_22": lambda *x: sum(map(abs, x)) + s.prod(map(abs, x)),
    "schwefel_2_21": lambda *x: max(map(abs, x)),
    "step": lambda *x: squares(s.floor(v + s.S.Half) for v in x),
    "noisy_quartic": lambda *x: sum(i * v**4 for i, v in enumerate(x, 1)),  # A trial adds noise.
}
FORMULAS |= ROUGH
SMOOTH = [name for name in BUILTINS if name not in ROUGH]


def built(name, n=3, **settings):
    return stated_problem(
        ProblemSpec(name=name, dimension=BUILTINS[name].dimension or n, **settings)
    )


def drawn(problem, count):
    """Half of them near the minimiser, where no single term drowns the others."""
    rng = np.random.default_rng(1)
    points = problem.domain.at(rng.random((count, problem.dimension)))
    points[::2] += 0.97 * (problem.minimisers[0] - points[::2])
    return points, rng.normal(size=points.shape)


def exactly(formula, point):
    return float(formula(*(s.Float(v, 60) for v in point)).evalf(60))


@pytest.mark.parametrize("name", SMOOTH)
def test_values_and_derivatives_are_those_of_the_formula(name):
    problem = built(name)
    x = s.symbols(f"x:{problem.dimension}")
    f = FORMULAS[name](*x)
    formulas = s.lambdify(
        x, [f, [f.diff(v) for v in x], s.hessian(f, x).tolist()], "math", cse=True
    )
    points, vectors = drawn(problem, 6)
    ours = (
        problem.values(points),
        problem.gradients(points),
        problem.hessian_products(points, vectors),
    )
    for point, vector, *found in zip(points, vectors, *ours, strict=True):
        value, gradient, hessian = formulas(*point)
        for actual, expected in zip(
            found, (value, gradient, np.array(hessian) @ vector), strict=True
        ):
            np.testing.assert_allclose(actual, expected, atol=1e-8 * np.abs(expected).max())


@pytest.mark.parametrize("name", [name for name in BUILTINS if not BUILTINS[name].dimension])
@pytest.mark.slow
def test_vectorised_loops_are_accurate_to_the_last_places(name):
    problem = built(name, n=7 if name == "whitley" else 37)
    points, _ = drawn(problem, 4)
    for point, value in zip(points, problem.values(points), strict=True):
        # Ackley's two terms are near 20 and e, whatever their sum.
        assert value == pytest.approx(exactly(FORMULAS[name], point), rel=2e-14, abs=1e-14)


@pytest.mark.parametrize("size", [1e5, 1e9, 1e15, 1e100])
@pytest.mark.parametrize("name", ["ackley", "levy_montalvo", "griewank"])
def test_huge_arguments(name, size):
    point = np.array([[size * 1.2345, -0.3, 0.77]])
    expected = float(FORMULAS[name](*map(Rational, point[0])).evalf(30, maxn=300))
    assert built(name).values(point)[0] == pytest.approx(expected, rel=1e-14)


@pytest.mark.parametrize("name", BUILTINS)
def test_the_minimum_is_at_the_minimisers_and_nothing_is_lower(name):
    problem = built(name)
    for minimiser in problem.minimisers:
        assert exactly(FORMULAS[name], minimiser) == pytest.approx(
            problem.minimum, rel=1e-14, abs=1e-15
        )
        assert (problem.domain.lower <= minimiser).all()
    if name in SMOOTH:
        np.testing.assert_allclose(problem.gradients(problem.minimisers), 0, atol=1e-9)
    points, _ = drawn(problem, 400)
    lowest = points[np.nanargmin(problem.values(points))]
    polished = minimize(lambda x: problem.values(x[None])[0], lowest, method="Nelder-Mead")
    assert polished.fun >= problem.minimum - 1e-10


def test_the_roofs_have_the_papers_areas():
    assert built("parabolic_roof", 95).minimum == pytest.approx(-661.9945, abs=5e-5)
    assert built("circular_roof", 20).minimum == pytest.approx(-994.2135, abs=5e-5)


@pytest.mark.parametrize("name", BUILTINS)
def test_nan_stays_visible_and_the_batch_changes_no_bit(name):
    problem = built(name, n=37)
    points, _ = drawn(problem, 9)
    alone = [problem.values(point[None].copy())[0] for point in points]
    assert problem.values(points).tolist() == alone
    points[np.arange(9), np.arange(9) * 4 % problem.dimension] = np.nan
    assert np.isnan(problem.values(points)).all()


@pytest.mark.parametrize("name", BUILTINS)
@pytest.mark.parametrize(("shift", "rotate"), [(True, False), (False, True), (True, True)])
def test_transforms_carry_the_minimiser_and_the_derivatives(name, shift, rotate):
    plain, moved = built(name), built(name, shift=shift, rotate=rotate)
    np.testing.assert_allclose(moved.values(moved.minimisers), plain.minimum, atol=1e-10)
    offset = moved.minimisers[0] - plain.minimisers[0]
    if shift:
        assert (moved.domain.clip(moved.minimisers[0]) == moved.minimisers[0]).all()
        assert len(set(offset) - {0}) == len(offset)
    else:
        assert not offset.any()
    if name in ROUGH:
        assert moved.gradients is None
        return
    rng = np.random.default_rng(2)
    x = moved.minimisers[:1] + 0.05 * rng.normal(size=moved.dimension)
    v, h = rng.normal(size=x.shape), 1e-6
    slope = (moved.values(x + h * v) - moved.values(x - h * v)) / (2 * h)
    bend = (moved.gradients(x + h * v) - moved.gradients(x - h * v)) / (2 * h)
    assert (moved.gradients(x) * v).sum() == pytest.approx(slope[0], rel=1e-4, abs=1e-7)
    np.testing.assert_allclose(moved.hessian_products(x, v), bend, atol=1e-4 * np.abs(bend).max())


def test_nothing_beyond_schwefels_box_is_below_its_minimum():
    """A rotation leads there, and the plain formula is -715 at 717."""
    problem, x = built("schwefel_2_26", n=1), np.linspace(-2000, 2000, 4001)[:, None] + 0.5
    assert problem.values(x).min() >= problem.minimum == pytest.approx(-418.9829, abs=5e-5)
    slopes = (problem.values(x + 1e-4) - problem.values(x - 1e-4)) / 2e-4
    np.testing.assert_allclose(problem.gradients(x)[:, 0], slopes, atol=1e-5)


def test_a_rotation_keeps_distances_and_mixes_coordinates():
    points = np.random.default_rng(3).normal(size=(4, 5))
    np.testing.assert_allclose(
        built("sphere", 5, rotate=True).values(points), (points**2).sum(axis=1)
    )
    assert not np.allclose(
        built("ackley", 5, rotate=True).values(points), built("ackley", 5).values(points)
    )


def test_each_instance_has_a_shift_of_its_own():
    first, second = (built("sphere", shift=True, instance=k).minimisers for k in (None, 2))
    assert (first != second).all()
