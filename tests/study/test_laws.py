import jax
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from jaxvarma._study.laws import PRESETS, Law

SCALE = np.array([[7.0, 4.0], [4.0, 5.0]])
SLANT = np.array([5.0, 2.0])
DRAWS = 50_000
sample = jax.jit(Law.sample, static_argnums=2)
log_density = jax.jit(jax.vmap(Law.log_density, (None, 0)))

LAWS = {
    "normal": Law.normal(SCALE),
    "student": Law.student(9.5, SCALE),
    "skew-normal": Law.skew_normal(SCALE, SLANT),
    "skew-t": Law.skew_t(9, SCALE, SLANT),
    "mixture": Law.mixture([0.3, 0.7], [[4, 1], [0, -2]], [SCALE, np.eye(2)]),
}


def draw(law):
    return np.asarray(sample(law, jax.random.key(0), DRAWS))


@pytest.mark.parametrize("name", LAWS)
def test_draws_have_mean_zero_and_the_stated_covariance(name):
    z = draw(LAWS[name])
    products = (z[:, :, None] * z[:, None] - LAWS[name].covariance).reshape(DRAWS, -1)
    assert stats.ttest_1samp(np.hstack([z, products]), 0).pvalue.min() > 1e-4


@pytest.mark.parametrize("name", LAWS)
def test_the_density_integrates_to_the_share_of_draws_in_a_box(name):
    edges = np.linspace(-1, 3, 101)
    middles = (edges[1:] + edges[:-1]) / 2
    points = np.stack(np.meshgrid(middles, middles), axis=-1).reshape(-1, 2)
    mass = np.exp(log_density(LAWS[name], points)).mean() * 16
    z = draw(LAWS[name])
    inside = int(((z > -1) & (z < 3)).all(axis=1).sum())
    assert stats.binomtest(inside, DRAWS, float(mass)).pvalue > 1e-4


def test_student_radii_follow_the_f_law():
    radii = (draw(Law.preset("t3")) ** 2).sum(axis=1) / 2
    assert stats.kstest(radii, stats.f(2, 3).cdf).pvalue > 1e-4


def test_a_skew_normal_margin_follows_scipys_law():
    correlation = 4 / np.sqrt(35)
    slant = (5 + correlation * 2) / np.sqrt(1 + 4 * (1 - correlation**2))
    margin = stats.skewnorm(slant, scale=np.sqrt(7))
    first = draw(Law.preset("skew-normal"))[:, 0] + margin.mean()
    assert stats.kstest(first, margin.cdf).pvalue > 1e-4


@settings(derandomize=True, deadline=None, max_examples=20)
@given(correlation=st.floats(-0.95, 0.95), unit=st.floats(0.01, 100))
def test_symmetric_densities_match_scipy(correlation, unit):
    scale = np.array([[1, correlation * unit], [correlation * unit, unit**2]])
    z = np.array([[0.0, 0.0], [1.5, -2.0], [-9.0, 0.3]])
    expected = stats.multivariate_t(shape=scale, df=9.5).logpdf(z)
    np.testing.assert_allclose(log_density(Law.student(9.5, scale), z), expected, rtol=1e-7)
    expected = stats.multivariate_normal(cov=scale).logpdf(z)
    np.testing.assert_allclose(log_density(Law.normal(scale), z), expected, rtol=1e-7)


def test_the_skew_t_score_matches_differences_also_where_the_skew_vanishes():
    law, steps = Law.preset("skew-t3"), 1e-4 * np.eye(2)
    score = jax.jit(jax.grad(law.log_density))
    for z in (np.array([1.0, -2.0]), law._centers[0]):
        differences = (log_density(law, z + steps) - log_density(law, z - steps)) / 2e-4
        np.testing.assert_allclose(score(z), differences, rtol=1e-5)


def test_presets_have_their_published_covariances():
    assert all(Law.preset(name).covariance.shape == (2, 2) for name in PRESETS)
    np.testing.assert_allclose(Law.preset("mixture").covariance, [[25, -0.375], [-0.375, 4.875]])
    np.testing.assert_allclose(np.diag(Law.preset("mixture", 3).covariance), [25, 24.375, 8.5])
    np.testing.assert_allclose(Law.preset("t3", 5).covariance, 3 * np.eye(5))
    assert np.isinf(Law.student(2, SCALE).covariance).all()


def test_additive_outliers_hit_every_twentieth_row_and_the_mean_is_removed():
    x = np.asarray(Law.preset("additive-outliers")._contaminate(np.zeros((100, 2))))
    expected = np.full((100, 2), -0.2)
    expected[19::20] += 4
    np.testing.assert_allclose(x, expected)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Law.normal([[1, 2], [2, 1]]), "positive definite"),
        (lambda: Law.normal([[1, 0.5], [0, 1]]), "symmetric"),
        (lambda: Law.normal([[1, 0], [0]]), "must be a matrix"),
        (lambda: Law.student(0, SCALE), "above 0"),
        (lambda: Law.skew_t(1, SCALE, SLANT), "above 1"),
        (lambda: Law.skew_normal(SCALE, [1, 2, 3]), "one entry per series"),
        (lambda: Law.mixture([0.5, 0.6], np.eye(2), [SCALE, SCALE]), "sum to 1"),
        (lambda: Law.mixture([0.5, 0.5], np.eye(2), [SCALE]), "shapes"),
        (lambda: Law.preset("skew-t3", 3), "normal, mixture, t3"),
        (lambda: Law.preset("normal").log_density(np.zeros((5, 2))), "one point"),
    ],
)
def test_bad_parameters_are_refused(build, message):
    with pytest.raises(ValueError, match=message):
        build()
