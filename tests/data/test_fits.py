"""What the tables mean reaches the fit, its tests and its forecasts."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from pandas.tseries.holiday import USFederalHolidayCalendar

import jaxvarma as jv

pytestmark = pytest.mark.filterwarnings("ignore::jaxvarma.FitWarning")

MONTHS = pd.date_range("2012-01-01", periods=81, freq="MS", name="date")
TABLE = pd.DataFrame(np.random.default_rng(0).normal(size=(81, 3)), MONTHS, ["a", "b", "price"])
DATA = TABLE[["a", "b"]][:80]


def test_years_that_come_newest_first_are_fitted_forwards():
    results = jv.fit(DATA.set_axis(pd.Index(range(1941, 2021), name="Year"))[::-1], 1, "qmle")
    x = DATA.to_numpy()
    slopes = np.linalg.lstsq(np.c_[x[:-1], np.ones(79)], x[1:])[0][:2].T
    np.testing.assert_allclose(results.ar[0], slopes, atol=1e-8)
    assert list(results.forecast(2).index) == [2021, 2022]


def test_integer_labels_name_their_series():
    results = jv.fit(DATA.set_axis([1, 2], axis=1), 1, "qmle")
    assert results.test_causality(1, 2).null == "2 does not Granger-cause 1"


def test_a_polars_frame_forecasts_from_regressors_stamped_otherwise():
    price = TABLE[["price"]]
    plain = jv.fit(DATA, 1, "qmle", exog=price).forecast(1, exog=price[80:])
    other = jv.fit(pl.from_pandas(DATA.reset_index()), 1, "qmle", exog=price.to_period("M")[::-1])
    future = price[80:].shift(1, "ME").reset_index()
    np.testing.assert_allclose(other.forecast(1, exog=future).values, plain.values)
    assert other.names == ("a", "b")


def test_a_saved_fit_still_skips_holidays(tmp_path):
    open_days = pd.offsets.CustomBusinessDay(calendar=USFederalHolidayCalendar())
    days = pd.date_range(end="2023-12-22", periods=80, freq=open_days)
    jv.fit(DATA.set_axis(days), 1, "qmle").save(path := tmp_path / "fit.json")
    assert jv.load(path).forecast(1).index[0] == pd.Timestamp("2023-12-26")
