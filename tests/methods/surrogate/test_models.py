"""The models and the acquisition, against SciPy, textbook formulas and numerical derivatives."""

import math

import numpy as np
import pytest
from scipy import integrate, interpolate, optimize, special, stats

from distopt.methods.surrogate.design import latin_hypercube
from distopt.methods.surrogate.models import gaussian_process as gp
from distopt.methods.surrogate.models.radial_basis import FORMS, Form, RadialBasisModel
from distopt.methods.surrogate.models.warping import Warp, warps_of
from distopt.methods.surrogate.steps.acquisition import (
    log_expected_improvement,
    log_probability_below,
)

COVARIANCE = gp.Covariance(np.log([0.4, 0.9, 0.3, 1e-3]), np.arange(2))


@pytest.fixture
def rng():
    return np.random.default_rng(1)


def wavy(x):
    return np.sin(5 * x[:, 0]) + x[:, 1] ** 2


def textbook_covariance(a, b):
    """Equation 4.14 of Rasmussen and Williams, with the Bessel function, plus the trend."""
    r = math.sqrt(5) * np.linalg.norm((a[:, None] - b) / [0.4, 0.9], axis=2) + 1e-12
    matern = 2**-1.5 / special.gamma(2.5) * r**2.5 * special.kv(2.5, r)
    a, b = 2 * a - 1, 2 * b - 1
    return matern + 0.3 * (a @ b.T + a**2 @ (b**2).T)


def most_likely(x, y):
    """The mean, the amplitude and the negative log-likelihood, by a numerical search."""
    matrix = textbook_covariance(x, x) + 1e-3 * np.eye(len(x))

    def cost(p):
        return -stats.multivariate_normal(np.full(len(x), p[0]), np.exp(p[1]) * matrix).logpdf(y)

    found = optimize.minimize(cost, [0, 0], method="Nelder-Mead", options={"xatol": 1e-8})
    return found.x[0], np.exp(found.x[1]), found.fun


def test_the_posterior_is_the_conditional_normal_distribution(rng):
    x, points = rng.random((12, 2)), rng.random((5, 2))
    model = gp.GaussianProcess(x, wavy(x), COVARIANCE)
    mean, amplitude, _ = most_likely(x, model.values)
    cross = textbook_covariance(points, x)
    gain = cross @ np.linalg.inv(textbook_covariance(x, x) + 1e-3 * np.eye(12))
    variances = amplitude * np.diag(textbook_covariance(points, points) - gain @ cross.T)
    means, deviations = model.predict(points)
    assert means == pytest.approx(mean + gain @ (model.values - mean), rel=1e-5)
    assert deviations == pytest.approx(np.sqrt(variances), rel=1e-5)


def test_the_likelihood_and_its_gradient(rng):
    y = wavy(x := rng.random((12, 2)))
    cost, gradient = gp.negative_log_likelihood(COVARIANCE, x, y)
    assert cost + 6 * math.log(2 * math.pi * math.e) == pytest.approx(most_likely(x, y)[2])
    differences = optimize.approx_fprime(
        COVARIANCE.logarithms,
        lambda at: gp.negative_log_likelihood(COVARIANCE._replace(logarithms=at), x, y)[0],
        1e-6,
    )
    assert gradient == pytest.approx(differences, rel=1e-3, abs=1e-4)


def test_a_fit_finds_the_noise_and_the_variable_that_does_not_matter(rng):
    x = rng.random((150, 2))
    truth, prior = np.sin(6 * x[:, 0]), gp.Prior.of(np.arange(2), noisy=True)
    y = truth + rng.normal(0, 0.2, 150)
    covariance = gp.fitted_covariance(gp.GaussianProcess(x, y, prior.mode), prior)
    model = gp.GaussianProcess(x, y, covariance)
    assert covariance.lengths[1] > 4 * covariance.lengths[0]
    assert np.std((model.predict(x)[0] - model.warp(truth)) * np.ptp(y)) < 0.07


def test_believing_a_point_keeps_the_mean_and_removes_the_doubt(rng):
    x, points = rng.random((6, 2)), np.array([[0.0, 1.0], [0.5, 0.5]])
    model = gp.GaussianProcess(x, wavy(x), COVARIANCE)
    means, deviations = model.predict(points)
    model.believe(points[:1])
    assert model.predict(points)[0] == pytest.approx(means)
    assert model.predict(points)[1][0] < deviations[0] / 10


def test_the_likelihood_chooses_a_logarithm_only_for_values_that_need_it(rng):
    x, shapes = rng.random((30, 2)), [(0, 0.1)]
    assert gp.GaussianProcess(x, wavy(x), COVARIANCE, shapes).warp.power == 1
    assert gp.GaussianProcess(x, np.exp(4 * wavy(x)), COVARIANCE, shapes).warp.power == 0


