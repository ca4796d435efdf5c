"""Fits of data as they come: changing volatility, ties, and columns in any order."""

import pickle

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot

import jaxvarma as jv
from jaxvarma._base import limits

ROWS = 380  # One length, so that the fits share their programs.


def series(shocks):
    x = shocks.copy()
    for t in range(1, len(x)):
        x[t] += x[t - 1] @ [[0.5, -0.2], [0.1, 0.4]]
    return pd.DataFrame(x, pd.date_range("1990-01", periods=len(x), freq="MS"), ["a", "b"])


@pytest.fixture(scope="module")
def calm():
    return series(np.random.default_rng(0).exponential(size=(ROWS, 2)))


@pytest.fixture(scope="module")
def stormy():
    """The shocks' standard deviation falls from 4 to 1."""
    sizes = np.where(np.arange(ROWS) < 150, 4.0, 1.0)
    return series(np.random.default_rng(1).normal(size=(ROWS, 2)) * sizes[:, None])


@pytest.fixture(scope="module")
def counts():
    random = np.random.default_rng(2)
    return pd.DataFrame(
        {"a": random.poisson(0.3, ROWS), "b": random.normal(size=ROWS)}, dtype=float
    )


def test_on_skewed_independent_shocks_it_learns_their_score(calm):
    results = jv.fit(calm, 1, "auto")
    assert "learned from the residuals" in results.summary()
    assert "taken for constant" in results.summary()
    assert results.test_volatility().pvalue > 0.05
    assert results.efficiency > 2
    np.testing.assert_allclose(results.ar, jv.fit(calm, 1, "adaptive").ar, atol=0.005)
    np.testing.assert_allclose(
        results.volatility, np.tile(results.sigma.diagonal() ** 0.5, (379, 1))
    )


def test_volatility_is_modelled_and_forecasts_start_from_todays(stormy):
    results = jv.fit(stormy, 1, "auto")
    assert "GARCH" in results.summary()
    assert results.test_volatility().pvalue < 1e-6
    # GARCH reverts to one level, so it follows a lasting break only most of the way.
    assert results.volatility["1992":"2001"].median().between(3, 4).all()
    np.testing.assert_allclose(results.volatility["2006":].median(), 1, rtol=0.15)
    forecast = results.forecast(1)
    np.testing.assert_allclose(forecast.upper - forecast.lower, 2 * 1.96, rtol=0.3)
    figure = results.plot_volatility()
    assert [panel.get_title() for panel in figure.axes] == ["a", "b"]
    pyplot.close(figure)


def test_a_saved_fit_keeps_its_volatility_and_its_prior(stormy):
    results = jv.fit(stormy, 1, "qmle", volatility="garch", cov="robust", shrink=True)
    loaded = pickle.loads(pickle.dumps(results))
    assert "posterior" in results.summary()
    assert loaded.summary() == results.summary()
    pd.testing.assert_frame_equal(loaded.volatility, results.volatility)
    np.testing.assert_array_equal(loaded.forecast(3).upper, results.forecast(3).upper)


def test_rank_methods_switch_to_robust_errors_and_keep_their_estimates(stormy, calm):
    switched, plain = jv.fit(stormy, 1), jv.fit(stormy, 1, cov="iid")
    assert "robust to changing volatility" in switched.summary()
    assert "robust to" not in jv.fit(calm, 1).summary()
    np.testing.assert_allclose(switched.ar, plain.ar, atol=1e-12)
    assert (switched.ar_se > plain.ar_se).all()
    assert "should not be" in " ".join(jv.fit(stormy, 1, "qmle").summary().split())


def test_efficiency_with_robust_errors_is_against_the_sandwich_of_least_squares(stormy):
    results, lags = jv.fit(stormy, 1), np.c_[stormy[:-1], np.ones(ROWS - 1)]
    variances = np.linalg.pinv(lags)[:2] ** 2 @ results.resid.to_numpy() ** 2 * 379 / 376
    assert results.efficiency == pytest.approx(np.prod(variances / results.ar_se[0].T ** 2) ** 0.25)


def test_on_ties_auto_is_least_squares_and_rank_methods_warn(counts):
    results = jv.fit(counts, 1, "auto")
    assert "heavy ties in a" in results.summary()
    np.testing.assert_allclose(results.ar, jv.fit(counts, 1, "qmle").ar, atol=1e-10)
    with pytest.warns(jv.FitWarning, match="^a has heavy ties.*auto"):
        ranked = jv.fit(counts, 1, "adaptive")
    assert np.isnan(ranked.efficiency)


@pytest.mark.parametrize("method", ["vdw", "adaptive", "auto"])
def test_the_order_signs_and_units_of_the_columns_do_not_matter(stormy, method):
    change = np.array([[0, -1000], [0.01, 0]])
    first, second = (jv.fit(stormy.to_numpy() @ m.T, 1, method) for m in (np.eye(2), change))
    undo = np.linalg.inv(change)
    assert np.abs((undo @ second.ar[0] @ change - first.ar[0]) / first.ar_se[0]).max() < 1e-4
    np.testing.assert_allclose(abs(undo) @ second.ar_se[0] @ abs(change), first.ar_se[0], rtol=1e-4)


@pytest.mark.parametrize("method", ["vdw", "adaptive"])
def test_no_steps_is_not_convergence(calm, method):
    with pytest.warns(jv.FitWarning, match="did not converge"):
        results = jv.fit(calm, 1, method, iterations=0)
    assert not results.converged
    assert np.isnan(results.efficiency)


@pytest.mark.parametrize(
    ("method", "options", "message"),
    [
        ("t", {"volatility": "garch"}, "volatility is for"),
        ("rmlts", {"shrink": True}, "shrink is for"),
        ("vdw", {"recipe": "paper", "cov": "robust"}, "kept as published"),
        ("auto", {"recipe": "paper"}, "default recipe"),
    ],
)
def test_what_a_method_lacks_is_refused(calm, method, options, message):
    with pytest.raises(ValueError, match=message):
        jv.fit(calm, 1, method, **options)


def test_a_fit_too_large_for_memory_is_refused_with_the_estimate(monkeypatch):
    monkeypatch.setattr(limits, "_memory_limit", lambda: 1e9)
    with pytest.raises(ValueError, match=r"needs about \d.\d GB of memory, and 1.0 GB"):
        jv.fit(np.random.default_rng(0).normal(size=(30_000, 10)), (1, 1), "qmle")
