"""The Diebold–Mariano test."""

import numpy as np
import pytest
from scipy import signal, stats
from statsmodels.tsa.stattools import acovf

from jaxvarma._inference.accuracy import diebold_mariano


def test_the_statistic_is_the_published_one():
    n, h = 60, 4
    differences = signal.lfilter(np.ones(h), 1, np.random.default_rng(0).normal(size=n))
    gamma = acovf(differences, nlag=h - 1)
    plain = differences.mean() / np.sqrt((2 * gamma.sum() - gamma[0]) / n)
    expected = plain * np.sqrt((n + 1 - 2 * h + h * (h - 1) / n) / n)
    found = diebold_mariano(np.append(differences, np.nan), h)
    assert found == pytest.approx((expected, 2 * stats.t.sf(abs(expected), n - 1)))


@pytest.mark.parametrize("step", [1, 4])
def test_its_size(step):
    shocks = np.random.default_rng(0).normal(size=(2, 2000, 120 + step))
    first, second = signal.lfilter(0.7 ** np.arange(step), 1, shocks)[..., step:] ** 2
    pvalues = np.array([diebold_mariano(row, step)[1] for row in first - second])
    assert 0.035 < np.mean(pvalues < 0.05) < 0.07


def test_degenerate_differences():
    assert np.isnan(diebold_mariano(np.zeros(30), 1)).all()
    assert np.isnan(diebold_mariano(np.arange(8.0), 4)).all()
    assert diebold_mariano(np.tile([3.0, -1], 20), 2)[0] > 0
