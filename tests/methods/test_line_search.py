"""The Wolfe search, conjugate gradients and L-BFGS, against their definitions."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize

import distopt
from distopt.methods.descent.line_search import LineSearch
from distopt.runner.backends.in_process import run_in_process
from distopt.usercode.code import LiveCode

TEXTBOOK = {
    "fr": lambda g, p, d, y: g @ g / (p @ p),
    "prp": lambda g, p, d, y: g @ y / (p @ p),
    "prp+": lambda g, p, d, y: max(0, g @ y / (p @ p)),
    "hs": lambda g, p, d, y: g @ y / (d @ y),
    "dy": lambda g, p, d, y: g @ g / (d @ y),
    "cd": lambda g, p, d, y: -(g @ g) / (d @ p),
    "ls": lambda g, p, d, y: -(g @ y) / (d @ p),
    "hz": lambda g, p, d, y: max(
        (y - 2 * d * (y @ y) / (d @ y)) @ g / (d @ y),
        -1 / (np.linalg.norm(d) * min(0.01, np.linalg.norm(p))),
    ),
}
START = [-1.2, 1, 0.4, -0.8]


def path_of(method, f, g, start, iterations=40, bounds=None, **rules):
    """The trial's row, and (x, d, the next x) for each step that was taken."""
    steps, advance = [], LineSearch.advance

    def watched(self, paths, d):
        reached = advance(self, paths, d)
        if (reached[0] != paths.x).any():
            steps.append((paths.x[0].copy(), d[0].copy(), reached[0][0].copy()))
        return reached

    problem = {"start": list(start), "bounds": bounds, "check_gradient": False}
    problem |= {k: LiveCode(reference=k, thing=v) for k, v in [("function", f), ("gradient", g)]}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(LineSearch, "advance", watched)
        budget = {"iterations": iterations}
        row = run_in_process({"problems": [problem], "methods": [method], "budget": budget} | rules)
    assert row["error"] is None
    return row, steps


def rosenbrock(method, **options):
    return path_of(method, optimize.rosen, optimize.rosen_der, START, **options)


def landscape(rng, n, offset, wall):
    """Not convex, with a value that may hide its own changes, and perhaps none beyond a wall."""
    turn, weights = rng.normal(size=(n, n)), 10 ** rng.uniform(-2, 2, n)

    def f(x):
        if wall and np.abs(x).max() > 4:
            return np.nan
        return offset + weights @ (x**2 + x**4 / 10) + 3 * np.sum(np.sin(turn @ x))

    return f, lambda x: weights * (2 * x + 0.4 * x**3) + 3 * np.cos(turn @ x) @ turn


@given(
    seed=st.integers(0, 10**6),
    method=st.sampled_from(
        [{"name": name} for name in ("sd", "zmri", "rrm", "lbfgs")]
        + [{"name": "cg", "beta": beta} for beta in TEXTBOOK]
    ),
    constants=st.sampled_from([(1e-4, 0.1), (1e-4, 0.9), (1e-4, 1e-3), (0.3, 0.4), (0.45, 0.99)]),
    epsilon=st.sampled_from([0, 1e-12, 1e-6]),
    offset=st.sampled_from([0, 1e9]),
    wall=st.booleans(),
)
def test_every_step_meets_the_conditions(seed, method, constants, epsilon, offset, wall):
    rng, (c1, c2) = np.random.default_rng(seed), constants
    f, g = landscape(rng, n := rng.integers(1, 7), offset, wall)
    settings = {"line_search": "wolfe", "c1": c1, "c2": c2, "epsilon": epsilon}
    _, steps = path_of(method | settings, f, g, rng.uniform(-3, 3, n))
    assert steps
    sizes = []
    for x, d, y in steps:
        sizes.append(abs(f(x)))
        usual = np.average(sizes, weights=0.7 ** np.arange(len(sizes))[::-1])
        before, after = g(x) @ d, g(y) @ d
        noise = 1e-14 * np.abs(g(y) * d).sum()
        t = (y - x) @ d / (d @ d)
        assert y == pytest.approx(x + t * d, rel=1e-14, abs=1e-15)
        assert before < 0
        assert abs(after) <= -c2 * before + noise
        decreased = f(y) - f(x) <= c1 * t * before * (1 - 1e-6)
        level = abs(f(y) - f(x)) < epsilon * usual * (1 + 1e-12)
        assert decreased or (level and after <= (2 * c1 - 1) * before + noise)


@given(seed=st.integers(0, 10**6), method=st.sampled_from(["cg", "lbfgs"]))
def test_under_bounds_it_finds_what_l_bfgs_b_does(seed, method):
    rng = np.random.default_rng(seed)
    a, b = rng.normal(size=(9, 5)), 3 * rng.normal(size=9)
    functions = (lambda x: np.sum((a @ x - b) ** 2), lambda x: 2 * (a @ x - b) @ a)
    rules = {"target": "gradient", "stop_at_target": True, "bounds": [-0.5, 0.5]}
    row, steps = path_of(method, *functions, rng.uniform(-0.5, 0.5, 5), 200, **rules)
    assert row["success"]
    exact = optimize.lsq_linear(a, b, (-0.5, 0.5), method="bvls").x
    assert row["x_best"] == pytest.approx(exact, abs=1e-5)
    assert all(functions[0](y) < functions[0](x) * (1 + 1e-5) for x, _, y in steps)


