"""Forecasts after gaps and through known cells, against statsmodels' Kalman smoother."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal, stats
from statsmodels.tsa.statespace.kalman_smoother import KalmanSmoother
from statsmodels.tsa.statespace.sarimax import SARIMAX
from statsmodels.tsa.statespace.varmax import VARMAX

import jaxvarma as jv

pytestmark = pytest.mark.filterwarnings("ignore::jaxvarma.FitWarning")


def series(seed, n=240, ma=0.5):
    rng = np.random.default_rng(seed)
    shocks = rng.normal(size=(n, 2)) @ [[1, 0.7], [0, 0.6]]
    x = signal.lfilter([1, ma], [1, -0.5], shocks, axis=0) + np.array([0.3, -0.2])
    x[1:, 1] += 0.3 * x[:-1, 0]
    return pd.DataFrame(x, pd.date_range("2000", periods=n, freq="MS"), ["a", "b"])


def smoothed(results, table, differences):
    """Means and variances of every level, from a state of x's lags, shocks and sums of x."""
    (p, q), d = (max(results.order[0], 1), results.order[1]), 2
    size, sums = (p + q + 2) * d, (p + q) * d
    transition, loading = np.eye(size, k=-d), np.zeros((size, d))
    transition[p * d : (p + 1) * d] = transition[sums:] = 0
    ar = results.ar if results.order[0] else np.zeros((1, d, d))
    transition[:d, :sums], loading[:d] = np.hstack([*ar, *results.ma]), np.eye(d)
    loading[p * d : (p + 1) * d] = np.eye(d) * (q > 0)
    design = np.zeros((d, size))
    for j, count in enumerate(differences):
        # The sums are those up to the row before: of x, and of that sum.
        places = [j, sums + j, sums + d + j][: count + 1]
        design[j, places] = 1
        for k in range(1, count + 1):
            transition[places[k], places[: k + 1]] = 1
    model = KalmanSmoother(d, size, d, design=design, transition=transition, selection=loading)
    model.bind(np.ascontiguousarray(table))
    model["state_cov"], model["state_intercept"] = (
        results.sigma,
        np.pad(results.intercept, (0, size - d)),
    )
    model.initialize_known(np.zeros(size), 1e3 * results.sigma[0, 0] * np.eye(size))
    model.tolerance = 0  # Its test for a steady state depends on the units.
    found = model.smooth()
    variances = np.einsum("ij,jkt,ik->ti", design, found.smoothed_state_cov, design)
    return (design @ found.smoothed_state).T, variances


@pytest.mark.parametrize("seed", range(24))
def test_means_are_the_smoothers_whatever_is_known(seed):
    rng, order = np.random.default_rng(seed), [(2, 0), (1, 1), (0, 2), (0, 0)][seed % 4]
    differences, logged = rng.integers(3, size=2), seed % 3 == 0
    linear = series(seed, 246) * (0.001 if logged else 1)
    for name, count in zip("ab", differences, strict=True):
        for _ in range(count):
            linear[name] = linear[name].cumsum()
    last = 240 - seed % 3  # Up to two ragged rows.
    free = rng.random(linear.shape) < np.where(np.arange(246) < 232, 0.01, 0.45)[:, None]
    free[last - 1], free[last:240, 1], free[:5] = False, True, False
    known = linear.mask(free)
    levels = np.exp(known) if logged else known
    diff = dict(zip("ab", differences.tolist(), strict=True))
    results = jv.fit(levels[:240], order, "qmle", log=logged, diff=diff, missing="drop")
    forecast = results.forecast(246 - last, given=levels[240:])
    expected = smoothed(results, known, differences)[0][last:]
    found = np.log(forecast.values) if logged else forecast.values
    assert forecast.index.equals(linear.index[last:])
    assert_allclose(found, expected, atol=1e-6 * results.sigma[0, 0] ** 0.5, rtol=1e-9)
    assert (forecast.paths[:, ~free[last:]] == levels.to_numpy()[last:][~free[last:]]).all()


