import jax
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats

import jaxvarma as jv

AR = np.array([[0.2, 0.3], [-0.6, 1.1]])
MA = np.array([[0.4, 0.0], [0.2, -0.3]])
N = 200
fit_batch = jax.jit(jax.vmap(lambda x: jv.t_qmle(x, 1)))


def series(innovations, ma=0 * MA):
    x = innovations.copy()
    for t in range(1, x.shape[-2]):
        x[..., t, :] += x[..., t - 1, :] @ AR.T + innovations[..., t - 1, :] @ ma.T
    return x


@pytest.fixture(scope="module")
def skewed():
    return series(np.random.default_rng(1).exponential(size=(400, N, 2)) - 1)


def test_it_matches_scipys_optimiser_on_a_restricted_varma_with_regressors():
    rng = np.random.default_rng(0)
    exog = rng.normal(size=(N, 1))
    x = series(rng.standard_t(4, (N, 2)) + [1, -2] + exog * [0.5, 0], MA)
    mask = np.array([np.ones((2, 2)), MA]) != 0

    def misfit(v):
        ar, ma = v[:4].reshape(2, 2), np.array([[v[4], 0], v[5:7]])
        z = x[1:] - x[:-1] @ ar.T - v[7:9] - exog[1:] * v[9:11]
        for t in range(1, len(z)):
            z[t] -= ma @ z[t - 1]
        root = np.array([[v[11], 0], v[12:]])
        return -stats.multivariate_t(shape=root @ root.T, df=4).logpdf(z).mean()

    truth = [*AR.ravel(), 0.4, 0.2, -0.3, 1.4, -1.2, 0.5, 0, 1, 0, 1]
    bounds = [(value - 0.55, value + 0.55) for value in truth]
    best = optimize.minimize(misfit, truth, method="SLSQP", bounds=bounds, tol=1e-13).x
    fit = jv.t_qmle(x, (1, 1), 4, intercept=True, conditional=True, exog=exog, mask=mask)
    assert fit.ok
    ours = [fit.model.ar[0].ravel(), fit.model.ma[0][MA != 0], fit.intercept, fit.exog_coef[:, 0]]
    np.testing.assert_allclose(np.concatenate(ours), best[:11], atol=2e-5)
    assert fit.model.ma[0, 0, 1] == 0


def test_standard_errors_match_the_spread_under_a_skewed_law(skewed):
    fits = fit_batch(skewed)
    assert np.all(fits.ok)
    stated = np.diagonal(fits.cov, axis1=1, axis2=2).mean(axis=0)
    # The spread of 400 estimates is known to 3.5%.
    np.testing.assert_allclose(np.sqrt(stated), np.std(fits.model.theta, axis=0), rtol=0.12)


def test_bad_series_get_a_status_and_spoil_no_other(skewed):
    x = skewed.copy()
    x[0, 5, 0], x[1, :, 1] = np.nan, 2 * x[1, :, 0]
    fits = fit_batch(x)
    assert list(fits.status[:2]) == [jv.Status.NON_FINITE, jv.Status.SINGULAR]
    assert np.isnan(fits.model.theta[:2]).all()
    np.testing.assert_array_equal(fits.model.theta[2:], fit_batch(skewed).model.theta[2:])


@settings(derandomize=True, deadline=None, max_examples=10)
@given(unit=st.floats(1e-4, 1e4))
def test_float32_agrees_with_float64_in_any_units(skewed, unit):
    scale = np.array([1, unit])
    fit = jv.t_qmle((skewed[0] * scale).astype(np.float32), 1)
    assert fit.ok and fit.cov.dtype == np.float32
    expected = np.asarray(fit_batch(skewed).model.ar)[0]
    np.testing.assert_allclose(fit.model.ar * scale / scale[:, None], expected, atol=1e-4)


@pytest.mark.parametrize("df", [0, -1, np.inf, "5", [5]])
def test_bad_degrees_of_freedom_are_refused(skewed, df):
    with pytest.raises(ValueError, match="df must be"):
        jv.t_qmle(skewed[0], 1, df)