@pytest.mark.parametrize("name", ["cg", "lbfgs"])
def test_the_approximate_test_gets_past_rounding(name):
    functions = (lambda x: 1e9 + optimize.rosen(x), optimize.rosen_der)
    rules = {"target": "gradient", "tolerance": 1e-8, "stop_at_target": True}
    exact, approximate = (
        path_of({"name": name, "epsilon": epsilon}, *functions, START, 2000, **rules)[0]
        for epsilon in (0, 1e-6)
    )
    assert (exact["status"], approximate["status"]) == ("stalled", "target")


@pytest.mark.parametrize("method", [*({"name": "cg", "beta": beta} for beta in TEXTBOOK), "lbfgs"])
def test_with_exact_steps_on_a_quadratic_each_is_linear_cg(method):
    """Its k-th iterate is the minimiser over the k-th Krylov space."""
    rng, n = np.random.default_rng(3), 6
    turn = np.linalg.qr(rng.normal(size=(n, n)))[0]
    a, b = turn @ np.diag([1, 2, 4, 7, 11, 16]) @ turn.T, rng.normal(size=n)
    method = ({"name": method} if method == "lbfgs" else method) | {"line_search": "global"}
    row, steps = path_of(method, lambda x: x @ a @ x / 2 - b @ x, lambda x: a @ x - b, [0] * n)
    assert (row["status"], row["iterations"]) == ("converged", n)
    for k, (_, _, x) in enumerate(steps, start=1):
        basis = np.linalg.qr(np.transpose([np.linalg.matrix_power(a, j) @ b for j in range(k)]))[0]
        assert x == pytest.approx(basis @ np.linalg.solve(basis.T @ a @ basis, b @ basis), abs=1e-9)


@pytest.mark.parametrize("beta", TEXTBOOK)
def test_each_formula_is_the_textbooks(beta):
    steps = rosenbrock({"name": "cg", "beta": beta, "c2": 0.4})[1]
    assert len(steps) == 40
    for (earlier, d, _), (x, taken, _) in itertools.pairwise(steps):
        g, p = optimize.rosen_der(x), optimize.rosen_der(earlier)
        due = TEXTBOOK[beta](g, p, d, g - p) * d - g
        assert taken == pytest.approx(due if g @ due < 0 else -g, rel=1e-7, abs=1e-12)


def test_lbfgs_is_bfgs_from_its_last_pairs():
    steps = rosenbrock({"name": "lbfgs", "memory": 3}, iterations=12)[1]
    pairs = [(y - x, optimize.rosen_der(y) - optimize.rosen_der(x)) for x, _, y in steps]
    for k in range(1, 12):
        s, y = pairs[k - 1]
        inverse = np.eye(4) * (s @ y) / (y @ y)
        for s, y in pairs[max(0, k - 3) : k]:
            left = np.eye(4) - np.outer(s, y) / (s @ y)
            inverse = left @ inverse @ left.T + np.outer(s, s) / (s @ y)
        assert steps[k][1] == pytest.approx(-inverse @ optimize.rosen_der(steps[k][0]), rel=1e-8)


@pytest.mark.parametrize("restart", [3, "n", "powell", "uphill"])
def test_restarts(restart):
    steps = rosenbrock({"name": "cg", "beta": "fr", "restart": restart}, iterations=13)[1]
    gradients = [optimize.rosen_der(x) for x, _, _ in steps]
    restarted = [k for k in range(1, 13) if (steps[k][1] == -gradients[k]).all()]
    pairs = enumerate(itertools.pairwise(gradients), start=1)
    by_powell = [k for k, (p, g) in pairs if abs(g @ p) >= 0.2 * g @ g]
    assert (
        restarted == {3: [3, 6, 9, 12], "n": [4, 8, 12], "powell": by_powell, "uphill": []}[restart]
    )
    assert 0 < len(by_powell) < 12


def test_a_direction_that_points_uphill():
    uphill = {"direction": lambda g, d: g}
    steepest = rosenbrock({"name": "sd", "line_search": "wolfe"})[0]
    assert rosenbrock(uphill)[0]["f_best"] == steepest["f_best"]
    row = rosenbrock(uphill | {"restart": "never"})[0]
    assert (row["status"], row["iterations"]) == ("diverged", 1)


@pytest.mark.parametrize("name", ["cg", "lbfgs"])
def test_a_function_that_falls_for_ever_has_diverged(name):
    assert path_of(name, lambda x: -x[0], lambda x: [-1], [0])[0]["status"] == "diverged"


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"name": "sd", "c2": 0.5}, "c2: this setting needs `line_search: wolfe`"),
        ({"name": "cg", "c1": 0.2}, "c1 must be below c2, which is 0.1"),
        ({"name": "cg", "beta": "prp-"}, "Did you mean 'prp"),
        ({"name": "cg", "restart": 0}, "restart: "),
    ],
)
def test_refusals(serial, settings, message):
    with pytest.raises(distopt.InputError, match=message):
        serial({"problems": ["beale"], "methods": [settings]})


def test_minimize_keeps_the_name_cg_for_scipy_unless_it_gets_a_beta():
    given = {"fun": optimize.rosen, "x0": START, "jac": optimize.rosen_der, "method": "cg"}
    assert distopt.minimize(**given).nfev == optimize.minimize(**given).nfev
    for beta in ("hs", lambda g, y, d: g @ y / (d @ y)):
        result = distopt.minimize(**given, options={"beta": beta, "maxiter": 9})
        ours = rosenbrock({"name": "cg", "beta": "hs"}, iterations=9)[0]
        assert result.fun == pytest.approx(ours["f_best"])
