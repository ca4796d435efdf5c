"""A row is a period, whichever of its days stamps it, in every table that meets the data."""

import json

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_array_equal

from jaxvarma._data.calendar import future_index
from jaxvarma._data.matching import on_rows
from jaxvarma._data.observations import observe
from jaxvarma._data.reading import read
from jaxvarma._data.tables import labelled_frame
from jaxvarma._output.saved.data import decode_data, encode_data

N = 120
VALUES = np.random.default_rng(0).normal(size=(N, 3))
FREQUENCIES = ["Y", "Y-JUN", "Q", "Q-MAR", "Q-JAN", "Q-NOV", "M", "W", "W-FRI", "W-WED", "D", "h"]
STAMPS = {
    "periods": lambda p: p,
    "starts": lambda p: p.start_time,
    "ends": lambda p: p.end_time.floor("us"),
    "middles": lambda p: (p.start_time + (p.end_time - p.start_time) / 2).floor("s"),
    "zoned starts": lambda p: p.start_time.tz_localize("Asia/Kolkata"),
}


def periods(freq):
    return pd.period_range("1990-01-03", periods=N, freq=freq)


def series(index):
    return pd.DataFrame(VALUES[: len(index), :2], index, ["a", "b"])


def other(index):
    return pd.DataFrame(VALUES[: len(index), 2], index, ["z"])


def left_out(index, exclude):
    return np.flatnonzero(observe(series(index), exclude=exclude).excluded).tolist()


@pytest.mark.parametrize("freq", FREQUENCIES)
@pytest.mark.parametrize("stamp", STAMPS.values(), ids=STAMPS)
def test_a_period_and_a_date_inside_it_are_one_row(freq, stamp):
    index = periods(freq)
    for ours, theirs in [(index, stamp(index)), (stamp(index), index)]:
        data = observe(series(ours)[5:-5], other(theirs)[::-1])
        assert_array_equal(data.exog, VALUES[5:-5, 2:])
        future = data.future_regressors(other(theirs), data.future_index(2, other(theirs)))
        assert_array_equal(future, VALUES[-5:-3, 2:])


@pytest.mark.parametrize("freq", ["Y", "Y-JUN", "Y-MAR", "Q", "Q-JAN", "Q-NOV", "M", "W"])
def test_first_days_meet_last_days_in_frames_and_files(freq, tmp_path):
    tables = [series(periods(freq).start_time), other(periods(freq).end_time.normalize())]
    assert_array_equal(observe(tables[0][5:-5], tables[1]).exog, VALUES[5:-5, 2:])
    assert_array_equal(observe(tables[1][5:-5], tables[0]).exog, VALUES[5:-5, :2])
    for name, table in zip("xz", tables, strict=True):
        table.drop(table.index[40]).to_csv(tmp_path / name)
    expected = np.where(np.arange(N)[:, None] == 40, np.nan, VALUES)
    for names in ("xz", "zx"):
        joined = read(*(tmp_path / name for name in names), missing="drop")
        assert_array_equal(joined[["a", "b", "z"]], expected)


@pytest.mark.parametrize("freq", ["W-FRI", "W-WED", "W-SAT", "Q-JAN", "Y-JUN", "M"])
def test_events_on_any_day_of_their_periods(freq):
    index = periods(freq)
    into = (index.end_time - index.start_time) * np.random.default_rng(1).random(N)
    events = other((index.start_time + into).floor("s"))
    found = on_rows(events, index.end_time.normalize(), "z", "some")
    assert_array_equal(found, VALUES[:, 2:])


def test_monthly_meetings_are_events_among_trading_days():
    days = pd.bdate_range("2010", "2012-12-31")
    meetings = other(pd.date_range("2010", periods=36, freq="WOM-2THU"))
    assert_array_equal(on_rows(meetings, days, "z", "some"), meetings.reindex(days))