def test_a_scenario_after_a_gap_matches_varmax_in_mean_and_spread():
    data = series(0, 2000)
    data.iloc[-3:-1, 0] = np.nan
    results = jv.fit(data, (1, 1), "qmle", missing="drop")
    forecast = results.forecast(4, given={"b": [None, 3.0, np.nan, -1]})
    future = np.c_[np.full(4, np.nan), [np.nan, 3, np.nan, -1]]
    root = np.linalg.cholesky(results.sigma)[np.tril_indices(2)]
    parameters = np.r_[results.intercept, results.ar.ravel(), results.ma.ravel(), root]
    with pytest.warns(UserWarning, match="identification"):
        found = VARMAX(np.vstack([data, future]), order=(1, 1)).smooth(parameters, cov_type="none")
    assert_allclose(forecast.values, found.smoothed_state[:2, -4:].T, atol=1e-8)
    variances = np.einsum("iit->ti", found.smoothed_state_cov[:2, :2, -4:])
    assert_allclose(forecast.paths.var(axis=0), variances, rtol=0.08, atol=1e-9)


@pytest.mark.parametrize("ending", [[np.nan, 3], [3, np.nan, np.nan, 1]])
def test_a_moving_average_after_a_gap(ending):
    x = signal.lfilter([1, 0.8], [1], np.random.default_rng(27).normal(size=1500))
    x[-len(ending) :] = ending
    results = jv.fit(x, (0, 1), "qmle", missing="drop", intercept=False)
    right = SARIMAX(x, order=(0, 0, 1)).filter([results.ma.item(), results.sigma.item()])
    forecast = results.forecast(1)
    assert_allclose(forecast.values[0], right.forecast(1), atol=1e-8)
    assert forecast.paths.var() == pytest.approx(right.get_forecast(1).var_pred_mean[0], rel=0.05)


@pytest.mark.parametrize("diff", [0, 1])
def test_a_varma_takes_its_excluded_last_rows_for_missing(diff):
    data = series(1).cumsum() if diff else series(1)
    data.iloc[-2:] = 1e6
    forecast = jv.fit(data, (1, 1), "qmle", diff=diff, exclude=(data.index[-2], None)).forecast(3)
    short = jv.fit(data[:-2], (1, 1), "qmle", diff=diff).forecast(5)
    assert forecast.index.equals(short.index[2:])
    assert_allclose(forecast.values, short.values[2:], atol=1e-3)
    assert_allclose(forecast.upper - forecast.lower, (short.upper - short.lower)[2:], rtol=0.02)


def test_a_row_without_its_regressor_says_less_of_its_shock():
    rng = np.random.default_rng(0)
    u = rng.normal(size=1500)
    x = signal.lfilter([1, 0.8], [1], rng.normal(size=1500)) + 2 * u
    u[-1] = np.nan
    results = jv.fit(x, (0, 1), "qmle", exog=u, missing="drop")
    b, slope, variance = results.ma.item(), results.exog_coef.item(), results.sigma.item()
    error = x[-1] - results.intercept - slope * np.nanmean(u) - b * results.resid.iloc[-1, 0]
    share = variance / (variance + slope**2 * np.nanvar(u))
    forecast = results.forecast(1, exog=[0.0])
    assert_allclose(forecast.values[0], results.intercept + b * share * error)
    assert forecast.paths.var() == pytest.approx(variance * (1 + b**2 * (1 - share)), rel=0.05)


@pytest.mark.parametrize("method", ["t", "rmlts", "vdw", "auto"])
def test_giving_the_forecast_itself_changes_nothing(method):
    data = np.exp(series(2) / 2)
    results = jv.fit(data, 1 if method == "rmlts" else (1, 1), method, trend=True)
    plain = results.forecast(3)
    forecast = results.forecast(3, given={"a": plain.values[:, 0]})
    assert_allclose(forecast.values, plain.values)
    assert (plain.scenario, forecast.scenario.pvalue) == (None, 1)
    assert (forecast.paths[:, :, 1].std(axis=0) < plain.paths[:, :, 1].std(axis=0)).all()


