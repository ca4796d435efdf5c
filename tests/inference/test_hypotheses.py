"""The tests that a fit offers, and the choice of an order."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal, stats

from jaxvarma._inference.residual_ranks import white_noise_test


def assert_same(ours, theirs):
    assert_allclose([ours.statistic, ours.pvalue], [theirs.test_statistic, theirs.pvalue])
    assert ours.df == theirs.df


def seasonal(lag, size=0.6):
    """Three skewed series, of the shape of the GDP data, that depend on one lag."""
    shocks = np.random.default_rng(0).exponential(size=(125, 3))
    return signal.lfilter([1], [1, *[0] * (lag - 1), -size], shocks - 1, axis=0)


def test_portmanteau_matches_statsmodels(var, reference):
    assert_same(
        var.test_whiteness(12, kind="ljung-box"), reference.test_whiteness(12, adjusted=True)
    )
    assert_same(var.test_whiteness(kind="box-pierce"), reference.test_whiteness())


@pytest.mark.parametrize("kind", ["wald", "f"])
def test_causality_matches_statsmodels(var, reference, kind):
    for caused, causing in [("uk", "us"), (["ca", "us"], "uk"), (2, [0, 1])]:
        theirs = reference.test_causality(caused, causing, kind=kind)
        assert_same(var.test_causality(caused, causing, kind=kind), theirs)
    assert var.test_causality("ca", kind=kind) == var.test_causality("ca", ["uk", "us"], kind=kind)


def test_causality_covers_the_moving_average(housing_fit):
    labels = [(name, "starts") for name in housing_fit.params.index if "mortgage" in name]
    coef = housing_fit.params.stack()[labels].to_numpy()
    expected = coef @ np.linalg.solve(housing_fit.cov_params().loc[labels, labels], coef)
    found = housing_fit.test_causality("starts", "mortgage")
    assert (found.df, found.statistic) == (4, pytest.approx(expected))


def test_rank_tests_find_a_missing_lag(quiet_fit):
    right, wrong = quiet_fit(seasonal(2), 2), quiet_fit(seasonal(3), 2)
    assert right.test_whiteness(6).pvalue > 0.01 > wrong.test_whiteness(6).pvalue
    assert right.test_order().pvalue > 0.01 > wrong.test_order().pvalue
    assert (right.test_whiteness(6).df, right.test_order().df) == (36, 9)
    assert "Rank portmanteau" in str(right.test_whiteness(6))


def test_white_noise():
    assert white_noise_test(seasonal(1), 4, permutations=99).pvalue == 0.01
    noise = seasonal(1, size=0)
    assert white_noise_test(noise, 4, permutations=99).pvalue > 0.01
    walk = np.vstack([np.zeros(3), noise]).cumsum(axis=0)
    statistic = white_noise_test(walk, 4, permutations=99, diff=1).statistic
    assert statistic == pytest.approx(white_noise_test(noise, 4, permutations=99).statistic)


def test_the_permutation_p_value_agrees_with_full_enumeration():
    x = np.array([0.3, 1.2, 2.0, 0.9, -0.5, -1.1])
    a = stats.norm.ppf([1 / 8, 2 / 8, 3 / 8, 5 / 8, 6 / 8, 7 / 8])[x.argsort().argsort()]
    sizes = np.array([np.dot(p[1:], p[:-1]) ** 2 for p in itertools.permutations(a)])
    found = white_noise_test(x, 1, permutations=9999)
    assert found.statistic == pytest.approx(sizes[0] / 5 / a.var() ** 2)
    assert found.pvalue == pytest.approx((sizes >= sizes[0] - 1e-12).mean(), abs=0.015)
