"""Robust errors, the Kronecker form and gaps, each against a formula of its own."""

import jax
import numpy as np
import pytest
import statsmodels.api as sm

import jaxvarma as jv
from jaxvarma._estimation import linear
from jaxvarma._estimation.gaps import build_bridge

GIVEN = {"intercept": True, "conditional": True}


@pytest.fixture(scope="module")
def x():
    shocks = np.random.default_rng(0).standard_t(5, (200, 2)) * np.linspace(1, 4, 200)[:, None]
    return np.asarray(jv.simulate(jv.Varma([[[0.5, 0.1], [-0.2, 0.4]]]), shocks)) * [1, 30] + 5


@pytest.mark.parametrize("mask", [None, np.ones((1, 2, 2), bool)], ids=["shared", "dense"])
def test_robust_errors_of_least_squares_are_hc3_less_the_average_leverage(x, mask):
    found = jv.qmle(x, 1, cov="robust", mask=mask, **GIVEN)
    for i in range(2):
        peer = sm.OLS(x[1:, i], np.c_[x[:-1], np.ones(199)]).fit(cov_type="HC3")
        expected = peer.cov_params() * (1 - 3 / 199)
        np.testing.assert_allclose(found.joint_cov[i::2, i::2], expected, rtol=1e-5)


def test_a_dummy_for_one_row_gets_the_error_of_a_typical_row(x):
    found = jv.qmle(x, 1, cov="robust", exog=np.eye(200, 1, -100), **GIVEN)
    ratios = np.diag(found.joint_cov)[4:6] / np.diag(found.sigma)
    np.testing.assert_allclose(ratios, 1, atol=0.1)


def test_the_kronecker_form_gives_the_dense_answer(skewed):
    x = jv.simulate(jv.Varma([0.5 * np.eye(3)]), skewed(300, 3))
    start = jv.qmle(x, 7, **GIVEN)
    quick, dense = (
        jv.r_estimate(x, 7, "adaptive", start=start, mask=mask, **GIVEN)
        for mask in (None, np.ones((7, 3, 3), bool))
    )
    assert quick.ok and quick.iterations > 0
    np.testing.assert_allclose(quick.model.ar, dense.model.ar, atol=1e-9)
    np.testing.assert_allclose(quick.joint_cov, dense.joint_cov, atol=1e-10)


def test_the_filter_over_gaps_gives_the_prediction_errors_of_statsmodels(varma11):
    ar, ma = np.asarray(varma11.ar, float), np.asarray(varma11.ma, float)
    random, root = np.random.default_rng(0), np.array([[1, 0], [0.5, 2]])
    x = np.array(jv.simulate(varma11, random.normal(size=(120, 2)) @ root.T))
    missing = np.isin(np.arange(120), [60, 70, 71, 72, 74, 100])
    with pytest.warns(Warning, match="identification"):
        model = sm.tsa.VARMAX(np.where(missing[:, None], np.nan, x), order=(1, 1), trend="n")
    peer = model.filter(np.r_[ar.ravel(), ma.ravel(), root[np.tril_indices(2)]])
    expected = (peer.standardized_forecasts_error**2).sum(axis=0)

    x[missing] = 99
    bridge = build_bridge(ar, ma, root @ root.T, missing[1:])
    z = bridge.residuals(ar, ma, x[1:] - x[:-1] @ ar[0].T, ~missing[1:])
    sizes = (np.linalg.solve(root, z.T) ** 2).sum(axis=0)
    late = ~missing & (np.arange(120) > 40)  # The two start from different presamples.
    np.testing.assert_allclose(sizes[late[1:]], expected[late], rtol=1e-6)


@pytest.mark.parametrize("size", [5, 20])
def test_inverses_and_their_derivatives_in_a_batch(size):
    random = np.random.default_rng(0)
    factors, right = random.normal(size=(3, size, 2 * size)), random.normal(size=size)

    def ours(factor):
        matrix = factor @ factor.T
        parts = linear.inverse_root(matrix), linear.inverse(matrix)
        return sum(part.sum() for part in parts) + linear.solve_positive(matrix, right).sum()

    def plain(factor):
        matrix, inv = factor @ factor.T, jax.numpy.linalg.inv
        return (inv(jax.numpy.linalg.cholesky(matrix)) + inv(matrix) * (1 + right)).sum()

    found, expected = (jax.jit(jax.vmap(jax.value_and_grad(f)))(factors) for f in (ours, plain))
    for pair in zip(found, expected, strict=True):
        np.testing.assert_allclose(*pair, atol=1e-10)
