"""Scores, central sequences and information against closed forms."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import linalg, stats

import jaxvarma as jv
from jaxvarma._estimation.ranks.adaptive import learn_scores
from jaxvarma._estimation.ranks.scores import score_table

SCATTER = np.array([[5.0, 4.0], [4.0, 4.5]])
PRECISION = np.linalg.inv(SCATTER)


def gaussian(z):
    return -z @ PRECISION @ z / 2


def student(z):
    return -(5 + 2) / 2 * jnp.log1p(z @ PRECISION @ z / 5)


def table(score, grid, whitened=False):
    return np.asarray(score_table(score, grid, whitened=whitened))


@pytest.mark.parametrize("d", [1, 2, 8])
def test_the_spherical_gaussian_gives_van_der_waerden_scores(d):
    grid = jv.make_grid(400, d)
    found = table(jv.Score.spherical(lambda r: -(r**2) / 2), grid)
    np.testing.assert_allclose(found, table("vdw", grid), atol=1e-8)


@pytest.mark.parametrize("df", [1, 3.5])
def test_student_scores_follow_the_f_quantile(df):
    def radius(level):
        return np.sqrt(2 * stats.f(2, df).ppf(level))

    grid = jv.make_grid(400, 2)
    expected = table((lambda u: (df + 2) * radius(u) / (df + radius(u) ** 2), radius), grid)
    np.testing.assert_allclose(table(jv.Score.student(df), grid), expected, rtol=1e-8, atol=1e-10)


def test_any_gaussian_density_gives_van_der_waerden_scores_once_whitened():
    def sampler(key, n):
        return jax.random.multivariate_normal(key, jnp.array([3.0, 1.0]), SCATTER, (n,))

    grid = jv.make_grid(1000, 2)
    score = jv.Score.from_density(lambda z: gaussian(z - np.array([3.0, 1.0])), sampler)
    found, expected = table(score, grid, whitened=True), table("vdw", grid)
    assert (np.diag(np.corrcoef(found.T, expected.T), 4) > 0.99).all()


def test_the_parametric_central_sequence_is_the_likelihoods_gradient(varma11, skewed):
    def likelihood(theta):
        return jax.vmap(student)(jv.residuals(jv.Varma.from_theta(theta, (1, 1), 2), x)).sum()

    x = skewed(100, 2)
    found = jv.parametric_central_sequence(varma11, x, student)
    np.testing.assert_allclose(found, jax.grad(likelihood)(varma11.theta) / 10, atol=1e-10)


def test_truncation_keeps_the_first_lags(var1, skewed):
    x, grid = skewed(100, 2), jv.make_grid(100, 2)
    f = np.asarray(jv.couple(jv.residuals(var1, x), grid).points)
    first, second = (f[i:].T @ f[:-i] / np.sqrt(100 - i) for i in (1, 2))
    expected = (first + second @ var1.ar[0].T).ravel(order="F")
    found = jv.central_sequence(var1, x, grid, "spearman", truncation=2)
    np.testing.assert_allclose(found, expected, atol=1e-12)


@pytest.mark.parametrize(
    ("log_density", "law", "variance", "location_information"),
    [
        (gaussian, stats.multivariate_normal(cov=SCATTER), 1, 1),
        (student, stats.multivariate_t(shape=SCATTER, df=5), 5 / 3, 7 / 9),
    ],
)
def test_information_has_its_closed_form(var1, log_density, law, variance, location_information):
    draws, covariance = law.rvs(200_000, random_state=0), variance * SCATTER
    state = linalg.solve_discrete_lyapunov(var1.ar[0], covariance)
    expected = np.kron(state, location_information * PRECISION)
    found = jv.information(var1, log_density, draws, covariance=covariance)
    np.testing.assert_allclose(found, expected, rtol=0.02)  # About five Monte Carlo errors.
    bound = jv.cramer_rao_bound(var1, log_density, draws, 50, covariance=covariance)
    np.testing.assert_allclose(bound @ found, np.eye(4) / 50, atol=1e-10)


def test_an_explosive_model_has_no_information(skewed):
    assert np.isnan(jv.information(jv.Varma([1.001 * np.eye(2)]), gaussian, skewed(9, 2))).all()


def test_score_matching_recovers_the_score_of_a_two_peaked_law():
    rng = np.random.default_rng(0)
    y = rng.normal(size=(4000, 2)) * [0.5, 1] + np.outer(rng.choice([-1, 1], 4000), [1, 0])
    exact = np.c_[4 * (y[:, 0] - np.tanh(4 * y[:, 0])), y[:, 1]]
    scores, slope = learn_scores(y, y[:48])
    # The basis is smoother than this score, so the yardstick is what the best linear one misses.
    linear_error = ((y @ np.linalg.inv(np.cov(y.T)) - exact) ** 2).mean()
    assert ((scores.field(y) - exact) ** 2).mean() < linear_error / 4
    # By parts, any score's slope is its covariance with the true one.
    np.testing.assert_allclose(slope, scores.field(y).T @ exact / len(y), atol=0.25)


def test_mahalanobis_ranks(skewed):
    z = skewed(50, 2)
    found = jv.mahalanobis_ranks(z, center=np.zeros(2), scatter=SCATTER)
    y = z @ linalg.sqrtm(PRECISION)
    lengths = np.linalg.norm(y, axis=1)
    np.testing.assert_array_equal(found.ranks, stats.rankdata(lengths))
    np.testing.assert_allclose(found.points, y * (found.ranks / 51 / lengths)[:, None])
    moved = jv.mahalanobis_ranks(z @ SCATTER + 4)
    np.testing.assert_array_equal(moved.ranks, jv.mahalanobis_ranks(z).ranks)
    assert not jv.mahalanobis_ranks(z, scatter=-SCATTER).ok
