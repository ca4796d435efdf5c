import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pandas.tseries.holiday import USFederalHolidayCalendar

from jaxvarma._data.calendar import check_dates, find_calendar, future_index

UNBROKEN = ["MS", "ME", "BME", "BMS", "QS", "QE", "YS", "YE", "W-THU", "2W", "D", "3D", "h", "5min"]
TRADING = pd.offsets.CustomBusinessDay(calendar=USFederalHolidayCalendar())


def bare(dates):
    return pd.DatetimeIndex(dates, freq=None)


def sessions(days):
    hours = pd.to_timedelta([9, 10, 11, 13, 14, 15, 16], unit="h")
    return pd.DatetimeIndex([day + hour for day in days for hour in hours])


@pytest.mark.parametrize("freq", [*UNBROKEN, "B"])
@settings(derandomize=True, deadline=None, max_examples=6)
@given(offset=st.integers(0, 9000), rows=st.integers(25, 60))
def test_dates_continue_as_pandas_would(freq, offset, rows):
    first = pd.Timestamp("1970-01-01") + pd.Timedelta(days=offset)
    dates = pd.date_range(first, periods=rows + 9, freq=freq)
    check_dates(bare(dates[:rows]))
    assert list(future_index(bare(dates[:rows]), 9)) == list(dates[rows:])
    assert list(future_index(dates[:rows], 9)) == list(dates[rows:])


@pytest.mark.parametrize("freq", UNBROKEN)
def test_a_hole_is_named(freq):
    dates = pd.date_range("1990-01-01", periods=70, freq=freq)
    with pytest.raises(ValueError, match=rf"Row 31: .*hole.*: {dates[30].date()}.* is missing"):
        check_dates(dates.delete(30))


@pytest.mark.parametrize("freq", ["h", "D", "MS"])
def test_clock_changes_are_not_faults(freq):
    dates = pd.date_range("2021-03-12", periods=80, freq=freq, tz="America/New_York")
    check_dates(bare(dates))
    for rows in (2 + (freq == "MS"), 70):
        assert list(future_index(bare(dates[:rows]), 10)) == list(dates[rows : rows + 10])


def test_holidays_are_not_holes_but_a_lost_month_is():
    dates = bare(pd.date_range("2019-01-01", "2019-12-06", freq=TRADING))
    check_dates(dates)
    assert find_calendar(dates).name == "trading days"
    assert list(future_index(dates, 7)) == list(pd.bdate_range("2019-12-09", periods=7))
    with pytest.raises(ValueError, match="between 2019-05-31 and 2019-07-01"):
        check_dates(dates[dates.month != 6])


def test_a_week_from_sunday_to_thursday_continues():
    dates = pd.bdate_range("2020-01-05", periods=50, freq="C", weekmask="Sun Mon Tue Wed Thu")
    assert list(future_index(bare(dates[:40]), 10)) == list(dates[40:])


def test_a_weekly_date_may_move_for_a_holiday():
    dates = pd.date_range("2019-01-03", "2019-12-19", freq="W-THU")
    moved = dates[:-3].delete(-1).append(pd.DatetimeIndex(["2019-11-27"]))
    check_dates(moved)
    assert list(future_index(moved, 3)) == list(dates[-3:])


def test_sessions_skip_nights_lunches_and_weekends():
    dates = sessions(pd.bdate_range("2020-01-06", periods=12))
    check_dates(dates)
    assert list(future_index(dates[:68], 16)) == list(dates[68:])
    with pytest.raises(ValueError, match="2020-01-07 10:00:00 is missing"):
        check_dates(dates.delete(8))


@pytest.mark.parametrize(
    ("row", "date", "message"),
    [
        (5, "2000-05-01", "Row 6: the date 2000-05-01 is repeated"),
        (5, "1999-06-01", "Row 6: .*out of order: 1999-06-01 follows 2000-05-01"),
        (5, "2000-05-20", "Row 6: 2000-05-20 follows 2000-05-01 too soon"),
        (5, None, "Row 6: the date is missing"),
    ],
)
def test_faulty_dates_are_named(row, date, message):
    dates = list(pd.date_range("2000", periods=30, freq="MS"))
    dates[row] = pd.Timestamp(date)
    with pytest.raises(ValueError, match=message):
        check_dates(pd.DatetimeIndex(dates))


def test_periods_are_checked_and_continued():
    quarters = pd.period_range("1990Q1", periods=24, freq="Q")
    assert future_index(quarters[:20], 4).equals(quarters[20:])
    with pytest.raises(ValueError, match="1991Q2 is missing"):
        check_dates(quarters.delete(5))


def test_integers_continue_and_anything_else_counts_steps():
    assert list(future_index(pd.RangeIndex(3, 10), 2)) == [10, 11]
    assert list(future_index(pd.Index([1990, 1995, 2000]), 2)) == [2005, 2010]
    events = pd.Timestamp("2000") + pd.to_timedelta(np.arange(30) ** 2, unit="D")
    for index in (events, pd.Index([1, 2, 5]), pd.Index(["a", "b"])):
        check_dates(index)
        assert future_index(index, 3).equals(pd.RangeIndex(1, 4))
