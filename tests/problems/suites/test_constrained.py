"""The engineering designs, and CEC 2006."""

import numpy as np
import pytest
from pymoo.problems import get_problem
from scipy.optimize import minimize

import distopt
from tests.tables import problems_of

BEST_KNOWN = {
    "pressure_vessel": 6059.714335,
    "welded_beam": 1.724852309,
    "spring": 0.012665232788,
    "speed_reducer": 2994.471066,
    "three_bar_truss": 263.8958434,
}
DESIGNS = {"name": "design", "id": "all"}


def numbers(problem, x):
    return problem.constraints.values(np.array([x], float))[0][0]


@pytest.mark.parametrize("name", BEST_KNOWN)
def test_scipy_finds_a_designs_best_known_value_and_nothing_lower(name):
    problem = problems_of(DESIGNS)[name]
    assert problem.minimum == pytest.approx(BEST_KNOWN[name], rel=3e-10)
    assert numbers(problem, problem.minimisers[0]).max() < 1e-14
    # The vessel's thicknesses: each pair near the best, which SLSQP cannot choose among.
    fixed = [(s, h) for s in range(12, 17) for h in range(6, 9)] if "vessel" in name else [()] * 8
    rng, found = np.random.default_rng(0), []
    for first in fixed:

        def at(shares, first=first):
            return np.concatenate([first, problem.bounds.at(shares)[len(first) :]])

        result = minimize(
            lambda u: problem.values(at(u)[None])[0] / BEST_KNOWN[name],
            rng.uniform(0.1, 0.9, problem.dimension),
            method="SLSQP",
            bounds=[(0, 1)] * problem.dimension,
            constraints={"type": "ineq", "fun": lambda u: -numbers(problem, at(u))},
            tol=1e-13,
        )
        found += [result.fun] * int(numbers(problem, at(result.x)).max() < 1e-9)
    assert min(found) == pytest.approx(1, abs=1e-8)


@pytest.mark.parametrize(
    ("name", "x", "limits", "published"),
    [
        ("pressure_vessel", (13, 7, 42.098446, 176.636596), [1, 1, 1, 240],
         [0, -0.035881, 0, -63.363404]),
        ("welded_beam", (0.20573, 3.470489, 9.036624, 0.20573), [1, 1, 1, 5, 1, 0.25, 1],
         [0, 0, 0, -3.432981, -0.08073, -0.23554, 0]),
        ("spring", (0.051689, 0.356718, 11.288966), 1, [0, 0, -4.05379, -0.727729]),
        ("speed_reducer", (3.5, 0.7, 17, 7.3, 7.71532, 3.350215, 5.286654), 1,
         [-0.073915, -0.197999, -0.499172, -0.904644, 0, 0, -0.7025, 0, -0.583333, -0.051326, 0]),
        ("three_bar_truss", (0.788675, 0.408248), 2, [0, -1.464102, -0.535898]),
    ],
)  # fmt: skip
def test_every_constraint_has_its_published_value_at_the_best_design(name, x, limits, published):
    found = numbers(problems_of(DESIGNS)[name], x) * limits
    assert found == pytest.approx(published, abs=5e-5)


@pytest.mark.slow
def test_a_built_in_method_reaches_each_design_and_none_ends_below(serial):
    methods = ["lshade", "jso", "pso", "bipop", "de"]
    rows = serial({"problems": [DESIGNS], "methods": methods, "budget": {"evaluations": 30_000}})
    assert rows["feasible"].all()
    assert (rows["violation"] == 0).all()
    assert (rows["f_error"] >= -1e-15 * rows["minimum"]).all()
    best = rows.groupby("problem_label")["f_best"].min().to_dict()
    assert best == pytest.approx(BEST_KNOWN, rel=1e-8)
    vessel = distopt.Report("out").table("points").set_index("variable")["x"][:3].to_dict()
    assert vessel == pytest.approx({"shell": 13, "head": 7, "radius": 42.098446})


@pytest.mark.parametrize(
    "method", [{"name": "scipy", "solver": "SLSQP"}, {"name": "nlopt", "solver": "LD_SLSQP"}]
)
def test_an_answer_that_misses_by_a_rounding_is_brought_inside(serial, method):
    problems = [
        {"name": "design", "id": "welded_beam", "start": [0.4, 4, 8, 0.5]},
        {"name": "cec2006", "id": 6, "start": [15, 5]},
        {"name": "cec2006", "id": 11, "start": [0.5, 0.5]},
    ]
    rows = serial({"problems": problems, "methods": [method]})
    assert rows["violation"].tolist() == [0] * 3
    assert rows["f_error"].between(-1e-11, 1e-5).all()


def test_a_design_keeps_its_variables():
    with pytest.raises(distopt.InputError, match="design define their own variables"):
        problems_of(DESIGNS | {"shift": True})
    assert list(problems_of({"name": "design", "id": "Three-bar truss"})) == ["three_bar_truss"]


def test_cec2006_has_the_organisers_optima_and_their_rule_for_equalities():
    problems = problems_of({"name": "cec2006", "id": "all"})
    minima = [problem.minimum for problem in problems.values()]
    assert minima.pop(19) is None  # No feasible point of G20 is known.
    assert minima == pytest.approx([
        -15, -0.8036191042, -1.0005001, -30665.5386717834, 5126.4967140071, -6961.8138755802,
        24.3062090681, -0.0958250415, 680.6300573745, 7049.2480205286, 0.7499, -1, 0.053941514,
        -47.7648884595, 961.7150222899, -1.9051552586, 8853.5396748064, -0.8660254038,
        32.6555929502, 193.72451007, 236.430975504, -400.0551, -5.5080132716,
    ], rel=1e-9)  # fmt: skip
    g11 = problems["cec2006 g11 n=2"]  # x2 = x1^2
    assert g11.constraints.feasibility == 0
    met = [numbers(g11, [0.5, 0.25 + gap]).max() <= 0 for gap in (-1.1e-4, -9e-5, 9e-5, 1.1e-4)]
    assert met == [False, True, True, False]


@pytest.mark.parametrize("id", [1, 6, 7, 24])
def test_cec2006_agrees_with_pymoos_copy(id):
    [ours], theirs = problems_of({"name": "cec2006", "id": id}).values(), get_problem(f"g{id}")
    assert np.array_equal(ours.bounds, theirs.bounds())
    points = ours.bounds.at(np.random.default_rng(0).random((5, ours.dimension)))
    f, g = theirs.evaluate(points, return_values_of=["F", "G"])
    np.testing.assert_allclose(ours.values(points), f[:, 0], rtol=1e-12)
    np.testing.assert_allclose(np.sort(ours.constraints.values(points)[0]), np.sort(g), rtol=1e-12)