def test_the_same_instants_in_another_zone():
    for freq in ("MS", "D", "h"):
        index = pd.date_range("2001", periods=N, freq=freq, tz="Asia/Tokyo")
        utc = other(index).tz_convert("UTC")
        assert_array_equal(observe(series(index)[3:], utc).exog, VALUES[3:, 2:])
        assert_array_equal(on_rows(utc[7:], index, "z", "some")[7:], VALUES[7:, 2:])


def test_a_change_of_the_clocks_or_a_holiday_merges_no_rows():
    hours = pd.date_range("2021-03-25", periods=N, freq="4h").tz_localize("Europe/Paris")
    fridays = pd.date_range("2021", periods=N, freq="W-FRI")
    moved = fridays + pd.to_timedelta(1 * (np.arange(N) == 30), "D")
    for ours, theirs in [(hours, hours), (fridays, moved)]:
        assert_array_equal(on_rows(other(theirs)[5:], ours, "z", "some")[5:], VALUES[5:, 2:])


def test_years_are_the_labels_of_fiscal_years():
    index = periods("Y-JUN")
    years = pd.Index(index.year, name="year")
    assert_array_equal(observe(series(index)[2:-2], other(years)).exog, VALUES[2:-2, 2:])
    assert_array_equal(observe(series(years)[2:-2], other(index)).exog, VALUES[2:-2, 2:])


def test_periods_that_only_overlap():
    fridays = pd.date_range("2001", periods=N, freq="W-FRI")
    data = observe(series(fridays.to_period("W"))[2:-2], other(fridays.to_period("W-FRI")))
    assert_array_equal(data.exog, VALUES[2:-2, 2:])
    for ours, theirs in [("Y", "Y-JUN"), ("Q", "Q-JAN"), ("W", "W-WED")]:
        with pytest.raises(ValueError, match="only overlap"):
            observe(series(periods(ours))[2:-2], other(periods(theirs)))


@pytest.mark.parametrize("cover", ["all", "most", "some", "subset"])
@pytest.mark.parametrize("stamp", ["periods", "starts", "ends"])
@pytest.mark.parametrize("pair", ["MQ", "QM", "QY", "DW", "WD", "WM", "Dh", "hD"])
def test_another_frequency_is_refused(pair, stamp, cover):
    ours, theirs = (STAMPS[stamp](periods(freq)) for freq in pair)
    with pytest.raises(ValueError, match="differ in frequency"):
        on_rows(other(theirs), ours[:4], "z", cover, past=ours[4:])
    with pytest.raises(ValueError, match="differ in frequency"):
        observe(series(ours)).like(series(theirs))


def test_weeks_that_open_on_sunday(tmp_path):
    sundays = pd.date_range("2020-01-05", periods=N, freq="W-SUN")
    data = series(sundays + pd.Timedelta(days=6))
    data.to_csv(tmp_path / "x", index_label="week_ending")
    other(sundays).to_csv(tmp_path / "z", index_label="week_starting")
    assert_array_equal(read(tmp_path / "x", tmp_path / "z"), VALUES)
    assert_array_equal(observe(data, other(sundays.rename("Week start"))).exog, VALUES[:, 2:])
    other(sundays).to_csv(tmp_path / "z", index_label="date")
    doubt = "Sunday 2020-01-12 and Saturday 2020-01-11 for the same week"
    assert doubt in " ".join(read(tmp_path / "x", tmp_path / "z").attrs["notes"])
    assert doubt in " ".join(observe(data[:-1], other(sundays)).notes)


@pytest.mark.parametrize("freq", ["Q-JAN", "M", "W-FRI", "D"])
@pytest.mark.parametrize("rows", [[2], [0, 5], [1, 3, 5], [4, 0, 1], []])
@pytest.mark.parametrize("stamp", ["periods", "ends"])
def test_a_subset_of_future_periods(freq, rows, stamp):
    index = periods(freq)
    past, known = index[:-8].end_time.normalize(), other(STAMPS[stamp](index))[-8:]
    ahead = future_index(past, 6)
    expected = np.where(np.isin(np.arange(6), rows)[:, None], known[:6], np.nan)
    assert_array_equal(on_rows(known.iloc[rows], ahead, "given", "subset", past=past), expected)
    with pytest.raises(ValueError, match="none of the periods"):
        on_rows(known.iloc[[*rows, 6]], ahead, "given", "subset", past=past)


