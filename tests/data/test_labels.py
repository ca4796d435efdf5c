"""Rows that have labels are never counted or paired by position."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import jaxvarma as jv
from jaxvarma._data.observations import observe
from jaxvarma._data.tables import series_positions

pytestmark = pytest.mark.filterwarnings("ignore::jaxvarma.FitWarning")

N = 120
TABLE = pd.DataFrame(np.random.default_rng(0).normal(size=(N, 3)), None, ["a", "b", "z"])
TABLE["z"] += TABLE["a"]
DATA, Z = TABLE[["a", "b"]], TABLE["z"]
MONTHS = pd.date_range("2000", periods=N, freq="MS")


def impact(fit, instrument):
    return fit.identify("proxy", instrument=instrument, series="a").impact


@pytest.mark.parametrize(
    ("index", "cycle", "season"),
    [
        (
            pd.date_range("2021-01-04", periods=130, freq=pd.offsets.CDay(weekmask="1111110")),
            6,
            "%a",
        ),
        (pd.date_range("2021-01-04 09:00", periods=130, freq="bh"), 8, "%H"),
        (
            pd.date_range("2021-01-04", periods=2000, freq="30min")
            .to_series()
            .between_time("9:30", "12:00")
            .index,
            6,
            "%H%M",
        ),
    ],
)
def test_the_dates_own_cycle_does_not_slip_at_a_closure(index, cycle, season):
    index = index.delete([20, 77] if season == "%a" else [4 * cycle - 1])[:N]
    data = observe(DATA.set_axis(index), seasonal=cycle, intercept=False, missing="drop")
    given = data.index.isin(index)
    assert data.exog.shape[1] == cycle
    assert_array_equal(data.exog[given].argmax(axis=1), pd.factorize(index.strftime(season))[0])


@pytest.mark.parametrize("labels", [range(N), range(7, 7 + 5 * N, 5)])
def test_holes_in_row_numbers_are_gaps(labels):
    holed = TABLE.set_axis(labels)
    holed.iloc[[50, 51, 90]] = np.nan
    options = {"seasonal": 4, "trend": True, "missing": "drop"}
    found, right = observe(holed.dropna(), "z", **options), observe(holed, "z", **options)
    assert_array_equal(found.levels, right.levels)
    assert_array_equal(found.exog, right.exog)
    with pytest.raises(ValueError, match=rf"skip from {labels[49]} to {labels[52]}.*reset_index"):
        observe(holed.dropna())


def test_regressors_match_by_label():
    rows = DATA[5:100]
    for z in (Z, Z[::-1], Z[5:100].sample(frac=1, random_state=0), Z[5:100].reset_index(drop=True)):
        assert_array_equal(observe(rows, z).exog[:, 0], Z[5:100])
    with pytest.raises(ValueError, match="no row for 5"):
        observe(rows, Z[6:101])
    data = observe(rows, Z)
    assert_array_equal(data.future_regressors(Z[::-1], data.future_index(3))[:, 0], Z[100:103])
    with pytest.raises(ValueError, match="no row for 100"):
        data.future_regressors(Z[101:104], data.future_index(3))


def test_an_instrument_is_matched_by_its_week_or_label():
    fridays = pd.date_range("2012", periods=N, freq="W-FRI")
    fit = jv.fit(DATA.set_axis(fridays), 1, "qmle")
    right = impact(fit, Z.to_numpy())
    earlier = fridays - pd.to_timedelta(np.random.default_rng(1).integers(0, 5, N), "D")
    for z in (
        Z.set_axis(earlier),
        Z.set_axis(fridays.to_period())[::-1],
        pl.DataFrame({"date": list(earlier.date), "z": Z.to_numpy()}),
    ):
        assert_allclose(impact(fit, z), right)
    with pytest.raises(ValueError, match="monthly and weekly"):
        impact(fit, Z.set_axis(fridays).resample("MS").sum())
    sundays = Z.set_axis(fridays + pd.Timedelta(days=2))
    assert "Sunday" in fit.identify("proxy", instrument=sundays, series="a").warnings[0]
    numbered = jv.fit(DATA.set_axis(range(3, N + 3)), 1, "qmle")
    assert_allclose(impact(numbered, Z.set_axis(range(3, N + 3)).reindex(range(200))), right)


@pytest.mark.parametrize("direction", [1, -1])
def test_an_array_stands_for_the_rows_given(direction):
    kept = np.arange(N) != 100
    z = Z.set_axis(MONTHS)[kept][::direction]
    fit = jv.fit(DATA.set_axis(MONTHS)[kept][::direction], 1, "qmle", missing="drop")
    for array in (z.to_numpy(), z[fit.resid.index].to_numpy()):
        assert_allclose(impact(fit, array), impact(fit, z))


def test_future_regressors_show_the_holidays():
    dates = pd.bdate_range(end="2022-06-30", periods=N + 2).delete([10, 90])
    fit = jv.fit(TABLE.set_axis(dates), 1, "qmle", exog="z", seasonal=True)
    days = pd.to_datetime(["2022-07-01", "2022-07-05", "2022-07-06"])
    future = pd.DataFrame({"z": [1.0, 0.0, -1.0]}, days)
    for exog in (future, future[::-1].rename_axis("date").reset_index()):
        assert list(fit.forecast(3, exog=exog).index) == list(days)
    data = fit._fit.data
    tuesday = data.future_regressors(future, data.future_index(3, future))[1]
    assert dict(zip(data.exog_names, tuesday, strict=True))["season2"] == 1
    with pytest.raises(ValueError, match="no row for 2022-07-01"):
        fit.forecast(3, exog=future.shift(14, "D"))


def test_future_sessions_skip_a_holiday():
    hours = pd.date_range("2022-06-13 09:00", periods=N + 24, freq="bh")
    data, future = observe(TABLE.set_axis(hours[:N]), "z"), Z[:16].set_axis(hours[N + 8 :])
    assert list(data.future_index(10, future)) == list(future.index[:10])


def test_a_backtest_starts_at_the_row_that_carries_the_label():
    from jaxvarma._api.backtest import _first_origin

    fiscal = pd.period_range("2003Q1", periods=N, freq="Q-MAR")
    assert _first_origin(observe(DATA.set_axis(fiscal)), "2021Q1", None) == fiscal.get_loc("2021Q1")
    for index in (MONTHS, MONTHS.shift(1, "ME"), MONTHS.to_period()):
        assert _first_origin(observe(DATA.set_axis(index)), "2005-01-15", None) == 60


def test_tuples_name_their_columns():
    frame = TABLE.abs().set_axis(pd.MultiIndex.from_product([["Price"], list("XYZ")]), axis=1)
    x, y, z = frame.columns
    for exog in (z, [z]):
        data = observe(frame, exog, log=x, diff={y: 1})
        assert data.form.transforms.codes == (4, 2) and data.exog_names == (str(z),)
    assert series_positions(y, data.names) == [1]
    assert series_positions((y, x), data.names) == [1, 0]
    fit = jv.fit(frame[[x, y]], 1, "qmle")
    assert fit.test_causality([x], [y]).pvalue == fit.test_causality(0, 1).pvalue