def test_a_scenario_is_weighed_at_todays_volatility():
    data = series(3, 600, ma=0) * np.exp(np.sin(np.arange(600) / 12))[:, None] ** [1, 0]
    results = jv.fit(data, 1, "qmle", volatility="garch")
    plain = results.forecast(1)
    cov = np.cov(plain.paths[:, 0].T)
    moved = [results.forecast(1, given={"a": plain.values[0, 0] + 1}, seed=s) for s in (0, 1)]
    assert_array_equal(moved[0].values, moved[1].values)
    slope = moved[0].values[0, 1] - plain.values[0, 1]
    assert slope == pytest.approx(cov[0, 1] / cov[0, 0], rel=0.06)
    assert slope != pytest.approx(results.sigma[0, 1] / results.sigma[0, 0], rel=0.2)


def test_how_unusual_a_scenario_is_given_what_was_published():
    data = series(4, 3000, ma=0)
    data.iloc[-1] = 5, np.nan
    results = jv.fit(data, 1, "qmle", missing="drop")
    (aa, ab), (_, bb) = results.sigma
    value = results.forecast(1).values[0, 1] + 2 * np.sqrt(bb - ab**2 / aa)
    forecast = results.forecast(1, given={"b": [value]})
    assert (forecast.scenario.statistic, forecast.scenario.df) == (pytest.approx(4), 1)
    assert forecast.scenario.pvalue == pytest.approx(stats.chi2.sf(4, 1), abs=0.015)
    assert "p-value" in repr(forecast)


def test_growth_rates_of_code_seven(gdp):
    results = jv.fit(gdp, 1, "qmle", codes={"uk": 7, "ca": 5, "us": 5})
    plain, level = results.forecast(3), gdp["uk"].to_numpy()
    growth = level[-1] / level[-2] - 1
    x = np.r_[growth - level[-2] / level[-3] + 1, np.log(gdp).diff().iloc[-1, 1:]]
    change = (results.intercept + results.ar[0] @ x)[0]
    assert plain.values[0, 0] == pytest.approx(level[-1] * (1 + growth + change))
    assert_allclose(results.forecast(3, given={"uk": plain.values[:2, 0]}).values, plain.values)
    with pytest.raises(ValueError, match=r"uk is fitted in growth rates .* step 2"):
        results.forecast(3, given={"uk": [None, 2e5]})


def test_paths_and_quantiles(var):
    forecast = var.forecast(4, alpha=0.2)
    assert forecast.paths.shape == (10_000, 4, 3)
    assert not forecast.paths.flags.writeable
    assert_array_equal(forecast.quantiles([0.9, 0.1]), [forecast.upper, forecast.lower])
    assert_array_equal(forecast.quantiles(0.5), np.median(forecast.paths, axis=0))
    with pytest.raises(ValueError, match="between 0 and 1"):
        forecast.quantiles([10, 90])


@pytest.mark.parametrize(("order", "refit"), [((2, 0), 1), ((1, 1), 4)])
def test_a_backtest_forecasts_as_a_fit_would_at_each_origin(order, refit):
    data = series(5, 150).cumsum()
    data.iloc[143:145, 0] = data.iloc[147] = np.nan
    form = {"diff": True, "missing": "drop"}
    found = jv.backtest(data, order, "qmle", start=data.index[142], refit=refit, **form)
    assert found.failures.empty
    for i, origin in enumerate(range(142, 150)):
        results = jv.fit(data[: origin - i % refit], order, "qmle", **form).apply(data[:origin])
        expected = results.forecast(3).to_frame().loc[data.index[origin], "value"]
        assert_allclose(found.forecasts["qmle"][i, 0], expected, atol=1e-4)


def test_nothing_compiles(compilations):
    data = series(6, 100)
    data.iloc[[96, 99], 0] = np.nan
    with compilations() as seen:
        results = jv.fit(data[:90], (1, 1), "qmle", missing="drop", volatility="garch").apply(data)
        results.forecast(3, given={"a": [1, 2]}).quantiles(0.5)
        results.test_whiteness(kind="rank")
        results.identify().history(levels=True)
    assert not seen
