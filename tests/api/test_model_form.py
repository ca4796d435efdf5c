"""Transforms, trends and seasons in a fit, against statsmodels."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from statsmodels.tsa.api import VAR
from statsmodels.tsa.deterministic import DeterministicProcess

import jaxvarma as jv

pytestmark = pytest.mark.filterwarnings("ignore::jaxvarma.FitWarning")


def test_growth_inflation_and_a_rate_are_forecast_in_levels(macro):
    data = macro[["gdp", "cpi", "rate"]]
    ours = jv.fit(data, 2, "qmle", log=["gdp", "cpi"], diff={"gdp": 1, "cpi": 2})
    logs = np.log(data[["gdp", "cpi"]])
    x = data.assign(gdp=logs["gdp"].diff(), cpi=logs["cpi"].diff().diff()).iloc[2:]
    theirs = VAR(x).fit(2)
    assert_allclose(ours.params, theirs.params, rtol=1e-7)
    assert ours.resid.index.equals(theirs.resid.index)
    growth, acceleration, rate = theirs.forecast(x.to_numpy(), 6).T
    inflation = logs["cpi"].diff().iloc[-1] + acceleration.cumsum()
    levels = data.to_numpy()[-1, :2] * np.exp(np.c_[growth, inflation].cumsum(axis=0))
    forecast = ours.forecast(6)
    assert_allclose(forecast.values, np.c_[levels, rate], rtol=1e-8)
    assert ((forecast.lower < forecast.values) & (forecast.values < forecast.upper)).all()


@pytest.mark.parametrize("intercept", [True, False])
def test_a_trend_and_seasons_match_statsmodels(gdp, growth, intercept):
    ours = jv.fit(gdp, 2, "qmle", log=True, diff=1, trend=True, seasonal=True, intercept=intercept)
    seasons = DeterministicProcess(growth.index, constant=False, seasonal=True)
    # Its first season is the first row's, here the second quarter.
    known, future = (
        np.roll(table, 1, axis=1)[:, intercept:]
        for table in (seasons.in_sample(), seasons.out_of_sample(7))
    )
    x = growth.to_numpy() / 100
    if not intercept:
        time = np.arange(1.0, len(x) + 8)
        known, future = np.c_[time[:-7], known], np.c_[time[-7:], future]
    theirs = VAR(x, exog=known).fit(2, trend="ct" if intercept else "n")
    assert list(ours.params.index[intercept:][:2]) == ["trend", f"season{1 + intercept}"]
    assert_allclose(ours.params, theirs.params, rtol=1e-6)
    assert_allclose(ours.bse, theirs.bse, rtol=1e-6)
    path = theirs.forecast(x, 7, exog_future=future)
    assert_allclose(ours.forecast(7).values, gdp.to_numpy()[-1] * np.exp(path.cumsum(axis=0)))


def test_a_saved_fit_keeps_its_form(gdp, tmp_path):
    data = gdp.copy()
    data.iloc[30, 1] = np.nan
    options = {"trend": True, "seasonal": True, "missing": "drop", "exclude": ["2001", "2005Q2"]}
    results = jv.fit(data, 2, "qmle", codes={"uk": 7, "ca": 5, "us": 5}, **options)
    results.save(tmp_path / "fit.json")
    loaded = jv.load(tmp_path / "fit.json")
    assert loaded._fit.data.form == results._fit.data.form
    assert loaded.summary() == results.summary()
    pd.testing.assert_frame_equal(loaded.resid, results.resid)
    assert_array_equal(loaded.forecast(5).upper, results.forecast(5).upper)
