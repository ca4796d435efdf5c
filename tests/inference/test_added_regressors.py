"""The auxiliary regression behind the tests of whiteness and order."""

import numpy as np
import pytest
from scipy import stats
from statsmodels.multivariate.manova import MANOVA
from statsmodels.regression.linear_model import OLS

from jaxvarma._inference.added_regressors import added_regressors


def pvalue(*arguments):
    return stats.chi2.sf(*added_regressors(*arguments))


def balanced(rows):
    """Orthogonal columns that give every row the same leverage: a constant, then waves."""
    angles = 2 * np.pi * np.outer(np.arange(rows), np.arange(1, 9)) / rows
    waves = np.stack([np.cos(angles), np.sin(angles)], axis=2).reshape(rows, -1)
    return np.column_stack([np.ones(rows), waves])


def test_one_series_gives_the_f_test():
    columns, y = balanced(40), np.random.default_rng(0).normal(size=40)
    expected = OLS(y, columns).fit().compare_f_test(OLS(y, columns[:, :11]).fit())[1]
    assert pvalue(y[:, None], columns[:, :11], columns[:, 11:], 6) == pytest.approx(expected)


def test_several_series_give_pillais_test():
    columns, y = balanced(200), np.random.default_rng(0).normal(size=(200, 3))
    y[:, 0] += 0.3 * columns[:, 12]
    table = MANOVA(y, columns).mv_test([("added", np.eye(17)[11:])])["added"]["stat"]
    expected = table.loc["Pillai's trace", "Pr > F"]
    assert pvalue(y, columns[:, :11], columns[:, 11:], 18) == pytest.approx(expected, rel=0.1)


def test_an_error_of_estimation_changes_nothing():
    random = np.random.default_rng(1)
    y, own, added = (random.normal(size=(80, width)) for width in (3, 5, 4))
    moved = y + own @ random.normal(size=(5, 3))
    assert pvalue(moved, own, added, 12) == pytest.approx(pvalue(y, own, added, 12))


@pytest.mark.parametrize("stacked", [False, True])
def test_p_values_are_uniform_when_volatility_changes(stacked):
    random, scale = np.random.default_rng(2), np.repeat([4.0, 1, 1, 1], 50)[:, None]

    def draw():
        y, own, added = (scale * random.normal(size=(200, width)) for width in (3, 20, 8))
        if stacked:
            own, added = (np.kron(part[:, None], np.eye(3)) for part in (own, added))
        return pvalue(y, own, added, 24)

    assert stats.kstest([draw() for _ in range(300)], "uniform").pvalue > 0.001


def test_a_repeated_regressor_costs_its_degrees_of_freedom():
    y, own, added = (np.random.default_rng(k).normal(size=(50, 2)) for k in range(3))
    found = added_regressors(y, own, np.hstack([added, 1e9 * own]), 8)
    assert found == pytest.approx(added_regressors(y, own, added, 4))


def test_overwhelming_evidence_has_a_finite_statistic():
    added, noise = np.random.default_rng(3).normal(size=(2, 5000, 2))
    statistic, _ = added_regressors(added + 0.01 * noise, np.ones((5000, 1)), added, 4)
    assert statistic == pytest.approx(10_000, rel=0.6)