@pytest.mark.parametrize("power", [0, 0.5, 2])
def test_a_warp_is_scipys_box_cox_transformation(power):
    y, warp = np.array([3.0, 4, 9, 500]), Warp(3, 2, power)
    assert warp(y) == pytest.approx(special.boxcox1p((y - 3) / 2, power))
    slopes = (warp(y + 1e-6) - warp(y)) / 1e-6
    assert np.exp(warp.log_slopes(y)) == pytest.approx(slopes, rel=1e-4)


def test_warps_keep_the_order_and_ignore_the_unit_and_the_origin(rng):
    y, shapes = np.sort(rng.lognormal(0, 3, 20)), [(0, 1), (2, 0.01), (0, -0.1)]
    for one, other in zip(warps_of(y, shapes), warps_of(1e-9 * y + 1e-7, shapes), strict=True):
        assert (np.diff(one(np.r_[-5, y, 1e9])) > 0).all()
        assert one(y) == pytest.approx(other(1e-9 * y + 1e-7), rel=1e-6, abs=1e-9)


@pytest.mark.parametrize("best", [5.0, 1.0, -0.5, -3.0, -15.0])
def test_the_expected_improvement_is_its_integral(best):
    density = stats.norm(1, 2).pdf
    integral = integrate.quad(lambda y: (best - y) * density(y), best - 30, best, epsabs=0)[0]
    found = log_expected_improvement(np.array([1.0]), np.array([2.0]), best)
    assert found == pytest.approx(math.log(integral), rel=1e-8)


def test_far_in_the_tail_the_acquisition_still_orders_points():
    z = np.geomspace(50, 1e9, 200)
    found = log_expected_improvement(z, np.ones(200), 0)
    assert found == pytest.approx(stats.norm.logpdf(z) - 2 * np.log(z), abs=2e-3, rel=1e-12)
    assert log_probability_below(z, np.full(200, 2), 3) == pytest.approx(stats.norm(z, 2).logcdf(3))


def test_the_plain_form_is_scipys_cubic_interpolant(rng):
    x, points = rng.normal(size=(15, 2)), rng.normal(size=(6, 2))
    model = RadialBasisModel(x, wavy(x)[:, None], [Form(3, 0, 0, 0)], ())
    expected = interpolate.RBFInterpolator(x, wavy(x), kernel="cubic", degree=1)(points)
    assert model.values(points).ravel() == pytest.approx([model.warp([y])[0] for y in expected])


def test_the_local_model_recovers_a_quadratic_and_a_plane(rng):
    hessian, x = np.array([[2, 30, 0], [30, 900, 1], [0, 1, 0.5]]), rng.normal(size=(16, 3))
    y = np.column_stack([(x @ hessian * x).sum(axis=1) / 2 + x[:, 0], x @ [1, 2, 3]])
    model = RadialBasisModel(x, y)
    spans = np.ptp(y, axis=0)
    assert model.hessian(np.array([spans[0], 0])) == pytest.approx(hessian, abs=1e-2)
    assert model.with_jacobian(np.ones(3))[1][1] * spans[1] == pytest.approx([1, 2, 3])


def test_the_local_model_smooths_only_rough_values(rng):
    x = rng.normal(size=(40, 2))
    bowl = np.square(x).sum(axis=1, keepdims=True)
    assert RadialBasisModel(x, bowl + np.sin(x[:, :1])).form.nugget == 0
    assert RadialBasisModel(x, bowl + rng.normal(0, 0.5, (40, 1))).form.nugget > 0


@pytest.mark.parametrize("form", [form for form in FORMS if form.quadratic <= 1e3], ids=str)
def test_the_derivatives_of_the_local_model_agree_with_differences(rng, form):
    x, point, steps = rng.normal(size=(14, 2)), np.array([0.3, -0.2]), 1e-4 * np.eye(2)
    model = RadialBasisModel(x, wavy(x)[:, None], [form])
    values, jacobian = model.with_jacobian(point)
    assert values == pytest.approx(model.values(point[None])[0])
    differences = (model.values(point + steps) - model.values(point - steps)).T / 2e-4
    assert jacobian == pytest.approx(differences, rel=1e-4)
    second = [(model.with_jacobian(h)[1] - model.with_jacobian(-h)[1])[0] / 2e-4 for h in steps]
    assert model.hessian(np.ones(1)) == pytest.approx(np.array(second), rel=1e-3)


def test_a_latin_hypercube_has_one_point_in_each_slice(rng):
    cells = (latin_hypercube(rng, 7, 3) * 7).astype(int)
    assert (np.arange(7) == np.sort(cells, axis=0).T).all()
    assert len({tuple(column) for column in cells.T}) == 3
