"""Forecasts, against statsmodels and hand recursions."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal
from statsmodels.tsa.api import VAR

import jaxvarma as jv


def test_points_match_statsmodels_and_are_dated(var, reference, growth):
    forecast = var.forecast(8)
    assert_allclose(forecast.values, reference.forecast(growth.to_numpy(), 8))
    assert forecast.index.equals(pd.date_range("2011-07-01", periods=8, freq="QS"))
    assert forecast.to_frame().loc[("2011-10-01", "ca"), "upper"] == forecast.upper[1, 1]


def test_exogenous_regressors(growth, regressors):
    future = pd.DataFrame({"trend": [125.0, 126, 127], "oil": [1.0, -2, 0]})
    ordered = future[["oil", "trend"]].to_numpy()
    expected = VAR(growth, regressors).fit(2).forecast(growth.to_numpy(), 3, ordered)
    results = jv.fit(growth, 2, "qmle", exog=regressors)
    assert_allclose(results.forecast(3, exog=future).values, expected)
    assert_allclose(results.forecast(3, exog=ordered).values, expected)
    with pytest.raises(ValueError, match="next 3 values of oil, trend"):
        results.forecast(3)
    with pytest.raises(ValueError, match=r"shape \(4, 2\)"):
        results.forecast(4, exog=ordered)


def test_logs_and_differences_return_to_levels(gdp, var):
    levels, rates = jv.fit(gdp, 2, "qmle", log=True, diff=True).forecast(6), var.forecast(6)
    last = gdp.to_numpy()[-1]
    assert_allclose(levels.values, last * np.exp(rates.values.cumsum(axis=0) / 100))
    assert_allclose(levels.lower[0], last * np.exp(rates.lower[0] / 100), rtol=1e-6)
    assert (np.diff(levels.upper - levels.lower, axis=0) > 0).all()


def test_second_differences(growth, var):
    twice = np.vstack([np.zeros((2, 3)), growth]).cumsum(axis=0).cumsum(axis=0)
    forecast = jv.fit(twice, 2, "qmle", diff=2).forecast(4)
    assert_allclose(np.diff([*twice[-2:], *forecast.values], 2, axis=0), var.forecast(4).values)
    assert list(forecast.index) == [127, 128, 129, 130]


def test_moving_average_terms(housing, housing_fit):
    r, x = housing_fit, list(housing.diff().to_numpy()[1:])
    for shock in (r.resid.to_numpy()[-1], np.zeros(2), np.zeros(2)):
        lags = sum(r.ar[i] @ x[-1 - i] for i in range(3))
        x.append(r.intercept + lags + r.ma[0] @ shock)
    assert_allclose(r.forecast(3).values, housing.to_numpy()[-1] + np.cumsum(x[-3:], axis=0))


def test_a_flat_ridge_does_not_blow_up_the_intervals(housing_fit):
    """The coefficients' error widens them by about a tenth."""
    forecast, responses = housing_fit.forecast(12, alpha=0.1), housing_fit.irf(11, True)
    gaussian = 2 * 1.645 * np.sqrt((responses.values.cumsum(axis=0) ** 2).sum(axis=(0, 2)))
    ratios = (forecast.upper - forecast.lower)[-1] / gaussian
    assert ((ratios > 1) & (ratios < 1.15)).all()


def test_intervals_follow_a_skewed_law():
    shocks = np.random.default_rng(0).exponential(size=400) - 1
    results = jv.fit(signal.lfilter([1, 0.4], [1, -0.5], shocks), (1, 1), "qmle")
    forecast = results.forecast(1, alpha=0.1)
    reach = np.ravel([forecast.lower, forecast.upper]) - forecast.values.item()
    assert_allclose(reach, np.quantile(shocks - shocks.mean(), [0.05, 0.95]), atol=0.15)


def test_intervals_include_the_error_of_the_drift():
    n, steps = 400, 400
    results = jv.fit(np.random.default_rng(0).normal(size=n + 1).cumsum(), 0, "qmle", diff=1)
    forecast = results.forecast(steps, alpha=0.1)
    width = 2 * 1.645 * np.sqrt(results.sigma.item() * (steps + steps**2 / n))
    assert (forecast.upper - forecast.lower)[-1, 0] == pytest.approx(width, rel=0.04)


def test_the_seed_alone_decides_the_simulation(var):
    assert_array_equal(var.forecast(3).lower, var.forecast(3).lower)
    assert_allclose(var.forecast(3).lower, var.forecast(6).lower[:3])
    assert not np.array_equal(var.forecast(3).lower, var.forecast(3, seed=1).lower)


def test_a_robust_covariance_is_not_clipped(growth, quiet_fit):
    """After a burst the sandwich is many times the QMLE's, and all of it reaches the paths."""
    burst = growth.copy()
    burst.iloc[-8:] *= 12
    results = quiet_fit(burst, 2, "qmle", cov="robust")
    regressors = np.r_[burst.to_numpy()[:-3:-1].ravel(), 1]
    labels = [(name, "uk") for name in [*results.params.index.drop("const"), "const"]]
    from_beta = regressors @ results.cov_params().loc[labels, labels] @ regressors
    shocks = results.sigma[0, 0] * 123 / 116
    assert from_beta > 4 * shocks
    assert results.forecast()._paths[0, 0].var() == pytest.approx(from_beta + shocks, rel=0.05)


def test_excluded_rows_are_not_drawn(growth, quiet_fit):
    spoiled = growth.copy()
    spoiled.iloc[40:80] = 1000
    results = quiet_fit(spoiled, 2, "qmle", exclude=(growth.index[40], growth.index[79]))
    residuals = results.resid.dropna()
    assert len(residuals) == 81
    spread = results.forecast()._paths[0].std(axis=1) / residuals.std(ddof=7)
    assert ((spread > 0.97) & (spread < 1.15)).all()