def test_a_subset_from_polars_or_under_row_numbers():
    months = pd.date_range("2020", periods=30, freq="MS")
    table = labelled_frame(pl.DataFrame({"date": [months[28].date()], "a": [2.0]}), "given", ["a"])
    found = on_rows(table, months[27:], "given", "subset", past=months[:27])
    assert_array_equal(found["a"], [np.nan, 2, np.nan])
    found = on_rows(table.set_axis([29]), pd.RangeIndex(27, 30), "given", "subset")
    assert_array_equal(found["a"], [np.nan, np.nan, 2])
    with pytest.raises(ValueError, match="quarterly and monthly"):
        on_rows(table.to_period("Q"), months[27:], "given", "subset", past=months[:27])


@pytest.mark.parametrize("freq", FREQUENCIES)
def test_a_label_excludes_the_row_that_carries_it(freq):
    index = periods(freq)
    assert left_out(index, str(index[50])) == left_out(index, index[50]) == [50]
    assert left_out(index, f"{index[50]}..{index[52]}") == [50, 51, 52]
    assert left_out(index, (f"{index[-2]}..", f"..{index[0]}")) == [0, N - 2, N - 1]


@pytest.mark.parametrize("stamp", STAMPS.values(), ids=STAMPS)
def test_a_date_excludes_the_row_that_holds_it(stamp):
    quarters = stamp(periods("Q"))
    assert left_out(quarters, "1991-02-14") == left_out(quarters, "1991-03") == [4]
    assert left_out(quarters, ("1991-03", "1991-10")) == left_out(quarters, 1991) == [4, 5, 6, 7]


def test_a_month_excludes_the_weeks_dated_within_it():
    fridays = pd.date_range("2020", periods=N, freq="W-FRI")
    assert (
        left_out(fridays, "2020-03") == left_out(fridays.to_period(), "2020-03") == [9, 10, 11, 12]
    )


@pytest.mark.parametrize("freq", ["Q", "Q-JAN", "M", "W-FRI", "W-WED", "D", "h"])
@pytest.mark.parametrize("stamp", ["starts", "ends", "middles"])
def test_other_stamps_keep_the_trend_the_seasons_and_the_exclusions(freq, stamp):
    index = periods(freq)
    options = {"trend": True, "seasonal": True, "exclude": (index[70], index[73])}
    for old, new in [(index, STAMPS[stamp](index)), (STAMPS[stamp](index), index)]:
        whole = observe(series(old), **options)
        applied = observe(series(old)[:110], **options).like(series(new)[30:])
        for data in (applied, decode_data(json.loads(json.dumps(encode_data(applied))))):
            assert_array_equal(data.exog, whole.exog[30:])
            assert_array_equal(data.excluded, whole.excluded[30:])
            ahead = [each.future_regressors(None, each.future_index(9)) for each in (data, whole)]
            assert_array_equal(*ahead)


def test_new_rows_follow_the_clock_of_those_fitted():
    frame = series(pd.date_range("2021-03-12", periods=N, freq="h", tz="America/New_York"))
    data = observe(frame, seasonal=True, exclude="2021-03-15")
    applied = data.like(frame.tz_convert("UTC"))
    assert_array_equal(applied.exog, data.exog)
    assert_array_equal(applied.excluded, data.excluded)


def test_weekly_periods_have_the_seasons_of_their_dates():
    frame = series(pd.date_range("2020", periods=N, freq="W-FRI"))
    assert_array_equal(observe(frame.to_period(), seasonal=True).u, observe(frame, seasonal=True).u)
