"""The prior and the wall inside the search, each against a formula or an optimiser of its own."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import linalg, optimize, signal

import jaxvarma as jv
from jaxvarma._estimation.prior.wall import BOUNDARY_MA_RADIUS, rest_of_hessian, wall

TAKERS = ["auto", "vdw", "sign", "adaptive", "qmle", "t"]
pytestmark = pytest.mark.filterwarnings("ignore::jaxvarma.FitWarning")


def process(ar, ma, shocks):
    x = shocks.copy()
    for t in range(1, len(x)):
        x[t] += ar @ x[t - 1] + ma @ shocks[t - 1]
    return x


@pytest.fixture(scope="module")
def x():
    shocks = np.random.default_rng(0).standard_t(5, (200, 2))
    return process(np.array([[0.5, 0.1], [-0.2, 0.4]]), np.zeros((2, 2)), shocks) * [1, 30] + 5


def test_a_var_by_least_squares_is_the_minnesota_posterior(x):
    fit = jv.fit(x, 2, "qmle", shrink=0.1)._fit
    regressors, sizes = np.c_[x[1:-1], x[:-2], np.ones(198)], np.abs(fit.residuals).mean(axis=0)
    prior = np.r_[*((lag * sizes[:, None] / (0.1 * sizes)).ravel() ** 2 for lag in (1, 2)), 0, 0]
    precision = np.linalg.inv(fit.sigma)
    cov = np.linalg.inv(np.kron(regressors.T @ regressors, precision) + np.diag(prior))
    mean = cov @ (regressors.T @ x[2:] @ precision).ravel()
    assert np.abs((fit.beta - mean) / fit.standard_errors).max() < 0.01
    assert_allclose(np.diag(fit.cov), np.diag(cov) * 198 / fit.df_resid, rtol=2e-3)
    assert fit.details.parameters == pytest.approx(10 - prior @ np.diag(cov), rel=2e-3)
    assert_allclose(jv.fit(x.cumsum(axis=0), 1, "qmle", shrink=1e-6).ar[0], np.eye(2), atol=1e-3)


def test_the_chosen_tightness_finds_the_spread_of_the_true_coefficients():
    random = np.random.default_rng(0)
    ar = 0.06 * random.normal(size=(8, 8)) * (1 - np.eye(8)) + 0.4 * np.diag([1, -1] * 4)
    fit = jv.fit(process(ar, 0 * ar, random.normal(size=(2000, 8))), 1, "qmle", shrink=True)
    assert_allclose(fit._fit.details.tightness, [0.4, 0.06], rtol=0.2)


def test_a_shrunk_arma_minimises_the_penalised_likelihood():
    y = np.diff(np.random.default_rng(1).normal(size=121))

    def objective(theta):
        a, b = theta
        z = signal.lfilter([1], [1, b], y[1:] - a * y[:-1])
        height = -np.log(1 - (b / BOUNDARY_MA_RADIUS) ** 2) / 2
        return len(z) / 2 * np.log(z @ z) + theta @ theta / (2 * 0.5**2) + height

    expected = optimize.minimize(objective, [0, 0], bounds=[(-1, 1), (-0.998, 0.998)], tol=1e-13).x
    found = jv.fit(y, (1, 1), "qmle", shrink=0.5, intercept=False)
    assert_allclose([found.ar.item(), found.ma.item()], expected, atol=1e-5)


def test_the_wall_is_a_lyapunov_determinant_with_these_derivatives():
    theta = 0.3 * np.random.default_rng(0).normal(size=8)

    def at(theta):
        return theta.reshape(2, 2, 2).mT

    step = np.vstack([-np.hstack(at(theta)), np.eye(2, 4)]) / BOUNDARY_MA_RADIUS
    total, found = linalg.solve_discrete_lyapunov(step, np.eye(4)), wall(at(theta))
    assert found.value == pytest.approx(np.linalg.slogdet(total)[1] / 2)

    def height(theta):
        step = jnp.vstack([-jnp.hstack(at(theta)), np.eye(2, 4)]) / BOUNDARY_MA_RADIUS
        total = jnp.linalg.solve(np.eye(16) - jnp.kron(step, step), np.eye(4).ravel())
        return jnp.linalg.slogdet(total.reshape(4, 4))[1] / 2

    gradient, hessian = jax.jit(lambda t: (jax.grad(height)(t), jax.hessian(height)(t)))(theta)
    assert_allclose(found.gradient, gradient, atol=1e-10)
    assert_allclose(found.curvature + rest_of_hessian(at(theta)), hessian, atol=1e-9)
    with np.errstate(all="ignore"):
        assert np.isnan(wall(np.array([[[0.9992]]])).value)


@settings(derandomize=True, deadline=None, max_examples=15)
@given(st.sampled_from(TAKERS), st.integers(0, 1000), st.sampled_from([True, 0.05, 3.0]))
def test_a_shrunk_fit_of_over_differenced_noise_is_invertible(method, seed, shrink):
    y = np.diff(np.random.default_rng(seed).standard_t(4, (81, 2)), axis=0)
    found = jv.fit(y, (1, 1), method, shrink=shrink)
    assert np.abs(found.ma_roots).max() < BOUNDARY_MA_RADIUS
    assert np.isfinite(found.bse.to_numpy()).all()
    assert not any("cancel" in doubt for doubt in found.warnings)


def test_auto_stays_inside_where_the_textbook_fit_ends_on_the_boundary():
    samples = np.diff(np.random.default_rng(0).normal(size=(8, 101, 2)), axis=1)
    plain = [jv.fit(y, (1, 1), "qmle") for y in samples]
    stuck = [i for i, fit in enumerate(plain) if fit._fit.procedure.status == "boundary"]
    assert stuck
    for i in stuck:
        assert "method='auto'" in " ".join(plain[i].warnings)
        found = jv.fit(samples[i], (1, 1), "auto")
        assert found.converged
        assert "a weak one" in found.summary()


def test_cancelling_factors_name_shrinkage_as_the_remedy():
    noise = np.random.default_rng(0).normal(size=(200, 2))
    assert "shrink=True" in " ".join(jv.fit(noise, (1, 1), "auto").warnings)
    assert not jv.fit(noise, (1, 1), "auto", shrink=True).warnings


@pytest.mark.parametrize("method", TAKERS)
def test_units_order_and_masks_under_a_prior(x, method):
    mask = np.array([[[1, 1], [0, 1]], [[1, 0], [1, 1]]], bool)
    one = jv.fit(x, (1, 1), method, shrink=True, mask=mask)
    other = jv.fit(x[:, ::-1] * [-7, 1], (1, 1), method, shrink=True, mask=mask[:, ::-1, ::-1])
    both, turned = np.r_[one.ar, one.ma], np.r_[other.ar, other.ma][:, ::-1, ::-1]
    assert_allclose(turned * [[1, -7], [-1 / 7, 1]], both, atol=1e-6)
    assert not both[~mask].any() and not np.r_[one.ar_se, one.ma_se][~mask].any()


@pytest.mark.parametrize("method", ["vdw", "adaptive", "t"])
def test_a_loose_prior_changes_little_and_a_tight_one_decides(x, method):
    plain, loose, tight = (jv.fit(x, 1, method, shrink=tau) for tau in (False, 100.0, 1e-4))
    assert np.abs((loose.ar - plain.ar) / plain.ar_se).max() < 0.25
    assert_allclose(loose.ar_se, plain.ar_se, rtol=0.05)
    assert np.abs(tight.ar / plain.ar_se).max() < 0.01
