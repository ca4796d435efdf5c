import jax
import numpy as np
import pytest
from scipy import stats

import jaxvarma as jv

AR = np.array([[0.2, 0.3], [-0.6, 1.1]])
SIGMA = np.array([[5, 4], [4, 4.5]])
BATCH, N = 40, 600
fit_batch = jax.jit(jax.vmap(lambda x: jv.rmlts(x, 1, intercept=True, conditional=True)))


def series(innovations):
    x = innovations.copy()
    for t in range(1, x.shape[-2]):
        x[..., t, :] += x[..., t - 1, :] @ AR.T
    return x


def regress(x, rows):
    past = np.column_stack([x[:-1], np.ones(len(x) - 1)])
    coefficients = np.linalg.lstsq(past[rows], x[1:][rows])[0]
    z = x[1:] - past @ coefficients
    scatter = z[rows].T @ z[rows] / len(z[rows])
    return coefficients, scatter, (z @ np.linalg.inv(scatter) * z).sum(axis=1)


@pytest.fixture(scope="module")
def gaussian():
    return np.random.default_rng(0).multivariate_normal([0, 0], SIGMA, (BATCH, N))


@pytest.fixture(scope="module")
def clean_fits(gaussian):
    return fit_batch(series(gaussian))


def test_it_is_consistent_for_the_gaussian_covariance(clean_fits):
    assert np.all(clean_fits.ok)
    # The mean of 40 estimates has a relative error of 1%; no correction would leave it 5% short.
    np.testing.assert_allclose(np.mean(clean_fits.sigma, axis=0), SIGMA, rtol=0.03)


def test_standard_errors_match_the_spread(clean_fits):
    errors = np.asarray(clean_fits.model.theta) - AR.T.ravel()
    distances = np.einsum("ri,rij,rj->r", errors, np.linalg.inv(clean_fits.cov), errors)
    assert 0.001 < stats.chi2(4 * BATCH).cdf(distances.sum()) < 0.999


def test_it_resists_15_percent_of_gross_innovation_outliers(gaussian):
    # Outliers in runs of three drag least squares, because they follow each other.
    x = series(gaussian + (np.arange(N) % 20 < 3)[:, None] * [60, -60])
    fits = fit_batch(x)
    assert np.abs(regress(x[0], slice(None))[0][:2].T - AR).max() > 0.2
    assert np.abs(fits.model.ar - AR).max() < 0.03
    np.testing.assert_allclose(np.mean(fits.sigma, axis=0), SIGMA, rtol=0.1)


def test_it_matches_a_plain_numpy_search(gaussian, clean_fits):
    x, rng, ends = series(gaussian[0]), np.random.default_rng(0), []
    for _ in range(60):
        distances = regress(x, rng.choice(N - 1, 5, replace=False))[2]
        for _ in range(25):
            _, scatter, distances = regress(x, np.argsort(distances)[: 3 * (N - 1) // 4 + 1])
        ends.append((np.linalg.det(scatter), distances))
    distances = min(ends, key=lambda end: end[0])[1]
    coefficients, scatter, _ = regress(x, distances / 1.8591 <= stats.chi2(2).ppf(0.99))
    np.testing.assert_allclose(clean_fits.model.ar[0, 0], coefficients[:2].T, rtol=1e-8)
    np.testing.assert_allclose(clean_fits.intercept[0], coefficients[2], rtol=1e-8)
    np.testing.assert_allclose(clean_fits.sigma[0], 1.0488 * scatter, rtol=1e-4)


def test_bad_series_get_a_status_and_spoil_no_other(gaussian, clean_fits):
    x = series(gaussian)
    x[0, 5, 0], x[1, :, 1] = np.nan, 2 * x[1, :, 0]
    fits = fit_batch(x)
    assert list(fits.status[:2]) == [jv.Status.NON_FINITE, jv.Status.SINGULAR]
    assert np.isnan(fits.model.theta[:2]).all()
    np.testing.assert_array_equal(fits.model.theta[2:], clean_fits.model.theta[2:])


def test_a_mask_regressors_and_a_key_work_in_float32(gaussian):
    exog = np.random.default_rng(1).normal(size=(N, 1))
    x = series(gaussian[0] + exog * [3, 0]).astype(np.float32)
    mask = [np.ones((2, 2)), np.zeros((2, 2))]
    fit = jv.rmlts(x, 2, exog=exog, mask=np.array(mask), key=jax.random.key(3))
    assert fit.ok and fit.cov.dtype == np.float32 and not np.any(fit.model.ar[1])
    errors = np.concatenate(
        [fit.model.theta[:4] - AR.T.ravel(), fit.exog_coef[:, 0] - np.array([3, 0])]
    )
    assert np.all(np.abs(errors) < 4 * np.sqrt(np.diag(fit.joint_cov))[[0, 1, 2, 3, 8, 9]])


def test_a_moving_average_and_too_few_rows_are_refused(gaussian):
    with pytest.raises(ValueError, match="MA part"):
        jv.rmlts(gaussian[0], (1, 1))
    with pytest.raises(ValueError, match="add rows"):
        jv.rmlts(gaussian[0, :5], 1)
