import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import jaxvarma as jv
from jaxvarma._estimation.rows import Rows
from jaxvarma._estimation.volatility.constancy import constancy_test
from jaxvarma._estimation.volatility.garch import Garch

AR = np.array([[0.5, 0.1], [-0.2, 0.4]])
shares = st.floats(0.01, 0.99)


def garch_series(seed, n):
    """A VAR(1) with skewed GARCH shocks, and their true standard deviations."""
    noise = (4 - np.random.default_rng(seed).gamma(4, size=(n, 2))) / 2
    x, deviations, variance = np.zeros((n, 2)), np.zeros((n, 2)), np.ones(2)
    for t in range(n):
        deviations[t] = np.sqrt(variance)
        x[t] = AR @ x[t - 1] + deviations[t] * noise[t]
        variance = 0.03 + variance * (0.8 + 0.17 * noise[t] ** 2)
    return x, deviations


@settings(max_examples=15, deadline=None, derandomize=True)
@given(shares, shares, shares, st.integers(0, 99))
def test_the_scale_follows_its_recursion_over_dead_rows(kappa, alpha, gamma, seed):
    random = np.random.default_rng(seed)
    z, live = random.normal(size=(70, 2)), random.random(70) < 0.9
    level, lean = np.array([1.0, 2.0]), np.array([0.5, -0.3])
    garch = Garch(level, 0.1 * level, lean, *map(np.float64, (kappa, alpha, gamma)))
    found = garch.variances(z, Rows(live))
    for t, v in enumerate(z / level):
        news = (1 - gamma) * v**2 * (1 - lean * np.sign(v)) + gamma * np.mean(v**2)
        news = news if live[t] else 1
        expected = 1 - kappa + kappa * ((1 - alpha) * found[t] + alpha * news)
        np.testing.assert_allclose(found[t + 1], expected)
    np.testing.assert_allclose(jax.jit(Garch.variances)(garch, z, Rows(live)), found)
    # Forecasts continue it: the next shock is η at today's scale.
    shocks = garch.run_forward(found, np.ones((2, 1, 2)))[:, 0]
    longer = garch.scales(np.vstack([z, shocks]), Rows(np.r_[live, True, True]))
    np.testing.assert_allclose(shocks, longer[-2:])


def test_the_test_of_constancy_holds_its_size_without_moments_and_finds_garch():
    random = np.random.default_rng(0)
    pvalues = [constancy_test(random.standard_t(3, (400, 3)))[1] for _ in range(1000)]
    assert stats.binomtest(int((np.array(pvalues) < 0.05).sum()), 1000, 0.05).pvalue > 0.001
    assert all(constancy_test(garch_series(seed, 600)[0])[1] < 0.01 for seed in range(10))


def test_a_batch_finds_the_true_scale_beats_least_squares_and_isolates_a_bad_lane():
    x, deviations = map(
        np.array, zip(*(garch_series(seed, 600) for seed in range(61)), strict=True)
    )
    x[-1, 5, 0] = np.nan
    found = jax.jit(jax.vmap(lambda x: jv.qmle(x, 1, volatility="garch", cov="robust")))(x)
    assert found.status.tolist() == [jv.Status.OK] * 60 + [jv.Status.NON_FINITE]
    assert np.isnan(found.volatility[-1]).all()
    assert np.median(np.abs(np.log(found.volatility[:-1] / deviations[:-1]))) < 0.1
    errors = np.asarray(found.model.ar[:-1, 0]) - AR
    plain = np.array([np.linalg.lstsq(one[:-1], one[1:])[0].T for one in x[:-1]]) - AR
    assert (plain**2).mean() > 1.4 * (errors**2).mean()
    z = errors.mT.reshape(60, 4) / np.sqrt(np.diagonal(found.cov[:-1], axis1=1, axis2=2))
    assert 0.85 < np.sqrt((z**2).mean()) < 1.15  # The Monte Carlo error is 0.05.


@pytest.mark.slow
def test_the_gradient_goes_through_the_scale_and_smooth_ranks():
    x, direction = garch_series(0, 80)[0], np.random.default_rng(1).normal(size=(80, 2))

    @jax.jit
    @jax.value_and_grad
    def coefficient(x):
        found = jv.r_estimate(x, 1, "vdw", jv.Sinkhorn(0.3), volatility="garch")
        return jnp.where(found.ok, found.model.ar[0, 0, 0], jnp.nan)

    up, down = (coefficient(x + step * direction)[0] for step in (1e-5, -1e-5))
    np.testing.assert_allclose((coefficient(x)[1] * direction).sum(), (up - down) / 2e-5, rtol=1e-3)
    assert np.isfinite(up)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"volatility": "arch"}, "Choose from constant, garch, auto"),
        ({"cov": "hc3"}, "Choose from iid, robust, auto"),
        ({"shrink": -1}, "positive tightness"),
        ({"recipe": "paper", "cov": "robust"}, "kept as published"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        jv.r_estimate(garch_series(0, 80)[0], 1, **options)
